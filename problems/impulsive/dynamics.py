"""What an impulse does, after Mazal and Gurfil. Between impulses a module coasts under J2.

The velocity jumps by Δv, given in RTN, and the mass falls to m exp(−‖Δv‖₁ / (Isp g0)) (eq. 43).
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.impulsive.keys import Module
from transcription.numerics.symbolic import Array


def kicked(_: float, state: Array, delta_v: Array) -> Array:
    """The state just after an impulse."""
    return np.r_[state[:3], state[3:6] + delta_v @ orbits.axes_along(state), state[6:]]


def ballistic_coefficient(module: Module, delta_v: Any) -> Any:
    """C_D A / m, once it has spent this delta-v."""
    return module.drag_area / module.mass_kg * ca.exp(delta_v / module.exhaust_speed)
