"""Exact relative dynamics under J2: Mingotti and McInnes, eqs. 5 to 12, less their misprints.

The chief is (r, vr, h, θ, i, ψ), where ψ is the Sun's azimuth in its rotating frame.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from problems.astro.anomaly import clock_of
from problems.srp.keys import Swarm
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array


def _oblateness(swarm: Swarm) -> float:
    return 1.5 * swarm.earth.j2 * swarm.earth.mu * swarm.earth.radius**2


def chief_rates(swarm: Swarm, chief: Any) -> Any:
    (r, vr, h, theta, i, _), k = ca.vertsplit(chief), _oblateness(swarm)
    si, ci, st, ct = ca.sin(i), ca.cos(i), ca.sin(theta), ca.cos(theta)
    return ca.vertcat(
        vr,
        -swarm.earth.mu / r**2 + h**2 / r**3 - k * (1 - 3 * si**2 * st**2) / r**4,
        -2 * k * si**2 * st * ct / r**3,
        h / r**2 + 2 * k * ci**2 * st**2 / (h * r**3),
        -2 * k * si * ci * st * ct / (h * r**3),
        h / r**2,
    )


def chief_motion(swarm: Swarm) -> Chebyshev:
    chief, state = swarm.chief, swarm.chief.state(swarm.earth)
    r, h = np.linalg.norm(state[:3]), np.linalg.norm(np.cross(state[:3], state[3:]))
    angles = np.radians([chief.argp_deg, chief.i_deg, swarm.sun.azimuth_deg]) + [
        chief.true_anomaly,
        0,
        0,
    ]
    start, turn = (
        np.r_[r, state[:3] @ state[3:] / r, h, angles % (2 * np.pi)],
        1 + swarm.mean_motion * swarm.duration_s[1],
    )
    return Chebyshev.of_motion(
        lambda y: chief_rates(swarm, y),
        start,
        np.array([r, h / r, h, turn, 1, turn]),
        swarm.duration_s[1],
        clock_of(swarm.earth, state),
    )


def drift_of(swarm: Swarm, chief: Chebyshev, start: Array) -> Chebyshev:
    """A deputy's relative state without control."""

    def rates(y: ca.SX) -> ca.SX:
        return ca.vertcat(
            chief_rates(swarm, y[:6]), y[9:], free_acceleration(swarm, y[:6], y[6:9], y[9:])
        )

    sizes = np.r_[chief.sizes, np.repeat(0.1 * chief.sizes[:2], 3)]
    starts = np.r_[chief.values(0.0), start]
    both = Chebyshev.of_motion(rates, starts, sizes, chief.duration, chief.clock)
    return replace(both, coefficients=both.coefficients[:, 6:], sizes=sizes[6:])


def free_acceleration(swarm: Swarm, chief: Any, position: Any, velocity: Any) -> Any:
    """Eqs. 6 to 10, without the control."""
    (r, vr, h, theta, i, _), mu, k = ca.vertsplit(chief), swarm.earth.mu, _oblateness(swarm)
    (x, y, z), (vx, vy, vz) = ca.vertsplit(position), ca.vertsplit(velocity)
    si, ci, st, ct = ca.sin(i), ca.cos(i), ca.sin(theta), ca.cos(theta)
    wx, wz = -2 * k * si * ci * st / (h * r**3), h / r**2
    alz = -2 * h * vr / r**3 - 2 * k * si**2 * st * ct / r**5
    alx = 2 * k * si * ci * (
        3 * vr * st / (r**4 * h) - ct / r**5
    ) - 8 * k**2 * si**3 * ci * st**2 * ct / (r**6 * h**2)
    rd, north = ca.sqrt((r + x) ** 2 + y**2 + z**2), (r + x) * si * st + y * si * ct + z * ci
    zeta = 2 * k * (north / rd**5 - si * st / r**4)
    chief_eta = mu / r**3 + k * (1 - 5 * si**2 * st**2) / r**5
    # The deputy's less the chief's. As a plain difference it would drown a small control in noise.
    excess = mu / r**3 * ca.expm1(-1.5 * ca.log1p((2 * r * x + x**2 + y**2 + z**2) / r**2))
    excess += k * ((1 - 5 * north**2 / rd**2) / rd**5 - (1 - 5 * si**2 * st**2) / r**5)
    eta = chief_eta + excess
    return ca.vertcat(
        2 * vy * wz - x * (eta - wz**2) + y * alz - z * wx * wz - zeta * si * st - r * excess,
        2 * (vz * wx - vx * wz) - x * alz - y * (eta - wz**2 - wx**2) + z * alx - zeta * si * ct,
        -2 * vy * wx - x * wx * wz - y * alx - z * (eta - wx**2) - zeta * ci,
    )


def sun_axes(swarm: Swarm, azimuth: Any) -> Any:
    """The Sun line, and two unit vectors across it, as columns."""
    cos, sin, elevation = ca.cos(azimuth), ca.sin(azimuth), np.radians(swarm.sun.elevation_deg)
    line = ca.vertcat(cos * np.cos(elevation), -sin * np.cos(elevation), np.sin(elevation))
    level = ca.vertcat(sin, cos, 0)
    return ca.horzcat(line, level, ca.cross(line, level))


def sail_push(side: Any, tilt: Any) -> Any:
    """(s·n)² n in the Sun's axes, for a normal n along (side, tilt) with side = ±1."""
    return ca.vertcat(side, tilt) / (1 + ca.sumsqr(tilt)) ** 1.5
