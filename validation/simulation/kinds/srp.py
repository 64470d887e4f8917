"""A swarm of sails in orbit. With the Sun line s and the normal n, the push is along (s·n)² n."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from problems.plans.entries import Entry
from problems.srp import dynamics as sail
from problems.srp.keys import COMPONENTS
from problems.srp.statement import sail_orders, state_problem
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array, Batch
from transcription.solve.guidance import Orders
from transcription.statement.problem import Problem
from validation.simulation.deputies import DeputyFormation, clipped
from validation.simulation.formation import cut, held
from validation.simulation.margins import Margin


class Srp(DeputyFormation):
    """The Sun that the sails see is the case's own, and is never eclipsed."""

    def __init__(self, case: Any, duration: float) -> None:
        # A solve cannot shorten a flight that is under way, so it saves throttle.
        objective = "throttle" if case.objective == "time" else case.objective
        fixed = {"duration_s": (duration, duration), "objective": objective}
        super().__init__(case.model_copy(update=fixed), duration)
        self.channels = ("throttle", "normal") if case.control == "full" else ("throttle",)
        starts = [case.start_of(deputy) for deputy in case.spacecraft]
        self._place(case.earth, case.chief.state(case.earth), starts)
        self._motion, azimuth = sail.chief_motion(self.case), ca.SX.sym("azimuth")
        self._sun = Batch([azimuth], [sail.sun_axes(case, azimuth)])

    def _sun_axes(self, times: Array) -> Array:
        return self._sun(self._motion.values(times)[:, 5:])[0]

    def thrust(self, k: int, rows: Array, times: Array, axes: Array) -> Array:
        sun = self._sun_axes(times)[..., 0]
        normal = rows[:, 1:] if rows.shape[1] > 1 else sun
        normal = normal / np.linalg.norm(normal, axis=1, keepdims=True)
        share = rows[:, 0] * (sun * normal).sum(axis=1) ** 2
        pushes = self.case.max_acceleration_m_s2 * share[:, None] * normal
        return super().thrust(k, pushes, times, axes)

    def nearest(self, deputy: Any, relative: Array) -> Array:
        return clipped(relative, COMPONENTS, deputy.target.spans(self.case.mean_motion))

    def problem(self, margin: Margin) -> Problem:
        return state_problem(self.case, margin.zones(self.case.keep_out_m))

    @cached_property
    def _drifts(self) -> list[Chebyshev]:
        case = self.case
        return [
            sail.drift_of(case, self._motion, case.start_of(deputy)) for deputy in case.spacecraft
        ]

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        return {
            name: self.relative(state, chief) - drift.values(time)
            for name, drift, state in zip(self.names, self._drifts, states, strict=True)
        }

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        plan = []
        for name in self.names:
            steps = orders.phases[name]
            # The normal is held in the chief's frame, in which the Sun turns.
            edges, step_of = cut(steps.edges, np.arange(0, self.duration, self.step))
            sun = self._sun_axes((edges[:-1] + edges[1:]) / 2)
            controls = {key: values[step_of] for key, values in steps.controls.items()}
            plan.append(held(name, edges, sail_orders(self.case, controls, sun)))
        return plan


FORMATION = Srp
