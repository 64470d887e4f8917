"""The keys of an ``onoff-cluster`` case."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from problems.cluster.keys import ClusterKeys, Member
from problems.cluster.targets import Box, Target
from problems.limits.windows import Window, gaps_in, merged
from problems.schema.tables import (
    MAX_SPACECRAFT,
    Earth,
    Fault,
    NonNegative,
    NonNegativeSpan,
    Positive,
    PositiveSpan,
)

# The paper's Table 1: thrust, its consumption and the disposal, in units of one thruster.
MODES = {"I": (2**0.5, 2, 0), "II": (0, 0, 2), "III": (0, 0, 4), "IV": (1, 1, 2), "V": (1, 1, 0)}


class EarthWithAir(Earth):
    air_density_kg_m3: Annotated[NonNegative, Field(le=1e-8)] = 0.0


class Module(Member):
    target: Target | None = None
    thrust_n: Positive
    mode: Literal["I", "II", "III", "IV", "V"] = "IV"

    @property
    def thrust(self) -> float:
        return MODES[self.mode][0] * self.thrust_n

    @property
    def burn_rate(self) -> float:
        return MODES[self.mode][1] * self.thrust_n / self.exhaust_speed

    @property
    def disposal_rate(self) -> float:
        return MODES[self.mode][2] * self.thrust_n / self.exhaust_speed


class Cluster(ClusterKeys):
    duration_s: PositiveSpan
    min_burn_s: Positive | None = None
    distance_km: NonNegativeSpan | None = None
    keeping: Box | None = None
    earth: EarthWithAir = EarthWithAir()
    spacecraft: Annotated[list[Module], Field(min_length=1, max_length=MAX_SPACECRAFT)]
    target_a_key = "a_km"

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        gaps = gaps_in(super().windows, (0.0, self.duration_s[1]))
        longest = max((end - begin for begin, end in gaps), default=np.inf)
        if (self.min_burn_s or 0.0) > longest:
            raise Fault(("min_burn_s",), f"at most {longest:.6g} s, the longest time to thrust in")

    @property
    def windows(self) -> list[Window]:
        """With the stretches beside them that are too short for a burn."""
        given, shortest = super().windows, self.min_burn_s or 0.0
        end = self.duration_s[1]
        spread = [(a * (a >= shortest), max(b, end) if end - b < shortest else b) for a, b in given]
        return merged(spread, shortest * (1 - 1e-9))
