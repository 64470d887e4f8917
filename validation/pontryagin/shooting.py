"""Multiple shooting for boundary-value problems, by adaptive integration and Newton's method.

Each shot carries its start to an end e(z). The conditions F(z, e(z)) = 0 on the unknowns z have
the Jacobian J = F_z + F_e e_z, with e_z from the variational equations. They may be dependent, so
a step minimises |J Δz − F|² + δ²|Δz|² for a tiny δ. It is halved until the next correction, by the
same J, is shorter, or the residual is.

Stoer and Bulirsch, Introduction to Numerical Analysis (1980). Deuflhard, Newton Methods for
Nonlinear Problems (2004).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from transcription.numerics.integrator import IntegrationError
from transcription.numerics.symbolic import Array, Batch, column, identities
from validation.pontryagin.budget import CALL, MeteredIntegrator, spend

MAX_STEPS = 30


class Flow:
    """An ODE in ``state``. Its errors are judged against ``sizes``, about ``centre``."""

    def __init__(
        self,
        time: ca.SX,
        state: ca.SX,
        constants: ca.SX,
        rates: ca.SX,
        sizes: Array,
        centre: ArrayLike = 0.0,
        tolerance: float = 1e-13,
    ) -> None:
        self._sizes, self._centre = (
            sizes,
            np.broadcast_to(np.asarray(centre, dtype=float), sizes.shape),
        )
        self._fraction, self._scaled, span = (
            ca.SX.sym("fraction"),
            ca.SX.sym("scaled", len(sizes)),
            ca.SX.sym("span", 2),
        )
        self._constants, self._tolerance = column([span, constants]), tolerance
        length = span[1] - span[0]
        values = column(
            [span[0] + length * self._fraction, ca.DM(self._centre) + ca.DM(sizes) * self._scaled]
        )
        self._rates = ca.densify(
            length * ca.substitute(rates, column([time, state]), values) / ca.DM(sizes)
        )

    @cached_property
    def _integrator(self) -> MeteredIntegrator:
        rates = ca.Function("rates", [self._fraction, self._scaled, self._constants], [self._rates])
        return MeteredIntegrator(rates, self._tolerance, 5000)

    @cached_property
    def _variational(self) -> MeteredIntegrator:
        count, inputs = len(self._sizes), column([self._scaled, self._constants])
        response = ca.SX.sym("response", count, inputs.numel())
        slopes = ca.jacobian(self._rates, inputs)
        change = slopes[:, :count] @ response + ca.horzcat(ca.SX(count, count), slopes[:, count:])
        state, rates = (
            column([self._scaled, ca.vec(response)]),
            column([self._rates, ca.vec(change)]),
        )
        return MeteredIntegrator(
            ca.Function("rates", [self._fraction, state, self._constants], [rates]), 1e-9, 5000
        )

    def path(self, inputs: Array, fractions: Array) -> Array:
        """``inputs`` holds the first state, the two times and the constants."""
        state, self._integrator.constants[:] = np.split(inputs, [len(self._sizes)])
        scaled = self._integrator.path((state - self._centre) / self._sizes, fractions)
        spend()
        return self._centre + self._sizes * scaled

    def slopes(self, inputs: Array) -> Array:
        """The derivatives of the last state in the inputs."""
        count = len(self._sizes)
        state, self._variational.constants[:] = np.split(inputs, [count])
        start = np.r_[(state - self._centre) / self._sizes, np.eye(len(inputs), count).ravel()]
        response = (
            self._variational.path(start, np.array([0.0, 1.0]))[1, count:].reshape(-1, count).T
        )
        spend()
        return np.asarray(
            self._sizes[:, None] * response / np.r_[self._sizes, np.ones(len(inputs) - count)]
        )


@dataclass(frozen=True, eq=False)
class Shot:
    flow: Flow
    inputs: ca.SX
    end: ca.SX


class BoundaryValueProblem:
    """Unknowns, shots that start from them, and conditions on both."""

    def __init__(self) -> None:
        self._unknowns: list[ca.SX] = []
        self._guesses: list[Array] = []
        self._sizes: list[Array] = []
        self._shots: list[Shot] = []
        self._conditions: list[ca.SX] = []
        self._values = np.zeros(0)
        self.residual = np.inf
        self.steps = 0
        self._slopes: sparse.csr_array | None = None

    def unknown(self, guess: ArrayLike, size: ArrayLike) -> ca.SX:
        self._guesses.append(np.atleast_1d(np.asarray(guess, dtype=float)))
        self._sizes.append(np.broadcast_to(np.asarray(size, dtype=float), self._guesses[-1].shape))
        self._unknowns.append(ca.SX.sym("unknown", len(self._guesses[-1])))
        return self._unknowns[-1]

    def shoot(self, flow: Flow, state: ca.SX, begin: Any, end: Any, constants: Any = ()) -> Shot:
        spend(CALL)
        self._shots.append(
            Shot(flow, column([state, begin, end, *constants]), ca.SX.sym("end", state.numel()))
        )
        return self._shots[-1]

    def require(self, zero: Any, size: ArrayLike = 1.0) -> None:
        if zero.numel():
            self._conditions.append(zero / ca.DM(np.asarray(size, dtype=float)))

    def solve(self, tolerance: float = 1e-10) -> None:
        """Afterwards ``residual`` says how well the conditions hold, each relative to its size."""
        unknowns, ends = column(self._unknowns), column(shot.end for shot in self._shots)
        conditions, inputs = column(self._conditions), column(shot.inputs for shot in self._shots)
        self._inputs, self._arguments = Batch([unknowns], [inputs]), [unknowns, ends]
        evaluate = Batch(self._arguments, [conditions])
        parts = [
            ca.jacobian(conditions, unknowns),
            ca.jacobian(conditions, ends),
            ca.jacobian(inputs, unknowns),
        ]
        linearise, sizes = (
            ca.Function("slopes", self._arguments, parts),
            np.concatenate(self._sizes),
        )

        def residuals(values: Array) -> tuple[Array, Array]:
            try:
                reached = self._ends(values)
            except IntegrationError:
                return np.full(conditions.numel(), np.inf), np.full(ends.numel(), np.nan)
            return np.nan_to_num(
                evaluate.once(values, reached)[0], nan=np.inf, posinf=np.inf
            ), reached

        self._values = np.concatenate(self._guesses)
        errors, self._reached = residuals(self._values)
        # One step is always tried, so that a good seed is not simply handed back.
        while (
            tolerance * bool(self.steps) < np.abs(errors).max() < np.inf and self.steps < MAX_STEPS
        ):
            direct, through, fed = (
                sparse.csr_array(part.sparse()) for part in linearise(self._values, self._reached)
            )
            try:
                flows = sparse.block_diag(
                    [
                        shot.flow.slopes(given)
                        for shot, given in self._shots_with_inputs(self._values)
                    ]
                )
            except IntegrationError:
                break
            self._slopes = (direct + through @ flows @ fed) @ sparse.diags_array(sizes)
            correction = LeastSquares(self._slopes)
            taken = _damped_step(residuals, correction, self._values, sizes, errors, tolerance)
            if taken is None:
                break
            self._values, errors, self._reached = taken
            self.steps += 1
        self.residual = float(np.abs(errors).max())

    def determines(self, unknowns: ca.SX) -> bool:
        """Whether the conditions fix these unknowns, or would hold as well for other values."""
        if self._slopes is None:
            return False
        trial = np.random.default_rng(0).normal(size=self._slopes.shape[1])
        recovered = LeastSquares(self._slopes, 1e-7)(self._slopes @ trial)
        is_asked = np.isin(identities(column(self._unknowns)), identities(unknowns))
        return bool(np.abs(trial - recovered)[is_asked].max(initial=0.0) < 1e-3)

    def value(self, expression: Any) -> Array:
        return Batch(self._arguments, [column([expression])]).once(self._values, self._reached)[0]

    def paths(self, fractions: Array) -> dict[Shot, tuple[Array, Array]]:
        """For each shot, its times and states at the given fractions of it."""
        paths = {}
        for shot, inputs in self._shots_with_inputs(self._values):
            begin, end = inputs[shot.end.numel() :][:2]
            paths[shot] = begin + (end - begin) * fractions, shot.flow.path(inputs, fractions)
        return paths

    def _shots_with_inputs(self, values: Array) -> list[tuple[Shot, Array]]:
        stops = np.cumsum([shot.inputs.numel() for shot in self._shots])
        return list(
            zip(self._shots, np.split(self._inputs.once(values)[0], stops[:-1]), strict=False)
        )

    def _ends(self, values: Array) -> Array:
        ends = [
            shot.flow.path(given, np.array([0.0, 1.0]))[1]
            for shot, given in self._shots_with_inputs(values)
        ]
        return np.concatenate([np.zeros(0), *ends])


class LeastSquares:
    """The shortest step that best meets linear conditions, which may be dependent or too few."""

    def __init__(self, matrix: sparse.csr_array, damping: float = 1e-9) -> None:
        rows, self._count = matrix.shape
        matrix.data = np.nan_to_num(matrix.data)
        blocks = [
            [-damping * sparse.eye_array(self._count), matrix.T],
            [matrix, damping * sparse.eye_array(rows)],
        ]
        self._factors = splu(sparse.block_array(blocks, format="csc"))

    def __call__(self, errors: Array) -> Array:
        return np.asarray(self._factors.solve(np.r_[np.zeros(self._count), errors])[: self._count])


def _damped_step(
    residuals: Callable[[Array], tuple[Array, Array]],
    correction: LeastSquares,
    values: Array,
    sizes: Array,
    errors: Array,
    tolerance: float,
) -> tuple[Array, Array, Array] | None:
    """The unknowns after a Newton step, with their residuals; None if no length makes progress."""
    step = correction(errors)
    # Deuflhard's test judges a step by the next one, so it needs no scale for the rows.
    # It is lenient, because steps shrink slowly where the optimum is flat.
    for length in 0.5 ** np.arange(8 if np.abs(errors).max() > 100 * tolerance else 1):
        trial = values - length * sizes * step
        trial_errors, reached = residuals(trial)
        if np.isfinite(trial_errors).all() and (
            np.linalg.norm(correction(trial_errors)) < (1 - length / 10) * np.linalg.norm(step)
            or np.linalg.norm(trial_errors) < (1 - length / 4) * np.linalg.norm(errors)
        ):
            return trial, trial_errors, reached
    return None


def complementarity(value: Any, multiplier: Any, low: ArrayLike, high: ArrayLike) -> Any:
    """Zero if the value is within its limits, and the multiplier pushes only where it meets one."""
    low, high = ca.DM(np.asarray(low, dtype=float)), ca.DM(np.asarray(high, dtype=float))
    rows = zip(*(ca.vertsplit(ca.SX(part)) for part in (value, multiplier, low, high)), strict=True)
    return column(
        v - a if float(a) == float(b) else v - ca.fmin(ca.fmax(v + m, a), b) for v, m, a, b in rows
    )
