"""The ``impulsive-cluster`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from problems.case import Case, Figures, Flown
from problems.impulsive import flight
from problems.impulsive.guesses import trial_durations
from problems.impulsive.keys import Cluster
from problems.impulsive.statement import entry_of, state_problem
from problems.plans import thrusting
from problems.plans.distances import described_distances
from problems.plans.entries import Entry
from transcription.results.solution import Solution
from transcription.solve.search.scan import scan_then_free
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem


class ImpulsiveCase(Cluster, Case):
    kind: Literal["impulsive-cluster"]
    hardware_keys = ("mass_kg", "dry_mass_kg", "isp_s", "drag_coefficient", "area_m2")

    @property
    def cost_unit(self) -> str:
        return "m/s"

    @property
    def least_cost(self) -> float:
        return 1e-8

    def problem(self) -> Problem:
        return state_problem(self)

    def optimise(self, solver: Solver) -> Solution:
        low, high = self.duration_s
        if low == high or (solver.start and solver.start.status == "solved"):
            best = self._with_masses_matched(solver, solver(self.problem()))
        else:
            best = self._scanned(solver)
        return replace(best, stated_duration=best.phases[self.spacecraft[0].name].duration)

    def _scanned(self, solver: Solver) -> Solution:
        def solve_at(duration: float) -> Solution:
            return self.model_copy(update={"duration_s": (duration, duration)}).optimise(solver)

        return scan_then_free(
            solver,
            fixed=state_problem(self, is_scanned=True),
            name="duration",
            values=trial_durations(self),
            free=self.problem(),
            solve_at=solve_at,
            finish=lambda found: self._with_masses_matched(solver, found),
            bound=0.0,
        )

    def _with_masses_matched(self, solver: Solver, found: Solution) -> Solution:
        """Solve an inaccurate answer again, with the signs of its impulses fixed."""
        if found.status != "inaccurate" or self.ballistic_tolerance_m2_kg is None:
            return found
        # To match the masses, the smooth form of |Δv| can burn without thrust. Fixed signs cannot.
        signs = {
            name: np.where(kick < 0, -1.0, 1.0)
            for name, kick in found.parameters.items()
            if np.ndim(kick)
        }
        return solver(state_problem(self, signs=signs), found)

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return [
            entry_of(module.name, [0.0, solution.duration - module.lead], solution.parameters)
            for module in self.spacecraft
        ]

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
