"""What the kinds that are stated relative to a chief share in orbit.

With R the chief's RTN axes as rows, a deputy's relative state is ρ = R (r − r_c) and
ρ' = R (v − v_c) − ω × ρ. The frame turns at ω = (r a_N / h, 0, h / r²), where a_N is the normal
part of the J2 acceleration.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.limits.windows import may_thrust
from problems.plans.entries import Entry
from problems.schema.conditions import Truth
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array
from transcription.solve.guidance import Steps
from validation.simulation.formation import Formation, cut, held
from validation.truth.forces import Body

DRAG_COEFFICIENT = 2.2


class DeputyFormation(Formation):
    """``relative`` and ``inertial`` go between a deputy's state and the case's own terms."""

    channels: tuple[str, ...] = ("acceleration",)

    def _place(self, earth: Earth, chief: Array, starts: list[Array]) -> None:
        self.earth, self.chief = earth, np.r_[chief, 1.0]
        area = (self.case.truth or Truth()).area_to_mass_m2_kg
        self.bodies = [Body(area, DRAG_COEFFICIENT)] * len(starts)
        self.starts = np.array([np.r_[self.inertial(start, chief), 1.0] for start in starts])

    def _spin(self, chief: Array) -> Array:
        """Of the chief's frame under J2, in that frame."""
        radius, h = np.linalg.norm(chief[:3]), np.linalg.norm(np.cross(chief[:3], chief[3:6]))
        pull = orbits.gravity(self.earth, ca.DM(chief[:3])).elements()
        return np.array([radius * (orbits.axes_along(chief)[2] @ pull) / h, 0, h / radius**2])

    def relative(self, state: Array, chief: Array) -> Array:
        r, v = (state[:6] - chief[:6]).reshape(2, 3) @ orbits.axes_along(chief).T
        return np.r_[r, v - np.cross(self._spin(chief), r)]

    def inertial(self, relative: Array, chief: Array) -> Array:
        offsets = [relative[:3], relative[3:] + np.cross(self._spin(chief), relative[:3])]
        return chief[:6] + np.ravel(offsets @ orbits.axes_along(chief))

    @abstractmethod
    def nearest(self, deputy: Any, relative: Array) -> Array:
        """The relative state on the deputy's target."""

    def wanted(self, ends: Array, chief: Array) -> Array:
        nearest = (
            self.nearest(deputy, self.relative(end, chief))
            for deputy, end in zip(self.case.spacecraft, ends, strict=True)
        )
        return np.array([np.r_[self.inertial(state, chief), 1.0] for state in nearest])

    def thrust(self, k: int, rows: Array, times: Array, axes: Array) -> Array:
        return np.c_[np.einsum("ti,tij->tj", rows, axes), np.zeros(len(rows))]

    def _entry(self, name: str, steps: Steps, pushes: Array, cuts: Array) -> Entry:
        """Where the case has impulses, each step's thrust is given in its middle."""
        if not self.case.has_impulses:
            return held(name, steps.edges, {"acceleration": pushes})
        edges, step_of = cut(steps.edges, cuts)
        changes = np.diff(edges)[:, None] * pushes[step_of]
        changes *= np.reshape(may_thrust(self.case.windows, (edges[:-1] + edges[1:]) / 2), (-1, 1))
        sizes = np.linalg.norm(changes, axis=1)
        impulses = [
            {"time": (edges[j] + edges[j + 1]) / 2, "delta_v": changes[j]}
            for j in np.flatnonzero(sizes > 1e-4 * sizes.sum())
        ]
        return held(name, edges[[0, -1]], {"acceleration": np.zeros((1, 3))}) | {
            "impulses": impulses
        }


def clipped(values: Array, keys: tuple[str, ...], spans: Mapping[str, Any]) -> Array:
    pairs = zip(keys, values, strict=True)
    return np.array([np.clip(value, *spans.get(key, (value, value))) for key, value in pairs])
