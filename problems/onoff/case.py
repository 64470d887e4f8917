"""The ``onoff-cluster`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from problems.case import Case, Figures, Flown, Solver
from problems.onoff import flight
from problems.onoff.keys import Cluster, Module
from problems.onoff.statement import start_offsets, state_problem
from problems.plans.distances import described_distances
from problems.plans.entries import Channel, Entry, write_entry
from transcription.numerics.symbolic import Array
from transcription.results.solution import Solution
from transcription.statement.problem import Problem


class OnOffCase(Cluster, Case):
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

    def problem(self) -> Problem:
        return state_problem(self)

    def optimise(self, solver: Solver) -> Solution:
        """After a small change in the start, the last problem serves again with its NLP."""
        before = solver.start and solver.start._discrete and solver.start._discrete.statement
        if before and (offsets := start_offsets(before[0], self)):
            statement, found = before, solver(before[1], None, offsets)
        else:
            statement = self, self.problem()
            found = solver(statement[1])
        discrete = found._discrete and replace(found._discrete, statement=statement)
        return replace(found, _discrete=discrete)

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        return [_entry(solution, module, tolerance) for module in self.spacecraft]

    def fly(self, plan: list[Entry]) -> Flown:
        return flight.fly(self, plan)

    def figures(self, solution: Solution) -> Figures:
        from problems.onoff.plots import figures_of

        return figures_of(self, solution)

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        for own in solution.findings["spacecraft"]:
            lines = [
                f"{verb} {1e3 * own[key]:.6g} g over "
                + ", ".join(f"{arc.start:.2f}-{arc.end:.2f}" for arc in arcs)
                + " s"
                for verb, key, valve in (
                    ("burns", "burned_kg", "throttle"),
                    ("disposes of", "disposed_kg", "disposal"),
                )
                if (
                    arcs := [
                        arc for arc in solution.arcs(valve, own["name"]) if arc.kind == "upper"
                    ]
                )
            ]
            yield own["name"], "\n".join(lines) or "coasts"
        yield from described_distances(solution.findings)


def _entry(solution: Solution, module: Module, tolerance: float) -> Entry:
    phase = solution.phases[module.name]
    controls = phase.series["controls"]

    def valve(name: str) -> Channel:
        return Channel(
            lambda times: np.rint(controls[name](times)) if name in controls else 0 * times, np.inf
        )

    def pointing(times: Array) -> Array:
        """Without thrust the direction means nothing, and a constant needs no rows."""
        is_on = valve("throttle").values(times)[:, None] > 0
        return np.where(
            is_on, controls["direction"](times) if module.thrust else 0.0, [1.0, 0.0, 0.0]
        )

    channels = {
        "throttle": valve("throttle"),
        "disposal": valve("disposal"),
        "direction": Channel(pointing, is_unit=True),
    }
    jumps = [time for times in phase.switch_times.values() for time in times]
    entry = write_entry(module.name, solution.duration, jumps, channels, tolerance)
    return entry | {key: [round(value) for value in entry[key]] for key in ("throttle", "disposal")}


KIND = OnOffCase
