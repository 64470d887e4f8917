"""The keys of an ``srp-swarm`` case."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from problems.limits.keep_out import Spaced
from problems.plans.distances import CHIEF
from problems.schema.conditions import Frame
from problems.schema.tables import (
    MAX_SPACECRAFT,
    Earth,
    Fault,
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
COMPONENTS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
AMPLITUDES = ("a_m", "b_m", "c_m", "alpha_deg", "beta_deg")


class Sun(Table):
    azimuth_deg: Number
    elevation_deg: Annotated[Number, Field(ge=-90, le=90)]


class Place(Table):
    """A relative state in the chief's rotating frame, or the amplitudes and phases of eq. 4."""

    x_m: Span | None = None
    y_m: Span | None = None
    z_m: Span | None = None
    vx_m_s: Span | None = None
    vy_m_s: Span | None = None
    vz_m_s: Span | None = None
    a_m: Number | None = None
    b_m: Number | None = None
    c_m: Number | None = None
    alpha_deg: Number | None = None
    beta_deg: Number | None = None

    def model_post_init(self, _: Any) -> None:
        for key in (key for key in AMPLITUDES if getattr(self, key) is not None):
            if any(getattr(self, component) for component in COMPONENTS):
                raise Fault((key,), "either a relative state or amplitudes and phases, not both")

    def spans(self, n: float) -> dict[str, tuple[float, float]]:
        """The components that are given. ``n`` is the chief's mean motion."""
        if all(getattr(self, key) is None for key in AMPLITUDES):
            return {key: getattr(self, key) for key in COMPONENTS if getattr(self, key)}
        a, b, c, alpha, beta = (getattr(self, key) or 0.0 for key in AMPLITUDES)
        alpha, beta = np.radians([alpha, beta])
        position = a / 2 * np.sin(alpha), a * np.cos(alpha) + c, b * np.sin(beta)
        velocity = n * a / 2 * np.cos(alpha), -n * a * np.sin(alpha), n * b * np.cos(beta)
        return {
            key: (value, value)
            for key, value in zip(COMPONENTS, (*position, *velocity), strict=True)
        }


class Deputy(Table):
    name: Name
    start: Place
    target: Place

    def model_post_init(self, _: Any) -> None:
        for key, (low, high) in self.start.spans(1.0).items():
            if low < high:
                raise Fault(("start", key), "one number")


class Swarm(Spaced):
    control: Literal["full", "limited"] = "full"
    objective: Literal["throttle", "energy", "time"] = "throttle"
    duration_s: PositiveSpan
    max_acceleration_m_s2: Positive
    frame: Frame | None = None
    earth: Earth = Earth()
    chief: Orbit
    sun: Sun
    spacecraft: Annotated[list[Deputy], Field(min_length=1, max_length=MAX_SPACECRAFT)]

    def model_post_init(self, _: Any) -> None:
        require_distinct(deputy.name for deputy in self.spacecraft)
        self.earth.require_outside(("chief", "a_km"), self.chief.a_km, self.chief.e)
        longest = MAX_ORBITS * 2 * np.pi / self.mean_motion
        if self.duration_s[1] > longest:
            raise Fault(("duration_s",), f"at most {MAX_ORBITS} orbits, or {longest:.0f} s")
        if self.objective == "time" and self.duration_s[0] == self.duration_s[1]:
            raise Fault(("duration_s",), "a range [low, high], since the objective is time")
        for k, deputy in enumerate(self.spacecraft):
            height = 1e3 * self.chief.a_km * (1 - self.chief.e) - self.earth.radius
            if np.linalg.norm(self.start_of(deputy)[:3]) > max(height, 1e5):
                raise Fault(
                    ("spacecraft", k, "start"),
                    f"a place within {max(height, 1e5):.0f} m of the chief, clear of the Earth",
                )
        self.require_time_to_thrust(self.duration_s[1])
        for verb, end in (("start", "start"), ("end at most", "target")) if self.keep_out_m else ():
            free = (0.0, 0.0) if end == "start" else (-1e15, 1e15)
            places = [getattr(deputy, end).spans(self.mean_motion) for deputy in self.spacecraft]
            spans = [[place.get(key, free) for key in COMPONENTS[:3]] for place in places]
            self.require_room(self.bodies, np.swapaxes([np.zeros((3, 2)), *spans], 1, 2), verb)

    @property
    def bodies(self) -> list[str]:
        return [CHIEF, *(deputy.name for deputy in self.spacecraft)]

    @property
    def mean_motion(self) -> float:
        return self.earth.mean_motion(self.chief.a_km)

    def start_of(self, deputy: Deputy) -> Array:
        spans = deputy.start.spans(self.mean_motion)
        return np.array([spans.get(key, (0.0,))[0] for key in COMPONENTS])
