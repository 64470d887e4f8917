"""One timed solve of a comparison. Whatever goes wrong is in its record."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from problems.case import Case
from transcription import deadline
from transcription.options import Options
from transcription.results.solution import Solution
from transcription.solve.entry import attempt, unless_interrupted
from transcription.solve.search.solver import Solver
from transcription.standard.mesh import nodes_in
from transcription.statement.problem import Problem


@dataclass(frozen=True)
class Trial:
    options: Options
    seed: int | None = None
    """Of a random start, from which there is one attempt. None is an ordinary solve."""
    start: Solution | None = None


@dataclass(frozen=True)
class Run:
    trial: Trial
    status: str
    reason: str
    seconds: float
    cost: float = math.nan
    iterations: int = 0
    nodes: int = 0
    scale: float = 0.0
    """The size that the solver took the cost to have."""
    solution: Solution | None = None


@dataclass(frozen=True)
class Subject:
    """A problem, or a case with the problem that it states."""

    problem: Problem
    case: Case | None
    parameters: Mapping[str, Any] | None

    def run(self, trial: Trial) -> Run:
        began = time.process_time()
        try:
            _load(trial.options.method, trial.options.solver)
            # A copy, or the first method would do the symbolic work for the rest.
            problem, began = deepcopy(self.problem), time.process_time()
            with deadline.within(trial.options.time_limit):
                found = unless_interrupted(self._solve(problem, trial))
        except Exception as error:
            return Run(trial, "failed", f"{type(error).__name__}: {error}", _since(began))
        discrete, has_cost = found._discrete, found.status in ("solved", "inaccurate")
        return Run(
            trial,
            found.status,
            found.reason,
            _since(began),
            float(found.cost) if has_cost else math.nan,
            int(found.iterations),
            nodes_in(discrete.iterate.meshes) if discrete else 0,
            float(discrete.scales.cost) if discrete else 0.0,
            replace(found, _discrete=None),  # As it would come from another process.
        )

    def _solve(self, problem: Problem, trial: Trial) -> Solution:
        if self.case and trial.seed is None:
            return self.case.solve(Solver(trial.options, trial.start))
        is_single = trial.seed is not None
        return attempt(
            problem, trial.options, trial.start, self.parameters, None, trial.seed, is_single
        )


def _since(began: float) -> float:
    return time.process_time() - began


@cache
def _load(method: str, solver: str) -> None:
    """The loading of libraries is not to be timed."""
    problem = Problem(1)
    problem.state("x", initial=0, final=1)
    problem.dynamics(x=(u := problem.control("u")))
    problem.minimize(problem.integral(u**2))
    unless_interrupted(attempt(problem, Options(method, solver, mesh=2, refine=False)))
