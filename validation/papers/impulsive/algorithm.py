"""One manoeuvre of the paper's Algorithm 1, for a pair.

The node's gap is edited at the highest latitude. At the next equator crossing each module turns
its plane to the target's inclination, and flies a Keplerian arc in it to the target's state. The
target is chosen for the least sum of 1-norms, and the first impulses are then corrected for the
forces that the pair flies under.

Mazal and Gurfil's paper on cluster flight algorithms for disaggregated satellites. The arcs follow
Lancaster and Blanchard, A unified form of Lambert's theorem (1969).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import casadi as ca
import numpy as np
from scipy.optimize import brentq, minimize

from problems.astro import orbits
from problems.cluster.targets import Box
from problems.impulsive.dynamics import kicked
from problems.impulsive.keys import Cluster
from problems.plans.entries import Entry
from problems.schema.tables import Earth, true_from_mean
from transcription.numerics.integrator import Integrator
from transcription.numerics.symbolic import Array, Batch

# A pair this near the equator, in sin u, starts its transfer at once.
NEAR_EQUATOR = 0.02


Coast: TypeAlias = Callable[[int, Array, float, float], Array]
"""A module's state at a later time, from its number, its state, the time and the later time."""


@dataclass(frozen=True)
class Manoeuvre:
    keplerian_cost: float
    cost: float
    duration: float
    """Of the transfer."""
    miss: float
    """Of the second module from its slot, in m, with the node offset left as it falls."""
    plan: list[Entry]


def lambert(mu: float, first: float, second: float, angle: float, time: float) -> Array:
    """Radial and transverse speeds at both ends of an elliptic arc, by Lancaster and Blanchard."""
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

    x = brentq(lateness, -0.999, 0.999, xtol=1e-15) if lateness(0.999) < 0 else 0.999
    y, gamma, rho = np.sqrt(1 - q**2 * (1 - x**2)), np.sqrt(mu * half / 2), (first - second) / chord
    across, inward, outward = np.sqrt(1 - rho**2) * (y + q * x), q * y - x, q * y + x
    return (
        gamma
        * np.array([[inward - rho * outward, across], [-inward - rho * outward, across]])
        / [[first], [second]]
    )


def _under_j2(earth: Earth) -> Coast:
    state = ca.SX.sym("state", 6)
    rates = ca.vertcat(state[3:], orbits.gravity(earth, state[:3]))
    integrator = Integrator(
        ca.Function("rates", [ca.SX.sym("t"), state, ca.SX(0, 1)], [rates]), 1e-13
    )
    return lambda _, start, begin, end: integrator.path(start, np.array([begin, end]))[1]


class Algorithm:
    """It makes one manoeuvre. Without a ``coast``, the pair flies under J2."""

    def __init__(self, cluster: Cluster, coast: Coast | None = None) -> None:
        self._cluster, self._earth = cluster, cluster.earth
        self._coast, self._time = coast or _under_j2(self._earth), 0.0
        self._states = [module.orbit.state(self._earth) for module in cluster.spacecraft]
        self._impulses: list[list[tuple[float, Array]]] = [[], []]
        state = ca.SX.sym("state", 6)
        r, v = state[:3], state[3:]
        mean = orbits.mean_state(self._earth, r, v)
        elements = [
            orbits.mean_semi_major_axis(self._earth, r, v) / 1e3,
            ca.norm_2(orbits.eccentricity_components(self._earth, *mean)),
            ca.acos(orbits.orbit_normal(*mean)[2]) * 180 / np.pi,
        ]
        self._mean = Batch([state], [ca.vertcat(*elements)])

    @staticmethod
    def applies_to(cluster: Cluster) -> bool:
        modules = cluster.spacecraft
        return len(modules) == 2 and bool(modules[1].slot) and 1 < modules[0].orbit.i_deg < 179

    def manoeuvre(self) -> Manoeuvre:
        self._correct_node_offset()
        if abs(np.sin(_angles(self._states[0])[2])) > NEAR_EQUATOR:
            self._wait_for(0.0)
        target, duration, keplerian = self._best_target(self._states)
        keplerian += self._spent()
        ends = [
            self._corrected(k, target, duration - module.lead)
            for k, module in enumerate(self._cluster.spacecraft)
        ]
        turned = orbits.turned(orbits.turn_between(ends[0], ends[1], (-180, 180)), ends[0])
        plan = [
            {
                "name": module.name,
                "time": [0.0, impulses[-1][0]],
                "impulses": [{"time": time, "delta_v": kick.tolist()} for time, kick in impulses],
            }
            for module, impulses in zip(self._cluster.spacecraft, self._impulses, strict=True)
        ]
        miss = float(np.linalg.norm((turned - ends[1])[:3]))
        return Manoeuvre(keplerian, self._spent(), duration, miss, plan)

    def _spent(self) -> float:
        return float(sum(np.abs(kick).sum() for impulses in self._impulses for _, kick in impulses))

    def _wait_for(self, latitude: float) -> None:
        """Until the first module next has this argument of latitude, or the opposite one."""
        for least in (0.0, -1.0, -1.0):
            first = self._states[0]
            ahead = (latitude - _angles(first)[2] - least) % np.pi + least
            pace = np.linalg.norm(np.cross(first[:3], first[3:])) / (first[:3] @ first[:3])
            if (later := self._time + float(0.98 * ahead / pace)) > self._time:
                self._states = [
                    self._coast(k, state, self._time, later) for k, state in enumerate(self._states)
                ]
                self._time = later

    def _correct_node_offset(self) -> None:
        slot = self._cluster.spacecraft[1].slot
        gap = np.angle(np.exp(1j * (_angles(self._states[1])[1] - _angles(self._states[0])[1])))
        low, high = np.radians(slot.raan_offset_deg) if slot else (gap, gap)
        if low - 1e-9 <= gap <= high + 1e-9:
            return
        self._wait_for(np.pi / 2)
        for k, (state, share) in enumerate(zip(self._states, (-0.5, 0.5), strict=True)):
            (i, _, u), speed = _angles(state), orbits.axes_along(state)[1] @ state[3:]
            normal = speed * np.tan(share * ((low + high) / 2 - gap) * np.sin(i)) / np.sin(u)
            self._impulses[k].append((self._time, np.array([0, 0, normal])))
            self._states[k] = kicked(0.0, state, self._impulses[k][-1][1])

    def _state_of(self, target: Array) -> Array:
        """``target`` is the radius, the radial and transverse speeds, i and u; the node is 0."""
        radius, up, on, i, u = target
        radial, transverse = (
            np.array([np.cos(angle), np.sin(angle) * np.cos(i), np.sin(angle) * np.sin(i)])
            for angle in (u, u + np.pi / 2)
        )
        return np.r_[radius * radial, up * radial + on * transverse]

    def _transfer(self, state: Array, target: Array, time: float) -> tuple[Array, Array]:
        """Both impulses in RTN, the first with eq. 42's normal part."""
        (i, _, u), radius = _angles(state), np.linalg.norm(state[:3])
        speeds = orbits.axes_along(state)[:2] @ state[3:]
        leaving, arriving = lambert(
            self._earth.mu, float(radius), target[0], (target[4] - u) % (2 * np.pi), time
        )
        return np.r_[leaving - speeds, speeds[1] * (target[3] - i) / np.cos(u)], np.r_[
            target[1:3] - arriving, 0
        ]

    def _best_target(self, states: list[Array]) -> tuple[Array, float, float]:
        cluster, n = self._cluster, self._cluster.mean_motion
        low, high = np.minimum(cluster.duration_s, 0.97 * 2 * np.pi / n)
        spans = (cluster.spacecraft[0].target or Box()).spans
        speed = np.linalg.norm(states[0][3:])
        units, prices = (
            np.array([1 / n, 1, 1, 1 / speed, 1 / speed]),
            np.array([1e3 * n, speed, np.radians(speed)]),
        )

        def parts(z: Array, near: float) -> tuple[Array, float]:
            """About where the first module would coast to, in steps that each cost about 1 m/s."""
            time = float(np.clip(near + 100 * z[5], low, high))
            return _kepler(self._earth, states[0], time) + units * z[:5], time

        def cost(z: Array, near: float, rounding: float) -> float:
            target, time = parts(z, near)
            kicks = [
                self._transfer(state, target, time - module.lead)
                for module, state in zip(cluster.spacecraft, states, strict=True)
            ]
            return float(np.hypot(kicks, rounding).sum())

        def room(z: Array, near: float) -> Array:
            mean = self._mean.once(self._state_of(parts(z, near)[0]))[0]
            return np.array(
                [
                    1.0,
                    *(
                        price * side
                        for value, span, price in zip(mean, spans, prices, strict=True)
                        if span
                        for side in (value - span[0], span[1] - value)
                    ),
                ]
            )

        found = []
        for near in np.unique(np.linspace(low, high, 9)[1::2]):
            z = np.zeros(6)
            for rounding in (0.1, 0.003):
                z = minimize(
                    cost,
                    z,
                    (near, rounding),
                    method="SLSQP",
                    constraints={"type": "ineq", "fun": room, "args": (near,)},
                    options={"eps": 1e-5},
                ).x
            found.append((room(z, near).min() < -1e-4, cost(z, near, 0.0), *parts(z, near)))
        _, least, target, time = min(found, key=lambda trial: trial[:2])
        return target, time, least

    def _corrected(self, k: int, target: Array, duration: float) -> Array:
        """Eqs. 50 and 52, by least-norm Newton steps: reach the target's circle about the pole."""
        state, wanted, arrival = self._states[k], self._state_of(target), self._time + duration
        first, _ = self._transfer(state, target, duration)

        def misses(kick: Array) -> tuple[Array, Array]:
            end = self._coast(k, kicked(0.0, state, kick), self._time, arrival)
            return np.array([end[2] - wanted[2], np.hypot(*end[:2]) - np.hypot(*wanted[:2])]), end

        for _ in range(6):
            miss, _ = misses(first)
            slopes = [(misses(first + 1e-3 * axis)[0] - miss) / 1e-3 for axis in np.eye(3)]
            first = first - np.linalg.lstsq(np.transpose(slopes), miss)[0]
        end = misses(first)[1]
        turn = float(np.angle(complex(*end[:2]) / complex(*wanted[:2])))
        velocity = orbits.turned(turn, wanted)[3:]
        second = orbits.axes_along(end) @ (velocity - end[3:])
        self._impulses[k] += [(self._time, first), (arrival, second)]
        return np.r_[end[:3], velocity]


def _angles(state: Array) -> tuple[float, float, float]:
    """The inclination, the node and the argument of latitude."""
    x, y, z = np.cross(state[:3], state[3:])
    node = np.arctan2(x, -y)
    i = np.arctan2(np.hypot(x, y), z)
    return (
        i,
        node,
        np.arctan2(state[2] / np.sin(i), state[0] * np.cos(node) + state[1] * np.sin(node)),
    )


def _kepler(earth: Earth, state: Array, time: float) -> Array:
    """The radius, the radial and transverse speeds, i and u after a Keplerian coast."""
    radius, h = np.linalg.norm(state[:3]), np.linalg.norm(np.cross(state[:3], state[3:]))
    kappa, sigma = h**2 / (earth.mu * radius) - 1, h * (state[:3] @ state[3:]) / (earth.mu * radius)
    e, f, (i, _, u) = np.hypot(kappa, sigma), np.arctan2(sigma, kappa), _angles(state)
    eta = np.sqrt(1 - e**2)
    mean = f - 2 * np.arctan(sigma / (1 + eta + kappa)) - eta * sigma / (1 + kappa)
    later = true_from_mean(float(mean + earth.mu**2 * (eta / h) ** 3 * time), float(e))
    ratio = 1 + e * np.cos(later)
    return np.array(
        [
            h**2 / (earth.mu * ratio),
            earth.mu / h * e * np.sin(later),
            earth.mu / h * ratio,
            i,
            u + later - f,
        ]
    )
