"""One tool on one task, on finer and finer meshes: ``runner.py TOOL TASK SECONDS``.

It prints a line of JSON for each mesh, and ends with the first that takes too long.
"""

import json
import runpy
import signal
import sys
import time
from pathlib import Path

import numpy as np
from tasks import TASKS
from tools import TOOLS

ROOT = Path(__file__).parents[2]
SIZES = (3, 5, 7, 10, 14, 20, 28, 40, 80, 160, 400, 1000, 3000, 10_000, 30_000)
# The optima are known no better than this.
FLOOR = 1e-11


def by_covector(name):
    """With default settings, from the statement as its manual has it."""
    import covector as cv

    if name != "least-fuel":
        return cv.solve(cv.load_case(name))
    return cv.solve(runpy.run_path(str(ROOT / "examples" / "least_fuel.py"))["problem"])


def error_of(tool, name, size):
    """That of the switch times if the task has them, and otherwise the cost's relative one."""
    task = TASKS[name]
    if tool == "covector":
        solution = by_covector(name)
        cost, switches = solution.cost, task.switches and solution.switch_times("u")
    else:
        cost, times, controls = TOOLS[tool](task, size)
        # No peer returns switch times, so they are read where each half of the control passes 0.5.
        switches = [_crossing(times, control) for control in controls] if task.switches else []
    if task.switches:
        return float(np.abs(np.subtract(switches, task.switches)).max())
    return abs(cost / task.optimum - 1)


def _crossing(times, values):
    k = int(np.flatnonzero(np.diff(np.sign(values - 0.5)))[0])
    return times[k] + (times[k + 1] - times[k]) * (0.5 - values[k]) / (values[k + 1] - values[k])


def timed(*job):
    began = time.process_time()
    return error_of(*job), time.process_time() - began


if __name__ == "__main__":
    tool, name, limit = sys.argv[1], sys.argv[2], float(sys.argv[3])
    error_of(tool, name, 3)  # Imports, and the loading of the solver, are not timed.
    for size in SIZES[:1] if tool == "covector" else SIZES:
        signal.setitimer(signal.ITIMER_PROF, limit)
        try:
            error, seconds = timed(tool, name, size)
            for _ in range(4 if seconds < 0.5 else 0):
                seconds = min(seconds, timed(tool, name, size)[1])
        except (RuntimeError, IndexError) as failure:
            print(f"{tool} failed on {size} intervals: {failure}"[:200], file=sys.stderr)
            continue
        print("\nRUN", json.dumps({"size": size, "error": error, "seconds": seconds}), flush=True)
        # No tool's time grows slower than its mesh, so the next would be cut off.
        if (
            error < FLOOR
            or seconds * min((larger for larger in SIZES if larger > size), default=0)
            > limit * size
        ):
            break
