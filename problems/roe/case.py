"""The ``roe`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

from problems.case import Case, Figures, Flown
from problems.plans import thrusting
from problems.plans.entries import Entry
from problems.roe import flight
from problems.roe.keys import Reconfiguration
from problems.roe.statement import state_problem
from transcription.results.solution import Solution
from transcription.solve.search.solver import Solver
from transcription.solve.search.tally import Tally
from transcription.statement.problem import Problem


class RoeCase(Reconfiguration, Case):
    kind: Literal["roe"]

    @property
    def cost_unit(self) -> str:
        return "m/s"

    @property
    def longest_duration(self) -> float:
        return self.duration[1]

    def problem(self) -> Problem:
        return self._stated(Tally())

    def optimise(self, solver: Solver) -> Solution:
        tally = Tally(solver.progress)
        return tally.added_to(solver(self._stated(tally)))

    def _stated(self, tally: Tally) -> Problem:
        if self.scheme is None:
            return state_problem(self)
        from problems.roe.schemes import state_scheme

        return state_scheme(self, tally)

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return flight.plan_of(self, solution, tolerance)

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.roe.plots import figures_of

        return figures_of(self, solution)

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        return thrusting.described(solution.plan or [], self.order)


KIND = RoeCase
