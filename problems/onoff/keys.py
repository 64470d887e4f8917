"""The keys of an ``onoff-cluster`` case."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from problems.cluster.keys import ClusterKeys, Member
from problems.cluster.targets import Box, Target
from problems.schema.tables import (
    MAX_SPACECRAFT,
    Earth,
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
    distance_km: NonNegativeSpan | None = None
    keeping: Box | None = None
    earth: EarthWithAir = EarthWithAir()
    spacecraft: Annotated[list[Module], Field(min_length=1, max_length=MAX_SPACECRAFT)]
    target_a_key = "a_km"
