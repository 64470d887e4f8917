"""The ``impulsive-cluster`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from problems import thrusting
from problems.case import Case, Figures, Flown, Solver
from problems.distances import described_distances
from problems.impulsive import flight
from problems.impulsive.data import Cluster
from problems.impulsive.statement import entry_of, state_problem
from problems.plan import Entry
from transcription.solution import Solution
from transcription.statement.problem import Problem

# The cost has a local minimum about every half orbit of duration.
STARTS_PER_ORBIT, MAX_STARTS = 4, 12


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
        count = int(
            np.clip(
                np.ceil(STARTS_PER_ORBIT * self.mean_motion * (high - low) / (2 * np.pi)),
                1,
                MAX_STARTS,
            )
        )
        guesses = (
            [solver.start.duration]
            if solver.start
            else low + (high - low) * (np.arange(count) + 0.5) / count
        )
        best = solver.best([self._from_duration(solver, float(guess)) for guess in guesses])
        return replace(best, stated_duration=best.phases[self.spacecraft[0].name].duration)

    def _from_duration(self, solver: Solver, guess: float) -> Solution:
        found = solver(state_problem(self, guess))
        if found.status != "inaccurate" or self.ballistic_tolerance_m2_kg is None:
            return found
        # To match the masses, the smooth form of |Δv| can burn without thrust. Fixed signs cannot.
        signs = {
            name: np.where(kick < 0, -1.0, 1.0)
            for name, kick in found.parameters.items()
            if np.ndim(kick)
        }
        return solver(state_problem(self, found.duration, signs), found)

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return [
            entry_of(module.name, [0.0, solution.duration - module.lead], solution.parameters)
            for module in self.spacecraft
        ]

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.plots import cluster_figures, impulses_figure

        assert solution.plan is not None
        times, paths, _ = flight.paths_of(self, solution.plan)
        names = [module.name for module in self.spacecraft]
        return {
            "impulses": impulses_figure(solution.plan),
            **cluster_figures(names, times, paths, self.distance_km),
        }

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        findings = solution.findings
        for (name, text), own in zip(
            thrusting.described(solution.plan or [], 1), findings["spacecraft"], strict=True
        ):
            yield (
                name,
                text
                + f"\nthen disposes of {1e3 * own['disposed_kg']:.4g} g" * (own["disposed_kg"] > 0),
            )
        yield from described_distances(findings)
