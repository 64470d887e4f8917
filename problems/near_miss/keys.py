"""The keys of a ``near-miss`` case."""

from __future__ import annotations

from itertools import combinations
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from problems.limits.windows import Windowed, gaps_in
from problems.schema.tables import (
    Fault,
    Name,
    Number,
    Positive,
    PositiveSpan,
    Table,
    require_distinct,
)
from transcription.numerics.symbolic import Array

MAX_SATELLITES, MAX_ORBITS = 60, 10
# Neighbours may rest exactly on each other's zones, so this much overlap has to pass for none.
OVERLAP = 1e-6


class KeepOut(Table):
    """The semi-axes of the ellipse about each satellite that no other may enter."""

    radial: Positive
    along_track: Positive


class Penalty(Table):
    """α max(β² − r², 0)³ for each pair, in the paper's scaled units."""

    alpha: Positive
    beta: Positive


class Satellite(Table):
    name: Name
    position_m: tuple[Number, Number]
    velocity_m_s: tuple[Number, Number]

    @property
    def start(self) -> Array:
        return np.r_[self.position_m, self.velocity_m_s]


class Cluster(Windowed):
    objective: Literal["energy", "delta-v"] = "energy"
    avoidance: Literal["hard", "penalty", "none"] = "hard"
    penalty: Penalty | None = None
    mean_motion_rad_s: Annotated[Positive, Field(le=0.01)]
    orbits: PositiveSpan
    keep_out_m: KeepOut
    max_acceleration_m_s2: Positive | None = None
    spacecraft: Annotated[list[Satellite], Field(min_length=1, max_length=MAX_SATELLITES)]

    def model_post_init(self, _: Any) -> None:
        require_distinct(satellite.name for satellite in self.spacecraft)
        if self.orbits[1] > MAX_ORBITS:
            raise Fault(("orbits",), f"at most {MAX_ORBITS}")
        self.require_time_to_thrust(self.duration[1])
        if (self.avoidance == "penalty") != (self.penalty is not None):
            raise Fault(
                ("penalty",), 'alpha and beta with avoidance = "penalty", and otherwise none'
            )
        if self.penalty and self.objective != "energy":
            raise Fault(("objective",), "'energy', which is the paper's with a penalty")
        for (_, a), (k, b) in (
            combinations(enumerate(self.spacecraft), 2) if self.avoidance != "none" else ()
        ):
            separation = np.linalg.norm((a.start - b.start)[:2] / self.zone)
            if separation < 1 - OVERLAP / 2:
                raise Fault(
                    ("spacecraft", k, "position_m"),
                    f"a start outside the keep-out zone of {a.name}: "
                    f"the separation is {separation:.7g} of the zone, and must be 1 or more",
                )

    @property
    def zone(self) -> Array:
        return np.array([self.keep_out_m.radial, self.keep_out_m.along_track])

    @property
    def duration(self) -> tuple[float, float]:
        period = 2 * np.pi / self.mean_motion_rad_s
        return self.orbits[0] * period, self.orbits[1] * period

    @property
    def is_longest_best(self) -> bool:
        """A zone twice as long as it is wide stays clear after the end, so waiting is free."""
        is_round = np.isclose(self.keep_out_m.along_track, 2 * self.keep_out_m.radial, rtol=1e-9)
        return bool(is_round) or self.orbits[0] == self.orbits[1]

    @property
    def thrust_angles(self) -> Array:
        """The begin and the end of each stretch in which thrust is allowed, in 1/n."""
        return self.mean_motion_rad_s * np.array(gaps_in(self.windows, (0.0, self.duration[1])))

    @property
    def thrust_limit(self) -> float:
        """The greatest u."""
        return (self.max_acceleration_m_s2 or np.inf) / self.acceleration_unit

    @property
    def has_impulses(self) -> bool:
        return self.objective == "delta-v" and self.max_acceleration_m_s2 is None

    @property
    def acceleration_unit(self) -> float:
        """What the paper's u = 1 stands for."""
        return 2 * self.mean_motion_rad_s**2 * self.keep_out_m.radial

    @property
    def fuel_unit(self) -> float:
        return self.acceleration_unit / self.mean_motion_rad_s

    @property
    def energy_unit(self) -> float:
        return self.acceleration_unit**2 / self.mean_motion_rad_s
