"""The Keplerian pieces of the paper's section III.C: the turn of the plane, and two kinds of arc.

A *place* is the radius, the radial and transverse speeds, the inclination and the argument of
latitude u. An arc from r₁ to r₂ over the angle θ is fixed by its angular momentum h: its transverse
speeds are h/r, and its radial ones are

    (μ (1 − cos θ)/h + h (cos θ/r₁ − 1/r₂)) / sin θ,
    −(μ (1 − cos θ)/h + h (cos θ/r₂ − 1/r₁)) / sin θ.

Lambert's problem follows Lancaster and Blanchard, A unified form of Lambert's theorem (1969).
"""

from __future__ import annotations

from itertools import product
from typing import Any

import casadi as ca
import numpy as np
from scipy.optimize import brentq

from problems.astro import orbits
from problems.schema.tables import Earth, Orbit
from transcription.numerics.symbolic import Array


def node_of(state: Array) -> float:
    x, y, _ = np.cross(state[:3], state[3:6])
    return float(np.arctan2(x, -y))


def mean_perigee_deg(earth: Earth, state: Array) -> float:
    mean = ca.vertcat(*orbits.mean_state(earth, ca.DM(state[:3]), ca.DM(state[3:6])))
    return Orbit.of_state(earth, mean.full().ravel()).argp_deg % 360


def place_of(state: Array) -> Array:
    axes = orbits.axes_along(state)
    inclination, latitude = np.arccos(axes[2, 2]), np.arctan2(axes[0, 2], axes[1, 2])
    return np.r_[np.linalg.norm(state[:3]), axes[:2] @ state[3:6], inclination, latitude]


def state_of(place: Any) -> tuple[Any, Any]:
    """The position and the velocity, with the node at 0."""
    i, u = place[3], place[4]
    radial, transverse = (
        ca.vertcat(ca.cos(angle), ca.sin(angle) * ca.cos(i), ca.sin(angle) * ca.sin(i))
        for angle in (u, u + np.pi / 2)
    )
    return place[0] * radial, place[1] * radial + place[2] * transverse


def tilted(place: Array, inclination: Any) -> tuple[Any, list[Any]]:
    """The normal impulse of eq. 42, and the place just after it."""
    radius, up, on, i, u = map(float, place)
    slope = (inclination - i) / np.cos(u)
    stretch = ca.sqrt(1 + slope**2)
    north, ahead = np.sin(i) * np.sin(u), np.sin(i) * np.cos(u)
    ahead, pole = (ahead + slope * np.cos(i)) / stretch, (np.cos(i) - slope * ahead) / stretch
    shift = ca.atan2(north * np.cos(u) - ahead * np.sin(u), ahead * np.cos(u) + north * np.sin(u))
    return on * slope, [radius, up, on * stretch, ca.acos(pole), u + shift]


def coasted(mu: float, radius: Any, up: Any, on: Any, angle: Any) -> tuple[Any, Any, Any, Any]:
    """The radius and the two speeds after this angle on an ellipse, and the time that it takes."""
    h = radius * on
    kappa, sigma = h * on / mu - 1, h * up / mu
    eta = ca.sqrt(1 - kappa**2 - sigma**2)

    def centre(kappa: Any, sigma: Any) -> Any:
        """The true anomaly less the mean one, from e cos f and e sin f."""
        return 2 * ca.atan(sigma / (1 + eta + kappa)) + eta * sigma / (1 + kappa)

    cos, sin = ca.cos(angle), ca.sin(angle)
    later = kappa * cos - sigma * sin, sigma * cos + kappa * sin
    time = (angle - centre(*later) + centre(kappa, sigma)) * (h / eta) ** 3 / mu**2
    return h**2 / mu / (1 + later[0]), mu / h * later[1], mu / h * (1 + later[0]), time


def family(mu: float, first: Any, second: Any, angle: Any) -> tuple[Any, Any]:
    """A and B of the arcs between two radii, whose four speeds times sin θ are A h + B / h."""
    cos, sin = ca.cos(angle), ca.sin(angle)
    return (
        ca.vertcat(cos / first - 1 / second, sin / first, 1 / first - cos / second, sin / second),
        mu * (1 - cos) * ca.DM([1, 0, -1, 0]),
    )


def least_transfer(mu: float, start: Array, end: Array) -> tuple[Array, float]:
    """The arc whose two impulses have the least 1-norm: its speeds at both ends, and its time.

    That norm is piecewise a h + b/h + c, so it is least where a component vanishes or at √(b/a).
    """
    angle = (end[4] - start[4]) % (2 * np.pi)
    if abs(np.sin(angle)) < 1e-6:  # At half a turn all arcs share one h, which cannot name them.
        angle += 2e-6
    a, b = (part.full().ravel() / np.sin(angle) for part in family(mu, start[0], end[0], angle))
    wanted, signs = np.r_[start[1:3], end[1:3]], np.array(list(product((1, -1), repeat=4)))
    with np.errstate(all="ignore"):
        larger = (wanted + np.copysign(np.sqrt(wanted**2 - 4 * a * b), wanted)) / 2
        momenta = np.r_[larger / a, b / larger, np.sqrt((signs @ b) / (signs @ a))]
        speeds = np.outer(momenta, a) + np.outer(1 / momenta, b)
    is_ellipse = (momenta > 0) & ((speeds[:, :2] ** 2).sum(axis=1) < 2 * mu / start[0])
    if not is_ellipse.any():
        raise ValueError("the cheapest arc is no ellipse")
    best = min(speeds[is_ellipse], key=lambda trial: np.abs(trial - wanted).sum())
    return best.reshape(2, 2), float(coasted(mu, start[0], best[0], best[1], angle)[3])


def lambert(mu: float, first: float, second: float, angle: float, time: float) -> Array:
    """Radial and transverse speeds at both ends of the elliptic arc that takes this time."""
    chord = np.sqrt(first**2 + second**2 - 2 * first * second * np.cos(angle))
    half = (first + second + chord) / 2
    q = np.sqrt(first * second) * np.cos(angle / 2) / half

    def lateness(x: float) -> float:
        alpha, beta = 2 * np.arccos(x), 2 * np.arcsin(q * np.sqrt(1 - x**2))
        return float(
            np.sqrt((half / 2 / (1 - x**2)) ** 3 / mu)
            * (alpha - np.sin(alpha) - beta + np.sin(beta))
            - time
        )

    if not lateness(0.999) < 0 < lateness(-0.999):
        raise ValueError("no ellipse takes the time of the transfer")
    x = brentq(lateness, -0.999, 0.999, xtol=1e-15)
    y, gamma, rho = np.sqrt(1 - q**2 * (1 - x**2)), np.sqrt(mu * half / 2), (first - second) / chord
    across, inward, outward = np.sqrt(1 - rho**2) * (y + q * x), q * y - x, q * y + x
    return (
        gamma
        * np.array([[inward - rho * outward, across], [-inward - rho * outward, across]])
        / [[first], [second]]
    )
