"""Where the symbols of a statement can lie, and expressions sampled there.

The graph alone does not tell the sign of a weight, or whether two branches meet. Seeded samples do,
for all but contrived expressions, and the re-flight of the statement judges what comes of it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, Batch, column, identities, symbols_in
from transcription.statement.declarations import Range
from transcription.statement.problem import Problem

SAMPLES = 200
_FREE = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Ranges:
    """Limits by the identity of each symbol. A symbol that is not listed can be anything."""

    limits: dict[int, tuple[float, float]] = field(default_factory=dict)
    data: frozenset[int] = frozenset()
    """The fixed parameters, whose limits are the values that they were declared with."""
    prefers_positive: bool = False
    """Take a symbol without limits to be positive, as a mass or a price is."""

    @classmethod
    def of(cls, problem: Problem, weights: ca.SX) -> Ranges:
        """``weights`` are the engine's, which lie between 0 and 1."""
        fixed = {
            key: (float(value), float(value))
            for item in problem._parameters.values()
            if item.value is not None
            for key, value in zip(identities(item.symbol), item.value, strict=True)
        }
        known = cls(fixed | dict.fromkeys(identities(weights), (0.0, 1.0)), frozenset(fixed))
        pairs = [(p.symbol, p.bounds) for p in problem._parameters.values() if p.value is None]
        ends: dict[str, Range] = {}
        for phase in problem._phases:
            start, span = phase._start_range, phase._duration_range
            start = start if phase._after is None else start & ends[phase._after.name]
            ends[phase.name] = Range(start.low + span.low, start.high + span.high)
            pairs += [(phase.start_time, start), (phase.duration, span)]
            pairs.append((phase.time, Range(start.low, ends[phase.name].high)))
            pairs += [(item.symbol, item.bounds) for item in phase._controls.values()]
            for name, state in phase._states.items():
                pairs.append((state.symbol, state.bounds))
                for symbol, end in zip(
                    phase._ends[name], (state.initial, state.final), strict=True
                ):
                    pairs.append((symbol, state.bounds & end if end else state.bounds))
        return known.within(pairs)

    def within(self, pairs: Iterable[tuple[ca.SX, Range]]) -> Ranges:
        """With these limits for these symbols."""
        pairs = list(pairs)
        both = Range.stack([limits for _, limits in pairs])
        keys = identities(column(symbol for symbol, _ in pairs))
        sides = zip(self.nominal(both.low).tolist(), self.nominal(both.high).tolist(), strict=True)
        return replace(self, limits=self.limits | dict(zip(keys, sides, strict=True)))

    def for_any_data(self) -> Ranges:
        """A solve may give the fixed parameters other values."""
        return Ranges({key: pair for key, pair in self.limits.items() if key not in self.data})

    def varying_in(self, expression: ca.SX) -> set[int]:
        """The symbols that have more than one possible value."""
        limits = {key: self.limits.get(key, (0.0, 1.0)) for key in symbols_in(expression)}
        return {key for key, (low, high) in limits.items() if low != high}

    def nominal(self, expression: ca.SX) -> Array:
        """The value of an expression in the fixed parameters."""
        symbols = column(ca.symvar(expression))
        values = [self.limits.get(key, (np.nan,))[0] for key in identities(symbols)]
        return Batch([symbols], [expression]).once(values)[0]

    def points(self, symbols: ca.SX) -> Array:
        """A row for each sample: even between two limits, and else over nine decades."""
        random = np.random.default_rng(0)
        points = np.empty((SAMPLES, symbols.numel()))
        for j, key in enumerate(identities(symbols)):
            low, high = self.limits.get(key, _FREE)
            if np.isfinite(high - low):
                shares = np.r_[1e-6, 1 - 1e-6, random.uniform(size=SAMPLES - 2)]
                points[:, j] = low + (high - low) * random.permutation(shares)
                continue
            sizes = 10 ** (random.uniform(-3, 6, SAMPLES) * (np.arange(SAMPLES) / SAMPLES))
            sizes *= random.uniform(0.1, 1, SAMPLES)
            signs = 1 if self.prefers_positive else random.choice([-1, 1], SAMPLES)
            points[:, j] = (
                low + sizes if low > -np.inf else high - sizes if high < np.inf else signs * sizes
            )
        return points

    def sample(self, *expressions: ca.SX) -> list[Array]:
        """Each column's values at the same points, a row for each."""
        symbols = column(ca.symvar(column(expressions)))
        return Batch([symbols], expressions).columns(self.points(symbols))

    def sample_across(self, argument: ca.SX, *expressions: ca.SX) -> list[tuple[Array, Array]]:
        """Each column's values where the argument is zero, and where Newton's method set out."""
        symbols = column(ca.symvar(column([argument, *expressions])))
        varying = self.varying_in(argument)
        movable = np.array([key in varying for key in identities(symbols)])
        newton = Batch([symbols], [argument, ca.gradient(argument, symbols)])
        points = starts = self.points(symbols)
        with np.errstate(all="ignore"):
            for _ in range(20):
                misses, slopes = newton.columns(points)
                slopes = slopes * movable
                steps = misses * slopes / np.square(slopes).sum(axis=1, keepdims=True)
                points = points - np.where(misses == 0, 0.0, steps)
            before, after = (np.abs(newton.columns(at)[0][:, 0]) for at in (starts, points))
            low, high = np.transpose([self.limits.get(key, _FREE) for key in identities(symbols)])
            slack = 1e-12 * np.abs(starts)
            is_inside = ((low - slack <= points) & (points <= high + slack)).all(axis=1)
            arrived = is_inside & (after <= 1e-12 * before)
        values = Batch([symbols], expressions)
        on, off = values.columns(points[arrived]), values.columns(starts[arrived])
        return list(zip(on, off, strict=True))


def excess(one: Array, other: Array, size: Array | float = 0.0) -> Array:
    """The difference of two samples, with 0 where it is undefined or is only rounding."""
    with np.errstate(invalid="ignore"):
        difference = np.nan_to_num(one - other, posinf=1e300, neginf=-1e300)
        noise = 1e-9 * np.nan_to_num(np.abs(one) + np.abs(other) + size, posinf=0.0)
        return np.asarray(np.where(np.abs(difference) > noise, difference, 0.0))
