"""The ``roe`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal

import casadi as ca
import numpy as np

from problems.case import Figures, Flown
from problems.limits.fleet import Zones
from problems.plans import thrusting
from problems.plans.distances import CHIEF, Approaches, described_distances
from problems.plans.entries import Entry
from problems.roe import flight
from problems.roe.burns import entry_of_burns
from problems.roe.dynamics import position_matrix
from problems.roe.keys import ELEMENTS, Reconfiguration
from problems.roe.schemes import burns_of, state_scheme
from problems.roe.statement import state_problem
from problems.spaced_case import SpacedCase
from transcription.numerics.symbolic import Array
from transcription.results.solution import Solution
from transcription.solve.search.solver import Solver
from transcription.solve.search.tally import Tally
from transcription.statement.problem import Problem


class RoeCase(Reconfiguration, SpacedCase):
    kind: Literal["roe"]

    @property
    def cost_unit(self) -> str:
        return "m/s"

    @property
    def longest_duration(self) -> float:
        return self.duration[1]

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        if self.keep_out_m:
            starts = np.array([(deputy.start,) * 2 for deputy in self.spacecraft])
            self._require_room(0.0, starts, "start")
        if self.keep_out_m and self.duration[0] == self.duration[1]:
            targets = [self.targets(deputy) for deputy in self.spacecraft]
            spans = [[given.get(key, (-1e15, 1e15)) for key in ELEMENTS] for given in targets]
            self._require_room(self.duration[1], np.swapaxes(spans, 1, 2), "end at most")

    def _require_room(self, time: float, spans: Array, verb: str) -> None:
        """``spans`` is (deputy, low or high, element)."""
        matrix = ca.DM(position_matrix(self, time)).full()
        terms = np.einsum("ij,dsj->dsij", matrix, np.pad(spans, [(1, 0), (0, 0), (0, 0)]))
        self.require_room(self.bodies, np.sort(terms, axis=1).sum(axis=3), verb)

    @property
    def bodies(self) -> list[str]:
        return [CHIEF, *(deputy.name for deputy in self.spacecraft)]

    def stated(self, zones: Zones) -> Problem:
        return state_scheme(self, Tally()) if self.scheme else state_problem(self, zones)

    def optimise(self, solver: Solver) -> Solution:
        if not self.scheme:
            return super().optimise(solver)
        tally = Tally(solver.progress)
        return tally.added_to(solver(state_scheme(self, tally)))

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        if not self.scheme:
            return flight.plan_of(self, solution, tolerance)
        return [
            entry_of_burns(
                deputy.name, solution.duration, burns_of(self, deputy, solution), self.has_impulses
            )
            for deputy in self.spacecraft
        ]

    def approaches(self, plan: list[Entry]) -> Approaches:
        return flight.approaches_of(self, plan)

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.roe.plots import figures_of

        return figures_of(self, solution)

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        yield from thrusting.described(solution.plan or [], self.order)
        yield from described_distances(solution.findings)


KIND = RoeCase
