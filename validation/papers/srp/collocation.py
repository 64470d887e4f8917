"""The paper's smooth boundary-value problem for one deputy, with its control laws as printed.

It is solved by SciPy's ``solve_bvp``, which is the collocation of Matlab's bvp4c, in the scaled
time of eq. 29. The unknowns are the relative state, its costate and the duration, in units that
make the mean motion and the greatest acceleration one. The chief is not steered, so its costates
act on nothing and end at zero, and they are left out.

Kierzenka and Shampine, A BVP solver based on residual control and the Matlab PSE (2001).
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from itertools import count
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_bvp
from scipy.interpolate import CubicSpline, PPoly

from problems.plans.entries import Entry
from problems.srp import dynamics
from problems.srp.keys import COMPONENTS, Deputy, Swarm
from transcription.numerics.symbolic import Array, Batch
from validation.papers.srp.plans import entry_of

NODES_PER_ORBIT = 60
# On the way, and in a result: the residual, the growth of the mesh, and the matrices allowed.
ROUGH, FINE = (3e-3, 6, 11), (3e-5, 60, 16)
# The cosine within which eq. 33 passes from one candidate of eqs. 31 and 32 to the other.
SWAP = 0.5


class _Stalled(Exception):
    pass


@dataclass(frozen=True)
class Stage:
    """A place on the way from the first problem, of least energy with a push that points freely."""

    fade: float = 0.0
    """q_ε of eq. 30."""
    turn: float = 0.0
    """q_γ and q_δ of eq. 33."""
    freedom: float = 0.0
    """From a fixed duration to eq. 28."""
    throttle: float = 0.0
    """From the cost of eq. 38 and its law to those of eq. 34."""
    time: float = 0.0
    """From those to the ones of eq. 40."""
    decades: float = 0.0
    """log₁₀ of q_σ in eq. 37."""


@dataclass(frozen=True, eq=False)
class Iterate:
    stage: Stage
    path: PPoly
    """The state and the costate, over the fraction of the duration."""
    duration: float


def rounded_switch(switching: Any, sharpness: Any) -> Any:
    """Eq. 37."""
    return 1 - (ca.atan(sharpness * switching) + np.pi / 2) / np.pi


class Collocation:
    def __init__(self, swarm: Swarm, deputy: Deputy, duration: float) -> None:
        """``duration`` is the fixed one, or the guess of a free one."""
        self._swarm, self._deputy, self._first_duration = swarm, deputy, duration
        n, self._chief = swarm.mean_motion, dynamics.chief_motion(swarm)
        self._units = swarm.max_acceleration_m_s2 / n**2 * np.repeat([1, n], 3)
        fraction, point, span = ca.SX.sym("fraction"), ca.SX.sym("point", 12), ca.SX.sym("span")
        numbers = ca.SX.sym("stage", len(fields(Stage)))
        stage, chief = (
            Stage(*ca.vertsplit(numbers)),
            self._chief.truncated(1e-12)(fraction * span / n),
        )
        state, costate = point[:6] * self._units, point[6:]
        pull = dynamics.free_acceleration(swarm, chief, state[:3], state[3:])
        free = ca.vertcat(point[3:6], pull / swarm.max_acceleration_m_s2)
        throttle, normal, push, rate = self._control(stage, chief[5], -costate[3:])
        motion = free + ca.vertcat(0, 0, 0, push)
        rates = ca.cse(span * ca.vertcat(motion, -ca.gradient(ca.dot(costate, free), point[:6])))
        arguments = [fraction, point, span, numbers]
        self._rates = Batch(arguments, [rates])
        self._slopes = Batch(arguments, [ca.cse(ca.jacobian(rates, ca.vertcat(point, span)))])
        self._orders = Batch(arguments, [throttle, normal, rate])
        targets = deputy.target.spans(n)
        ends = [
            point[k] - np.mean(targets[key]) / self._units[k] if key in targets else costate[k]
            for k, key in enumerate(COMPONENTS)
        ]
        hamiltonian = rate + ca.dot(costate, motion)
        last = ca.vertcat(
            *ends, stage.freedom * hamiltonian + (1 - stage.freedom) * 100 * (span - n * duration)
        )
        self._last = Batch(arguments, [last, ca.jacobian(last, ca.vertcat(point, span))])
        self.nodes = int(NODES_PER_ORBIT * max(1, n * duration / (2 * np.pi)))

    def _control(self, stage: Stage, azimuth: Any, primer: Any) -> tuple[Any, Any, Any, Any]:
        """The throttle, the normal, the push, and the rate of the cost."""
        normal = primer / ca.sqrt(ca.sumsqr(primer) + 1e-20)  # Eqs. 31 and 32.
        if self._swarm.control == "full":
            throttle, rate = self._throttle(stage, ca.dot(primer, normal))
            cosine = ca.dot(dynamics.sun_axes(self._swarm, azimuth)[:, 0], normal)
            fade = 1 - stage.fade + stage.fade * cosine**2  # Eq. 30.
            return throttle, normal, throttle * fade * normal, rate
        # Eq. 33 starts from whichever of ±normal is nearer the Sun in azimuth. The two push alike
        # at both ends of the turn. Between them the push would jump, so it is blended.
        cos, sin = ca.cos(azimuth), ca.sin(azimuth)
        along, ahead = cos * normal[0] - sin * normal[1], -sin * normal[0] - cos * normal[1]
        nearness, blend = ca.sin(np.pi / 2 * ca.fmin(ca.fmax(along / SWAP, -1), 1)), 0
        for side in (1, -1):
            gamma = azimuth + (1 - stage.turn) * ca.atan2(side * ahead, side * along)
            delta = (1 - stage.turn) * ca.atan2(side * normal[2], ca.hypot(along, ahead))
            delta += stage.turn * np.radians(self._swarm.sun.elevation_deg)
            level = ca.cos(delta)
            turned = ca.vertcat(ca.cos(gamma) * level, -ca.sin(gamma) * level, ca.sin(delta))
            throttle, rate = self._throttle(stage, ca.dot(primer, turned))
            orders = ca.vertcat(throttle, turned, throttle * turned, rate)
            blend += (1 + side * nearness) / 2 * orders
        return tuple(ca.vertsplit(blend, [0, 1, 4, 7, 8]))

    def _throttle(self, stage: Stage, gain: Any) -> tuple[Any, Any]:
        """With the rate of the cost."""

        def switched(price: float) -> Any:
            """Eqs. 35 and 41. A signed throttle has the same switch the other way."""
            forward, backward = (
                rounded_switch(price + g, 10**stage.decades) for g in (-gain, gain)
            )
            return forward - backward if self._swarm.control == "limited" else forward

        energy = 1 - stage.throttle - stage.time
        throttle = energy * ca.fmin(ca.fmax(gain, -1), 1)  # Eq. 39.
        throttle += stage.throttle * switched(1) + stage.time * switched(0)
        return throttle, energy * throttle**2 / 2 + stage.throttle * ca.fabs(throttle) + stage.time

    def guess(self) -> Iterate:
        """The drift without control, and a costate that hardly pushes."""
        fractions = np.linspace(0, 1, self.nodes)
        drift = dynamics.drift_of(self._swarm, self._chief, self._swarm.start_of(self._deputy))
        states = np.array([drift.values(t) for t in fractions * self._first_duration]) / self._units
        path = CubicSpline(fractions, np.hstack([states, 1e-3 + 0 * states]).T, axis=1)
        return Iterate(Stage(), path, self._first_duration)

    def solve(self, stage: Stage, near: Iterate, is_result: bool = False) -> Iterate | None:
        n, numbers, mesh = self._swarm.mean_motion, astuple(stage), near.path.x
        start = self._swarm.start_of(self._deputy) / self._units
        (tolerance, growth, most), matrices = FINE if is_result else ROUGH, count()

        def slopes(x: Array, y: Array, span: Array) -> tuple[Array, Array]:
            # SciPy goes on for as long as it adds nodes. It calls this twice for each matrix.
            if next(matrices) >= 2 * most:
                raise _Stalled
            both = self._slopes(x[:, None], y.T, span, numbers)[0].transpose(1, 2, 0)
            return both[:, :12], both[:, 12:]

        def ends(first: Array, last: Array, span: Array) -> Array:
            return np.r_[first[:6] - start, self._last([1], last, span, numbers)[0][0, :, 0]]

        def end_slopes(first: Array, last: Array, span: Array) -> tuple[Array, Array, Array]:
            both = np.vstack([np.zeros((6, 13)), self._last([1], last, span, numbers)[1][0]])
            return np.pad(np.eye(6), [(0, 7), (0, 6)]), both[:, :12], both[:, 12:]

        with np.errstate(all="ignore"), suppress(_Stalled):
            found = solve_bvp(
                lambda x, y, span: self._rates.columns(x[:, None], y.T, span, numbers)[0].T,
                ends,
                mesh,
                near.path(mesh),
                [n * near.duration],
                fun_jac=slopes,
                bc_jac=end_slopes,
                tol=tolerance,
                max_nodes=growth * self.nodes,
            )
            if found.success and found.p[0] > 0:
                return Iterate(stage, found.sol, float(found.p[0] / n))
        return None

    def orders(self, found: Iterate, times: Array) -> list[Array]:
        """The throttle, the normal and the rate of the cost."""
        fractions, span = times / found.duration, found.duration * self._swarm.mean_motion
        points = found.path(fractions).T
        return self._orders.columns(fractions[:, None], points, [span], astuple(found.stage))

    def cost(self, found: Iterate) -> float:
        nodes, weights = np.polynomial.legendre.leggauss(5)
        edges = found.duration * found.path.x
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + nodes)
        return float((halves * weights).ravel() @ self.orders(found, times.ravel())[2][:, 0])

    def entry(self, found: Iterate) -> Entry:
        return entry_of(
            self._swarm,
            self._deputy,
            found.duration * found.path.x,
            lambda times: self.orders(found, times),
        )
