"""The paper's costate equations with its penalty, and its shooting search, in its units.

A satellite's state is (X, Y/2, X', Y'/2), and its thrust u is minus its last costate. With
x' = A x + (0, 0, 0, u) for each satellite, and r the separation of a pair, the cost is

    J = ∫ (Σ u²/2 + α Σ max(β² − r², 0)³) dt.

A search is Newton's method on the first costates μ, with one shot over the whole flight. Its test
of convergence is that of section 3.1.

Umehara and McInnes, Fuel-optimum near-miss avoidance control for clustered satellites.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from problems.near_miss.keys import Cluster
from problems.plans.distances import lengths_along
from problems.plans.entries import Channel, Entry, write_entry
from transcription.numerics.symbolic import Array, Batch, column

# The paper takes 1,000 steps an orbit. Every plan is flown with another integrator afterwards.
STEPS_PER_ORBIT, MAX_ITERATIONS, CONVERGED = 200, 100, 1e-5
# The paper does not say how it finds Newton's matrix. Ours takes this many steps as one.
STEPS_PER_SLOPE = 4
# A shot that goes this far has diverged, and no later iterate is tried.
FAR = 1e6
PLANT = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [3, 0, 0, 4], [0, 0, -1, 0]], dtype=float)
# Eq. 5 on the last state, and eq. 15 on the last costate.
ENDS, FREE = np.array([[1, 0, 0, 1], [0, 1, -1, 0.0]]), np.array([[1, 0, 0, -1], [0, 1, 1, 0.0]])


def penalty_of(squares: Any, alpha: Any, beta: Any) -> Any:
    """Eq. 16, of squared separations, for numbers and for expressions alike."""
    inside = beta**2 - squares
    return alpha * (inside * (inside > 0)) ** 3


@dataclass(frozen=True, eq=False)
class Extremal:
    alpha: float
    beta: float
    states: Array
    """(time, satellite, component), as are the costates."""
    costates: Array
    separations: Array
    """(time, pair)"""
    times: Array

    @property
    def mu(self) -> Array:
        return self.costates[0].ravel()

    @property
    def thrusts(self) -> Array:
        return -self.costates[..., 3]

    @property
    def energy(self) -> float:
        return self._integral(self.thrusts**2 / 2)

    @property
    def cost(self) -> float:
        return self.energy + self._integral(penalty_of(self.separations**2, self.alpha, self.beta))

    @property
    def fuel(self) -> float:
        return self._integral(np.abs(self.thrusts))

    @property
    def least_separation(self) -> float:
        return float(self.separations.min(initial=np.inf))

    def moved_from(self, other: Extremal) -> float:
        return float(np.abs(self.states - other.states)[..., :2].max())

    def _integral(self, rates: Array) -> float:
        return float(simpson(rates.sum(axis=1), x=self.times))


class Shootings:
    def __init__(self, cluster: Cluster, orbits: float) -> None:
        n, length = cluster.mean_motion_rad_s, cluster.keep_out_m.radial
        self._cluster, count = cluster, len(cluster.spacecraft)
        units = length * np.array([1, 2, n, 2 * n])
        self.start = np.array([satellite.start / units for satellite in cluster.spacecraft])
        self.work = 0.0
        """Newton's iterations so far, each weighed as a share of one on the paper's example."""
        self._weight = max(1, orbits) * max(count / 7, 0.5) ** 2
        steps = STEPS_PER_SLOPE * int(np.ceil(max(1, orbits) * STEPS_PER_ORBIT / STEPS_PER_SLOPE))
        self.times = np.linspace(0, 2 * np.pi * orbits, steps + 1)
        x, costates = ca.SX.sym("x", 4, count), ca.SX.sym("costates", 4, count)
        shape, both = ca.SX.sym("shape", 2), column([ca.vec(x), ca.vec(costates)])
        self._aspect = np.array([1, 2 * length / cluster.keep_out_m.along_track])
        aspect = ca.DM(self._aspect)
        squares = column(
            ca.sumsqr(aspect * (x[:2, j] - x[:2, k])) for j, k in combinations(range(count), 2)
        )
        penalty = ca.sum1(penalty_of(squares, shape[0], shape[1]))
        plant = ca.sparsify(ca.DM(PLANT))
        motion = plant @ x - ca.vertcat(ca.SX(3, count), costates[3, :])
        rates = column(
            [ca.vec(motion), -ca.vec(plant.T @ costates) - ca.gradient(penalty, ca.vec(x))]
        )
        slope, h = ca.Function("slope", [both, shape], [rates]), self.times[1]
        k1 = slope(both, shape)
        k2 = slope(both + h / 2 * k1, shape)
        k3 = slope(both + h / 2 * k2, shape)
        after = both + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(both + h * k3, shape))
        self._shot = ca.Function("step", [both, shape], [after]).mapaccum(steps).buffer()
        self._slopes = Batch([both, shape], [ca.jacobian(rates, both)])
        self._ends = block_diag(np.kron(np.eye(count), ENDS), np.kron(np.eye(count), FREE))

    def _path(self, mu: Array, alpha: float, beta: float) -> Array:
        path, (buffer, evaluate) = np.empty((len(self.times), 2 * len(mu))), self._shot
        path[0], shapes = np.r_[self.start.ravel(), mu], np.tile([alpha, beta], len(path) - 1)
        buffer.set_arg(0, path[0].data)
        buffer.set_arg(1, shapes.data)
        buffer.set_res(0, path[1:].ravel().data)
        evaluate()
        return path

    def _response(self, path: Array, alpha: float, beta: float) -> Array:
        """The derivatives of the last point in μ."""
        size, h = path.shape[1], STEPS_PER_SLOPE * self.times[1]
        (slopes,) = self._slopes(path[:: STEPS_PER_SLOPE // 2], [alpha, beta])
        response = np.eye(size, size // 2, -size // 2)
        for first, middle, last in zip(slopes[:-1:2], slopes[1::2], slopes[2::2], strict=True):
            k1 = first @ response
            k2 = middle @ (response + h / 2 * k1)
            k3 = middle @ (response + h / 2 * k2)
            response = response + h / 6 * (k1 + 2 * (k2 + k3) + last @ (response + h * k3))
        return response

    def shot(self, mu: Array, alpha: float, beta: float) -> Extremal:
        path = self._path(mu, alpha, beta)
        states, costates = path.reshape(len(path), 2, -1, 4).swapaxes(0, 1)
        places = self._aspect * states[..., :2].swapaxes(0, 1)
        j, k = np.triu_indices(len(places), 1)
        separations = lengths_along(places[j] - places[k]).T
        return Extremal(alpha, beta, states, costates, separations, self.times)

    def search(
        self, mu: Array, alpha: float, beta: float, iterations: int = MAX_ITERATIONS
    ) -> Extremal | None:
        for _ in range(iterations):
            self.work += self._weight
            path = self._path(mu, alpha, beta)
            if not np.abs(path).max() < FAR:
                return None
            matrix = self._ends @ self._response(path, alpha, beta)
            if not np.isfinite(matrix).all():
                return None
            step = np.linalg.lstsq(matrix, self._ends @ path[-1])[0]
            mu = mu - step
            if np.abs(step).max() < CONVERGED:
                return self.shot(mu, alpha, beta)
        return None

    def elements(self) -> Array:
        """ε of eq. 4, with a row for each satellite."""
        x1, x2, x3, x4 = self.start.T
        drift = -3 * (x1 + x4)
        return np.column_stack([x2 - x3, drift, drift - x4, x3])

    def free(self, beta: float = 1.0) -> Extremal:
        """The least energy without avoidance, by eqs. 21 and 25."""
        (place, drift), end = self.elements().T[:2], self.times[-1]
        first = -2 * (3 * place + 2 * drift * end) / (3 * end**2)
        second = 2 * (2 * place + drift * end) / (3 * end**3)
        return self.shot(np.column_stack([first, second, -second, first]).ravel(), 0.0, beta)

    def plan(self, found: Extremal) -> list[Entry]:
        cluster, times = self._cluster, self.times / self._cluster.mean_motion_rad_s
        size, plan = cluster.acceleration_unit * (np.abs(found.thrusts).max() or 1.0), []
        for satellite, thrust in zip(cluster.spacecraft, found.thrusts.T, strict=True):
            rows = np.outer(cluster.acceleration_unit * thrust, [0, 1, 0])
            channels = {"acceleration": Channel(CubicSpline(times, rows), size)}
            plan.append(write_entry(satellite.name, times[-1], [], channels, 1e-5))
        return plan
