"""Theorem 1 and section V of the on/off paper: which way a slot of eq. 19 drifts.

Eq. 19 follows a parabola for Δt. With the angle ς between r and v, eq. 51 has it end higher by

    δa = (a Δt)² (v² r sin²ς − μ cos²ς) / r⁴.

A higher orbit falls behind, so the gap opens if the slot trails already. Two things are missing:

- Eq. 45 is of first order in dr and dv, whose squares go with Δt² too. With them,
  δa = (a Δt v)² (1 − 3 cos²ς) / r³, which is positive at every anomaly only for e < 1/√3.
- Eq. 19 leaves out J2's pull f, which adds −2 a² Δt (v·f) / μ to the mean a. That is of first
  order in Δt, and in a low orbit it can be the larger term.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array


def printed_rise(earth: Earth, state: Array, lead: float) -> float:
    """Eq. 51: the slot's osculating a less the first module's, in m."""
    r, v, a = state[:3], state[3:6], orbits.elements_of(earth, state)[0]
    radius = np.linalg.norm(r)
    cos_squared = (r @ v) ** 2 / (radius**2 * (v @ v))
    bracket = (v @ v) * radius * (1 - cos_squared) - earth.mu * cos_squared
    return float((a * lead) ** 2 * bracket / radius**4)


def rise(earth: Earth, state: Array, lead: float) -> float:
    """The same, with all terms in Δt²."""
    r, v, a = state[:3], state[3:6], orbits.elements_of(earth, state)[0]
    return float((a * lead) ** 2 * (v @ v - 3 * (r @ v) ** 2 / (r @ r)) / np.linalg.norm(r) ** 3)


def mean_rise(earth: Earth, state: Array, lead: float) -> float:
    """The same for the mean a, which sets the period."""
    r, v, a = state[:3], state[3:6], orbits.elements_of(earth, state)[0]
    pull = orbits.gravity(earth, ca.DM(r)).full().ravel() + earth.mu * r / np.linalg.norm(r) ** 3
    return rise(earth, state, lead) - float(2 * a**2 * lead * (v @ pull) / earth.mu)


def drift_sign(
    earth: Earth, state: Array, lead: float, node_offset: float, as_printed: bool = False
) -> int:
    """+1 if the distance to the slot grows at first, and −1 if it shrinks."""
    a, _, i = orbits.elements_of(earth, state)
    ahead = earth.mean_motion(a / 1e3) * lead + node_offset * np.cos(i)  # Eq. 64
    return int(np.sign(-ahead * (printed_rise if as_printed else mean_rise)(earth, state, lead)))
