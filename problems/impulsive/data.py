"""The keys of an ``impulsive-cluster`` case."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field

from problems.clusters import Slot, complete_cluster
from problems.orbits import STANDARD_GRAVITY
from problems.schema import (
    MAX_SPACECRAFT,
    Earth,
    EccentricitySpan,
    Fault,
    InclinationSpan,
    Name,
    NonNegativeSpan,
    Orbit,
    Positive,
    PositiveSpan,
    Table,
)


class Box(Table):
    mean_a_km: PositiveSpan | None = None
    mean_e: EccentricitySpan | None = None
    mean_i_deg: InclinationSpan | None = None

    @property
    def spans(self) -> tuple[Any, Any, Any]:
        return self.mean_a_km, self.mean_e, self.mean_i_deg


class Module(Table):
    name: Name
    orbit: Orbit
    target: Box | None = None
    slot: Slot | None = None
    mass_kg: Positive
    isp_s: Positive
    drag_coefficient: Positive
    area_m2: Positive

    @property
    def lead(self) -> float:
        return self.slot.lead_s if self.slot else 0.0

    @property
    def exhaust_speed(self) -> float:
        return self.isp_s * STANDARD_GRAVITY

    @property
    def drag_area(self) -> float:
        return self.drag_coefficient * self.area_m2


class Cluster(Table):
    duration_s: PositiveSpan
    ballistic_tolerance_m2_kg: Positive | None = None
    distance_km: NonNegativeSpan | None = None
    mass_disposal: bool = True
    earth: Earth = Earth()
    spacecraft: Annotated[list[Module], Field(min_length=1, max_length=MAX_SPACECRAFT)]

    def model_post_init(self, _: Any) -> None:
        complete_cluster(
            self.earth, self.spacecraft, self.duration_s, self.distance_km, "mean_a_km"
        )
        for k, module in enumerate(self.spacecraft):
            if abs(module.lead) >= self.duration_s[0]:
                raise Fault(
                    ("spacecraft", k, "slot", "lead_s"),
                    f"less than the duration of {self.duration_s[0]:g} s, of either sign",
                )

    @property
    def mean_motion(self) -> float:
        return self.earth.mean_motion(self.spacecraft[0].orbit.a_km)
