"""The ``near-miss`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from problems.case import Case, Figures, Flown
from problems.near_miss import flight
from problems.near_miss.guesses import RouteSearch
from problems.near_miss.keys import Cluster
from problems.near_miss.search import Search
from problems.near_miss.statement import state_problem
from problems.plans import thrusting
from problems.plans.distances import described_distances
from problems.plans.entries import Entry
from transcription.results.solution import Solution
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem


class NearMissCase(Cluster, Case):
    kind: Literal["near-miss"]

    @property
    def cost_unit(self) -> str:
        return "m²/s³" if self.objective == "energy" else "m/s"

    @property
    def least_cost(self) -> float:
        return 1e-9 * (self.energy_unit if self.objective == "energy" else self.fuel_unit)

    @property
    def longest_duration(self) -> float:
        return self.duration[1]

    def problem(self) -> Problem:
        route = RouteSearch(self).routes()[0]
        return state_problem(self, route.with_all_active(), route.separations < np.inf)

    def optimise(self, solver: Solver) -> Solution:
        return Search(self, solver).solution()

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return flight.plan_of(self, solution, tolerance) if solution.phases else []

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
        yield from described_distances(findings)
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
