"""One tool on one task, in the tool's environment: ``runner.py TOOL TASK SECONDS``.

It prints the runs as JSON.
"""

import gc
import importlib
import json
import os
import sys
from functools import partial

from search import NLP_TOLERANCE, Search
from tasks import TASKS, WARM_UP
from timing import timed


def runs_of(tool, task, limit):
    guess, small_guess = task.guess(), WARM_UP.guess()

    def warm_up(mode):
        rung = mode.ladder(WARM_UP.first_points)[0]
        tool.solve(WARM_UP, small_guess, *rung, NLP_TOLERANCE, **mode.options)

    def attempt(mode, rung, tolerance, seconds, is_final):
        solve = partial(tool.solve, task, guess, *rung, tolerance, **mode.options)
        run = timed(solve, seconds, partial(warm_up, mode) if is_final else None)
        if "cost" in run:
            run["cost"] = abs(run["cost"]) * task.cost_unit
            run["error"] = abs(run["cost"] / task.optimum - 1)
        return run

    # Imports, and the loading of the solver, are not timed.
    for mode in {mode.family: mode for mode in tool.MODES.values()}.values():
        warm_up(mode)
    gc.freeze()  # A collection would otherwise copy every page of a forked process.
    return Search(attempt, tool.MODES, task.first_points, task.errors, limit).all_runs()


if __name__ == "__main__":
    # The solvers print from C, so their output is dropped at the descriptor.
    with os.fdopen(os.dup(1), "w") as output:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        module = importlib.import_module(f"with_{sys.argv[1].partition('-')[0]}")
        json.dump(runs_of(module, TASKS[sys.argv[2]], float(sys.argv[3])), output)
