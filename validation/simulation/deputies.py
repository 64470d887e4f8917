"""The kinds of case that are stated relative to a chief, in orbit."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import frames, orbits
from problems.near_miss import dynamics as hill
from problems.near_miss.guesses import RouteSearch
from problems.near_miss.statement import state_problem as state_near_miss
from problems.plans.entries import Entry
from problems.roe.dynamics import axes_of
from problems.roe.keys import ELEMENTS
from problems.roe.statement import state_problem as state_roe
from problems.schema.conditions import Truth
from problems.schema.tables import Earth, Orbit
from problems.srp import dynamics as sail
from problems.srp.keys import COMPONENTS
from problems.srp.statement import sail_orders
from transcription.errors import InputError
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array, Batch
from transcription.solve.guidance import Orders, Steps
from transcription.statement.problem import Problem
from validation.simulation.formation import Formation, cut, held
from validation.simulation.truth import REENTRY_HEIGHT, Body

DRAG_COEFFICIENT = 2.2


class _Deputies(Formation):
    """``relative`` and ``inertial`` go between a deputy's state and the case's own terms."""

    channels: tuple[str, ...] = ("acceleration",)

    def _place(self, earth: Earth, chief: Array, starts: list[Array]) -> None:
        self.earth, self.chief = earth, np.r_[chief, 1.0]
        area = (self.case.truth or Truth()).area_to_mass_m2_kg
        self.bodies = [Body(area, DRAG_COEFFICIENT)] * len(starts)
        self.starts = np.array([np.r_[self.inertial(own, chief), 1.0] for own in starts])

    def _spin(self, chief: Array) -> Array:
        """Of the chief's frame under J2, in that frame."""
        radius, h = np.linalg.norm(chief[:3]), np.linalg.norm(np.cross(chief[:3], chief[3:6]))
        pull = orbits.gravity(self.earth, ca.DM(chief[:3])).elements()
        return np.array([radius * (orbits.axes_along(chief)[2] @ pull) / h, 0, h / radius**2])

    def relative(self, state: Array, chief: Array) -> Array:
        r, v = (state[:6] - chief[:6]).reshape(2, 3) @ orbits.axes_along(chief).T
        return np.r_[r, v - np.cross(self._spin(chief), r)]

    def inertial(self, own: Array, chief: Array) -> Array:
        offsets = [own[:3], own[3:] + np.cross(self._spin(chief), own[:3])]
        return chief[:6] + np.ravel(offsets @ orbits.axes_along(chief))

    @abstractmethod
    def nearest(self, deputy: Any, own: Array) -> Array:
        """The relative state on the deputy's target."""

    def wanted(self, ends: Array, chief: Array) -> Array:
        nearest = (
            self.nearest(deputy, self.relative(end, chief))
            for deputy, end in zip(self.case.spacecraft, ends, strict=True)
        )
        return np.array([np.r_[self.inertial(own, chief), 1.0] for own in nearest])

    def thrust(self, k: int, rows: Array, times: Array, axes: Array) -> Array:
        return np.c_[np.einsum("ti,tij->tj", rows, axes), np.zeros(len(rows))]

    def _entry(self, name: str, steps: Steps, pushes: Array, cuts: Array) -> Entry:
        """Where the case has impulses, each step's thrust is given in its middle."""
        if not self.case.has_impulses:
            return held(name, steps.edges, {"acceleration": pushes})
        edges, own = cut(steps.edges, cuts)
        changes = np.diff(edges)[:, None] * pushes[own]
        sizes = np.linalg.norm(changes, axis=1)
        impulses = [
            {"time": (edges[j] + edges[j + 1]) / 2, "delta_v": changes[j]}
            for j in np.flatnonzero(sizes > 1e-4 * sizes.sum())
        ]
        return held(name, edges[[0, -1]], {"acceleration": np.zeros((1, 3))}) | {
            "impulses": impulses
        }


def _clipped(own: Array, keys: tuple[str, ...], spans: Mapping[str, Any]) -> Array:
    pairs = zip(keys, own, strict=True)
    return np.array([np.clip(value, *spans.get(key, (value, value))) for key, value in pairs])


class Roe(_Deputies):
    """Its elements are mean ones, so each end goes through Brouwer's theory, as in the paper."""

    has_own_axes = True  # Gauss's equations are for the spacecraft that thrusts.

    def __init__(self, case: Any, duration: float) -> None:
        super().__init__(case, duration)
        chief = case.chief
        frames.require_regular("chief.i_deg", chief.i_deg, chief.i_deg)
        anomaly = chief.argument_of_latitude_deg - chief.argp_deg
        angles = np.radians([chief.i_deg, chief.raan_deg, chief.argp_deg, anomaly])
        state = frames.state_of_mean(np.r_[1e3 * chief.a_km, chief.e, angles])
        self._place(case.earth, state, [deputy.start for deputy in case.spacecraft])

    def relative(self, state: Array, chief: Array) -> Array:
        a, e, i, node, argp, anomaly = np.transpose(
            [frames.brouwer_mean(x) for x in (chief, state)]
        )
        changes = np.diff([a / a[0], argp + anomaly, e * np.cos(argp), e * np.sin(argp), i, node])
        da, du, dex, dey, dix, turn = (changes[:, 0] + np.pi) % (2 * np.pi) - np.pi
        return a[0] * np.array([da, du + turn * np.cos(i[0]), dex, dey, dix, turn * np.sin(i[0])])

    def inertial(self, own: Array, chief: Array) -> Array:
        a, e, i, node, argp, anomaly = frames.brouwer_mean(chief)
        da, dlambda, dex, dey, dix, diy = own / a
        vector, turn = e * np.exp(1j * argp) + complex(dex, dey), diy / np.sin(i)
        latitude, perigee = argp + anomaly + dlambda - turn * np.cos(i), np.angle(vector)
        return frames.state_of_mean(
            np.array([a * (1 + da), abs(vector), i + dix, node + turn, perigee, latitude - perigee])
        )

    def nearest(self, deputy: Any, own: Array) -> Array:
        return _clipped(own, ELEMENTS, self.case.targets(deputy))

    def problem(self) -> Problem:
        """A scheme's structure cannot be taken up halfway, so only its axes and thrust remain."""
        case = self.case
        fixed: dict[str, Any] = {"orbits": None, "duration_s": (self.duration, self.duration)}
        if case.scheme:
            fixed["axes"] = case.scheme.partition("-")[0]
        return state_roe(case.model_copy(update=fixed))

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        return {n: self.relative(state, chief) for n, state in zip(self.names, states, strict=True)}

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        to_rtn = np.eye(3)[axes_of((self.case.scheme or self.case.axes).partition("-")[0])]
        return [
            self._entry(name, steps, steps.controls["acceleration"] @ to_rtn, cuts)
            for name, steps in orders.phases.items()
        ]


class NearMiss(_Deputies):
    """The origin of Hill's frame starts on a circle, at its node."""

    def __init__(self, case: Any, duration: float) -> None:
        turns = case.mean_motion_rad_s * duration / (2 * np.pi)
        super().__init__(case.model_copy(update={"orbits": (turns, turns)}), duration)
        earth, n = Earth(), case.mean_motion_rad_s
        radius = (earth.mu / n**2) ** (1 / 3)
        if radius < earth.radius + REENTRY_HEIGHT:
            raise InputError(
                f"mean_motion_rad_s: received {n:g}, expected that of an orbit about the Earth"
            )
        state = Orbit(a_km=radius / 1e3, i_deg=(case.truth or Truth()).i_deg).state(earth)
        state[3:] *= np.sqrt(1 + 1.5 * earth.j2 * (earth.radius / radius) ** 2)
        starts = [np.insert(own.start, [2, 4], 0.0) for own in case.spacecraft]
        self._place(earth, state, starts)

    def nearest(self, deputy: Any, own: Array) -> Array:
        """The same ellipse, about the origin."""
        n = self.case.mean_motion_rad_s
        centre, lag = hill.end_conditions(n, own[[0, 1, 3, 4]])
        return own - np.array([4 * centre, 2 * lag, 0, 0, -6 * n * centre, 0])

    def problem(self) -> Problem:
        """The guess comes from the plan, and every satellite may have to thrust."""
        route = RouteSearch(self.case).plain_route()
        everyone = replace(route, is_active=np.ones_like(route.is_active))
        return state_near_miss(self.case, everyone, route.separations < np.inf)

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        n = self.case.mean_motion_rad_s
        angle = n * time, np.cos(n * time), np.sin(n * time)
        offsets = [
            self.relative(state, chief)[[0, 1, 3, 4]] - hill.drift(n, own.start, *angle)
            for own, state in zip(self.case.spacecraft, states, strict=True)
        ]
        return {"main": np.concatenate(offsets)}

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        steps = orders.phases["main"]
        return [
            self._entry(name, steps, steps.controls[f"{name} thrust"] * [0, 1, 0], cuts)
            for name in self.names
        ]


class Srp(_Deputies):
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

    def nearest(self, deputy: Any, own: Array) -> Array:
        return _clipped(own, COMPONENTS, deputy.target.spans(self.case.mean_motion))

    def problem(self) -> Problem:
        return self.case.problem()  # type: ignore[no-any-return]

    @cached_property
    def _drifts(self) -> list[Chebyshev]:
        case = self.case
        return [sail.drift_of(case, self._motion, case.start_of(own)) for own in case.spacecraft]

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        return {
            name: self.relative(state, chief) - drift.values(time)
            for name, drift, state in zip(self.names, self._drifts, states, strict=True)
        }

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        plan = []
        for name, steps in orders.phases.items():
            # The normal is held in the chief's frame, in which the Sun turns.
            edges, own = cut(steps.edges, np.arange(0, self.duration, self.step))
            sun = self._sun_axes((edges[:-1] + edges[1:]) / 2)
            controls = {key: values[own] for key, values in steps.controls.items()}
            plan.append(held(name, edges, sail_orders(self.case, controls, sun)))
        return plan
