"""Slots: their keys, their end conditions and misses, and the distances that they lead to.

Two modules on one path, Δt apart and turned by ΔΩ about the pole, stay at a distance d with

    2 sin(|ΔΩ|/2) η_min − V_max |Δt|  ≤  d  ≤  2 sin(|ΔΩ|/2) η_max + V_max |Δt|,

for the distance η from the polar axis and the speed V: Proposition 1 and eq. 6 of Mazal and Gurfil.
This holds for equal ballistic coefficients, under zonal gravity and a steady atmosphere that is
symmetric about the pole.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from problems.cluster.targets import Condition
from problems.plans.distances import lengths_along
from problems.schema.tables import (
    Earth,
    Fault,
    Number,
    Span,
    Table,
)
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss

# J2 takes the radius and the speed this far beyond those of the ellipse.
J2_MARGIN = 0.004


class Slot(Table):
    """A place on the first spacecraft's path: ``lead_s`` ahead, turned about the pole."""

    lead_s: Number = 0.0
    raan_offset_deg: Span = (0.0, 0.0)


def slot_conditions(name: str, position_gap: Any, velocity_gap: Any) -> Iterator[Condition]:
    yield f"{name}'s slot position", position_gap == 0, 1e-3, "m"
    yield f"{name}'s slot velocity", velocity_gap == 0, 1e-6, "m/s"


def slot_misses(name: str, gap: Array) -> list[Miss]:
    """``gap`` is the slot's position and velocity less the module's."""
    r, v = np.linalg.norm(np.split(gap, 2), axis=1)
    return [
        Miss(f"{name}'s slot position", r, 0.01, "m"),
        Miss(f"{name}'s slot velocity", v, 1e-5, "m/s"),
    ]


@dataclass(frozen=True)
class Extremes:
    """Of the first spacecraft's distance from the polar axis, and of its speed."""

    least_eta: float
    greatest_eta: float
    least_speed: float
    greatest_speed: float

    @classmethod
    def of_orbit(cls, earth: Earth, a: float, e: float, i: float) -> Extremes:
        """For any place of the perigee, as J2 turns it."""
        speed, ratio = np.sqrt(earth.mu / a), np.sqrt((1 + e) / (1 - e))
        low, high = 1 - J2_MARGIN, 1 + J2_MARGIN
        return cls(
            low * a * (1 - e) * abs(np.cos(i)),
            high * a * (1 + e),
            low * speed / ratio,
            high * speed * ratio,
        )

    @classmethod
    def of_path(cls, states: Array) -> Extremes:
        eta, speed = lengths_along(states[:, :2]), lengths_along(states[:, 3:6])
        return cls(eta.min(), eta.max(), speed.min(), speed.max())

    def distance_bounds(self, lead: float, node_offset: float) -> tuple[float, float]:
        """Eq. 6. Its lower bound also holds with the two offsets' parts exchanged."""
        chord, lag = 2 * np.sin(abs(node_offset) / 2), abs(lead)
        least = max(
            chord * self.least_eta - lag * self.greatest_speed,
            lag * self.least_speed - chord * self.greatest_eta,
        )
        return float(max(least, 0.0)), float(chord * self.greatest_eta + lag * self.greatest_speed)

    def cluster_bounds(self, slots: list[tuple[float, float]]) -> list[float]:
        """Over all pairs of (lead, node offset), the first spacecraft's among them."""
        bounds = [self.distance_bounds(a[0] - b[0], a[1] - b[1]) for a, b in combinations(slots, 2)]
        return [min(low for low, _ in bounds), max(high for _, high in bounds)]


def choose_slots(
    extremes: Extremes, inclination: float, count: int, distance_km: tuple[float, float]
) -> list[Slot]:
    """Evenly spaced slots for all but the first of ``count`` modules, within the distances.

    Node offsets come first, as in the paper; near the poles, or in a crowd, only leads will do. All
    slots trail. By Theorem 1 of the on/off paper a greater lead means a higher and slower orbit, so
    what drift there is then opens the gaps.
    """
    least, greatest = 1e3 * distance_km[0], 1e3 * distance_km[1]
    by_node, by_lead = (
        (extremes.least_eta, extremes.greatest_eta),
        (extremes.least_speed, extremes.greatest_speed),
    )
    for near, far in (by_node, by_lead):
        widest = greatest / ((count - 1) * far)
        if near * widest > max(least, 0.1 * far * widest):
            step = np.sqrt(widest * max(least / near, widest / 16))
            if (near, far) == by_lead:
                return [Slot(lead_s=-k * step) for k in range(1, count)]
            offsets = np.degrees(-np.copysign(step, np.cos(inclination)) * np.arange(1, count))
            return [Slot(raan_offset_deg=(offset, offset)) for offset in offsets]
    ratio = (count - 1) * by_lead[1] / by_lead[0]
    raise Fault(
        ("distance_km",),
        f"a greatest distance over {ratio:.4g} times the least, for {count} modules in a row",
    )
