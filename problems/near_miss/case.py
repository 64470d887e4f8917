"""The ``near-miss`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from problems.case import Case, Figures, Flown
from problems.near_miss import flight
from problems.near_miss.guesses import (
    Route,
    RouteSearch,
    crowd_margin,
    crowd_options,
    local_minima,
    next_margin,
)
from problems.near_miss.keys import OVERLAP, Cluster
from problems.near_miss.statement import state_problem
from problems.plans import thrusting
from problems.plans.entries import Entry
from transcription import deadline
from transcription.errors import NOT_FOUND
from transcription.numerics.symbolic import Array, Mask
from transcription.results.solution import Solution
from transcription.solve.search.constraint_generation import generate_constraints
from transcription.solve.search.multistart import best_of, solve_ranked
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem

# The relative error in a route's estimated cost, and the limits of the search among routes.
ROUTE_ERROR, MAX_ROUTES, MAX_ITERATIONS = 0.03, 3, 300
# A pair that stays this much further apart than it must is left out of the problem, and checked.
NEAR = 1.25
WIDENED = "for so many satellites the zones were widened"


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
        """The separation, in zones, beyond which a pair does not affect the problem."""
        return self.penalty.beta if self.penalty else float(self.avoidance == "hard")

    @property
    def longest_duration(self) -> float:
        return self.duration[1]

    def problem(self) -> Problem:
        route = RouteSearch(self).routes()[0]
        return state_problem(self, route.with_all_active(), route.separations < np.inf)

    def optimise(self, solver: Solver) -> Solution:
        routes = RouteSearch(self).routes(solver.seed or 0)
        solver, margin = replace(solver, seed=None), crowd_margin(self, routes[0])
        estimates = [route.cost for route in routes[: 1 if margin else MAX_ROUTES]]
        found = solve_ranked(
            lambda k: self._along(solver, routes[k], margin), estimates, ROUTE_ERROR, MAX_ITERATIONS
        )
        best, minima = best_of(found), local_minima(self, routes, found)
        return replace(best, findings={**best.findings, "minima": minima})

    def _along(self, solver: Solver, route: Route, margin: float) -> Solution:
        """The local optimum near a route, with the zones widened by at least ``margin`` or none."""
        first, second = np.triu_indices(len(self.spacecraft), 1)
        limit, near = 1.001 * self._clearance, NEAR * self._clearance

        def solve_with(pairs: Mask) -> Solution:
            can_change = route.is_active[first] | route.is_active[second] | bool(self.penalty)
            problem = state_problem(self, route, pairs & can_change, margin)
            return solver(problem, **(crowd_options(self, solver.options) if margin else {}))

        def separations(found: Solution) -> Array:
            return flight.least_separations(self, self.plan(found, 1e-3))

        pairs = route.separations < near
        while True:
            found, pairs = generate_constraints(solve_with, separations, pairs, limit, near)
            if found.status == "failed" and deadline.has_passed():
                return found
            if NOT_FOUND in found.reason and not route.is_active.all():
                route = route.with_all_active()
            elif not margin:
                return found
            elif found.status == "solved" and separations(found).min() > 1 - 5 * OVERLAP:
                warning = f"{WIDENED} by {margin:.1%}, at a cost"
                return replace(found, warnings=[*found.warnings, warning])
            else:
                margin = next_margin(margin)

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return flight.plan_of(self, solution, tolerance)

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.near_miss.plots import figures_of

        return figures_of(self, solution)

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
                    f"{minimum['cost']:.7g}"
                    if minimum["is_solved"]
                    else f"about {minimum['cost']:.3g}"
                    for minimum in findings["minima"][:8]
                ),
            )


KIND = NearMissCase
