"""Deputies given by relative orbital elements, in orbit.

With u = ω + M, the elements are a times (Δa/a, Δu + ΔΩ cos i, Δ(e cos ω), Δ(e sin ω), Δi,
ΔΩ sin i), as in Di Mauro, Spiller, Bevilacqua and D'Amico (2019).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from problems.astro import frames
from problems.plans.entries import Entry
from problems.roe.dynamics import axes_of
from problems.roe.keys import ELEMENTS
from problems.roe.statement import state_problem as state_roe
from transcription.numerics.symbolic import Array
from transcription.solve.guidance import Orders
from transcription.statement.problem import Problem
from validation.simulation.deputies import DeputyFormation, clipped
from validation.simulation.margins import Margin


class Roe(DeputyFormation):
    """Its elements are mean ones, so each end goes through Brouwer's theory, as in the paper."""

    has_deputy_axes = True  # Gauss's equations are for the spacecraft that thrusts.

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

    def inertial(self, relative: Array, chief: Array) -> Array:
        a, e, i, node, argp, anomaly = frames.brouwer_mean(chief)
        da, dlambda, dex, dey, dix, diy = relative / a
        vector, turn = e * np.exp(1j * argp) + complex(dex, dey), diy / np.sin(i)
        latitude, perigee = argp + anomaly + dlambda - turn * np.cos(i), np.angle(vector)
        return frames.state_of_mean(
            np.array([a * (1 + da), abs(vector), i + dix, node + turn, perigee, latitude - perigee])
        )

    def nearest(self, deputy: Any, relative: Array) -> Array:
        return clipped(relative, ELEMENTS, self.case.targets(deputy))

    def problem(self, margin: Margin) -> Problem:
        """A scheme's structure cannot be taken up halfway, so only its axes and thrust remain."""
        case = self.case
        fixed: dict[str, Any] = {"orbits": None, "duration_s": (self.duration, self.duration)}
        if case.scheme:
            fixed["axes"] = case.scheme.partition("-")[0]
        return state_roe(case.model_copy(update=fixed), margin.zones(case.keep_out_m))

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        return {n: self.relative(state, chief) for n, state in zip(self.names, states, strict=True)}

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        to_rtn = np.eye(3)[axes_of((self.case.scheme or self.case.axes).partition("-")[0])]
        return [
            self._entry(name, steps, steps.controls["acceleration"] @ to_rtn, cuts)
            for name in self.names
            for steps in [orders.phases[name]]
        ]


FORMATION = Roe
