"""The paper's costate equations with its penalty, and its sequence of shootings, in its units.

A satellite's state is (X, Y/2, X', Y'/2), and its thrust u is minus its last costate. Each search
shoots from several times at once. The paper's single shot needs steps in α a hundred times smaller.

With x' = A x + (0, 0, 0, u) for each satellite, and r the separation of a pair, the cost is

    J = ∫ (Σ u²/2 + α Σ max(β² − r², 0)³) dt.

Umehara and McInnes, Fuel-optimum near-miss avoidance control for clustered satellites.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.integrate import simpson
from scipy.sparse.linalg import spsolve

from problems.near_miss import dynamics
from problems.near_miss.keys import Cluster
from transcription.numerics.symbolic import Array, Batch, column
from transcription.results.solution import Solution

SHOTS_PER_ORBIT, STEPS_PER_SHOT = 12, 20
PLANT = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [3, 0, 0, 4], [0, 0, -1, 0]], dtype=float)
# The end conditions, and the directions along which the final state is free.
ENDS, FREE = np.array([[1, 0, 0, 1], [0, 1, -1, 0.0]]), np.array([[1, 0, 0, -1], [0, 1, 1, 0.0]])
MAX_SEARCHES = 400
# In one search α grows by at most this share, and no satellite moves by more than this share of
# the keep-out size. More could leap to another way round.
MAX_STRIDE, REACH = 0.5, 0.3


@dataclass(frozen=True, eq=False)
class Extremal:
    alpha: float
    beta: float
    points: Array
    """States and costates, with a row for the start of each shot."""
    energy: float
    cost: float
    fuel: float
    max_u: float
    least_separation: float


class Shootings:
    def __init__(self, cluster: Cluster) -> None:
        n, length, self._count = (
            cluster.mean_motion_rad_s,
            cluster.keep_out_m.radial,
            len(cluster.spacecraft),
        )
        self._start = np.concatenate(
            [
                satellite.start / (length * np.array([1, 2, n, 2 * n]))
                for satellite in cluster.spacecraft
            ]
        )
        self._cluster, self._shots = cluster, int(SHOTS_PER_ORBIT * max(1.0, cluster.orbits[1]))
        self._times = np.linspace(
            0, 2 * np.pi * cluster.orbits[1], self._shots * STEPS_PER_SHOT + 1
        )
        x, costates, shape = (
            ca.SX.sym("x", 4, self._count),
            ca.SX.sym("costates", 4, self._count),
            ca.SX.sym("shape", 2),
        )
        aspect = ca.DM([1, 2 * length / cluster.keep_out_m.along_track])
        squares = column(
            ca.sumsqr(aspect * (x[:2, j] - x[:2, k]))
            for j, k in combinations(range(self._count), 2)
        )
        penalty, u = shape[0] * ca.sum1(ca.fmax(shape[1] ** 2 - squares, 0) ** 3), -costates[3, :]
        plant = ca.sparsify(ca.DM(PLANT))
        rates = column(
            [
                ca.vec(plant @ x + ca.vertcat(ca.SX(3, self._count), u)),
                -ca.vec(plant.T @ costates) - ca.gradient(penalty, ca.vec(x)),
            ]
        )
        both = column([ca.vec(x), ca.vec(costates)])
        slope, h = ca.Function("slope", [both, shape], [rates]), self._times[1]
        k1 = slope(both, shape)
        k2 = slope(both + h / 2 * k1, shape)
        k3 = slope(both + h / 2 * k2, shape)
        after = both + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(both + h * k3, shape))
        self._step = Batch([both, shape], [after])
        self._slopes, self._measures = (
            Batch([both, shape], [ca.jacobian(rates, both)]),
            Batch([both, shape], [u.T, penalty, squares]),
        )
        each = np.eye(self._count)
        self._ends = np.kron(np.diag([1, 0]), np.kron(each, np.vstack([ENDS, 0 * FREE]))) + np.kron(
            np.diag([0, 1]), np.kron(each, np.vstack([0 * ENDS, FREE]))
        )
        self._ends = self._ends[self._ends.any(axis=1)]

    def _flown(self, points: Array, shape: list[float]) -> Array:
        """(step, shot, component)"""
        path = [points]
        for _ in range(STEPS_PER_SHOT):
            path += self._step.columns(path[-1], shape)
        return np.array(path)

    def _correction(self, path: Array, shape: list[float]) -> Array:
        size, h = path.shape[2], 2 * self._times[1]
        slopes = self._slopes(path.reshape(-1, size), shape)[0].reshape(*path.shape, size)
        response = np.tile(np.eye(size), (self._shots, 1, 1))
        for first, middle, last in zip(slopes[:-1:2], slopes[1::2], slopes[2::2], strict=True):
            k1 = first @ response
            k2 = middle @ (response + h / 2 * k1)
            k3 = middle @ (response + h / 2 * k2)
            response = response + h / 6 * (k1 + 2 * k2 + 2 * k3 + last @ (response + h * k3))
        blocks = sparse.block_diag([*response[:-1], self._ends @ response[-1]], format="csr")
        joints = blocks - sparse.eye_array(*blocks.shape, k=size)
        matrix = sparse.vstack([sparse.eye_array(size // 2, blocks.shape[1]), joints], format="csc")
        misses = np.r_[
            path[0, 0, : size // 2] - self._start,
            (path[-1, :-1] - path[0, 1:]).ravel(),
            self._ends @ path[-1, -1],
        ]
        return np.asarray(spsolve(matrix, misses).reshape(self._shots, size))

    def search(
        self, alpha: float, beta: float, guess: Array, reach: float = np.inf
    ) -> Extremal | None:
        """One search, by Newton's method. None if it diverges, or strays by more than ``reach``."""
        points, shape = guess, [alpha, beta]
        for _ in range(12):
            path = self._flown(points, shape)
            if not np.abs(path).max() < 1e4:
                return None
            step = self._correction(path, shape)
            points = points - step
            if not np.abs(points - guess)[:, : len(self._start)].max() <= reach:
                return None
            if np.abs(step).max() < 1e-6:
                path = self._flown(points, shape)
                u, penalty, squares = self._measures.columns(
                    np.vstack([*path[:-1].transpose(1, 0, 2), path[-1, -1]]), shape
                )
                energy, fuel, extra = (
                    float(simpson(rate.sum(axis=1), x=self._times))
                    for rate in (u**2 / 2, np.abs(u), penalty)
                )
                return Extremal(
                    alpha,
                    beta,
                    points,
                    energy,
                    energy + extra,
                    fuel,
                    float(np.abs(u).max()),
                    float(np.sqrt(squares.min(initial=np.inf))),
                )
        return None

    def free(self) -> Extremal:
        """With α = 0 the equations are linear, and one step gives eqs. 24 to 26."""
        found = self.search(0.0, 1.0, np.zeros((self._shots, 2 * len(self._start))))
        assert found is not None
        return found

    def points_of(self, solution: Solution) -> Array:
        """A guess from a direct solution in which every satellite thrusts."""
        cluster, angles = self._cluster, self._times[:-1:STEPS_PER_SHOT]
        n, states, costates = cluster.mean_motion_rad_s, [], []
        units = cluster.keep_out_m.radial * np.array([1, 2, n, 2 * n])
        for satellite in cluster.spacecraft:
            drift = np.transpose(
                dynamics.drift(n, satellite.start, angles, np.cos(angles), np.sin(angles))
            )
            states.append((drift + solution.state(f"{satellite.name} offset")(angles / n)) / units)
            costates.append(
                solution.costate(f"{satellite.name} offset")(angles / n)
                * units
                / cluster.energy_unit
            )
        return np.hstack(states + costates)

    def sequence(self, beta: float, sign: int, last_alpha: float = np.inf) -> Extremal | None:
        """P1 to P5, with δβ₁ of the given sign. It ends without a near miss, or at ``last_alpha``.

        The paper's δα is the least step here; it grows while the searches succeed.
        """
        latest, gamma, stride, jumps = (
            replace(self.free(), beta=beta),
            beta,
            MAX_STRIDE,
            [0.1 * sign * beta, 0.02 * beta],
        )
        for _ in range(MAX_SEARCHES):
            least = 1e-4 if latest.alpha <= 0.01 else 1e-3
            alpha = min(latest.alpha + max(least, stride * latest.alpha), last_alpha)
            is_bold = stride * latest.alpha > least
            found = self.search(
                alpha, gamma, latest.points, REACH if gamma == latest.beta else np.inf
            )
            if found is None and is_bold:
                stride /= 3
            elif found is None and not jumps:  # P5
                return None
            elif found is None:  # P2
                gamma += jumps.pop(0)
            else:  # P1
                latest, stride = found, min(2 * stride, MAX_STRIDE)
                if gamma != beta and (
                    found := self.search(alpha, beta, latest.points, REACH)
                ):  # P3
                    latest, gamma = found, beta
                if gamma == beta and (
                    alpha == last_alpha
                    or (last_alpha == np.inf and latest.least_separation >= 1 - 1e-5)
                ):  # P4
                    return latest
        return None

    def continued(self, known: Extremal, alpha: float, beta: float) -> Extremal | None:
        """The same way round at another α and β, reached in small steps."""
        latest, done, stride = known, 0.0, 0.25
        while done < 1 and stride > 1e-3:
            share = min(done + stride, 1.0)
            found = self.search(
                known.alpha * (alpha / known.alpha) ** share,
                known.beta + share * (beta - known.beta),
                latest.points,
                REACH,
            )
            latest, done, stride = (
                (found, share, 1.5 * stride) if found else (latest, done, stride / 2)
            )
        return latest if done == 1 else None
