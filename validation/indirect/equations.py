"""A square system of conditions F(z) = 0, gathered from terms.

Each unknown has one condition: a state has its costate's equation, a costate its state's equation,
a control the stationarity of H, and a multiplier its row. F is the gradient of the sum of the terms
and of some products of two unknowns, so its Jacobian is symmetric. An unknown with bounds has its
condition only off them, and a fixed one has none.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from transcription.numerics.symbolic import Array, Indices, Mask
from validation.indirect.terms import Term

# What an end, a time or a parameter weighs beside a quantity along a whole segment.
LONE_WEIGHT = 0.05
# Limits on rows are widened by this share of their scale, in case no point lies strictly inside.
ROOM = 1e-10
UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Uses:
    term: Term
    unknowns: Indices
    """A row for each use, like ``constants``."""
    constants: Array


class Equations:
    """All is in the user's units until ``close``; from then on, in those of the sizes."""

    def __init__(self, cost_scale: float, data: Array) -> None:
        self.cost_scale, self.data = cost_scale, data
        self.values, self.sizes, self.weights = np.zeros((3, 0))
        self.bounds = np.zeros((2, 0))
        self.is_dual: Mask = np.zeros(0, dtype=bool)
        self._uses: list[Uses] = []
        self._products: list[list[Array]] = []
        self._slacks = np.zeros((2, 0), dtype=np.intp)

    def unknowns(
        self,
        guess: ArrayLike,
        size: ArrayLike,
        weight: ArrayLike = LONE_WEIGHT,
        bounds: ArrayLike = UNBOUNDED,
        is_dual: bool = False,
    ) -> Indices:
        """``weight`` is the share of a segment that each stands for."""
        low, high = np.asarray(bounds, dtype=float)
        shape, first = np.shape(guess), len(self.values)
        parts = [np.broadcast_to(part, shape).ravel() for part in (guess, size, weight, low, high)]
        self.values, self.sizes, self.weights = (
            np.r_[old, new]
            for old, new in zip((self.values, self.sizes, self.weights), parts, strict=False)
        )
        self.bounds = np.hstack([self.bounds, parts[3:]])
        self.is_dual = np.r_[self.is_dual, np.full(len(parts[0]), is_dual)]
        return np.arange(first, len(self.values), dtype=np.intp).reshape(shape)

    def multipliers(
        self, guess: ArrayLike, row_size: ArrayLike, weight: ArrayLike = LONE_WEIGHT
    ) -> Indices:
        size = self.cost_scale * np.asarray(weight) / np.asarray(row_size)
        return self.unknowns(guess, size, weight, is_dual=True)

    def limited_rows(
        self,
        guess: ArrayLike,
        values: Array,
        limits: Array,
        size: Array,
        weight: ArrayLike = LONE_WEIGHT,
    ) -> tuple[Indices, Indices]:
        """The multipliers of some rows, and unknowns for their values, which bear the limits."""
        room = ROOM * size * (limits[0] < limits[1])
        slacks = self.unknowns(
            np.nan_to_num(values), size, weight, [limits[0] - room, limits[1] + room]
        )
        multipliers = self.multipliers(guess, size, weight)
        self.add_products(multipliers, slacks, -1.0)
        self._slacks = np.hstack([self._slacks, [multipliers.ravel(), slacks.ravel()]])
        return multipliers, slacks

    def fix(self, indices: Indices, values: ArrayLike | None = None) -> None:
        """By default at their guesses, within their bounds."""
        guesses = np.clip(self.values[indices], *self.bounds[:, indices])
        self.bounds[:, indices] = guesses if values is None else values

    def add_products(self, first: ArrayLike, second: ArrayLike, factors: ArrayLike = 1.0) -> None:
        self._products.append(
            [part.ravel() for part in np.broadcast_arrays(first, second, factors)]
        )

    def add_term(self, term: Term, unknowns: list[Indices], constants: Array) -> Uses:
        """Unknowns with one axis are shared by all uses."""
        stacked = [np.broadcast_to(part, (len(constants), part.shape[-1])) for part in unknowns]
        self._uses.append(Uses(term, np.hstack(stacked), constants))
        return self._uses[-1]

    def close(self) -> None:
        """Settle which unknowns are free, and where the Jacobian's entries stand."""
        first, second, factors = map(np.concatenate, zip(*self._products, strict=True))
        places = [np.array([np.r_[first, second], np.r_[second, first]])]
        places += [
            uses.unknowns[:, uses.term.pattern].transpose(1, 0, 2).reshape(2, -1)
            for uses in self._uses
        ]
        rows, columns = np.hstack(places)
        self._factors, count = np.r_[factors, factors], len(self.values)
        self._linear = sparse.csr_array((self._factors, tuple(places[0])), shape=(count, count))
        self._release_settled(rows, columns)
        self.values = np.clip(self.values, *self.bounds)
        self.free = np.flatnonzero(self.bounds[0] < self.bounds[1])
        numbers, size = np.full(count, -1), len(self.free)
        numbers[self.free] = np.arange(size)
        self._is_kept = (numbers[rows] >= 0) & (numbers[columns] >= 0)
        rows, columns = rows[self._is_kept], columns[self._is_kept]
        self._units = self.sizes[rows] * self.sizes[columns] / self.cost_scale
        keys, self._slots = np.unique(numbers[columns] * size + numbers[rows], return_inverse=True)
        self._pattern = keys % size, np.searchsorted(keys, size * np.arange(size + 1))

    def _release_settled(self, rows: Indices, columns: Indices) -> None:
        """A row among fixed values has no multiplier, and an unknown that nothing feels stays."""
        multipliers, slacks = self._slacks
        is_free, own = self.bounds[0] < self.bounds[1], np.full(len(self.values), -1)
        own[multipliers] = slacks
        is_live = np.bincount(rows, is_free[columns] & (own[rows] != columns), len(own)) > 0
        is_open = np.isinf(self.bounds[:, slacks]).all(axis=0)
        self.fix(np.flatnonzero(self.is_dual & ~is_live), 0.0)
        self.fix(multipliers[is_open], 0.0)
        self.fix(slacks[~is_live[multipliers] | ~is_free[multipliers] | is_open])
        self.fix(np.flatnonzero(np.bincount(rows, minlength=len(own)) == 0))

    def gradient(self, values: Array, rounding: float) -> Array:
        """In all the unknowns, and in the user's units."""
        total = self._linear @ values
        for uses in self._uses:
            (parts,) = uses.term.gradient.columns(*self.arguments(uses, values, rounding))
            total += np.bincount(uses.unknowns.ravel(), parts.ravel(), len(values))
        return np.asarray(total)

    def residual(self, values: Array, rounding: float) -> Array:
        return np.asarray(
            (self.gradient(values, rounding) * self.sizes / self.cost_scale)[self.free]
        )

    def jacobian(self, values: Array, rounding: float) -> sparse.csc_array:
        parts = [
            uses.term.hessian.columns(*self.arguments(uses, values, rounding))[0].ravel()
            for uses in self._uses
        ]
        entries = np.concatenate([self._factors, *parts])[self._is_kept] * self._units
        size = len(self.free)
        return sparse.csc_array(
            (np.bincount(self._slots, entries), *self._pattern), shape=(size, size)
        )

    def arguments(self, uses: Uses, values: Array, rounding: float) -> list[Array]:
        return [values[uses.unknowns], uses.constants, self.data, np.array([rounding])]
