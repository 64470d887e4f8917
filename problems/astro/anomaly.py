"""The eccentric anomaly as a clock, in which Kepler's motion is a plain sine (Sundman, 1913)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.astro.orbits import elements_of
from problems.schema.tables import Earth, eccentric_from_mean
from transcription.numerics.chebyshev import EVEN, Clock
from transcription.numerics.symbolic import Array

# Below this eccentricity, J2 shapes the motion more than Kepler's equation does.
ROUND = 0.02


@dataclass(frozen=True)
class EccentricAnomaly(Clock):
    e: float
    mean_motion: float
    first_mean_anomaly: float

    def reading(self, time: Any) -> Any:
        return eccentric_from_mean(self.first_mean_anomaly + self.mean_motion * time, self.e)

    def time(self, reading: Array) -> Array:
        return (reading - self.e * np.sin(reading) - self.first_mean_anomaly) / self.mean_motion


def clock_of(earth: Earth, state: Array) -> Clock:
    a, e, _ = map(float, elements_of(earth, state))
    if not ROUND < e < 1:
        return EVEN
    e_sin, e_cos = state[:3] @ state[3:] / np.sqrt(earth.mu * a), 1 - np.linalg.norm(state[:3]) / a
    return EccentricAnomaly(e, (earth.mu / a**3) ** 0.5, float(np.arctan2(e_sin, e_cos) - e_sin))
