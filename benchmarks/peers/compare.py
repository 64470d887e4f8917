"""Covector beside its peers, each in an environment of its own under ``--environments``.

It prints a table, and saves a figure and the runs.
"""

import argparse
import json
import os
import subprocess
import sys
import venv
from pathlib import Path

from figure import figure_of
from table import table_of
from tasks import TASKS

HERE = Path(__file__).parent
PEERS = {
    "yapss": "yapss==0.2.3",
    "maptor": "maptor==0.2.1",
    "rockit": "rockit-meco==0.6.7",
    "asset-asrl": "asset-asrl==0.5.1",
}
TOOLS = ["covector", *PEERS]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def python_of(tool, folder):
    if tool not in PEERS:
        return sys.executable
    home = folder / PEERS[tool].partition("==")[0]
    if not home.exists():
        venv.create(home, with_pip=True)
    subprocess.run([home / "bin/pip", "install", "-q", PEERS[tool]], check=True)
    return home / "bin/python"


def runs_of(python, tool, task, seconds):
    command = [python, HERE / "runner.py", tool, task, str(seconds)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if done.returncode:
        # The runner records a solve's failures, so this one is the benchmark's and not the tool's.
        sys.exit(f"{tool} could not be run on {task}:\n{done.stderr}")
    runs = json.loads(done.stdout)
    spent = sum(run["seconds"] for run in runs)
    print(f"{task}, {tool}: {len(runs)} runs in {spent:.0f} s", file=sys.stderr)
    return runs


def measure(given):
    pythons = {tool: python_of(tool, given.environments) for tool in given.tools}
    record = {"limit": given.seconds, "tasks": {}}
    for name in given.tasks:
        runs = {tool: runs_of(pythons[tool], tool, name, given.seconds) for tool in given.tools}
        task = TASKS[name]
        record["tasks"][name] = {"errors": task.errors, "known_to": task.known_to, "runs": runs}
        given.runs.write_text(json.dumps(record))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environments", type=Path, default=Path(".peers"))
    parser.add_argument("--seconds", type=float, default=15, help="the CPU limit for one solve")
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--runs", type=Path, default=Path("peers.json"))
    parser.add_argument("--plot", type=Path, default=Path("peers.png"))
    parser.add_argument("--redraw", action="store_true", help="read --runs, and solve nothing")
    given = parser.parse_args()
    if not given.redraw:
        measure(given)
    record = json.loads(given.runs.read_text())
    print(table_of(record))
    figure_of(record).savefig(given.plot, dpi=100)
