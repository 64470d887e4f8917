"""Newton's method on conditions whose inequalities are smoothed.

An unknown at a distance s from its bound has a multiplier ζ, and ζ s = 0 becomes ζ s = ε w, with w
the unknown's weight. Steps keep s and ζ positive, and ε falls each time that the equations hold
about as well as ε. No sequence of arcs is needed: it appears as ε vanishes.

A step solves (J + R) Δz = −F, where R adds ρ w for states and controls, and takes δ w from
costates and multipliers. This is a step of pseudo-transient continuation, so it exists even where
J is singular. Both grow when a step strays from the linear model, and fade when none does. ρ is
also raised until the conditions of Legendre and Jacobi hold, which turns the steps away from maxima
and saddles. The cost is never evaluated.

Malisani, Interior point methods in optimal control (2024). Kelley and Keyes, Convergence analysis
of pseudo-transient continuation (1998). Potschka and Bock, A sequential homotopy method for
mathematical programming problems (2021).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from transcription.numerics.symbolic import Array
from validation.indirect.equations import Equations

CONVERGED, STALLED, DIVERGED, SLOW = (
    "Solve_Succeeded",
    "Newton_Stalled",
    "Newton_Diverged",
    "Maximum_Iterations_Exceeded",
)
# By how much the conditions may stray from their linear model in one step, at first.
TUBE = 0.1
LEAST_DAMPING, FLAT = 1e-10, 1e-5
# A variable with one bound is drawn to it this faintly, or the smoothing would push it away for ever.
TETHER = 1e-2
SIDES = np.array([[1.0], [-1.0]])
DEBUG = False


@dataclass(frozen=True)
class Schedule:
    first: float
    """The smoothing ε, like the next."""
    last: float
    steps: int


@dataclass(frozen=True, eq=False)
class Root:
    values: Array
    smoothing: float
    status: str
    steps: int


def find_root(equations: Equations, schedule: Schedule, on_step: Callable[[], None]) -> Root:
    with np.errstate(all="ignore"):  # A trial may leave the equations' domain.
        path, status, steps = _Path(equations, schedule.first), SLOW, 0
        while steps < schedule.steps:
            if not np.isfinite(path.error) or path.magnitude > 1e12:
                status = DIVERGED
                break
            if steps and path.holds and path.smoothing <= schedule.last:
                status = CONVERGED
                break
            if steps and path.holds:
                path.sharpen(max(schedule.last, min(0.2 * path.smoothing, path.smoothing**1.4)))
            on_step()
            steps += 1
            if not path.advance():
                status = STALLED
                break
    return Root(path.values, path.smoothing, status, steps)


class _Path:
    """The iterate, with how far its last steps could be trusted."""

    def __init__(self, equations: Equations, smoothing: float) -> None:
        self._equations, free = equations, equations.free
        self._sizes, self._weights = equations.sizes[free], equations.weights[free]
        self._is_dual, self._bounds = equations.is_dual[free], equations.bounds[:, free]
        self._has_bound = np.isfinite(self._bounds)
        self._tether = TETHER * (SIDES * self._has_bound).sum(axis=0)
        self.smoothing, self.values = smoothing, self._inside(equations.values, smoothing)
        self._distances = self._distances_of(self.values)
        self._pushes = self._has_bound * smoothing * self._weights / self._distances
        self._damping, self._shift, self._brake = min(1.0, 10 * smoothing), 0.0, 0.0
        self.sharpen(smoothing)

    def _inside(self, values: Array, smoothing: float) -> Array:
        """As far from each bound as the smoothing asks, given how hard the guess presses on it."""
        slopes = np.nan_to_num(self._equations.residual(values, smoothing)) / self._weights
        widths = np.ptp(self._bounds, axis=0) / self._sizes
        margins = smoothing / np.maximum(SIDES * slopes, np.sqrt(smoothing))
        margins = np.minimum(np.minimum(margins, 0.03), 0.1 * widths) * self._sizes
        values, free = values.copy(), self._equations.free
        values[free] = np.clip(values[free], *(self._bounds + SIDES * margins))
        return values

    def _distances_of(self, values: Array) -> Array:
        distances = SIDES * (values[self._equations.free] - self._bounds) / self._sizes
        return np.where(self._has_bound, distances, 1.0)

    def sharpen(self, smoothing: float) -> None:
        self.smoothing, self._tube, self._best, self._idle = smoothing, TUBE, np.inf, 0
        self._residual, self._steps = self._equations.residual(self.values, smoothing), 0

    @property
    def magnitude(self) -> float:
        """Of the costates. Their equations are judged against it."""
        duals = np.abs(self.values[self._equations.free] / self._sizes)[self._is_dual]
        weights = self._weights[self._is_dual]
        return max(1.0, float(duals @ weights / max(weights.sum(), 1e-300)))

    def _norm(self, residual: Array) -> float:
        return float(np.abs(residual) @ np.where(self._is_dual, 1.0, 1 / self.magnitude))

    @property
    def _conditions(self) -> Array:
        tether = self.smoothing * self._weights * self._tether
        return np.asarray(self._residual + tether - (SIDES * self._pushes).sum(axis=0))

    @property
    def _gaps(self) -> Array:
        return np.asarray(
            self._has_bound * (self._pushes * self._distances - self.smoothing * self._weights)
        )

    @property
    def error(self) -> float:
        return self._norm(self._conditions) + float(np.abs(self._gaps).sum()) / self.magnitude

    @property
    def holds(self) -> bool:
        """As well as the smoothing deserves, or as rounding allows."""
        allowed = self.smoothing * max(10.0, float((self._has_bound * self._weights).sum()))
        return self.error <= allowed or (self._is_level and self._defects <= max(allowed, 1e-9))

    @property
    def _defects(self) -> float:
        return float(np.abs(self._conditions[self._is_dual]).sum())

    @property
    def _is_level(self) -> bool:
        """Along a flat valley the last digits of the slope are out of reach, and worth nothing."""
        return self.error - self._defects <= min(1e-8 * 2.0**self._steps, FLAT)

    def advance(self) -> bool:
        """One step. False if none can be taken."""
        jacobian = self._equations.jacobian(self.values, self.smoothing)
        if not np.isfinite(jacobian.data).all():
            return False
        while self._damping < 1e8:
            step = self._step(jacobian)
            if step is not None and self._take(step, jacobian @ step):
                break
            self._damping = max(100 * self._damping, 1e-4)
        else:
            return False
        error, self._steps = self.error, self._steps + 1
        # Further steps along a valley would only keep the state equations from settling.
        self._brake = (
            10 * max(self._brake, self._shift, 1e-5)
            if self._steps > 3 and self._is_level
            else self._brake / 10
        )
        self._idle = 0 if error < 0.9 * self._best else self._idle + 1
        self._best = min(self._best, error)
        if self._idle and self._idle % 15 == 0:  # The steps go round in a circle.
            self._tube /= 4
        return self._idle < 100

    def _step(self, jacobian: sparse.csc_array) -> Array | None:
        stiffness, magnitude = (self._pushes / self._distances).sum(axis=0), self.magnitude
        give = 1e-2 * self._damping / magnitude
        self._shift = self._convexifying_shift(jacobian, stiffness, max(give, 1e-7 / magnitude))
        rho = max(self._damping, self._shift, min(self._brake, 10.0)) * magnitude
        diagonal = stiffness + self._weights * np.where(self._is_dual, -give, rho)
        wanted = self._conditions + (SIDES * self._gaps / self._distances).sum(axis=0)
        # Entries beside a bound are vast, and would mislead the pivoting.
        units = sparse.diags_array(1 / np.sqrt(np.maximum(stiffness, 1.0)))
        matrix = sparse.csc_array(units @ (jacobian + sparse.diags_array(diagonal)) @ units)
        # A time or a parameter has a full row, which must not become a pivot early.
        counts = np.diff(matrix.indptr)
        rows = sparse.diags_array(np.where(counts > 10 * np.median(counts), 1e-6, 1.0))
        matrix = sparse.csc_array(rows @ matrix)
        try:
            factors = splu(matrix, diag_pivot_thresh=0.1)
        except RuntimeError:
            return None
        wanted = -(rows @ (units @ wanted))
        step = factors.solve(wanted)
        step = units @ (step + factors.solve(wanted - matrix @ step))
        return np.asarray(step) if np.isfinite(step).all() else None

    def _convexifying_shift(
        self, jacobian: sparse.csc_array, stiffness: Array, give: float
    ) -> float:
        """The least ρ, roughly, at which the second variation is positive along the dynamics."""
        is_primal, magnitude = ~self._is_dual, self.magnitude
        columns = jacobian[:, is_primal].tocsr()
        rows = columns[self._is_dual]
        softness = give * self._weights[self._is_dual] + np.abs(jacobian.diagonal()[self._is_dual])
        penalised = columns[is_primal] + rows.T @ sparse.diags_array(1 / softness) @ rows
        shift = self._shift / 4 if self._shift > 1e-5 else 0.0
        while shift < 1e8:
            extra = (max(shift, self._damping) + 1e-5) * magnitude * self._weights + stiffness
            if _is_positive(penalised + sparse.diags_array(extra[is_primal])):
                break
            shift = max(4 * shift if self._shift else 30 * shift, 4 * self._damping, 1e-4)
        return shift

    def _take(self, step: Array, change: Array) -> bool:
        """As much of the step as stays inside the bounds and near the linear model."""
        moves = SIDES * step * self._has_bound
        push_moves = -(self._gaps + self._pushes * moves) / self._distances
        keep = max(0.99, 1 - self.smoothing)
        longest = min(
            _reach(self._distances, moves, keep),
            2 / max(np.abs(step[~self._is_dual]).max(initial=0.0), 1e-300),
        )
        error = self.error
        for share in 0.5 ** np.arange(6):
            length, values = share * longest, self.values.copy()
            values[self._equations.free] += length * step * self._sizes
            residual = self._equations.residual(values, self.smoothing)
            if self._norm(
                np.where(self._is_dual, 1, 0.03) * (residual - self._residual - length * change)
            ) <= max(0.7 * length * error, self._tube):
                break
        else:
            return False
        if DEBUG:
            print(
                f"eps {self.smoothing:.0e} err {error:.1e} def {np.abs(self._conditions[self._is_dual]).sum():.1e} mag {self.magnitude:.0e} damp {self._damping:.0e} shift {self._shift:.0e} long {longest:.1e} share {share:.2f} |d| {np.abs(step[~self._is_dual]).max():.1e}"
            )
        self.values, self._residual = values, residual
        self._distances = self._distances + length * moves
        self._pushes += _reach(self._pushes, push_moves, keep) * push_moves
        central = self._has_bound * self.smoothing * self._weights / self._distances
        self._pushes = np.clip(self._pushes, 1e-8 * central, 1e8 * central)
        factor = (
            4.0 if length < 0.03 or share < 0.4 else 0.2 if length > 0.3 and share == 1 else 1.0
        )
        self._damping = max(factor * self._damping, LEAST_DAMPING)
        return True


def _reach(positive: Array, moves: Array, keep: float) -> float:
    """The longest part of the moves, at most all, that takes no more than ``keep`` of any."""
    is_falling = moves < 0
    return float((-keep * positive[is_falling] / moves[is_falling]).min(initial=1.0))


def _is_positive(matrix: sparse.sparray) -> bool:
    """By the signs of the pivots, with no exchange of rows."""
    try:
        factors = splu(
            sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
