"""The second-order test of a stationary point of the NLP, and the ways down from one that fails.

With A the Jacobian of the constraints whose multipliers are not zero, and W the Hessian of the
Lagrangian, a stationary point is a strict local minimum if W is positive definite on the null space
of A. That holds exactly when

    M = W + ρ AᵀA

is positive definite for a large ρ, which the pivots of a symmetric factorisation show. Otherwise
inverse iteration on M + σ I finds the direction of least curvature. Curvature only proposes: a way
down is a feasible point along that direction with a lower cost. So noise and flat valleys give
none, and a point such as the origin of x³ or −x⁴ does.

Reference:
    Nocedal and Wright, "Numerical Optimization", 2nd ed., 2006, chapters 12 and 17.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from transcription.nlp.transcribe import Instance, Point
from transcription.numerics.symbolic import Array, Indices, Mask

# ρ, and the curvature that counts as none, beside the largest entry of W in its block.
PENALTY, FLAT = 1e8, 1e-5
# A scaled constraint with less slack than this may be active.
NEAR = 1e-4
# A variable that symmetry has held still may be of any size, so scaled steps range widely.
STEPS = np.geomspace(1e-10, 1e8, 37)
MAX_STRIDES = 20


@dataclass(frozen=True, eq=False)
class Directions:
    is_positive: bool
    """The curvature is, in every direction that the active constraints leave."""
    least: list[Array]
    """Otherwise, where it is least, with a largest entry of 1."""
    is_negative: bool = False
    """Beyond doubt."""
    steepest: float = 0.0
    """About the most that the curvature along them can be."""


class StationaryPoint:
    """The start of an instance. Bounds count as constraints, and come after the rows."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._functions = instance, instance.nlp.functions
        self.z, self._limits = instance.start.z, np.hstack([instance.limits, instance.bounds])
        self._is_free = instance.bounds[0] < instance.bounds[1]
        self._row_count = instance.limits.shape[1]
        self.cost, self._values = self._evaluate(self.z)
        low, high = self._limits
        slack = np.minimum(self._values - low, high - self._values)
        is_near = (slack < NEAR) & np.r_[np.ones(self._row_count, dtype=bool), self._is_free]
        jacobian = self._jacobian(self.z, is_near)

        # An iterate keeps its multipliers as curves; least squares restores the discrete ones.
        start = instance.start
        self._multipliers = np.r_[start.row_multipliers, start.bound_multipliers] * is_near
        gradient = self._functions["grad_f"](self.z, instance.data)[1].full().ravel()
        residual = gradient[self._is_free] + jacobian.T @ self._multipliers[is_near]
        if np.abs(residual).max(initial=0.0) > 1e-7:
            self._multipliers[is_near] -= _solve_normal(jacobian, jacobian @ residual)
        # At the barrier's end, the multiplier of an active limit has outlasted its slack.
        is_pressed = np.abs(self._multipliers) > np.maximum(10 * slack, 1e-6)
        self._is_active = is_near & (is_pressed | (low == high))
        is_kept = self._is_active[is_near]
        self._active = jacobian if is_kept.all() else jacobian[is_kept]

    @property
    def point(self) -> Point:
        """With the multipliers that fit it best."""
        rows, bounds = np.split(np.nan_to_num(self._multipliers), [self._row_count])
        return Point(self.z, bounds, rows)

    def directions(self) -> Directions:
        hessian, count = self._hessian(), int(self._is_free.sum())
        if not (np.isfinite(hessian.data).all() and np.isfinite(self._active.data).all()):
            return Directions(False, [])
        if not count:
            return Directions(True, [])
        # By symmetry the odd variables part from the even ones, and their sizes may be far off.
        normal = self._active.T @ self._active
        _, blocks = connected_components(abs(normal) + abs(hessian.T), directed=False)
        of_entries, steepest = blocks[hessian.indices], np.abs(hessian.data).max(initial=0.0)
        hessian.data /= _largest_in(of_entries, hessian.data)
        matrix, steps = normal + hessian.T * (1 / PENALTY), np.arange(count + 1)

        def shifted(shift: float) -> Any:
            diagonal = np.full(count, shift / PENALTY), steps[:-1], steps
            return _if_definite(matrix + sparse.csc_array(diagonal, shape=(count, count)))

        if shifted(-FLAT):
            return Directions(True, [])
        for shift in FLAT * 4.0 ** np.arange(14):
            if factors := shifted(shift):
                vectors = _least_curved(factors, hessian, blocks)
                least = np.zeros((len(vectors), len(self.z)))
                least[:, self._is_free] = vectors
                return Directions(False, list(least), shift > 1e-3, steepest * count)
        return Directions(False, [])

    def ways_down(self, directions: Directions, share: float, cost_scale: float) -> list[Array]:
        """Feasible points whose cost is lower by a share of its scale: one each way, at most."""
        ample = 30 * share * cost_scale
        if directions.is_negative:  # The scale itself was measured on the saddle, and may be wild.
            cost_scale = min(cost_scale, abs(self.cost))
        least = max(share * cost_scale, 1e-13 * np.abs(self._multipliers).sum(), 1e-20 * ample)
        shortest = min(1e-2, np.sqrt(least / (directions.steepest or 1.0)))
        steps = STEPS[np.searchsorted(STEPS, shortest) :]
        for direction in filter(np.any, directions.least):
            found = [
                self._walk(step * way, least)
                for way in (direction, -direction)
                if (step := self._promising_step(way, steps, least, ample))
            ]
            if lower := [z for z in found if z is not None]:
                return lower
        return []

    def _walk(self, stride: Array, least_gain: float) -> Array | None:
        """Downhill within the feasible set, so far that IPOPT will not return."""
        best, lowest = self.z, self.cost
        for _ in range(MAX_STRIDES):
            found = self._restored(best + stride, stride)
            if found and found[1] < lowest - 0.1 * least_gain:
                # The feasible set bends, so each stride follows the one before.
                stride = 2 * (found[0] - best)
                best, lowest = found
            else:
                break
        return best if lowest < self.cost - least_gain else None

    def _promising_step(
        self, direction: Array, steps: Array, least_gain: float, ample_gain: float
    ) -> float | None:
        """By the Lagrangian, which is the cost of the nearest feasible point to second order."""
        weights, best, most = self._multipliers * self._is_active, None, least_gain
        for step in steps:
            moved = self.z + step * direction
            inside = np.clip(moved, *self._instance.bounds)
            cost, values = self._evaluate(inside)
            gain = self.cost - cost - weights @ (values - self._values)
            if gain > most:
                best, most = float(step), gain
            elif best or not gain > -least_gain:
                break
            if most > ample_gain or np.abs(moved - inside).max() > 1.0:
                break
        return best

    def _restored(self, z: Array, stride: Array) -> tuple[Array, float] | None:
        """A feasible point nearby and its cost, by Gauss-Newton steps across the stride."""
        is_held, targets = self._is_active.copy(), self._values.copy()
        for _ in range(8):
            z = np.clip(z, *self._instance.bounds)
            cost, values = self._evaluate(z)
            allowed = np.clip(values, *self._limits)
            is_new = (allowed != values) & ~is_held
            is_new[self._row_count :] |= (
                (z == self._instance.bounds).any(axis=0) & self._is_free
            ) & ~is_held[self._row_count :]
            targets[is_new], is_held = allowed[is_new], is_held | is_new
            misses = (values - targets)[is_held]
            if not np.isfinite(cost + misses.sum()):
                break
            if np.abs(misses).max(initial=0.0) < 1e-6:
                return z, cost + float(self._multipliers[is_held] @ misses)
            jacobian = self._jacobian(z, is_held)
            z[self._is_free] -= _least_step(jacobian, misses, stride[self._is_free])
        return None

    def _evaluate(self, z: Array) -> tuple[float, Array]:
        cost, rows = self._functions["nlp"](z, self._instance.data)
        return float(cost), np.r_[rows.nonzeros(), z]

    def _jacobian(self, z: Array, constraints: Mask) -> sparse.csr_array:
        """Of some of the constraints, in the free variables."""
        slopes = self._functions["jac_g"](z, self._instance.data)[1].nonzeros()
        variables = np.arange(len(z))
        rows, columns = np.c_[self._instance.nlp.pattern, [self._row_count + variables, variables]]
        return _part(np.r_[slopes, np.ones(len(z))], rows, columns, constraints, self._is_free)

    def _hessian(self) -> sparse.csr_array:
        """Of the Lagrangian, in the free variables."""
        weights = self._multipliers[: self._row_count]
        upper = self._functions["hess_lag"](self.z, self._instance.data, 1.0, weights)
        rows, columns = np.array(upper.sparsity().get_triplet(), dtype=np.intp)
        halves = np.where(rows == columns, 0.5, 1.0) * upper.nonzeros()
        places = np.r_[rows, columns], np.r_[columns, rows]
        return _part(np.r_[halves, halves], *places, self._is_free, self._is_free)


def _least_curved(factors: Any, hessian: sparse.csr_array, blocks: Indices) -> list[Array]:
    """By inverse iteration: in all blocks at once, in the worst few alone, and a mixture."""
    # A start with a mean favours the smooth directions among many that are equally flat.
    vectors = [np.random.default_rng(0).uniform(0.0, 1.0, len(blocks))]
    for _ in range(20):
        vector = factors.solve(vectors[-1])
        vectors.append(vector / _largest_in(blocks, vector))
    vector = vectors[-1]
    curvatures = np.bincount(blocks, vector * (hessian @ vector)) / np.bincount(blocks, vector**2)
    is_low = curvatures < 10 * FLAT
    worst = np.argsort(curvatures)[: min(is_low.sum(), 3) if is_low.sum() > 1 else 0]
    # A cubic term may need several flat directions at once, as x y z does.
    return [vector * is_low[blocks], *(vector * (blocks == k) for k in worst), vectors[1]]


def _largest_in(groups: Indices, values: Array) -> Array:
    """For each value, the largest magnitude in its group, or 1 if that is zero."""
    largest = np.zeros(groups.max(initial=0) + 1)
    np.maximum.at(largest, groups, np.abs(values))
    return np.where(largest > 0, largest, 1.0)[groups]


def _part(
    values: Array, rows: Indices, columns: Indices, has_row: Mask, has_column: Mask
) -> sparse.csr_array:
    """Some rows and columns of a matrix in triplets. SciPy's indexing is slow."""
    kept = has_row[rows] & has_column[columns]
    places = (np.cumsum(has_row) - 1)[rows[kept]], (np.cumsum(has_column) - 1)[columns[kept]]
    return sparse.csr_array((values[kept], places), shape=(has_row.sum(), has_column.sum()))


def _if_definite(matrix: sparse.csc_array) -> Any:
    """The factors of a symmetric matrix if it is positive definite, and otherwise None."""
    try:
        factors = splu(matrix, "COLAMD", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    is_symmetric = (factors.perm_r == factors.perm_c).all()
    return factors if is_symmetric and (factors.U.diagonal() > 0).all() else None


def _least_step(jacobian: sparse.csr_array, misses: Array, stride: Array) -> Array:
    """The shortest step that undoes the misses and, if there is room, has no part in the stride."""
    along = stride / np.linalg.norm(stride)
    step, normal = (jacobian.T @ _solve_normal(jacobian, np.c_[misses, jacobian @ along])).T
    tangent = along - normal
    room = tangent @ along
    return np.asarray(step - tangent * (step @ along) / room if room > 1e-4 else step)


def _solve_normal(jacobian: sparse.csr_array, right: Array) -> Array:
    """(A Aᵀ)⁻¹ b, regularised for dependent rows. A Aᵀ itself is dense if a duration is free."""
    rows, columns = jacobian.shape
    entries, diagonal = jacobian.tocoo(), np.arange(columns + rows)
    below, beside = columns + entries.row, entries.col
    values = np.r_[entries.data, entries.data, np.where(diagonal < columns, 1.0, -1e-11)]
    places = np.r_[below, beside, diagonal], np.r_[beside, below, diagonal]
    try:
        factors = splu(sparse.csc_array((values, places)), diag_pivot_thresh=1e-3)
    except RuntimeError:
        return np.full(right.shape, np.nan)
    return np.asarray(-factors.solve(np.r_[np.zeros((columns, *right.shape[1:])), right])[columns:])
