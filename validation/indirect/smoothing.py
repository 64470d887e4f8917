"""A trial root of conditions whose inequalities are smoothed.

An unknown at a distance s from its bound has a multiplier ζ, and ζ s = 0 becomes

    F(z) ∓ ζ = 0,    ζ s = ε w,    s > 0,    ζ > 0,

with w the unknown's weight. No sequence of arcs is needed: it appears as ε vanishes.

Malisani, Interior point methods in optimal control (2024).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transcription.numerics.symbolic import Array, Mask
from validation.indirect.equations import Equations

# An unknown with one bound is drawn to it this faintly, or ε would push it off for ever.
TETHER = 1e-2
SIDES = np.array([[1.0], [-1.0]])


@dataclass(frozen=True, eq=False)
class Trial:
    equations: Equations
    smoothing: float
    values: Array
    """Of all unknowns, in the user's units. The rest is of the free ones, and scaled."""
    distances: Array
    """From the lower and from the upper bounds; 1 where there is none."""
    pushes: Array

    @classmethod
    def first(cls, equations: Equations, smoothing: float) -> Trial:
        """The guess, as far from each bound as ε asks, given how hard it presses on that."""
        free, values = equations.free, equations.values.copy()
        bounds, sizes, weights = (
            equations.bounds[:, free],
            equations.sizes[free],
            equations.weights[free],
        )
        slopes = np.nan_to_num(equations.residual(values, smoothing)) / weights
        margins = np.minimum(smoothing / np.maximum(SIDES * slopes, np.sqrt(smoothing)), 0.03)
        margins = np.minimum(margins * sizes, 0.1 * np.ptp(bounds, axis=0))
        values[free] = np.clip(values[free], *(bounds + SIDES * margins))
        distances = np.maximum(SIDES * (values[free] - bounds), margins) / sizes
        pushes = np.maximum(
            smoothing * weights / distances, (distances < 1e-3) * SIDES * slopes * weights
        )
        return cls(
            equations, smoothing, values, np.where(np.isfinite(bounds), distances, 1.0), pushes
        )

    @cached_property
    def weights(self) -> Array:
        return self.equations.weights[self.equations.free]

    @cached_property
    def is_dual(self) -> Mask:
        return self.equations.is_dual[self.equations.free]

    @cached_property
    def targets(self) -> Array:
        """ε w for each bound that there is."""
        return np.asarray((self.pushes > 0) * self.smoothing * self.weights)

    @cached_property
    def residual(self) -> Array:
        return self.equations.residual(self.values, self.smoothing)

    @cached_property
    def conditions(self) -> Array:
        return np.asarray(
            self.residual + (SIDES * (TETHER * self.targets - self.pushes)).sum(axis=0)
        )

    @cached_property
    def gaps(self) -> Array:
        return np.asarray(self.pushes * self.distances - self.targets)

    @cached_property
    def magnitude(self) -> float:
        """Of the costates, in their natural size. Their equations are judged against it."""
        duals = np.abs(self.values / self.equations.sizes)[self.equations.free][self.is_dual]
        weights = self.weights[self.is_dual]
        return max(1.0, float(duals @ weights / max(weights.sum(), 1e-300)))

    @cached_property
    def defect(self) -> float:
        """By how much the state equations and the rows are missed."""
        return float(np.abs(self.conditions[self.is_dual]).sum())

    @cached_property
    def slope(self) -> float:
        """By how much the other conditions are."""
        misses = np.abs(self.conditions[~self.is_dual]).sum() + np.abs(self.gaps).sum()
        return float(misses / self.magnitude)

    @property
    def error(self) -> float:
        return self.defect + self.slope

    @property
    def stiffness(self) -> Array:
        """What the bounds add to the Jacobian's diagonal, once the steps in ζ are eliminated."""
        return np.asarray((self.pushes / self.distances).sum(axis=0))

    @property
    def wanted(self) -> Array:
        """The right-hand side that goes with it."""
        return np.asarray(-self.conditions - (SIDES * self.gaps / self.distances).sum(axis=0))

    def reach(self, step: Array) -> tuple[float, float]:
        """The longest parts of a step, at most all, that keep every s, and every ζ, positive."""
        away, harder = self._moves(step)
        return _share_left(self.distances, away), _share_left(self.pushes, harder)

    def moved(self, step: Array, length: float, push_length: float) -> Trial:
        free, values = self.equations.free, self.values.copy()
        values[free] += length * step * self.equations.sizes[free]
        away, harder = self._moves(step)
        distances, pushes = self.distances + length * away, self.pushes + push_length * harder
        return replace(self, values=values, distances=distances, pushes=pushes)

    def _moves(self, step: Array) -> tuple[Array, Array]:
        """Of s and ζ, in a whole step."""
        away = SIDES * step * (self.pushes > 0)
        return away, -(self.gaps + self.pushes * away) / self.distances


def _share_left(positive: Array, moves: Array) -> float:
    return float((-0.99 * positive[moves < 0] / moves[moves < 0]).min(initial=1.0))
