"""The keys of an ``onoff-cluster`` case."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from problems.orbits import STANDARD_GRAVITY
from problems.schema import (
    MAX_SPACECRAFT,
    Earth,
    EccentricitySpan,
    Fault,
    InclinationSpan,
    Name,
    NonNegative,
    NonNegativeSpan,
    Number,
    Orbit,
    Positive,
    PositiveSpan,
    Span,
    Table,
    require_distinct,
)

# The paper's Table 1: thrust, its consumption and the disposal, in units of one thruster.
MODES = {"I": (2**0.5, 2, 0), "II": (0, 0, 2), "III": (0, 0, 4), "IV": (1, 1, 2), "V": (1, 1, 0)}
MAX_ORBITS = 50


class EarthWithAir(Earth):
    air_density_kg_m3: Annotated[NonNegative, Field(le=1e-8)] = 0.0


class Target(Table):
    a_km: PositiveSpan | None = None
    e: EccentricitySpan | None = None
    i_deg: InclinationSpan | None = None


class Slot(Table):
    """A place on the first spacecraft's path: ``lead_s`` ahead, turned about the pole."""

    lead_s: Number = 0.0
    raan_offset_deg: Span = (0.0, 0.0)


class Module(Table):
    name: Name
    orbit: Orbit
    target: Target | None = None
    slot: Slot | None = None
    mass_kg: Positive
    dry_mass_kg: Positive | None = None
    thrust_n: Positive
    isp_s: Positive
    drag_coefficient: Positive
    area_m2: Positive
    mode: Literal["I", "II", "III", "IV", "V"] = "IV"

    def model_post_init(self, _: Any) -> None:
        if self.dry_mass_kg is not None and self.dry_mass_kg > self.mass_kg:
            raise Fault(("dry_mass_kg",), f"at most mass_kg, which is {self.mass_kg:g}")

    @property
    def thrust(self) -> float:
        return MODES[self.mode][0] * self.thrust_n

    @property
    def exhaust_speed(self) -> float:
        return self.isp_s * STANDARD_GRAVITY

    @property
    def burn_rate(self) -> float:
        return MODES[self.mode][1] * self.thrust_n / self.exhaust_speed

    @property
    def disposal_rate(self) -> float:
        return MODES[self.mode][2] * self.thrust_n / self.exhaust_speed

    @property
    def drag_area(self) -> float:
        return self.drag_coefficient * self.area_m2

    @property
    def least_mass(self) -> float:
        return self.dry_mass_kg or 0.01 * self.mass_kg


class Cluster(Table):
    duration_s: PositiveSpan
    distance_km: NonNegativeSpan | None = None
    earth: EarthWithAir = EarthWithAir()
    spacecraft: Annotated[list[Module], Field(min_length=1, max_length=MAX_SPACECRAFT)]

    def model_post_init(self, _: Any) -> None:
        require_distinct(module.name for module in self.spacecraft)
        if self.spacecraft[0].slot is not None:
            raise Fault(
                ("spacecraft", 0, "slot"), "none, for slots are relative to this spacecraft"
            )
        for k, module in enumerate(self.spacecraft):
            orbit, target, place = module.orbit, module.target, ("spacecraft", k)
            self.earth.require_outside((*place, "orbit", "a_km"), orbit.a_km, orbit.e)
            if target and target.a_km:
                least_e = target.e[0] if target.e else 0.0
                self.earth.require_outside((*place, "target", "a_km"), target.a_km[1], least_e)
            if target and module.slot:
                raise Fault((*place, "target"), "a slot or a target, not both")
            if k and not (target or module.slot):
                raise Fault((*place, "slot"), "a slot or a target")
            longest = MAX_ORBITS * 2 * np.pi / self.earth.mean_motion(orbit.a_km)
            if self.duration_s[1] > longest:
                raise Fault(("duration_s",), f"at most {MAX_ORBITS} orbits, or {longest:.0f} s")

    @property
    def mean_motion(self) -> float:
        return self.earth.mean_motion(self.spacecraft[0].orbit.a_km)
