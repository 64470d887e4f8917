"""Covector, from the statement that its manual or suite has, with no guess and its defaults."""

import importlib
import pkgutil
import runpy
from pathlib import Path

from search import Mode, NotConverged

import covector as cv
import transcription

ROOT = Path(__file__).parents[2]
MODES = {"default": Mode({}, family="default")}

# Some modules are imported on first use, which the small warm-up would not reach.
for module in pkgutil.walk_packages(transcription.__path__, "transcription."):
    importlib.import_module(module.name)
cv.load_case("goddard")


def _warm_up_problem():
    problem = cv.Problem(duration=(0.1, 5))
    x = problem.state("x", initial=0, final=0.5)
    problem.dynamics(x=problem.control("u", bounds=(-1, 1)) - x)
    problem.minimize(problem.duration)
    return problem


def _stated(source):
    if source is None:
        return _warm_up_problem()
    if source.endswith(".py"):
        return runpy.run_path(str(ROOT / source))["problem"]
    return cv.load_case(source)


def solve(task, *_):
    try:
        solution = cv.solve(_stated(task.source))
    except cv.SolveError as failure:
        raise NotConverged(failure.solution.status) from None
    if solution.status != "solved":
        raise NotConverged(solution.status)
    return solution.cost / task.cost_unit
