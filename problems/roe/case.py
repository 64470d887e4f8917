"""The ``roe`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal

import casadi as ca
import numpy as np

from problems.astro.ranges import outside
from problems.case import Case, Figures, Flown
from problems.plans import thrusting
from problems.plans.entries import Channel, Entry, fly_entry, write_entry
from problems.roe.dynamics import axes_of, input_matrix, plant_matrix
from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from problems.roe.statement import state_problem
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from transcription.results.solution import Solution
from transcription.statement.problem import Problem

# Beyond this share of the orbit's size, a linear model errs by over a hundredth.
LINEAR_RANGE = 0.01


class RoeCase(Reconfiguration, Case):
    kind: Literal["roe"]

    @property
    def cost_unit(self) -> str:
        return "m/s"

    @property
    def order(self) -> Literal[1, 2]:
        return 1 if self.objective == "delta-v-per-axis" else 2

    def problem(self) -> Problem:
        if self.scheme is None:
            return state_problem(self)
        from problems.roe.schemes import state_scheme

        return state_scheme(self)

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        if self.scheme:
            return [self._scheme_entry(solution, deputy) for deputy in self.spacecraft]
        limit, axes = self.max_acceleration_m_s2, axes_of(self.axes)
        return [
            thrusting.entry_of(
                deputy.name,
                solution,
                deputy.name,
                "acceleration",
                np.eye(3)[axes],
                limit,
                self.order,
                tolerance,
            )
            for deputy in self.spacecraft
        ]

    def _scheme_entry(self, solution: Solution, deputy: Deputy) -> Entry:
        from problems.roe.schemes import burns_of

        burns = burns_of(self, deputy, solution)
        arcs = [burn for burn in burns if burn.length > 0]

        def acceleration(times: Array) -> Array:
            parts = [
                np.outer(
                    np.abs(times - b.start - b.length / 2) < b.length / 2, b.delta_v / b.length
                )
                for b in arcs
            ]
            return np.asarray(sum(parts, np.zeros((len(times), 3))))

        jumps = [time for burn in arcs for time in (burn.start, burn.start + burn.length)]
        impulses = [(burn.start, burn.delta_v) for burn in burns if self.has_impulses]
        return write_entry(
            deputy.name,
            solution.duration,
            jumps,
            {"acceleration": Channel(acceleration, np.inf)},
            1.0,
            impulses,
        )

    def paths(self, plan: list[Entry], times: Array) -> Array:
        time, elements, push = ca.SX.sym("time"), ca.SX.sym("elements", 6), ca.SX.sym("push", 3)
        gain = input_matrix(self, time)
        rates = ca.Function(
            "rates", [time, elements, push], [plant_matrix(self, time) @ elements + gain @ push]
        )
        jump = ca.Function("jump", [time, elements, push], [elements + gain @ push])

        def kick(*arguments: Any) -> Array:
            return np.array(jump(*arguments).elements())

        sizes = np.full(6, 1e4)
        return np.array(
            [
                fly_entry(rates, d.start, sizes, entry, ["acceleration"], times, kick)
                for d, entry in zip(self.spacecraft, plan, strict=True)
            ]
        )

    def fly(self, plan: list[Entry]) -> Flown:
        paths = self.paths(plan, np.linspace(0, plan[0]["time"][-1], 20))
        misses, warnings, found = [], [], []
        for deputy, entry, path in zip(self.spacecraft, plan, paths, strict=True):
            end = dict(zip(ELEMENTS, path[-1].tolist(), strict=True))
            misses += [
                Miss(f"{deputy.name}'s target {key}", outside(end[key], span), 0.01, "m")
                for key, span in self.targets(deputy).items()
            ]
            misses += thrusting.limit_misses(entry, self.max_acceleration_m_s2, self.order)
            found.append(
                {
                    "name": deputy.name,
                    "delta_v_m_s": thrusting.delta_v(entry, self.order),
                    "final_m": end,
                }
            )
            if self.scheme == "R-R" and deputy.target_m.da:
                found[-1]["da_miss_m"] = miss = outside(end["da"], deputy.target_m.da)
                warnings += [
                    f"radial thrust cannot change da, which {deputy.name} misses by {miss:.4g} m"
                ] * (miss > 0.01)
            if (reach := np.abs(path).max() / 1e3) > LINEAR_RANGE * self.chief.a_km:
                warnings.append(
                    f"{deputy.name} is up to {reach:.4g} km from the chief, "
                    "which is far for linear dynamics"
                )
        return Flown(
            sum(thrusting.delta_v(entry, self.order) for entry in plan),
            misses,
            {"spacecraft": found},
            warnings,
        )

    def figures(self, solution: Solution) -> Figures:
        from problems.roe.plots import figures_of

        return figures_of(self, solution)

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        return thrusting.described(solution.plan or [], self.order)


KIND = RoeCase
