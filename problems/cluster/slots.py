"""What the two cluster problems share: slots, and the distances that they lead to.

The bounds are Proposition 1 of Mazal and Gurfil. They hold for equal ballistic coefficients, under
zonal gravity and a steady atmosphere that is symmetric about the pole.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from problems.astro.orbits import STANDARD_GRAVITY
from problems.plans.distances import lengths_along
from problems.schema.tables import (
    Earth,
    EccentricitySpan,
    Fault,
    InclinationSpan,
    Name,
    Number,
    Orbit,
    Positive,
    PositiveSpan,
    Span,
    Table,
    require_distinct,
)
from transcription.numerics.symbolic import Array

MAX_ORBITS = 50
# J2 takes the radius and the speed this far beyond those of the ellipse.
J2_MARGIN = 0.004


class Slot(Table):
    """A place on the first spacecraft's path: ``lead_s`` ahead, turned about the pole."""

    lead_s: Number = 0.0
    raan_offset_deg: Span = (0.0, 0.0)


class Box(Table):
    mean_a_km: PositiveSpan | None = None
    mean_e: EccentricitySpan | None = None
    mean_i_deg: InclinationSpan | None = None

    @property
    def spans(self) -> tuple[Any, Any, Any]:
        return self.mean_a_km, self.mean_e, self.mean_i_deg


class Member(Table):
    """What a module of either kind of cluster has."""

    name: Name
    orbit: Orbit
    slot: Slot | None = None
    mass_kg: Positive
    dry_mass_kg: Positive | None = None
    isp_s: Positive
    drag_coefficient: Positive
    area_m2: Positive

    def model_post_init(self, _: Any) -> None:
        if self.dry_mass_kg is not None and self.dry_mass_kg > self.mass_kg:
            raise Fault(("dry_mass_kg",), f"at most mass_kg, which is {self.mass_kg:g}")

    @property
    def exhaust_speed(self) -> float:
        return self.isp_s * STANDARD_GRAVITY

    @property
    def drag_area(self) -> float:
        return self.drag_coefficient * self.area_m2

    @property
    def least_mass(self) -> float:
        return self.dry_mass_kg or 0.01 * self.mass_kg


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
        """Over all pairs of (lead, node offset), the first spacecraft's own among them."""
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


def complete_cluster(
    earth: Earth,
    modules: list[Any],
    duration: tuple[float, float],
    distance_km: tuple[float, float] | None,
    a_key: str,
) -> None:
    """Check the modules against one another, and give them slots if the case gives distances."""
    require_distinct(module.name for module in modules)
    if modules[0].slot is not None:
        raise Fault(("spacecraft", 0, "slot"), "none, for slots are relative to this spacecraft")
    for k, module in enumerate(modules):
        orbit, place = module.orbit, ("spacecraft", k)
        earth.require_outside((*place, "orbit", "a_km"), orbit.a_km, orbit.e)
        a, e, _ = module.target.spans if module.target else (None, None, None)
        if a:
            earth.require_outside((*place, "target", a_key), a[1], e[0] if e else 0.0)
        if module.target and module.slot:
            raise Fault((*place, "target"), "a slot or a target, not both")
        longest = MAX_ORBITS * 2 * np.pi / earth.mean_motion(orbit.a_km)
        if duration[1] > longest:
            raise Fault(("duration_s",), f"at most {MAX_ORBITS} orbits, or {longest:.0f} s")
    unplaced = [k for k, module in enumerate(modules) if k and not (module.slot or module.target)]
    if unplaced and (distance_km is None or len(unplaced) < len(modules) - 1):
        raise Fault(
            ("spacecraft", unplaced[0], "slot"),
            "a slot or a target; or give distance_km, and no slots at all",
        )
    if unplaced and distance_km:
        first = modules[0]
        spans = first.target.spans if first.target else (None, None, None)
        given = first.orbit.a_km, first.orbit.e, first.orbit.i_deg
        a, e, i = (
            np.clip(value, *span) if span else value
            for value, span in zip(given, spans, strict=True)
        )
        extremes = Extremes.of_orbit(earth, 1e3 * a, e, np.radians(i))
        for k, slot in zip(
            unplaced, choose_slots(extremes, np.radians(i), len(modules), distance_km), strict=True
        ):
            modules[k] = modules[k].model_copy(update={"slot": slot})
