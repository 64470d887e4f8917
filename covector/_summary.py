"""A result in words, for a person to read."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from transcription.results.display import local_optima_of
from transcription.results.evidence import CONVERGED
from transcription.results.solution import Solution
from validation.pontryagin.verdict import Check

if TYPE_CHECKING:
    from problems.case import Case

MAX_LISTED = 12
Rows = Iterator[tuple[str, str]]


def solution_rows(case: Case | None, solution: Solution, check: Check | None) -> Rows:
    unit = f" {case.cost_unit}" if case else ""
    if solution.status in ("solved", "inaccurate"):
        yield "Cost", f"{solution.cost:.10g}{unit}"
        yield "Duration", f"{solution.duration:.10g}{' s' * bool(case)}"
        yield from case.described(solution) if case else _unknowns(solution)
        yield from _proof(solution)
    if check and solution.status == "solved":
        yield from _check(check, unit, solution.cost)


def summary(
    title: str,
    document: Mapping[str, Any],
    findings: Iterable[tuple[str, str]],
    written: list[Path],
) -> str:
    status = ": ".join(document[key] for key in ("status", "reason") if key in document)
    rows = [("Case", title), ("Status", status), *findings]
    rows += [("Warning", warning) for warning in document["warnings"]]
    if written:
        names = ", ".join(sorted(path.name for path in written))
        rows.append(("Written", f"{written[0].parent}: {names}"))
    table = Table.grid(padding=(0, 2))
    table.add_column(max_width=24, overflow="fold")
    table.add_column(overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    text = io.StringIO()
    Console(file=text, width=100, color_system=None).print(table)
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())


def _listed(values: Any) -> str:
    values = np.atleast_1d(values)
    return ", ".join(
        f"{value:.9g}" for value in values[:MAX_LISTED]
    ) + f" and {len(values) - MAX_LISTED} more" * (len(values) > MAX_LISTED)


def _unknowns(solution: Solution) -> Rows:
    yield from ((name, _listed(value)) for name, value in solution.parameters.items())
    for phase, solved in solution.phases.items():
        for name in solved.series["controls"]:
            if times := solved.switch_times[name]:
                yield (
                    name + f" in {phase}" * (len(solution.phases) > 1),
                    f"switches at {_listed(times)}",
                )
        for name, impulses in solved.impulses.items():
            yield from (
                (name, f"impulse of {_listed(change)} at {time:.9g}") for time, change in impulses
            )
        for arc in (arc for arc in solved.arcs if arc.kind in ("singular", "active")):
            yield (
                arc.name,
                f"{'on its limit' if arc.kind == 'active' else 'singular'} from "
                f"{arc.start:.6g} to {arc.end:.6g}",
            )


def _proof(solution: Solution) -> Rows:
    if solution.gap:
        yield "Relaxed cost", f"{solution.relaxed_cost:.10g}, a gap of {solution.gap:.2g}"
    if optima := local_optima_of(solution):
        yield "Local optima met", optima
    costs = {stage.name: stage.cost for stage in solution.stages if stage.status in CONVERGED}
    yield "Stages", ", ".join(f"{name} {cost:.8g}" for name, cost in costs.items())
    seconds = sum(stage.seconds for stage in solution.stages)
    yield (
        "Method",
        f"{solution.settings['method']}, {solution.stages[-1].nodes} nodes, "
        f"{solution.iterations} iterations, {seconds:.2f} s in the NLPs",
    )
    if solution.misses:
        yield (
            "Re-flight",
            f"at worst {solution.misses[0]}, where {solution.misses[0].allowed:.3g} is accepted",
        )


def _check(check: Check, unit: str, cost: float) -> Rows:
    yield "Check", f"{check.verdict}: {check.reason}"
    if check.optimality:
        yield "Optimality", check.optimality
    if np.isfinite(check.indirect_cost):
        yield "Indirect cost", f"{check.indirect_cost:.10g}{unit}, from {check.method}"
        yield (
            "Agreement",
            f"cost within {check.cost_gap:.1e} (relative), "
            f"switch times within {check.switch_gap:.1e}{' s' * bool(unit)}",
        )
    yield from (("Note", text) for text in check.notes)
    if check.paper:
        lines = list(_steps(check.paper["steps"], unit, cost))
        yield "Paper's method", "\n".join([check.paper["method"], *(lines or ["no result"])])


def _steps(steps: list[dict[str, Any]], unit: str, cost: float) -> Iterator[str]:
    from validation.papers import excess, outcome_of

    said = ""
    for step in steps:
        number = "" if step["cost"] is None else f"{step['cost']:.10g}{unit}"
        if (share := excess(step, cost)) is not None:
            number += f" ({share:+.2%})"
        yield f"{step['name']}: {number}{'; ' * bool(number)}{outcome_of(step)}"
        if (departures := step.get("departures")) and departures != said:
            yield f"Unlike the paper: {departures}"
        elif departures:
            yield "Unlike the paper: as above."
        said = departures or ""
