"""A module's motion without thrust, from which its states are deviations.

Hill's equations give the size of a manoeuvre from what the coast misses: closing gaps of Δr and Δv
in a time T takes about (n |Δr| + |Δv|) / (2 + n T), for the mean motion n.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.astro.anomaly import clock_of
from problems.cluster.keys import ClusterKeys
from problems.schema.tables import Earth
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array


def coast_from(
    earth: Earth, start: Array, acceleration: Callable[[Any, Any], Any], duration: float
) -> Chebyshev:
    """Position and velocity under r'' = acceleration(r, v)."""

    def rates(y: ca.SX) -> ca.SX:
        return ca.vertcat(y[3:], acceleration(y[:3], y[3:]))

    return Chebyshev.of_motion(
        rates, start, orbits.sizes_of(start), duration, clock_of(earth, start)
    )


def largest_delta_v(
    cluster: ClusterKeys, coasts: list[Chebyshev], slot_of: Callable[[Any, float], Array]
) -> float:
    """About the most that a module needs. ``slot_of(module, node_offset)`` is its slot's state."""
    n, needs = cluster.mean_motion, [0.0]
    for module, coast in zip(cluster.spacecraft, coasts, strict=True):
        end = coast.values(coast.duration)
        if module.target:
            needs += orbits.needs_of(cluster.earth, end, module.target.spans)
        if module.slot:
            gap = slot_of(module, np.radians(np.mean(module.slot.raan_offset_deg))) - end
            speed = n * np.linalg.norm(gap[:3]) + np.linalg.norm(gap[3:])
            needs.append(float(speed) / (2 + n * coast.duration))
    return float(max(needs))
