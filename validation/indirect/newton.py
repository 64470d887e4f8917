"""Newton's method on the smoothed conditions, while the smoothing ε falls.

A step solves (J + R) Δz = −F, where R adds ρ w for states and controls, and takes δ w from
costates and multipliers. This is pseudo-transient continuation, so a step exists even where J is
singular. Both grow when a step strays from the linear model, and fade when none does. ρ is also
raised until the second variation is positive, which turns the steps away from maxima and saddles.
The cost is never evaluated.

Kelley and Keyes, Convergence analysis of pseudo-transient continuation (1998). Potschka and Bock,
A sequential homotopy method for mathematical programming problems (2021).
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from transcription.numerics.symbolic import Array
from validation.indirect.equations import Equations
from validation.indirect.linear import Shifted
from validation.indirect.smoothing import Trial

CONVERGED, SLOW = "Solve_Succeeded", "Maximum_Iterations_Exceeded"
STALLED, DIVERGED = "Newton_Stalled", "Newton_Diverged"
# By how much a step may stray from the linear model. The costates, which enter their equations
# linearly, are soon put right, so those count for little.
TUBE, COSTATE_SHARE = 0.1, 0.03
# The longest step, in the unknowns' sizes; and the least and the greatest ρ.
STRIDE, LEAST_DAMPING, MOST_DAMPING = 2.0, 1e-8, 1e8
# A pivot below this would be lost in rounding.
MARGIN = 1e-8
# Curvatures and slopes that are too faint to be worth following far.
FLAT = 1e-5
# After so many steps without progress the tube narrows, and after so many the search ends.
CIRCLING, HOPELESS = 15, 100


@dataclass(frozen=True)
class Schedule:
    first: float
    """The smoothing ε, like the next."""
    last: float
    steps: int
    seeks_minimum: bool = True
    """Otherwise the nearest root will do."""


@dataclass(frozen=True, eq=False)
class Root:
    trial: Trial
    status: str
    steps: int


def find_root(equations: Equations, schedule: Schedule, on_step: Callable[[], object]) -> Root:
    """One step is always taken, so that a good guess is not simply handed back."""
    with np.errstate(all="ignore"):  # A trial may leave the equations' domain.
        newton = _Newton(Trial.first(equations, schedule.first), schedule.seeks_minimum)
        for steps in range(1, schedule.steps + 1):
            on_step()
            if not newton.advance():
                return Root(newton.trial, STALLED, steps)
            if newton.trial.magnitude > 1e12:
                return Root(newton.trial, DIVERGED, steps)
            if newton.has_settled:
                if (smoothing := newton.trial.smoothing) <= schedule.last:
                    return Root(newton.trial, CONVERGED, steps)
                newton.sharpen(max(schedule.last, smoothing * np.clip(smoothing**0.4, 0.03, 0.2)))
    return Root(newton.trial, SLOW, schedule.steps)


class _Newton:
    """The trial, with how far the last steps could be trusted."""

    def __init__(self, trial: Trial, seeks_minimum: bool) -> None:
        self.trial, self._seeks_minimum = trial, seeks_minimum
        # Three reasons for ρ: the linear model, the curvature, and a flat valley.
        self._damping, self._shift, self._brake = min(1.0, 10 * trial.smoothing), 0.0, 0.0
        self.sharpen(trial.smoothing)

    def sharpen(self, smoothing: float) -> None:
        self.trial = replace(self.trial, smoothing=smoothing)
        self._tube, self._best, self._steps, self._idle = TUBE, np.inf, 0, 0
        self._is_circling = False

    @property
    def has_settled(self) -> bool:
        """As well as the smoothing deserves, or as rounding allows."""
        trial = self.trial
        allowed = max(10 * trial.smoothing, float(trial.targets.sum()))
        return trial.error <= allowed or (self._is_level and trial.defect <= max(allowed, 1e-9))

    @property
    def _is_level(self) -> bool:
        """Along a flat valley the last digits of the slope are out of reach, and worth nothing."""
        return self.trial.slope <= min(1e-8 * 2.0**self._steps, FLAT)

    def advance(self) -> bool:
        """One step. False if none can be taken, or if none has helped for long."""
        trial = self.trial
        jacobian = trial.equations.jacobian(trial.values, trial.smoothing)
        if not np.isfinite(trial.error + jacobian.data.sum()):
            return False
        while (step := self._step(jacobian)) is None or not self._take(step, jacobian @ step):
            self._damping = max(100 * self._damping, 1e-4)
            if self._damping > MOST_DAMPING:
                return False
        self._steps += 1
        # More steps along a valley would only keep the state equations from settling.
        is_drifting = self._steps > 3 and self._is_level
        self._brake = (
            min(10 * max(self._brake, self._shift, FLAT), 10.0) if is_drifting else self._brake / 10
        )
        self._idle = 0 if self.trial.error < 0.9 * self._best else self._idle + 1
        self._best = min(self._best, self.trial.error)
        self._is_circling |= self._idle > 3 and self.trial.defect < 1e-3
        if self._idle and self._idle % CIRCLING == 0:
            self._tube /= 4
        return self._idle < HOPELESS

    def _step(self, jacobian: sparse.csc_array) -> Array | None:
        """With about the least ρ at which the second variation is positive."""
        trial, magnitude, was_shifted = self.trial, self.trial.magnitude, self._shift > 0
        self._shift = self._shift / 4 if self._shift > FLAT else 0.0
        units = np.where(trial.is_dual, -1 / magnitude, magnitude)
        while self._shift < MOST_DAMPING:
            rho, delta = max(self._damping, self._shift, self._brake), 1e-2 * self._damping
            shifts = units * trial.weights * np.where(trial.is_dual, delta, rho)
            with suppress(RuntimeError):
                matrix = Shifted(jacobian, trial.stiffness + shifts, MARGIN * units)
                if not self._seeks_minimum or matrix.negative_count <= trial.is_dual.sum():
                    return matrix.solve(trial.wanted)
            self._shift = max((4 if was_shifted else 30) * self._shift, 4 * rho, FLAT)
        return None

    def _take(self, step: Array, change: Array) -> bool:
        """As much of the step as stays inside the bounds and near the linear model."""
        trial = self.trial
        stride = np.abs(step[~trial.is_dual]).max(initial=0.0)
        longest, push_length = trial.reach(step)
        longest = min(longest, STRIDE / max(stride, STRIDE))
        if self._is_circling:  # Unequal lengths get further, but may hand a multiplier to and fro.
            longest = min(longest, push_length)
        shares = np.where(trial.is_dual, 1.0, COSTATE_SHARE / trial.magnitude)
        for halvings in range(6):
            length = longest / 2**halvings
            moved = trial.moved(
                step, length, min(push_length, (1 if self._is_circling else 3) * length)
            )
            strayed = np.abs(moved.residual - trial.residual - length * change) @ shares
            if strayed <= max(0.7 * length * trial.error, self._tube):
                is_poor, is_good = length < 0.03 or halvings > 1, length > 0.3 and not halvings
                factor = 4.0 if is_poor else 0.2 if is_good else 1.0
                self.trial, self._damping = moved, max(factor * self._damping, LEAST_DAMPING)
                return True
        return False
