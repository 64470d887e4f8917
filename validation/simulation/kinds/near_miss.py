"""Satellites under Hill's equations, in orbit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from problems.near_miss import dynamics as hill
from problems.near_miss.guesses import RouteSearch
from problems.near_miss.statement import state_problem as state_near_miss
from problems.plans.entries import Entry
from problems.schema.conditions import Truth
from problems.schema.tables import Earth, Orbit
from transcription.errors import InputError
from transcription.numerics.symbolic import Array
from transcription.solve.guidance import Orders
from transcription.statement.problem import Problem
from validation.simulation.deputies import DeputyFormation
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

    def problem(self) -> Problem:
        """The guess comes from the plan, and every satellite may have to thrust."""
        route = RouteSearch(self.case).plain_route()
        everyone = replace(route, is_active=np.ones_like(route.is_active))
        return state_near_miss(self.case, everyone, route.separations < np.inf)

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        n = self.case.mean_motion_rad_s
        angle = n * time, np.cos(n * time), np.sin(n * time)
        offsets = [
            self.relative(state, chief)[[0, 1, 3, 4]] - hill.drift(n, deputy.start, *angle)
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
