"""Refutation by example: a path that flies within its limits and costs less.

Such evidence needs no multiplier. It stands where those are not unique, and on a state limit.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from transcription.backends.solver import Log, NlpSolver, NotConverged
from transcription.deadline import Stopped
from transcription.options import Options
from transcription.reflight.flight import fly
from transcription.solve.pipeline import from_cold
from transcription.solve.readout import Discrete
from transcription.standard.iterate import Iterate
from transcription.standard.scales import amplification
from transcription.start.coarse import Unsolvable
from transcription.start.guesses import cold_start
from validation.pontryagin.budget import seconds_left, spend, spend_on
from validation.pontryagin.verdict import cost_size

# A rival's misses are taken to be at least this, or the tolerance if that is less.
SMALL_MISS = 1e-5


@dataclass(frozen=True, eq=False)
class Rival:
    """Judges other paths against a direct solution. ``tolerance`` is the check's."""

    direct: Discrete
    tolerance: float

    @property
    def size(self) -> float:
        return cost_size(self.direct.iterate.cost, self.direct.scales.cost)

    @property
    def least_gain(self) -> float:
        """More than the misses that a flight accepts could explain, or else half the cost."""
        iterate, scales = self.direct.iterate, self.direct.scales
        swing = max(self.size, amplification(iterate, scales) * scales.cost)
        return min(10 * self.tolerance * swing, max(0.5, self.tolerance) * self.size)

    def saving_of(self, path: Iterate) -> float:
        """As a share of the cost, when flown. It is zero unless it is beyond doubt."""
        spend()
        flight = fly(self.direct.model, path, self.direct.scales, self.tolerance, may_restart=True)
        return self._share(flight.cost) if flight.ratio <= 1 else 0.0

    def saving_from(self, guess: Iterate) -> float:
        """The same for the optimum that a solve from the guess reaches."""
        options = Options(tolerance=self.tolerance / 10, time_limit=seconds_left())
        cold = cold_start(self.direct.model)
        solver = NlpSolver(self.direct.model, cold.scales, options, Log(spend_on), fail_fast=True)
        plain = [replace(trajectory, duals=None) for trajectory in guess.trajectories]
        with suppress(NotConverged, Unsolvable, Stopped):
            answer = from_cold(solver, cold, Iterate(plain, guess.parameters)).answer
            # Beside an abnormal optimum, a tiny miss buys much, and the new costates show it.
            iterate, scales = answer.refined.iterate, answer.refined.solver.scales
            miss = max(answer.flight.ratio * self.tolerance, min(self.tolerance, SMALL_MISS))
            doubt = miss * amplification(iterate, scales) * scales.cost
            return self._share(answer.flight.cost + doubt) if answer.flight.ratio <= 1 else 0.0
        spend()
        return 0.0

    def _share(self, cost: float) -> float:
        gain = float(np.nan_to_num(self.direct.iterate.cost - cost))
        return gain / self.size if gain > self.least_gain / 2 else 0.0
