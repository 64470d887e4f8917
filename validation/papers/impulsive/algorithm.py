"""One manoeuvre of the paper's Algorithm 1, for a pair, under J2.

The node's gap is mended at the highest latitude. At the next equator crossing each module turns
its plane to the target's inclination, and flies a Keplerian arc in it to the target's state. The
target is chosen for the least sum of 1-norms, and the first impulses are then corrected for J2.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.optimize import brentq, minimize

from problems import orbits
from problems.impulsive.data import Box, Cluster
from problems.impulsive.flight import kicked
from problems.schema import Earth, true_from_mean
from transcription.integrator import Integrator
from transcription.symbolic import Array, Batch

# A pair this near the equator, in sin u, starts its transfer at once.
NEAR_EQUATOR = 0.02


@dataclass(frozen=True)
class Manoeuvre:
    keplerian_cost: float
    cost: float
    duration: float
    miss: float
    """Of the second module from its slot, in m, with the node offset left as it falls."""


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


class Algorithm:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._earth = cluster, cluster.earth
        state = ca.SX.sym("state", 6)
        r, v = state[:3], state[3:]
        rates = ca.Function(
            "rates",
            [ca.SX.sym("time"), state, ca.SX(0, 1)],
            [ca.vertcat(v, orbits.gravity(self._earth, r))],
        )
        self._integrator, mean = Integrator(rates, 1e-13), orbits.mean_state(self._earth, r, v)
        elements = [
            orbits.mean_semi_major_axis(self._earth, r, v) / 1e3,
            ca.norm_2(orbits.eccentricity_components(self._earth, *mean)),
            ca.acos(orbits.orbit_normal(*mean)[2]) * 180 / np.pi,
        ]
        self._mean, self._axes = (
            Batch([state], [ca.vertcat(*elements)]),
            Batch([state], [orbits.rtn_axes(r, v)]),
        )

    def _coast(self, state: Array, time: float) -> Array:
        return self._integrator.path(state, np.array([0.0, time]))[1] if time > 0 else state

    def manoeuvre(self) -> Manoeuvre:
        cluster = self._cluster
        states, spent = self._with_nodes_mended(
            [module.orbit.state(self._earth) for module in cluster.spacecraft]
        )
        if abs(np.sin(_angles(states[0])[2])) > NEAR_EQUATOR:
            states = self._at_latitude(states, 0.0)
        target, duration, keplerian = self._best_target(states)
        keplerian += spent
        ends = []
        for module, state in zip(cluster.spacecraft, states, strict=True):
            first, _ = self._transfer(state, target, duration - module.lead)
            cost, end = self._corrected(
                state, first, self._state_of(target), duration - module.lead
            )
            spent += cost
            ends.append(end)
        turned = orbits.about_pole(orbits.turn_between(ends[0], ends[1], (-180, 180)), ends[0][:3])
        return Manoeuvre(keplerian, spent, duration, float(ca.norm_2(turned - ends[1][:3])))

    def _at_latitude(self, states: list[Array], latitude: float) -> list[Array]:
        """When the first module next has this argument of latitude, or the opposite one."""
        for least in (0.0, -1.0, -1.0):
            ahead = (latitude - _angles(states[0])[2] - least) % np.pi + least
            pace = np.linalg.norm(np.cross(states[0][:3], states[0][3:])) / (
                states[0][:3] @ states[0][:3]
            )
            states = [self._coast(state, float(0.98 * ahead / pace)) for state in states]
        return states

    def _with_nodes_mended(self, states: list[Array]) -> tuple[list[Array], float]:
        slot = self._cluster.spacecraft[1].slot
        gap = np.angle(np.exp(1j * (_angles(states[1])[1] - _angles(states[0])[1])))
        low, high = np.radians(slot.raan_offset_deg) if slot else (gap, gap)
        if low - 1e-9 <= gap <= high + 1e-9:
            return states, 0.0
        mended, spent = [], 0.0
        for state, share in zip(self._at_latitude(states, np.pi / 2), (-0.5, 0.5), strict=True):
            (i, _, u), speed = _angles(state), self._axes(state)[0][0][:, 1] @ state[3:]
            normal = speed * np.tan(share * ((low + high) / 2 - gap) * np.sin(i)) / np.sin(u)
            mended.append(kicked(0.0, state, np.array([0, 0, normal])))
            spent += abs(normal)
        return mended, spent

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
        speeds = state[3:] @ self._axes(state)[0][0][:, :2]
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

    def _corrected(
        self, state: Array, first: Array, wanted: Array, time: float
    ) -> tuple[float, Array]:
        """Eqs. 50 and 52, by least-norm Newton steps: reach the target's circle about the pole."""

        def misses(kick: Array) -> tuple[Array, Array]:
            end = self._coast(kicked(0.0, state, kick), time)
            return np.array([end[2] - wanted[2], np.hypot(*end[:2]) - np.hypot(*wanted[:2])]), end

        for _ in range(6):
            miss, end = misses(first)
            first = (
                first
                - np.linalg.lstsq(
                    np.transpose(
                        [(misses(first + 1e-3 * axis)[0] - miss) / 1e-3 for axis in np.eye(3)]
                    ),
                    miss,
                )[0]
            )
        end = misses(first)[1]
        velocity = (
            orbits.about_pole(np.angle(complex(*end[:2]) / complex(*wanted[:2])), wanted[3:])
            .full()
            .ravel()
        )
        second = (velocity - end[3:]) @ self._axes(end)[0][0]
        return float(np.abs([first, second]).sum()), np.r_[end[:3], velocity]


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
