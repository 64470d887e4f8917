"""The keys of an ``impulsive-cluster`` case."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field

from problems.cluster.slots import Box, Member, complete_cluster
from problems.schema.tables import (
    MAX_SPACECRAFT,
    Earth,
    Fault,
    NonNegativeSpan,
    Positive,
    PositiveSpan,
    Table,
)


class Module(Member):
    target: Box | None = None

    @property
    def lead(self) -> float:
        return self.slot.lead_s if self.slot else 0.0


class Cluster(Table):
    duration_s: PositiveSpan
    ballistic_tolerance_m2_kg: Positive | None = None
    distance_km: NonNegativeSpan | None = None
    keeping: Box | None = None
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
