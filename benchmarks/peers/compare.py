"""Covector beside its peers, each in an environment of its own under ``--environments``."""

import argparse
import json
import os
import subprocess
import sys
import venv
from pathlib import Path

from joblib import Parallel, delayed
from tasks import TASKS

from transcription.results.display import new_figure

HERE = Path(__file__).parent
PEERS = {
    "yapss": "yapss==0.2.3",
    "maptor": "maptor==0.2.1",
    "rockit": "rockit-meco==0.6.7",
    "asset-asrl": "asset-asrl==0.5.1",
}
ERRORS = (1e-4, 1e-6, 1e-8)
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def python_of(tool, folder):
    if tool not in PEERS:
        return sys.executable
    home = folder / PEERS[tool].partition("==")[0]
    if not home.exists():
        venv.create(home, with_pip=True)
    subprocess.run(
        [home / "bin/pip", "install", "-q", PEERS[tool]], check=True, stderr=subprocess.DEVNULL
    )
    return home / "bin/python"


def runs_of(python, tool, task, seconds):
    command = [python, HERE / "runner.py", tool, task, str(seconds)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=os.environ | ONE_THREAD)
    return [json.loads(line[4:]) for line in done.stdout.splitlines() if line.startswith("RUN ")]


def two_digits(ratio):
    return f"{float(f'{ratio:.2g}'):g}"


def print_table(found, tools, limit):
    print(f"| Problem | Error | {' | '.join(tools)} |\n|{'---|' * (2 + len(tools))}")
    for task in TASKS:
        for error in ERRORS:
            best = [
                min(
                    (run["seconds"] for run in found[tool, task] if run["error"] <= error),
                    default=0,
                )
                for tool in tools
            ]
            cells = [
                f"{seconds:.3g}" + f" ({two_digits(seconds / (best[0] or seconds))}×)" * bool(k)
                if seconds
                else f"over {limit:g} s"
                for k, seconds in enumerate(best)
            ]
            print(f"| {task} | {error:.0e} | {' | '.join(cells)} |")


def figure_of(found, tools):
    figure, grid = new_figure(2, 2, 8.5, 2.7, sharex=True, sharey=True)
    for axes, (name, task) in zip(grid.flat, TASKS.items(), strict=True):
        for tool in tools:
            runs = found[tool, name]
            style = (
                {"marker": "o", "markersize": 3}
                if tool in PEERS
                else {"marker": "*", "markersize": 13}
            )
            errors = [max(run["error"], 1e-12) for run in runs]
            axes.loglog([run["seconds"] for run in runs], errors, label=tool, linewidth=1, **style)
        axes.set(title=name, ylabel="switch error" if task.switches else "relative cost error")
    for axes in grid[-1]:
        axes.set_xlabel("CPU s, from the statement to the answer")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environments", type=Path, default=Path(".peers"))
    parser.add_argument("--seconds", type=float, default=60, help="the limit for one mesh")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--plot", type=Path, default=Path("peers.png"))
    given, tools = parser.parse_args(), ["covector", *PEERS]
    pythons = {tool: python_of(tool, given.environments) for tool in tools}
    jobs = [(tool, task) for task in TASKS for tool in tools]
    calls = (delayed(runs_of)(pythons[job[0]], *job, given.seconds) for job in jobs)
    found = dict(zip(jobs, Parallel(given.workers, prefer="threads")(calls), strict=True))
    print_table(found, tools, given.seconds)
    figure_of(found, tools).savefig(given.plot, dpi=100)
