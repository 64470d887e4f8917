"""A first costate from the problem linearised about the drift, which needs no guess.

With Φ the drift's transition matrix, a push a(t) moves the targets by ∫ G a dt, where G is their
rows of Φ(T) Φ(t)⁻¹ in the velocity's columns. Multipliers y give the primer Gᵀy, and so a push by
``law.py``. They are sought so that this push makes the change that the targets need.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import casadi as ca
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from problems.srp import dynamics
from problems.srp.keys import COMPONENTS, Deputy, Swarm
from transcription.numerics.integrator import Integrator
from transcription.numerics.symbolic import Array, Batch
from validation.papers.srp.law import Law, push

SAMPLES_PER_ORBIT = 12_000
# The throttle's switch is rounded over these widths of its switching function, in turn.
ROUNDINGS = (1.0, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4)


def _rounded_throttle(width: float, gain: Array) -> Array:
    return np.asarray(gain / (gain + width) * (1 + np.tanh((gain - 1) / width)) / 2)


class Linearised:
    """At a fixed duration. The unknowns are the multipliers of the targets, whitened."""

    def __init__(self, swarm: Swarm, deputy: Deputy, duration: float) -> None:
        chief, time = dynamics.chief_motion(swarm), ca.SX.sym("time")
        state, response = ca.SX.sym("state", 6), ca.SX.sym("response", 6, 6)
        rates = ca.vertcat(
            state[3:], dynamics.free_acceleration(swarm, chief(time), state[:3], state[3:])
        )
        both = (
            ca.vertcat(state, ca.vec(response)),
            ca.vertcat(rates, ca.vec(ca.jacobian(rates, state) @ response)),
        )
        turns = max(1.0, swarm.mean_motion * duration / (2 * np.pi))
        coarse, self.times = (
            np.linspace(0, duration, int(count * turns)) for count in (400, SAMPLES_PER_ORBIT)
        )
        path = Integrator(ca.Function("rates", [time, both[0], ca.SX(0, 1)], [both[1]])).path(
            np.r_[swarm.start_of(deputy), np.eye(6).ravel()], coarse
        )
        forward, (axes,) = (
            path[:, 6:].reshape(-1, 6, 6).transpose(0, 2, 1),
            Batch([time], [dynamics.sun_axes(swarm, chief(time)[5])])(coarse[:, None]),
        )
        targets = deputy.target.spans(swarm.mean_motion)
        rows = [COMPONENTS.index(key) for key in targets]
        gains = CubicSpline(
            coarse,
            swarm.max_acceleration_m_s2
            * (forward[-1] @ np.linalg.inv(forward))[:, rows, 3:]
            @ axes,
        )(self.times)
        self._step, used = self.times[1], gains[..., : 1 if swarm.control == "limited" else 3]
        whiten = np.linalg.inv(np.linalg.cholesky(np.einsum("tix,tjx->ij", used, used) / len(used)))
        self._gains = np.ascontiguousarray((whiten @ gains).transpose(1, 2, 0))
        self._needed = whiten @ (np.mean(list(targets.values()), axis=1) - path[-1, rows])
        self._to_costate = -forward[-1][rows].T @ whiten.T

    def _reached(self, y: Array, law: Law, throttle: Callable[[Array], Array]) -> Array:
        primer = np.tensordot(y, self._gains, 1)
        along, across = primer[0], primer[1] ** 2 + primer[2] ** 2
        side = np.clip(2 * along / (np.abs(np.gradient(along)) + 1e-300), -1, 1)
        first, second = push(law, along, across + 1e-300, np.where(along < 0, -1.0, 1.0))
        pushes = np.array([first * np.abs(side), second * primer[1], second * primer[2]])
        weights = (
            throttle(first * along + second * across) * np.r_[0.5, np.ones(len(along) - 2), 0.5]
        )
        return np.asarray(self._step * np.tensordot(self._gains, weights * pushes, 2))

    def costate(self, objective: str, law: Law) -> Array:
        """At the start. For least time, only its direction means anything."""
        size = np.linalg.norm(self._needed)

        def solved(y: Array, throttle: Callable[[Array], Array]) -> Array:
            fit = least_squares(
                lambda y: (self._reached(y, law, throttle) - self._needed) / size,
                y,
                method="lm",
                max_nfev=150,
            )
            return np.asarray(fit.x)

        y = solved(self._needed / self.times[-1], lambda gain: gain)
        if objective == "time":
            y = solved(y / np.linalg.norm(y), np.ones_like)
        else:
            y = solved(y, lambda gain: np.minimum(gain, 1))
        for width in ROUNDINGS if objective == "throttle" else ():
            y = solved(y, partial(_rounded_throttle, width))
        return np.asarray(self._to_costate @ y)
