"""Where a scheme's burns should start. Each placement among the half orbits is a local optimum.

The model is linear, so burns with totals Δv_k leave the elements at

    x(T) = Φ(T, 0) x(0) + Σ G_k Δv_k,      G_k = the mean of Φ(T, t) B(t) over burn k.

Random placements are ranked by the Δv_k that least squares gives them. SLSQP then minimises
Σ ‖Δv_k‖ from the best few, and from the best result with one burn moved by half orbits.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from problems.roe.dynamics import axes_of
from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from problems.roe.responses import Responses
from transcription import deadline
from transcription.numerics.symbolic import Array

# So many random placements are ranked by least squares, and the best few are optimised.
PLACEMENTS, OPTIMISED = 20_000, 24


@dataclass(frozen=True, eq=False)
class Burn:
    """A constant acceleration with this total, or with no length an impulse."""

    start: float
    length: float
    delta_v: Array


def axes_of_scheme(case: Reconfiguration) -> list[int]:
    return axes_of(str(case.scheme).partition("-")[0])


def best_placement(case: Reconfiguration, deputy: Deputy, responses: Responses) -> list[Burn]:
    search = _PlacementSearch(case, deputy, responses)
    best = min(map(search.optimised, deadline.in_time(search.starts())), key=_Trial.rank)
    # Placements a few half orbits apart cost nearly the same, too nearly for the ranking.
    for _ in deadline.in_time(range(4)):
        trials = map(search.optimised, deadline.in_time(search.neighbours(best.z)))
        last, best = best, min([best, *trials], key=_Trial.rank)
        if best.cost > last.cost * (1 - 1e-6):
            break
    starts, lengths, totals = search.burns(best.z)
    return [
        Burn(float(start), float(length), total)
        for start, length, total in zip(
            np.maximum.accumulate(starts.clip(0)), lengths, totals, strict=True
        )
    ]


@dataclass(frozen=True, eq=False)
class _Trial:
    violation: float
    cost: float
    z: Array

    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


class _PlacementSearch:
    """The unknowns z are each burn's middle, in radians, then its total, in units of ``speed``."""

    def __init__(self, case: Reconfiguration, deputy: Deputy, responses: Responses) -> None:
        self.case, self.responses, targets = case, responses, case.targets(deputy)
        self.count, self.axes = len(str(case.scheme).split("-")), axes_of_scheme(case)
        self.rate, self.span = case.latitude_rate, case.latitude_rate * case.duration[1]
        self.arcs = np.radians(case.arcs_deg or np.zeros(self.count))
        self.rows = [ELEMENTS.index(element) for element in targets]
        coasted = (responses.transition @ deputy.start)[self.rows]
        self.needed = np.reshape(list(targets.values()), (-1, 2)).T - coasted
        """The least and the greatest change in each targeted element."""
        self.is_fixed = self.needed[0] == self.needed[1]
        gains = np.abs(responses.impulse(responses.times)[:, self.rows][..., self.axes])
        self.gains = gains.max(axis=(0, 2)) + 1e-6 / self.rate
        self.speed = float(np.max(np.abs(np.clip(0, *self.needed)) / self.gains, initial=1e-9))

    def burns(self, z: Array) -> tuple[Array, Array, Array]:
        """Their starts, lengths and totals, in SI."""
        totals, lengths = (
            self.speed * z[self.count :].reshape(self.count, -1),
            self.arcs / self.rate,
        )
        if self.case.burns == "on-off":
            sizes = np.linalg.norm(totals, 2 if self.case.order == 2 else np.inf, axis=1)
            lengths = sizes / self.case.max_acceleration_m_s2
        return z[: self.count] / self.rate - lengths / 2, lengths, totals

    def starts(self) -> list[Array]:
        """The best few distinct ones of many random placements."""
        middles, halves = self._random_middles()
        rate, steady = self.rate, self.responses.steady
        means = steady((middles + halves) / rate) - steady((middles - halves) / rate)
        means = means * (rate / 2 / halves)[:, None, None]
        shape = len(middles), len(self.rows), self.count * len(self.axes)
        effects = np.moveaxis(means[:, :, self.rows][..., self.axes], 1, 2).reshape(shape)
        effects = effects / self.gains[:, None]
        wanted = np.clip(0, *self.needed) / (self.gains * self.speed)
        across = effects.transpose(0, 2, 1)
        sizes = np.linalg.solve(
            across @ effects + 1e-4 * np.eye(across.shape[1]), (across @ wanted)[..., None]
        )
        residuals = np.linalg.norm((effects @ sizes)[..., 0] - wanted, axis=1)
        ranked = np.argsort(np.abs(sizes).sum(axis=(1, 2)) + 5 * residuals)
        _, distinct = np.unique(np.round(middles[ranked] / 1.5), axis=0, return_index=True)
        return [np.r_[middles[k], sizes[k, :, 0]] for k in ranked[np.sort(distinct)[:OPTIMISED]]]

    def neighbours(self, z: Array) -> list[Array]:
        """With one burn moved by one or two half orbits, where that keeps the burns in order."""
        shifts = np.eye(len(z))[: self.count]
        moved = [z + np.pi * halves * shift for shift in shifts for halves in (-2, -1, 1, 2)]
        return [y for y in moved if (np.diff(np.r_[0, y[: self.count], self.span]) > 0).all()]

    def optimised(self, start: Array) -> _Trial:
        z = minimize(
            self._cost,
            start,
            method="SLSQP",
            bounds=[(0, self.span)] * self.count + [(None, None)] * self.count * len(self.axes),
            constraints=[
                {"type": "ineq", "fun": self._inequalities},
                {"type": "eq", "fun": self._equalities},
            ],
            options={"maxiter": 25, "ftol": 1e-7},
        ).x
        violation = max(-self._inequalities(z).min(), np.abs(self._equalities(z)).max(initial=0.0))
        return _Trial(max(np.nan_to_num(violation, nan=np.inf), 1e-5), self._cost(z), z)

    def _random_middles(self) -> tuple[Array, Array]:
        """The placements whose burns do not overlap, or overlap least; and the half lengths."""
        rng, halves = np.random.default_rng(0), np.maximum(self.arcs, 1e-3) / 2
        middles = np.sort(rng.uniform(0, self.span, (PLACEMENTS, self.count)), axis=1)
        starts = np.hstack([middles - halves, np.full((PLACEMENTS, 1), self.span)])
        gaps = starts - np.pad(middles + halves, [(0, 0), (1, 0)])
        order = np.argsort(-gaps.min(axis=1).clip(None, 0), kind="stable")
        return middles[order[: max((gaps >= 0).all(axis=1).sum(), OPTIMISED)]], halves

    def _cost(self, z: Array) -> float:
        squares = z[self.count :].reshape(self.count, -1) ** 2
        return float(
            np.sqrt((squares if self.case.order == 1 else squares.sum(axis=1)) + 1e-8).sum()
        )

    def _misses(self, z: Array) -> Array:
        """How far each element ends above the low end of its target, and above the high end."""
        starts, lengths, totals = self.burns(z)
        spans, steady = np.maximum(lengths, 1e-3 / self.rate), self.responses.steady
        begins = starts + (lengths - spans) / 2
        means = (steady(begins + spans) - steady(begins)) / spans[:, None, None]
        reached = np.einsum("bij,bj->i", means[:, self.rows][..., self.axes], totals)
        return np.asarray((reached - self.needed) / (self.gains * self.speed))

    def _equalities(self, z: Array) -> Array:
        return self._misses(z)[0, self.is_fixed]

    def _inequalities(self, z: Array) -> Array:
        """The coasts between the burns, and the room within the targets that are ranges."""
        starts, lengths, _ = self.burns(z)
        gaps = self.rate * (np.r_[starts, self.case.duration[1]] - np.r_[0, starts + lengths])
        if self.is_fixed.all():
            return np.asarray(gaps)
        return np.r_[gaps, (self._misses(z) * [[1], [-1]])[:, ~self.is_fixed].ravel()]
