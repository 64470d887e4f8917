"""The ``impulsive-cluster`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from problems.case import Case, Figures, Flown, Solver
from problems.impulsive import flight
from problems.impulsive.keys import Cluster
from problems.impulsive.statement import entry_of, state_problem
from problems.plans import thrusting
from problems.plans.distances import described_distances
from problems.plans.entries import Entry
from transcription.results.solution import Solution
from transcription.statement.problem import Problem

# The cost has a local minimum about every half orbit of duration.
SAMPLES_PER_ORBIT, MAX_SAMPLES = 9, 40
# How many dips of the scan are followed, and how much dearer than the best one may be.
MAX_STARTS, MARGIN = 3, 1.5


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
            best = self._searched(solver)
        return replace(best, stated_duration=best.phases[self.spacecraft[0].name].duration)

    def _searched(self, solver: Solver) -> Solution:
        """At a fixed duration the problem is nearly linear. Its best values start the free one."""
        (low, high), scanned = self.duration_s, state_problem(self, is_scanned=True)
        turns = self.mean_motion * (high - low) / (2 * np.pi)
        durations = np.linspace(low, high, min(2 + int(SAMPLES_PER_ORBIT * turns), MAX_SAMPLES))
        scan = [solver.roughly(scanned, {"duration": own}) for own in durations]
        costs = np.array([np.inf if own.status == "failed" else own.cost for own in scan])
        beside = np.pad(costs, 1, constant_values=np.inf)
        is_dip = (costs <= np.minimum(beside[:-2], beside[2:])) & (costs < MARGIN * costs.min())
        dips = sorted(np.flatnonzero(is_dip), key=costs.__getitem__)[:MAX_STARTS]
        free = self.problem()
        # Where the cost is flat, refinement chases a duration that wanders, so its budget is small.
        budget = min(
            solver.options.max_nodes,
            8 * max((stage.nodes for own in scan for stage in own.stages), default=100),
        )
        found = [
            self._with_masses_matched(solver, solver(free, scan[k], None, True, max_nodes=budget))
            for k in dips
        ]
        if not dips:
            found.append(self._with_masses_matched(solver, solver(free)))
        elif not any(own.status == "solved" and own.cost < 1.001 * costs.min() for own in found):
            fixed = self.model_copy(update={"duration_s": (float(durations[dips[0]]),) * 2})
            held = fixed.optimise(solver)
            warning = "the cost hardly depends on the duration, so that is the best of a scan"
            found.insert(0, replace(held, warnings=[*held.warnings, warning]))
        best = solver.best(found)
        stages = [stage for own in scan for stage in own.stages] + best.stages
        return replace(best, stages=stages, settings=solver.options.record())

    def _with_masses_matched(self, solver: Solver, found: Solution) -> Solution:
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
        from problems.plans.plots import cluster_figures, impulses_figure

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


KIND = ImpulsiveCase
