"""The paper's simulation of its Fig. 2: a plan flown as two orbits under J2.

Mean elements become osculating ones by one pass of Brouwer and Lyddane's first-order map, and
come back by the same map with the sign of J2 reversed. Elements are those of ``nonlinear.py``.

Brouwer, Solution of the problem of artificial satellite theory without drag (1959). Lyddane, Small
eccentricities or inclinations in the Brouwer theory of the artificial satellite (1963).
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.plans.entries import Entry, fly_entry
from problems.roe.keys import Reconfiguration
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array, Batch
from validation.papers.roe import nonlinear


@dataclass(frozen=True, eq=False)
class Simulated:
    """A row for each time, in metres."""

    times: Array
    elements: Array
    """The mean relative elements."""
    positions: Array
    """In the chief's RTN frame."""


def simulate(case: Reconfiguration, start: Array, entry: Entry, samples: int = 2) -> Simulated:
    """For a plan without impulses, whose thrust is along the deputy's own axes."""
    earth, chief = case.earth, nonlinear.chief_elements(case)
    deputy = nonlinear.deputy_elements(ca.DM(chief), ca.DM(start)).full().ravel()
    first = _states(earth, _mapped(earth, np.array([chief, deputy]), 1))
    both, push = ca.SX.sym("both", 12), ca.SX.sym("push", 3)
    r, v, rd, vd = ca.vertsplit(both, 3)
    thrust = orbits.rtn_axes(rd, vd) @ push
    rates = ca.vertcat(v, orbits.gravity(earth, r), vd, orbits.gravity(earth, rd) + thrust)
    times = np.linspace(0, entry["time"][-1], samples)
    path = fly_entry(
        ca.Function("rates", [ca.SX.sym("time"), both, push], [rates]),
        first.ravel(),
        np.tile(orbits.sizes_of(first[0]), 2),
        entry,
        ["acceleration"],
        times,
    )
    chiefs, deputies = (_mapped(earth, _elements(earth, x), -1) for x in np.hsplit(path, 2))
    gaps = deputies - chiefs
    gaps[:, 1:] = _wrapped(gaps[:, 1:])
    relative = [
        nonlinear.to_relative(ca.DM(c)).full() @ g for c, g in zip(chiefs, gaps, strict=True)
    ]
    positions = orbits.in_rtn_of(path[:, :6], path[:, 6:9] - path[:, :3])
    return Simulated(times, np.array(relative), positions)


def _wrapped(angle: Array) -> Array:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)


def _true_latitudes(elements: Array) -> Array:
    row = ca.SX.sym("row", 6)
    cos, sin = Batch([row], nonlinear.true_latitude(row)).columns(elements)
    return np.asarray(np.arctan2(sin, cos)[:, 0])


def _frames(i: Array, node: Array) -> tuple[Array, Array]:
    """Unit vectors to the node, and a quarter of a turn on."""
    cos, sin = np.cos(node), np.sin(node)
    return np.c_[cos, sin, 0 * i], np.c_[-sin * np.cos(i), cos * np.cos(i), np.sin(i)]


def _states(earth: Earth, elements: Array) -> Array:
    (a, _, ex, ey, i, node), theta = elements.T, _true_latitudes(elements)
    p, cos, sin = a * (1 - ex**2 - ey**2), np.cos(theta), np.sin(theta)
    r, speed = p / (1 + ex * cos + ey * sin), np.sqrt(earth.mu / p)
    in_plane = np.array([[r * cos, r * sin], [-speed * (sin + ey), speed * (cos + ex)]])
    return np.asarray(np.einsum("pkt,ktx->tpx", in_plane, _frames(i, node)).reshape(-1, 6))


def _elements(earth: Earth, states: Array) -> Array:
    r, v = states[:, :3], states[:, 3:]
    h, radius = np.cross(r, v), np.linalg.norm(r, axis=1)
    i, node = np.arctan2(np.hypot(h[:, 0], h[:, 1]), h[:, 2]), np.arctan2(h[:, 0], -h[:, 1])
    vectors = [r / radius[:, None], np.cross(v, h) / earth.mu - r / radius[:, None]]
    (cos, sin), (ex, ey) = np.einsum("ptx,ktx->pkt", vectors, _frames(i, node))
    e_cos, e_sin, eta = ex * cos + ey * sin, ex * sin - ey * cos, np.sqrt(1 - ex**2 - ey**2)
    centre = 2 * np.arctan(e_sin / (1 + eta + e_cos)) + eta * e_sin / (1 + e_cos)
    a = 1 / (2 / radius - (v**2).sum(axis=1) / earth.mu)
    return np.column_stack([a, np.arctan2(sin, cos) - centre, ex, ey, i, node])


def _mapped(earth: Earth, elements: Array, sign: int) -> Array:
    """From mean to osculating for a sign of 1, and back for −1."""
    a, u, ex, ey, i, node = elements.T
    e, w, cos, sin = np.hypot(ex, ey), np.arctan2(ey, ex), np.cos, np.sin
    f, mean, eta, c = _true_latitudes(elements) - w, u - w, np.sqrt(1 - e**2), np.cos(i)
    gamma = sign * earth.j2 / 2 * (earth.radius / a) ** 2
    g, near, critical = gamma / eta**4, (1 + e * cos(f)) / eta**2, c**2 / (1 - 5 * c**2)
    p, s, centre = 3 * c**2 - 1, 1 - c**2, _wrapped(f - mean) + e * sin(f)
    one, two, three = (2 * w + k * f for k in (1, 2, 3))
    waves = 3 * sin(two) + 3 * e * sin(one) + e * sin(three)
    slow = g / 8 * (1 - 11 * c**2 - 40 * c**2 * critical)  # Of the long-period terms.
    cubic, bulge = 3 * cos(f) + 3 * e * cos(f) ** 2 + e**2 * cos(f) ** 3, (near * eta) ** 2 + near

    da = gamma * (p * (near**3 - eta**-3) + 3 * s * near**3 * cos(two))
    de = slow * e * eta**2 * cos(2 * w) - g / 2 * eta**2 * s * (3 * cos(one) + cos(three))
    de += g / 2 * (p * (e * eta + e / (1 + eta) + cubic) + 3 * s * (e + cubic) * cos(two))
    di = g / 2 * c * sin(i) * (3 * cos(two) + 3 * e * cos(one) + e * cos(three))
    di -= slow * e**2 * cos(2 * w) / np.tan(i)
    dnode = -g / 8 * e**2 * c * (11 + 80 * critical + 200 * critical**2) * sin(2 * w)
    dnode -= g / 2 * c * (6 * centre - waves)
    shared = 2 * p * (bulge + 1) * sin(f)
    shared += 3 * s * ((1 - bulge) * sin(one) + (bulge + 1 / 3) * sin(three))
    e_dmean = eta**3 * (slow * e * sin(2 * w) - g / 4 * shared)
    drift = 2 + e**2 - c**2 * (22 + 33 * e**2 + 40 * (2 + 5 * e**2) * critical)
    drift -= 400 * (e * c * critical) ** 2
    du = (slow * eta**3 - g / 16 * drift) * sin(2 * w)
    du += g / 4 * ((3 - 5 * c**2) * waves - 6 * (1 - 5 * c**2) * centre)
    du += g / 4 * eta**2 * e / (1 + eta) * shared  # What is left of its terms in ω and in M.

    # Lyddane's variables keep a small eccentricity or inclination from being divided by.
    anomaly = (e + de + 1j * e_dmean) * np.exp(1j * mean)
    pole = sin(i / 2) + cos(i / 2) * di / 2 + 1j * sin(i / 2) * dnode
    latitude = u + du + dnode - np.angle(pole)
    vector = np.conj(anomaly) * np.exp(1j * latitude)
    return np.column_stack(
        [
            a * (1 + da),
            latitude,
            vector.real,
            vector.imag,
            2 * np.arcsin(np.abs(pole)),
            node + np.angle(pole),
        ]
    )
