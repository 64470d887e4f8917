"""The ``onoff-cluster`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

from problems.case import Figures, Flown
from problems.limits.fleet import Zones
from problems.onoff import flight
from problems.onoff.keys import Cluster
from problems.onoff.statement import start_offsets, state_problem
from problems.plans.distances import Approaches, described_distances
from problems.plans.entries import Entry
from problems.spaced_case import SpacedCase
from transcription.results.solution import Solution
from transcription.solve.search.reuse import solve_reusing
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem


class OnOffCase(Cluster, SpacedCase):
    kind: Literal["onoff-cluster"]
    hardware_keys = (
        "mass_kg",
        "dry_mass_kg",
        "thrust_n",
        "isp_s",
        "drag_coefficient",
        "area_m2",
        "mode",
    )

    @property
    def cost_unit(self) -> str:
        return "kg"

    def stated(self, zones: Zones) -> Problem:
        return state_problem(self, zones)

    def solve_within(self, solver: Solver, zones: Zones) -> Solution:
        """After a small change in the start, the last problem serves again with its NLP."""
        return solve_reusing(
            solver,
            (self, zones),
            lambda new: state_problem(*new),
            lambda old, new: start_offsets(old[0], new[0]) if old[1] == new[1] else None,
        )

    def limits_to_blame(self) -> Iterator[str]:
        yield from super().limits_to_blame()
        if self.min_burn_s:
            yield f"min_burn_s allows no burn of less than {self.min_burn_s:g} s"

    def approaches(self, plan: list[Entry]) -> Approaches:
        return Approaches.along(self.bodies, *flight.paths_of(self, plan))

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return [flight.entry_of(solution, module, tolerance) for module in self.spacecraft]

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.onoff.plots import figures_of

        return figures_of(self, solution)

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        for module in solution.findings["spacecraft"]:
            lines = [
                f"{verb} {1e3 * module[key]:.6g} g over "
                + ", ".join(f"{arc.start:.2f}-{arc.end:.2f}" for arc in arcs)
                + " s"
                for verb, key, valve in (
                    ("burns", "burned_kg", "throttle"),
                    ("disposes of", "disposed_kg", "disposal"),
                )
                if (
                    arcs := [
                        arc for arc in solution.arcs(valve, module["name"]) if arc.kind == "upper"
                    ]
                )
            ]
            yield module["name"], "\n".join(lines) or "coasts"
        yield from described_distances(solution.findings)


KIND = OnOffCase
