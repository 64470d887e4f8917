"""The table of a record: for each error, a tool's least time or why it has none."""

from search import fastest

KEY = (
    "CPU seconds to reach each relative error of the cost, and the mode that did. "
    '"Best" is the least error of a converged run of at most {limit:g} s.'
)


def _power(error, decimals=0):
    return f"{error:.{decimals}e}".replace("e-0", "e-").replace("e+00", "")


def _settled_error(runs):
    """Where a mode's finest meshes agree on a cost that is not the optimum, its error."""
    settled = []
    for mode in {run["mode"] for run in runs}:
        # Two tolerances may end on one mesh, so only unequal costs count as two answers.
        costs = {
            run["cost"]: run["error"]
            for _, run in sorted({r["rung"]: r for r in runs if r["mode"] == mode}.items())
        }
        errors = list(costs.values())[-3:]
        if len(errors) == 3 and max(errors) - min(errors) < min(errors) / 50:
            settled.append(errors[-1])
    return min(settled, default=None)


def shortfall(runs, loosest, limit):
    """Why the runs did not reach an error."""
    converged = [run for run in runs if run["outcome"] == "converged"]
    if not converged:
        outcomes = {run["outcome"] for run in runs}
        failures = [word for word in ("not converged", "crashed") if word in outcomes]
        return ", ".join(failures) or f"no answer in {limit:g} s"
    best = min(converged, key=lambda run: run["error"])
    if best["error"] > loosest and (elsewhere := _settled_error(converged)):
        return f"other optimum, {_power(elsewhere)} off"
    own = [run for run in runs if run["mode"] == best["mode"]]
    end = max(reversed(own), key=lambda run: run["rung"])["outcome"]
    ending = f", then {end}" if end in ("not converged", "crashed") else ""
    return f"best {_power(best['error'], 1)}{ending}"


def _two_digits(seconds):
    return f"{seconds:#.2g}".rstrip(".") if seconds < 10 else f"{seconds:.0f}"


def _cells(task, error, limit):
    winners = {tool: fastest(runs, error) for tool, runs in task["runs"].items()}
    least = min((run["seconds"] for run in winners.values() if run), default=None)
    for tool, run in winners.items():
        if not run:
            yield shortfall(task["runs"][tool], max(task["errors"]), limit)
            continue
        time, known = _two_digits(run["seconds"]), task["known_to"]
        reached = _power(run["error"]) if run["error"] > known else f"<{_power(known)}"
        note = f"(error {reached})" if tool == "covector" else run["mode"]
        yield f"**{time}** {note}" if run["seconds"] == least else f"{time} {note}"


def table_of(record):
    tools = list(next(iter(record["tasks"].values()))["runs"])
    rows = [["Problem", "Error", *tools], ["---"] * (2 + len(tools))]
    for name, task in record["tasks"].items():
        for k, error in enumerate(task["errors"]):
            rows.append(["" if k else name, _power(error), *_cells(task, error, record["limit"])])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([KEY.format(limit=record["limit"]), "", *lines])
