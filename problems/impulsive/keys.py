"""The keys of an ``impulsive-cluster`` case."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from problems.cluster.keys import ClusterKeys, Member
from problems.cluster.targets import Box
from problems.limits.windows import Window, gaps_in
from problems.schema.tables import (
    MAX_SPACECRAFT,
    Earth,
    Fault,
    NonNegativeSpan,
    Positive,
    PositiveSpan,
)


class Module(Member):
    target: Box | None = None

    @property
    def lead(self) -> float:
        return self.slot.lead_s if self.slot else 0.0


class Cluster(ClusterKeys):
    duration_s: PositiveSpan
    ballistic_tolerance_m2_kg: Positive | None = None
    distance_km: NonNegativeSpan | None = None
    keeping: Box | None = None
    mass_disposal: bool = True
    earth: Earth = Earth()
    spacecraft: Annotated[list[Module], Field(min_length=1, max_length=MAX_SPACECRAFT)]
    target_a_key = "mean_a_km"

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        for k, module in enumerate(self.spacecraft):
            if abs(module.lead) >= self.duration_s[0]:
                raise Fault(
                    ("spacecraft", k, "slot", "lead_s"),
                    f"less than the duration of {self.duration_s[0]:g} s, of either sign",
                )

    def require_time_to_thrust(self, longest: float) -> None:
        super().require_time_to_thrust(longest)
        if not self.free_durations:
            raise Fault(
                ("no_thrust_s",),
                "windows that leave time for two impulses of each module, the second at its end",
            )

    @property
    def first_time(self) -> float:
        """Of the first impulses, which wait for the end of a window."""
        return gaps_in(self.windows, (0.0, np.inf))[0][0]

    @property
    def free_durations(self) -> list[Window]:
        """The ranges of the duration in which no module's last impulse falls into a window."""
        barred = [(-np.inf, self.first_time)] * bool(self.first_time) + self.windows
        shifted = [(a + m.lead, b + m.lead) for a, b in barred for m in self.spacecraft]
        return gaps_in(shifted, self.duration_s)
