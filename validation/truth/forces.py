"""What a truth model offers. A state is position, velocity and mass, on the true equator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from problems.astro.orbits import elements_of
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array

FLATTENING = 1 / 298.257223563
# Below this height a small satellite is down within an orbit.
REENTRY_HEIGHT = 120e3
STEPS_PER_TURN = 64


@dataclass(frozen=True)
class Body:
    area: float
    drag_coefficient: float


class Forces(Protocol):
    def path(self, body: Body, state: Array, times: Array, drive: Array | None = None) -> Array:
        """The state at each time, starting with the given one. A step is at most ``longest_step``.

        ``drive[k]`` has the thrust (three components, in N) and the mass flow at the start, the
        middle and the end of step k. After a re-entry the states are NaN.
        """


def longest_step(state: Array, earth: Earth) -> float:
    """The time of a fixed angle at the perigee."""
    a, e, _ = elements_of(earth, state)
    return float(2 * np.pi / STEPS_PER_TURN * np.sqrt((a * (1 - e)) ** 3 / (earth.mu * (1 + e))))


def steps_between(knots: Array, longest: float) -> Array:
    """The knots, with even steps between them."""
    counts = np.r_[0, np.cumsum(np.ceil(np.diff(knots) / longest).clip(1))]
    return np.asarray(np.interp(np.arange(counts[-1] + 1), counts, knots))


def parabola(fraction: float) -> list[float]:
    """The weights of a step's start, middle and end."""
    s = fraction
    return [(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)]
