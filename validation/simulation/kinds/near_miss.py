"""Satellites under Hill's equations, in orbit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from problems.astro import orbits
from problems.limits.keep_out import FLOWN_TOLERANCE
from problems.near_miss import dynamics as hill
from problems.near_miss.guesses import RouteSearch
from problems.near_miss.statement import state_problem as state_near_miss
from problems.plans.distances import Approaches
from problems.plans.entries import Entry
from problems.schema.conditions import Truth
from problems.schema.tables import Earth, Orbit
from transcription.errors import InputError
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from transcription.solve.guidance import Orders
from transcription.statement.problem import Problem
from validation.simulation.deputies import DeputyFormation
from validation.simulation.margins import Margin
from validation.truth.forces import REENTRY_HEIGHT


class NearMiss(DeputyFormation):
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
        starts = [np.insert(deputy.start, [2, 4], 0.0) for deputy in case.spacecraft]
        self._place(earth, state, starts)

    def nearest(self, deputy: Any, relative: Array) -> Array:
        """The same ellipse, about the origin."""
        n = self.case.mean_motion_rad_s
        centre, lag = hill.end_conditions(n, relative[[0, 1, 3, 4]])
        return relative - np.array([4 * centre, 2 * lag, 0, 0, -6 * n * centre, 0])

    def problem(self, margin: Margin) -> Problem:
        """The guess comes from the plan, and every satellite may have to thrust."""
        route = RouteSearch(self.case).plain_route()
        everyone = replace(route, is_active=np.ones_like(route.is_active))
        case, zone = self.case, self.case.keep_out_m
        if self.has_keep_out:
            share = margin.widened(self.case.zone.min()) / self.case.zone.min()
            wider = {key: share * size for key, size in zone.model_dump().items()}
            case = case.model_copy(update={"keep_out_m": zone.model_copy(update=wider)})
        return state_near_miss(case, everyone, route.separations < np.inf)

    @property
    def has_keep_out(self) -> bool:
        return bool(self.case.avoidance == "hard" and len(self.names) > 1)

    def approaches(self, times: Array, paths: Array, chief: Array) -> Approaches:
        return Approaches.along(self.names, times, paths)

    def distance_misses(
        self, approaches: Approaches, times: Array, paths: Array, chief: Array
    ) -> list[Miss]:
        """In the orbit's plane, as a share of the ellipse."""
        offsets = (paths - chief).reshape(len(paths), -1, 2, 3)
        r, v = np.einsum("tij,stkj->ksti", orbits.axes_along(chief), offsets)
        v -= np.cross([0, 0, self.case.mean_motion_rad_s], r)
        scaled = np.concatenate([r, v], axis=2) * np.tile([*(1 / self.case.zone), 0], 2)
        found = Approaches.along(self.names, times, scaled)
        k = int(found.least[:, 0].argmin())
        (separation, time), pair = found.least[k].tolist(), " and ".join(found.pairs[k])
        return [
            Miss(f"the separation of {pair}", max(1 - separation, 0), FLOWN_TOLERANCE, "", time)
        ]

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        n = self.case.mean_motion_rad_s
        offsets = [
            self.relative(state, chief)[[0, 1, 3, 4]] - hill.drift(n, deputy.start, n * time)
            for deputy, state in zip(self.case.spacecraft, states, strict=True)
        ]
        return {"main": np.concatenate(offsets)}

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        steps = orders.phases["main"]
        return [
            self._entry(name, steps, steps.controls[f"{name} thrust"] * [0, 1, 0], cuts)
            for name in self.names
        ]


FORMATION = NearMiss
