"""The ``srp-swarm`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from problems.case import Figures, Flown
from problems.limits.fleet import Zones
from problems.plans import thrusting
from problems.plans.distances import Approaches, described_distances
from problems.plans.entries import Entry
from problems.spaced_case import SpacedCase
from problems.srp import flight
from problems.srp.keys import Swarm
from problems.srp.statement import state_deputy, state_problem
from transcription.errors import NOT_FOUND
from transcription.results.solution import Solution
from transcription.solve.search.least_time import least_common_time
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem


class SrpCase(Swarm, SpacedCase):
    kind: Literal["srp-swarm"]

    @property
    def cost_unit(self) -> str:
        return "s"

    @property
    def least_cost(self) -> float:
        return 1e-7

    @property
    def longest_duration(self) -> float:
        return self.duration_s[1]

    def stated(self, zones: Zones) -> Problem:
        return state_problem(self, zones)

    def solve_within(self, solver: Solver, zones: Zones) -> Solution:
        if zones:
            return solver(self.stated(zones))
        found = self._least_time(solver) if self.objective == "time" else None
        found = found or solver(self.stated({}))
        return self._with_needed_acceleration(solver, found) if NOT_FOUND in found.reason else found

    def approaches(self, plan: list[Entry]) -> Approaches:
        return flight.sampled(self, plan)[1]

    def _least_time(self, solver: Solver) -> Solution | None:
        """The slowest deputy sets the duration, and the rest save throttle."""

        def solve_in(k: int, duration: float) -> Solution:
            deputy, span = self.spacecraft[k], (duration, duration)
            found = solver(state_deputy(self, deputy, "throttle", span), fail_fast=True)
            if found.status == "solved":
                return found
            # Close to a deputy's least time, least throttle is nearly singular. Energy is not.
            smooth = solver(state_deputy(self, deputy, "energy", span))
            warning = (
                f"{deputy.name} has little time to spare, and uses the least energy, not throttle"
            )
            return replace(
                smooth, stages=found.stages + smooth.stages, warnings=[*smooth.warnings, warning]
            )

        problems = [
            state_deputy(self, deputy, "time", self.duration_s) for deputy in self.spacecraft
        ]
        return least_common_time(solver, problems, solve_in, self.duration_s[0])

    def _with_needed_acceleration(self, solver: Solver, found: Solution) -> Solution:
        """Add to an answer that misses the least acceleration that would do, if one is found."""
        as_throttle = self.model_copy(update={"objective": "throttle"})
        least = solver(
            state_problem(as_throttle, {}, seeks_least_acceleration=True), tolerance=1e-5
        )
        if least.status not in ("solved", "inaccurate") or not (multiple := least.cost) > 1:
            return found
        reason = f"it needs about {multiple:.3g} times max_acceleration_m_s2; {found.reason}"
        return replace(
            found,
            reason=reason,
            findings={"needed_acceleration_m_s2": multiple * self.max_acceleration_m_s2},
        )

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return flight.plan_of(self, solution, tolerance)

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.srp.plots import figures_of

        return figures_of(self, solution)

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        what = "energy" if self.objective == "energy" else "throttle"
        for entry in solution.plan or []:
            effort = flight.effort_of(self, entry)
            yield (
                entry["name"],
                f"{what} {effort:.7g} s; {thrusting.burns_in(entry, 'throttle')}",
            )
        yield from described_distances(solution.findings)


KIND = SrpCase
