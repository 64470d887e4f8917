"""Orbital mechanics in SI units, as CasADi expressions that also take numbers.

Gravity is the gradient of μ/r (1 − J2 (R/r)² (3 z²/r² − 1) / 2). Mean elements are Brouwer's, to
first order in J2: a generating function W gives the mean state (r + ∂W/∂v, v − ∂W/∂r).
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.schema.tables import Earth, Orbit
from transcription.numerics.symbolic import Array

STANDARD_GRAVITY = 9.80665


def gravity(earth: Earth, position: Any) -> Any:
    """The attraction of a point mass and of J2."""
    squared = ca.sumsqr(position)
    oblateness = 1.5 * earth.j2 * earth.radius**2 / squared
    equatorial = 1 + oblateness * (1 - 5 * position[2] ** 2 / squared)
    pull = equatorial * position + ca.vertcat(0, 0, 2 * oblateness * position[2])
    return -earth.mu / (squared * ca.sqrt(squared)) * pull


def about_pole(angle: Any, vector: Any) -> Any:
    """The vector, turned by the angle about the z axis."""
    cos, sin = ca.cos(angle), ca.sin(angle)
    x, y, z = vector[0], vector[1], vector[2]
    return ca.vertcat(cos * x - sin * y, sin * x + cos * y, z)


def rtn_axes(position: Any, velocity: Any) -> Any:
    """The radial, transverse and normal unit vectors, as columns."""
    momentum = ca.cross(position, velocity)
    radial, normal = position / ca.norm_2(position), momentum / ca.norm_2(momentum)
    return ca.horzcat(radial, ca.cross(normal, radial), normal)


def semi_major_axis(earth: Earth, position: Any, velocity: Any) -> Any:
    return 1 / (2 / ca.norm_2(position) - ca.sumsqr(velocity) / earth.mu)


def eccentricity_components(earth: Earth, position: Any, velocity: Any) -> Any:
    """(e cos f, e sin f), which stay smooth on a circular orbit."""
    momentum, radius = ca.norm_2(ca.cross(position, velocity)), ca.norm_2(position)
    along_radius = momentum**2 / (earth.mu * radius) - 1
    return ca.vertcat(along_radius, momentum * ca.dot(position, velocity) / (earth.mu * radius))


def orbit_normal(position: Any, velocity: Any) -> Any:
    momentum = ca.cross(position, velocity)
    return momentum / ca.norm_2(momentum)


def elements_of(earth: Earth, state: Array) -> tuple[float, float, float]:
    """The osculating a, e and i."""
    orbit = Orbit.of_state(earth, state)
    return 1e3 * orbit.a_km, orbit.e, float(np.radians(orbit.i_deg))


def axes_along(states: Array) -> Array:
    """For each row of states, the radial, transverse and normal unit vectors, as rows."""
    radial, normal = states[..., :3], np.cross(states[..., :3], states[..., 3:6])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=-2)
    return np.asarray(axes / np.linalg.norm(axes, axis=-1, keepdims=True))


def in_rtn_of(chief: Array, vectors: Array) -> Array:
    """Rows of inertial vectors, in the frame of each row of the chief's states."""
    return np.einsum("tij,tj->ti", axes_along(chief), vectors)


def turned(angle: float, state: Array) -> Array:
    """A position and a velocity, about the pole."""
    return np.concatenate([about_pole(angle, state[k : k + 3]).elements() for k in (0, 3)])


def turn_between(state: Array, other: Array, degrees: tuple[float, float]) -> float:
    """The turn about the pole, within a range, that brings one state nearest to another."""
    pace = np.linalg.norm(state[3:6]) / np.linalg.norm(state[:3])
    a, b = (np.array([complex(*s[:2]), complex(*s[3:5]) / pace]) for s in (state, other))
    middle = np.radians(np.mean(degrees))
    return float(
        np.clip(middle + np.angle(np.vdot(a, b) * np.exp(-1j * middle)), *np.radians(degrees))
    )


def sizes_of(state: Array) -> Array:
    """A scale for each component: the radius, the speed, and what follows them as it is."""
    return np.r_[[np.linalg.norm(state[:3])] * 3, [np.linalg.norm(state[3:6])] * 3, state[6:]]


def mean_semi_major_axis(earth: Earth, position: Any, velocity: Any) -> Any:
    """Brouwer's, to first order in J2."""
    a, radius = semi_major_axis(earth, position, velocity), ca.norm_2(position)
    eta_squared = 1 - ca.sumsqr(eccentricity_components(earth, position, velocity))
    here = (a / radius) ** 3 * (2 - 6 * (position[2] / radius) ** 2)
    average = (3 * orbit_normal(position, velocity)[2] ** 2 - 1) / eta_squared**1.5
    return a - earth.j2 * earth.radius**2 / (2 * a) * (here - average)


def mean_state(earth: Earth, position: Any, velocity: Any) -> tuple[Any, Any]:
    """The state without J2's short-period terms, by Brouwer's first generating function.

    In these coordinates it is singular on no ellipse.
    """
    r, v = ca.SX.sym("r", 3), ca.SX.sym("v", 3)
    kappa, sigma = ca.vertsplit(eccentricity_components(earth, r, v))
    eta, momentum = ca.sqrt(1 - kappa**2 - sigma**2), ca.norm_2(ca.cross(r, v))
    centre = 2 * ca.atan(sigma / (1 + eta + kappa)) + eta * sigma / (1 + kappa)
    up, on, _ = ca.horzsplit(rtn_axes(r, v)[2, :])  # sin i sin u, and sin i cos u
    terms = (
        (2 - 3 * (up**2 + on**2)) * (centre + sigma)
        + (3 + 4 * kappa) * up * on
        - sigma * (on**2 - up**2)
    )
    generator = earth.j2 * (earth.radius * earth.mu / 2) ** 2 / momentum**3 * terms
    mean = ca.Function(
        "mean", [r, v], [r + ca.gradient(generator, v), v - ca.gradient(generator, r)]
    )
    return mean(position, velocity)  # type: ignore[no-any-return]


def mean_elements(earth: Earth, state: Array) -> tuple[float, float, float]:
    """The mean a (km), e and i (deg) that a target's box is about."""
    r, v = ca.DM(state[:3]), ca.DM(state[3:6])
    orbit = Orbit.of_state(earth, ca.vertcat(*mean_state(earth, r, v)).full().ravel())
    return float(mean_semi_major_axis(earth, r, v)) / 1e3, orbit.e, orbit.i_deg


def needs_of(earth: Earth, state: Array, spans: tuple[Any, Any, Any]) -> list[float]:
    """About the delta-v that brings each of a (km), e and i (deg) into its range, if it has one."""
    a, e, i = elements_of(earth, state)
    speed, values = np.sqrt(earth.mu / a), (a / 1e3, e, np.degrees(i))
    prices = speed * np.array([500 / a, 0.5, np.pi / 180])
    return [
        float(price * abs(value - np.clip(value, *span)))
        for price, value, span in zip(prices, values, spans, strict=True)
        if span
    ]
