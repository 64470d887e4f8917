"""The ``impulsive-cluster`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from problems.case import Figures, Flown
from problems.impulsive import flight
from problems.impulsive.guesses import trial_durations
from problems.impulsive.keys import Cluster
from problems.impulsive.statement import entry_of, state_problem
from problems.limits.fleet import Pair, Zones
from problems.plans import thrusting
from problems.plans.distances import Approaches, described_distances
from problems.plans.entries import Entry
from problems.spaced_case import SpacedCase, kept_apart
from transcription import deadline
from transcription.results.solution import Solution
from transcription.solve.search.multistart import best_of
from transcription.solve.search.scan import scan_then_free
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem


class ImpulsiveCase(Cluster, SpacedCase):
    kind: Literal["impulsive-cluster"]
    hardware_keys = ("mass_kg", "dry_mass_kg", "isp_s", "drag_coefficient", "area_m2")

    @property
    def cost_unit(self) -> str:
        return "m/s"

    @property
    def least_cost(self) -> float:
        return 1e-8

    def stated(self, zones: Zones) -> Problem:
        return state_problem(self._lasting(self.free_durations[-1]), zones)

    def groups(self, pairs: list[Pair]) -> dict[str, list[str]]:
        return super().groups([])

    def solve_within(self, solver: Solver, zones: Zones) -> Solution:
        spans = deadline.in_time(self.free_durations)
        best = best_of([self._lasting(span)._over_durations(solver, zones) for span in spans])
        return replace(best, stated_duration=best.phases[self.spacecraft[0].name].duration)

    def _lasting(self, span: tuple[float, float]) -> ImpulsiveCase:
        return self.model_copy(update={"duration_s": span})

    def _over_durations(self, solver: Solver, zones: Zones) -> Solution:
        (low, high), start = self.duration_s, solver.start
        is_alike = start and list(zones) == kept_apart(start)
        if low == high or (is_alike and start and start.status == "solved"):
            return self._with_masses_matched(solver, zones, solver(self.stated(zones)))
        cold = replace(solver, start=None)
        return scan_then_free(
            cold,
            fixed=state_problem(self, zones, is_scanned=True),
            name="duration",
            values=trial_durations(self),
            free=self.stated(zones),
            solve_at=lambda time: self._lasting((time, time))._over_durations(cold, zones),
            finish=lambda found: self._with_masses_matched(solver, zones, found, fail_fast=True),
            bound=0.0,
        )

    def _with_masses_matched(
        self, solver: Solver, zones: Zones, found: Solution, fail_fast: bool = False
    ) -> Solution:
        """Solve an inaccurate answer again, with the signs of its impulses fixed.

        It has no more nodes than that answer was allowed, or a flat cost would be refined for long.
        """
        if found.status != "inaccurate" or self.ballistic_tolerance_m2_kg is None:
            return found
        # To match the masses, the smooth form of |Δv| can burn without thrust. Fixed signs cannot.
        signs = {
            name: np.where(kick < 0, -1.0, 1.0)
            for name, kick in found.parameters.items()
            if np.ndim(kick)
        }
        problem, nodes = state_problem(self, zones, signs=signs), found.settings["max_nodes"]
        return solver(problem, found, fail_fast=fail_fast, max_nodes=nodes)

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return [
            entry_of(
                module.name, [self.first_time, solution.duration - module.lead], solution.parameters
            )
            for module in self.spacecraft
        ]

    def approaches(self, plan: list[Entry]) -> Approaches:
        return Approaches.along(self.bodies, *flight.paths_of(self, plan)[:2])

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.impulsive.plots import figures_of

        return figures_of(self, solution)

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        findings = solution.findings
        for (name, text), module in zip(
            thrusting.described(solution.plan or [], 1), findings["spacecraft"], strict=True
        ):
            yield (
                name,
                text
                + f"\nthen disposes of {1e3 * module['disposed_kg']:.4g} g"
                * (module["disposed_kg"] > 0),
            )
        yield from described_distances(findings)


KIND = ImpulsiveCase
