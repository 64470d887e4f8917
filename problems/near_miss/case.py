"""The ``near-miss`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from problems.case import Case, Figures, Flown, Solver
from problems.near_miss import flight
from problems.near_miss.guesses import Route, RouteSearch
from problems.near_miss.keys import OVERLAP, Cluster
from problems.near_miss.statement import state_problem
from problems.plans import thrusting
from problems.plans.entries import Entry
from transcription.results.solution import Solution
from transcription.statement.problem import Problem

# Routes within this share of the best are solved, for their rough costs cannot rank them.
ROUGHNESS = 0.03
MAX_SOLVED, ENOUGH_ITERATIONS = 3, 300
# A pair that stays this much further apart than it must is left out of the problem, and checked.
WATCH = 1.25
# With more satellites at work than this, holding the zones exactly between the nodes takes minutes.
# Zones that are wider by a margin then allow a coarse mesh.
CROWDS, MARGIN = {"energy": 16, "delta-v": 5}, 5e-3
STEPS_PER_ORBIT = 120


class NearMissCase(Cluster, Case):
    kind: Literal["near-miss"]

    @property
    def cost_unit(self) -> str:
        return "m²/s³" if self.objective == "energy" else "m/s"

    @property
    def least_cost(self) -> float:
        return 1e-9 * (
            self.energy_unit
            if self.objective == "energy"
            else self.acceleration_unit / self.mean_motion_rad_s
        )

    @property
    def _clearance(self) -> float:
        return self.penalty.beta if self.penalty else float(self.avoidance == "hard")

    def problem(self) -> Problem:
        route = RouteSearch(self).routes()[0]
        return state_problem(
            self,
            replace(route, is_active=np.ones_like(route.is_active)),
            route.separations < np.inf,
        )

    def optimise(self, solver: Solver) -> Solution:
        routes = RouteSearch(self).routes(solver.seed or 0)
        found: list[Solution] = []
        solver = replace(solver, seed=None)
        is_crowd = self.avoidance == "hard" and routes[0].is_active.sum() > CROWDS[self.objective]
        for route in routes[: 1 if is_crowd else MAX_SOLVED]:
            is_spent = sum(own.iterations for own in found) > ENOUGH_ITERATIONS
            is_dear = route.cost > (1 + ROUGHNESS) * routes[0].cost
            if (is_spent or is_dear) and any(own.status == "solved" for own in found):
                break
            found.append(self._along(solver, route, MARGIN * is_crowd))
        minima = [{"cost": own.cost, "is_solved": True} for own in found if own.status == "solved"]
        minima += [
            {"cost": route.cost, "is_solved": False}
            for route in routes[len(found) :]
            if self.penalty or route.overlap < 0.05
        ]
        best = solver.best(found)
        return replace(
            best,
            findings={
                **best.findings,
                "minima": sorted(minima, key=lambda own: (not own["is_solved"], own["cost"])),
            },
        )

    def _along(self, solver: Solver, route: Route, margin: float) -> Solution:
        is_watched = route.separations < WATCH * self._clearance
        first, second = np.triu_indices(len(self.spacecraft), 1)
        while True:
            can_change = route.is_active[first] | route.is_active[second] | bool(self.penalty)
            problem = state_problem(self, route, is_watched & can_change, margin)
            found = solver(problem, **(self._for_a_crowd(solver) if margin else {}))
            if found.status == "infeasible" and not route.is_active.all():
                route = replace(route, is_active=np.ones_like(route.is_active))
                continue
            if not margin and (found.status != "solved" or is_watched.all()):
                return found
            paths = flight.paths_of(self, self.plan(found, 1e-3))[1]
            least = flight.separations_of(self, paths).min(axis=1)
            if (least[~is_watched] <= 1.001 * self._clearance).any() and found.status == "solved":
                is_watched = is_watched | (least < WATCH * self._clearance)
            elif not margin:
                return found
            elif found.status == "solved" and least.min() > 1 - 5 * OVERLAP:
                warning = (
                    f"for so many satellites the zones were widened by {margin:.1%}, at a cost"
                )
                return replace(found, warnings=[*found.warnings, warning])
            else:
                margin = 2.5 * margin if margin < 5 * MARGIN else 0.0

    def _for_a_crowd(self, solver: Solver) -> dict[str, Any]:
        """Each satellite's switches would cut the arcs of all, so the thrust goes in steps."""
        rough: dict[str, Any] = {"tolerance": max(solver.options.tolerance, 1e-4)}
        if self.objective == "delta-v":
            steps = int(STEPS_PER_ORBIT * max(1, self.orbits[1]))
            rough |= {"method": "shooting", "degree": 1, "mesh": steps, "refine": False}
        return rough

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        along_track, limit = np.array([[0.0, 1.0, 0.0]]), self.max_acceleration_m_s2
        return [
            thrusting.entry_of(
                own.name, solution, "main", f"{own.name} thrust", along_track, limit, 1, tolerance
            )
            for own in self.spacecraft
        ]

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.plans.plots import distances_figure, relative_motion_figure, thrust_figure

        assert solution.plan is not None
        names, (times, positions, _) = (
            [own.name for own in self.spacecraft],
            flight.paths_of(self, solution.plan),
        )
        times, positions = times[::10], positions[:, ::10]
        return {
            "relative-motion": relative_motion_figure(names, positions, "m"),
            "separations": distances_figure(
                names, times, positions / self.zone, "keep-out sizes", [1.0]
            ),
            "thrust": thrust_figure(solution.plan),
        }

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        findings = solution.findings
        yield from thrusting.described(solution.plan or [], 1)
        yield (
            "In the paper's units",
            ", ".join(f"{name} {value:.7g}" for name, value in findings["scaled"].items()),
        )
        if "least_separation" in findings:
            yield "Least separation", f"{findings['least_separation']:.6f} of the keep-out size"
        if len(findings["minima"]) > 1:
            yield (
                "Local minima",
                ", ".join(
                    f"{own['cost']:.7g}" if own["is_solved"] else f"about {own['cost']:.3g}"
                    for own in findings["minima"][:8]
                ),
            )


KIND = NearMissCase
