"""The paper's costate equations with its penalty, and its sequence of shootings, in its units.

A satellite's state is (X, Y/2, X', Y'/2), and its thrust u is minus its last costate.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import casadi as ca
import numpy as np
from scipy.integrate import simpson

from problems.near_miss.data import Cluster
from transcription.symbolic import Array, Batch, column

STEPS_PER_ORBIT = 250
PLANT = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [3, 0, 0, 4], [0, 0, -1, 0]], dtype=float)
# The end conditions, and the directions along which the final state is free.
ENDS, FREE = np.array([[1, 0, 0, 1], [0, 1, -1, 0.0]]), np.array([[1, 0, 0, -1], [0, 1, 1, 0.0]])
MAX_SEARCHES = 400


@dataclass(frozen=True, eq=False)
class Extremal:
    alpha: float
    beta: float
    costates: Array
    energy: float
    cost: float
    fuel: float
    max_u: float
    least_separation: float


class Shootings:
    def __init__(self, cluster: Cluster) -> None:
        n, length, self._count = cluster.mean_motion_rad_s, cluster.keep_out_m.radial, len(cluster.spacecraft)
        self._start = np.concatenate([own.start / (length * np.array([1, 2, n, 2 * n])) for own in cluster.spacecraft])
        steps = 2 * int(STEPS_PER_ORBIT * max(1.0, cluster.orbits[1]) / 2)
        self._times = np.linspace(0, 2 * np.pi * cluster.orbits[1], steps + 1)
        x, costates, shape = ca.SX.sym("x", 4, self._count), ca.SX.sym("costates", 4, self._count), ca.SX.sym("shape", 2)
        aspect = ca.DM([1, 2 * length / cluster.keep_out_m.along_track])
        squares = column(ca.sumsqr(aspect * (x[:2, j] - x[:2, k])) for j, k in combinations(range(self._count), 2))
        penalty, u = shape[0] * ca.sum1(ca.fmax(shape[1] ** 2 - squares, 0) ** 3), -costates[3, :]
        plant = ca.sparsify(ca.DM(PLANT))
        rates = column([ca.vec(plant @ x + ca.vertcat(ca.SX(3, self._count), u)), -ca.vec(plant.T @ costates) - ca.gradient(penalty, ca.vec(x))])
        both = column([ca.vec(x), ca.vec(costates)])
        slope, h = ca.Function("slope", [both, shape], [rates]), self._times[1]
        k1 = slope(both, shape)
        k2 = slope(both + h / 2 * k1, shape)
        k3 = slope(both + h / 2 * k2, shape)
        after = both + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(both + h * k3, shape))
        self._path = ca.Function("step", [both, shape], [after]).mapaccum(steps)
        self._slopes, self._measures = Batch([both, shape], [ca.jacobian(rates, both)]), Batch([both, shape], [u.T, penalty, squares])
        each = np.eye(self._count)
        self._ends = np.kron(np.diag([1, 0]), np.kron(each, np.vstack([ENDS, 0 * FREE]))) + np.kron(np.diag([0, 1]), np.kron(each, np.vstack([0 * ENDS, FREE])))
        self._ends = self._ends[self._ends.any(axis=1)]

    def _flown(self, costates: Array, shape: list[float]) -> Array:
        first = np.r_[self._start, costates]
        return np.vstack([first, self._path(first, shape).full().T])

    def _sensitivity(self, path: Array, shape: list[float]) -> Array:
        (slopes,), size, h = self._slopes(path, shape), len(self._start), 2 * self._times[1]
        response = np.eye(2 * size)[:, size:]
        for first, middle, last in zip(slopes[:-1:2], slopes[1::2], slopes[2::2], strict=True):
            k1 = first @ response
            k2 = middle @ (response + h / 2 * k1)
            k3 = middle @ (response + h / 2 * k2)
            response = response + h / 6 * (k1 + 2 * k2 + 2 * k3 + last @ (response + h * k3))
        return np.asarray(self._ends @ response)

    def search(self, alpha: float, beta: float, guess: Array, iterations: int = 12) -> Extremal | None:
        """One shooting search, by Newton's method. None if it does not converge."""
        costates, shape = guess, [alpha, beta]
        for _ in range(iterations):
            path = self._flown(costates, shape)
            if not np.abs(path).max() < 1e4:
                return None
            step = np.linalg.lstsq(self._sensitivity(path, shape), self._ends @ path[-1])[0]
            costates = costates - step
            if np.abs(step).max() < 1e-7:
                u, penalty, squares = self._measures.columns(self._flown(costates, shape), shape)
                energy, fuel, extra = (float(simpson(rate.sum(axis=1), x=self._times)) for rate in (u**2 / 2, np.abs(u), penalty))
                return Extremal(alpha, beta, costates, energy, energy + extra, fuel, float(np.abs(u).max()), float(np.sqrt(squares.min(initial=np.inf))))
        return None

    def free(self) -> Extremal:
        """With α = 0 the equations are linear, and one step gives the closed form of eqs. 24 to 26."""
        found = self.search(0.0, 1.0, np.zeros(len(self._start)))
        assert found is not None
        return found

    def sequence(self, beta: float, sign: int, last_alpha: float = np.inf) -> Extremal | None:
        """P1 to P5, with δβ₁ of the given sign. It ends without a near miss, or at ``last_alpha``.

        The paper's δα is the least step here; it grows while the searches succeed.
        """
        latest, gamma, stride, jumps = self.free(), beta, 1.0, [0.1 * sign * beta, 0.02 * beta]
        for _ in range(MAX_SEARCHES):
            alpha = min(latest.alpha + stride * (1e-4 if latest.alpha <= 0.01 else 1e-3), last_alpha)
            found = self.search(alpha, gamma, latest.costates, 12 if stride > 1 else 100)
            if found is None and stride > 1:
                stride = max(stride / 4, 1.0)
            elif found is None and not jumps:  # P5
                return None
            elif found is None:  # P2
                gamma += jumps.pop(0)
            else:  # P1
                latest, stride = found, 1.0 if found.alpha < 1e-3 else min(2 * stride, 100 * found.alpha + 1)
                if gamma != beta and (found := self.search(alpha, beta, latest.costates)):  # P3
                    latest, gamma = found, beta
                if gamma == beta and (alpha == last_alpha or (last_alpha == np.inf and latest.least_separation >= 1 - 1e-5)):  # P4
                    return latest
        return None

    def continued(self, known: Extremal, alpha: float, beta: float) -> Extremal | None:
        """The same way round at another α and β, reached in small steps."""
        latest, done, stride = known, 0.0, 0.25
        while done < 1 and stride > 1e-3:
            share = min(done + stride, 1.0)
            found = self.search(known.alpha * (alpha / known.alpha) ** share, known.beta + share * (beta - known.beta), latest.costates, 7)
            latest, done, stride = (found, share, 1.5 * stride) if found else (latest, done, stride / 2)
        return latest if done == 1 else None
