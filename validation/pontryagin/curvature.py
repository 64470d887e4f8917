"""The second variation of a direct solution, in its controls, parameters and switch times at once.

Let W be the Hessian of the transcription's Lagrangian, and J the Jacobian of the constraints that
hold the solution back. The second-order sufficient condition is d'W d > 0 wherever J d = 0. By
Finsler's lemma that is so if, and for a large ρ only if, W + ρ J'J is positive definite, which the
pivots of one sparse factorisation tell. It fails at a saddle and past a conjugate point.

Curvature alone refutes nothing. The direction of least curvature is followed along the
constraints, and only a path that is cheaper there counts. The solve has a test of its own
for saddles; this one shares no step with it, so that a fault there is caught here.

Nocedal and Wright, Numerical Optimization (2006), chapters 12 and 17. Maurer and Osmolovskii,
Second order sufficient conditions for time-optimal bang-bang control (2004).
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from transcription.nlp.transcribe import Point, Transcription
from transcription.numerics.symbolic import Array, Mask
from transcription.schemes.scheme import Scheme
from transcription.solve.readout import Discrete
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import FREE
from validation.pontryagin.budget import CALL, NODE, spend
from validation.pontryagin.shooting import LeastSquares

# ρ, and the least curvature that is told from none. Both are in scaled variables.
PENALTY, MARGIN = 1e9, 1e-4
# A variable that rests at a saddle has no natural size, so steps of every size are tried.
STEPS = 10.0 ** np.arange(-6, 6.1, 0.25)


class SecondVariation:
    def __init__(self, direct: Discrete, scheme: Scheme) -> None:
        model, iterate = direct.model, direct.iterate
        self._direct = direct
        self._transcription = direct.transcription or Transcription(
            model, scheme, iterate.meshes, direct.scales, iterate
        )
        self._instance = instance = self._transcription.instance(model, iterate.meshes, iterate)
        start, nlp = instance.start, instance.nlp
        rows = nlp.rows(start.z, model.data)
        self._is_free = ~_is_held(start.z, instance.bounds, start.bound_multipliers)
        self._is_held = _is_held(rows, instance.limits, start.row_multipliers)
        self._targets = np.clip(rows, *instance.limits)
        jacobian = self._jacobian(start.z)[self._is_held][:, self._is_free]
        self._multipliers = self._stationary_multipliers(jacobian)
        upper = _matrix(nlp.functions["hess_lag"](start.z, model.data, 1, self._multipliers))
        hessian = (upper + sparse.triu(upper, 1).T).tocsr()[self._is_free][:, self._is_free]
        lengths = np.sqrt(jacobian.multiply(jacobian).sum(axis=1))
        jacobian = sparse.diags_array(1 / np.maximum(lengths, 1e-6)) @ jacobian
        self._penalised = hessian + PENALTY * (jacobian.T @ jacobian)

    @property
    def is_positive(self) -> bool:
        """Whether the sufficient conditions hold."""
        return self._factors[0] < 0 and _switches_strictly(self._direct)

    def cheaper_paths(self, gain: float) -> Iterator[Iterate]:
        """Each way along the least curvature, the nearest feasible path that saves ``gain``."""
        factors, instance = self._factors[1], self._instance
        if factors is None or not self._is_free.any():
            return
        vector = np.random.default_rng(0).normal(size=self._is_free.sum())
        for _ in range(40):
            vector = factors.solve(vector)
            vector /= np.abs(vector).max()
        direction, start = np.zeros(len(self._is_free)), instance.start
        direction[self._is_free] = vector
        for sign in (1, -1):
            z = self._descent(sign * direction, gain / instance.nlp.cost_scale)
            if z is not None:
                point = Point(z, start.bound_multipliers, start.row_multipliers)
                yield self._transcription.iterate(self._direct.model, instance, point)

    def _descent(self, direction: Array, gain: float) -> Array | None:
        """To second order the Lagrangian on the straight line is the cost on the constraints."""
        start, is_curved_up = self._instance.start.z, self._factors[0] < 0
        level = self._merit(start)
        for step in STEPS:
            moved = start + step * direction
            foretold = self._merit(np.clip(moved, *self._instance.bounds)) - level
            if abs(foretold) < gain:
                continue
            if is_curved_up and not foretold < 0:
                return None
            z = self._restored(moved, direction)
            if z is None or not (change := self._merit(z) - level) < -0.01 * gain:
                return None
            if change < -gain:
                return z
        return None

    @cached_property
    def _factors(self) -> tuple[float, Any]:
        """The least shift tried that makes the matrix positive definite, and its factors then."""
        identity = sparse.eye_array(self._penalised.shape[0])
        for shift in (-MARGIN, *(1e-6 * 4.0 ** np.arange(24))):
            spend(NODE * self._transcription.node_count)
            try:
                factors = splu(
                    sparse.csc_array(self._penalised + shift * identity),
                    diag_pivot_thresh=0.0,
                    options={"SymmetricMode": True},
                )
            except RuntimeError:
                continue
            if (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all():
                return shift, factors
        return np.inf, None

    def _stationary_multipliers(self, jacobian: sparse.csr_array) -> Array:
        """An iterate keeps its multipliers as curves. Least squares restores the discrete ones."""
        instance = self._instance
        multipliers = instance.start.row_multipliers * self._is_held
        gradient = instance.nlp.functions["grad_f"](instance.start.z, instance.data)[1].full()
        residual = gradient.ravel()[self._is_free] + jacobian.T @ multipliers[self._is_held]
        if np.abs(residual).max(initial=0.0) > 1e-2 * MARGIN:
            multipliers[self._is_held] -= LeastSquares(jacobian.T.tocsr())(residual)
        return np.asarray(multipliers)

    def _jacobian(self, z: Array) -> sparse.csr_array:
        return _matrix(self._instance.nlp.functions["jac_g"](z, self._instance.data)[1])

    def _merit(self, z: Array) -> float:
        """The Lagrangian, so that what is left of an infeasibility earns nothing."""
        instance = self._instance
        spend(CALL * self._transcription.node_count)
        cost, rows = instance.nlp.functions["nlp"](z, instance.data)
        misses = rows.full().ravel() - self._targets
        return float(cost) + float(self._multipliers @ misses)

    def _restored(self, z: Array, direction: Array) -> Array | None:
        """A feasible point near z, by Gauss-Newton steps. A limit that is passed is then held."""
        instance, is_free = self._instance, self._is_free.copy()
        # The variable that moved most stays, or the shortest way back might undo the step.
        is_free[np.abs(direction).argmax()] = False
        is_held, targets, before = self._is_held.copy(), self._targets.copy(), np.inf
        correction, shape = None, (0, 0)
        for _ in range(12):
            spend(NODE * self._transcription.node_count)
            inside = np.clip(z, *instance.bounds)
            is_free &= inside == z
            z, rows = inside, instance.nlp.rows(inside, instance.data)
            allowed = np.clip(rows, *instance.limits)
            targets = np.where(is_held, targets, allowed)
            is_held |= rows != allowed
            errors = (rows - targets)[is_held]
            if (worst := np.abs(errors).max(initial=0.0)) < 1e-9 * max(1.0, np.abs(z).max()):
                return z
            if not (worst < 2 * before and is_free.any()):
                return None
            if correction is None or worst > 0.2 * before or shape != (len(errors), is_free.sum()):
                jacobian = self._jacobian(z)[is_held][:, is_free]
                correction, shape = LeastSquares(jacobian), jacobian.shape
            z[is_free] -= correction(errors)
            before = worst
        return None


def _matrix(matrix: Any) -> sparse.csr_array:
    return sparse.csr_array(matrix.sparse())


def _is_held(values: Array, limits: Array, multipliers: Array) -> Mask:
    """Equations, and limits that push. One that is merely touched may be left."""
    slack = np.minimum(values - limits[0], limits[1] - values)
    is_pushed = (np.abs(multipliers) > np.maximum(100 * slack, 1e-4)) & (slack < 1e-5)
    return np.asarray((limits[1] - limits[0] < 1e-9) | is_pushed)


def _switches_strictly(direct: Discrete) -> bool:
    """Switch times stand for a switched control only if its switching function holds it there."""
    model, iterate = direct.model, direct.iterate
    for segment, trajectory, scales in zip(
        model.segments, iterate.trajectories, direct.scales.segments, strict=True
    ):
        system, mesh, duals = segment.system, trajectory.mesh, trajectory.duals
        if not system.switched.any():
            continue
        if duals is None or not trajectory.duration > 0:
            return False
        inside = (mesh.arc_edges[:-1, None] + np.diff(mesh.arc_edges)[:, None] * [0.3, 0.8]).ravel()
        slopes = system.hamiltonian.columns(
            *trajectory.at(inside),
            iterate.parameters,
            model.data,
            duals.costates(inside),
            duals.mixed(inside),
        )[2]
        is_firm = np.abs(slopes) * scales.controls.size * scales.time > 1e-6 * direct.scales.cost
        is_set = np.where(
            mesh.levels.repeat(2, axis=0) == FREE, system.row_controls.any(axis=0), is_firm
        )
        if not is_set[:, system.switched].all():
            return False
    return True
