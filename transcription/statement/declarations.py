"""The records of a problem's statement, and the checks that each passes as it is made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import casadi as ca
import numpy as np

from transcription.errors import InputError
from transcription.numerics.symbolic import (
    Array,
    column,
    dense,
    entries,
)

Guess: TypeAlias = Callable[[float], Array]
"""A function of the fraction of a phase that has passed."""


@dataclass(frozen=True, eq=False)
class Range:
    """Limits on a vector: numbers, or expressions in fixed parameters."""

    low: ca.SX
    high: ca.SX

    @classmethod
    def free(cls, size: int) -> Range:
        return cls(*(_broadcast("", None, size, side) for side in (-np.inf, np.inf)))

    @cached_property
    def is_fixed(self) -> bool:
        return bool(ca.is_equal(self.low, self.high))

    @classmethod
    def between(cls, low: Any, high: Any) -> Range:
        return cls(ca.SX(low), ca.SX(high))

    @classmethod
    def stack(cls, parts: Sequence[Range]) -> Range:
        return cls(column(part.low for part in parts), column(part.high for part in parts))

    def __getitem__(self, index: int) -> Range:
        if self.low.is_scalar():
            return self
        return Range(self.low[index], self.high[index])

    def __and__(self, other: Range) -> Range:
        if other.is_fixed and self.constants is not None and np.isinf(self.constants).all():
            return other
        return Range(ca.fmax(self.low, other.low), ca.fmin(self.high, other.high))

    @cached_property
    def constants(self) -> Array | None:
        """The rows (low, high), unless they depend on parameters."""
        if not (self.low.is_constant() and self.high.is_constant()):
            return None
        return np.array(
            [[float(entry) for entry in entries(side)] for side in (self.low, self.high)]
        )


@dataclass(frozen=True, eq=False)
class Variable:
    """A state, a control or a parameter."""

    name: str
    symbol: ca.SX
    bounds: Range
    guess: Guess | None = None
    scale: Array | None = None
    initial: Range | None = None
    final: Range | None = None
    value: Array | None = None
    domain: Literal["real", "binary", "unit"] = "real"
    max_switches: int | None = None
    min_dwell: tuple[float, float] | None = None
    """The shortest arc at 0, and the shortest at 1."""
    can_jump: bool = True
    is_impulsive: bool = False
    values: tuple[float, ...] | None = None
    """The only ones that a control may take."""
    hold: float | None = None
    """The time for which a control keeps each value."""
    rate: Range | None = None
    """Of a control. Unless that is held, it is declared as a state, with a control for its rate."""

    @property
    def size(self) -> int:
        return int(self.symbol.numel())

    def component(self, i: int) -> Variable:
        guess = self.guess
        return replace(
            self,
            name=self.name if self.size == 1 else f"{self.name}[{i}]",
            symbol=self.symbol[i],
            bounds=self.bounds[i],
            guess=None if guess is None else lambda fraction: guess(fraction)[i : i + 1],
            scale=None if self.scale is None else self.scale[i : i + 1],
            initial=None if self.initial is None else self.initial[i],
            final=None if self.final is None else self.final[i],
            rate=None if self.rate is None else self.rate[i],
        )


@dataclass(frozen=True, eq=False)
class Constraint:
    """``limits.low <= expression <= limits.high``, row by row."""

    name: str
    expression: ca.SX
    limits: Range
    is_named: bool = True
    tolerance: float | None = None
    unit: str = ""
    condition: ca.SX | None = None
    """The comparisons as they were typed."""
    gate: ca.SX | None = None
    """True at the times when it has to hold."""

    @property
    def is_soft(self) -> bool:
        """An inequality of the user's, as opposed to an equation or a helper's definition."""
        return not self.limits.is_fixed and self.tolerance != np.inf

    def row(self, i: int) -> Constraint:
        return replace(self, expression=self.expression[i], limits=self.limits[i])

    def gated(self) -> Constraint:
        """With a value that meets the limits at all other times."""
        if self.gate is None:
            return self
        low, high = self.limits.low, self.limits.high
        room = ca.fmin((high - low) / 2, 1)  # On a limit, it would leave the barrier none.
        idle = ca.fmin(ca.fmax(0, low + room), high - room)
        return replace(self, expression=dense(ca.if_else(self.gate, self.expression, idle)))

    def as_compared(self, is_data: Callable[[ca.SX], bool]) -> Constraint:
        """One row for each comparison, with both of its sides left as they were typed."""
        if self.condition is None:
            return self
        rows, pending = [], entries(self.condition)[::-1]
        while pending:
            entry = pending.pop()
            if entry.is_op(ca.OP_AND):
                pending += [entry.dep(1), entry.dep(0)]
            elif not entry.is_one():
                if entry.op() not in (ca.OP_LE, ca.OP_LT, ca.OP_EQ):
                    return self
                left, right = entry.dep(0), entry.dep(1)
                is_equation = entry.is_op(ca.OP_EQ)
                if is_data(right):
                    rows.append((left, right if is_equation else -np.inf, right))
                elif is_data(left):
                    rows.append((right, left, left if is_equation else np.inf))
                else:
                    rows.append((left - right, 0 if is_equation else -np.inf, 0))
        expression, low, high = (column(row[i] for row in rows) for i in range(3))
        return replace(self, expression=expression, limits=Range(low, high)).gated()


@dataclass(frozen=True, eq=False)
class Impulse:
    name: str
    time: ca.SX
    at: Range | Literal["start", "end"]
    after: dict[str, ca.SX]
    guess: float = np.nan
    read: dict[str, ca.SX] = field(default_factory=dict)
    """For a time at which nothing jumps and states are only read, a symbol for each of those."""

    @property
    def is_reading(self) -> bool:
        return bool(self.read)


def expression_of(what: str, value: Any, size: int | None = None) -> ca.SX:
    """A user's number, list or CasADi expression as a dense column."""
    if isinstance(value, ca.MX):
        raise InputError(
            f"{what}: received a casadi.MX, expected an expression in this problem's own symbols; "
            "build it from what state(), control() and parameter() return"
        )
    try:
        if isinstance(value, str | bytes | dict | bool) or value is None:
            raise TypeError
        if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
            value = list(value)
        result = column(value) if isinstance(value, list | tuple) else ca.SX(value)
    except (TypeError, NotImplementedError, RuntimeError):
        raise InputError(
            f"{what}: received {value!r}, expected a number, a list or a CasADi expression"
        ) from None
    if min(result.shape) > 1:
        raise InputError(
            f"{what}: received a {result.shape[0]}×{result.shape[1]} matrix, expected a vector; "
            "flatten it with casadi.vec"
        )
    result = dense(result if result.is_column() else ca.vec(result))
    if size is not None and result.numel() != size:
        raise InputError(
            f"{what}: received {result.numel()} components, expected {size}; "
            "give one for each component"
        )
    return result


def _broadcast(what: str, value: Any, size: int, missing: float) -> ca.SX:
    """A limit or an end value: one for all components or one for each, where None is free."""
    if value is None or (type(value) in (int, float) and value == value):
        return ca.SX(ca.Sparsity.dense(size, 1), missing if value is None else value)
    if isinstance(value, list | tuple):
        value = [missing if item is None else item for item in value]
    result = expression_of(what, missing if value is None else value)
    if result.numel() == 1 and not isinstance(value, list | tuple):
        result = ca.repmat(result, size, 1)
    if any(entry.is_constant() and np.isnan(float(entry)) for entry in entries(result)):
        raise InputError(f"{what}: received NaN, expected a number; use None to leave it free")
    return expression_of(what, result, size)


def range_of(what: str, pair: Any, size: int) -> Range:
    if pair is None:
        return Range.free(size)
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(
            f"{what}: received {pair!r}, expected a pair (low, high); use None for an open side"
        )
    low, high = _broadcast(what, pair[0], size, -np.inf), _broadcast(what, pair[1], size, np.inf)
    for a, b in zip(entries(low), entries(high), strict=True):
        if a.is_constant() and b.is_constant():
            if float(a) > float(b):
                raise InputError(
                    f"{what}: received low {float(a):g} above high {float(b):g}, "
                    "expected low <= high; swap them"
                )
            if float(a) == np.inf or float(b) == -np.inf:
                raise InputError(f"{what}: received {pair!r}, expected room for a finite value")
    return Range(low, high)


def end_of(what: str, value: Any, bounds: Range) -> Range:
    """The value of a state at one end, as limits that are equal wherever it is given."""
    size = bounds.low.numel()
    end = Range(_broadcast(what, value, size, -np.inf), _broadcast(what, value, size, np.inf))
    for parts in zip(*map(entries, (end.low, end.high, bounds.low, bounds.high)), strict=True):
        if all(part.is_constant() for part in parts):
            given, same, low, high = map(float, parts)
            if given == same and not (low <= given <= high and np.isfinite(given)):
                raise InputError(
                    f"{what}: received {given:g}, expected a finite value within the bounds "
                    f"({low:g}, {high:g}); change one or the other"
                )
    return end


def time_of(what: str, value: Any) -> Range:
    """A time given as a number, as (low, high), or as None for a free one."""
    if value is None or isinstance(value, list | tuple):
        return range_of(what, value, 1)
    return end_of(what, value, Range.free(1))


def numbers_of(what: str, value: Any, size: int) -> Array:
    try:
        numbers = np.broadcast_to(np.asarray(value, dtype=float).ravel(), size).copy()
    except (TypeError, ValueError, RuntimeError):
        numbers = np.full(size, np.nan)
    if not np.isfinite(numbers).all():
        wanted = "a finite number" if size == 1 else f"one finite number or {size} of them"
        raise InputError(f"{what}: received {value!r}, expected {wanted}")
    return numbers


def positive_numbers_of(what: str, value: Any, size: int) -> Array:
    numbers = numbers_of(what, value, size)
    if (numbers <= 0).any():
        raise InputError(f"{what}: received {value!r}, expected a number above 0")
    return numbers


def dwell_of(what: str, value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    off, on = numbers_of(what, value, 2).tolist()
    if min(off, on) < 0 or not max(off, on) > 0:
        raise InputError(
            f"{what}: received {value!r}, expected a number above 0, or a pair (off, on)"
        )
    return off, on


def values_of(what: str, given: Any) -> tuple[float, ...]:
    try:
        numbers = np.unique(np.array(list(given), dtype=float).reshape(len(given)))
    except (TypeError, ValueError, RuntimeError):
        numbers = np.zeros(0)
    if isinstance(given, str) or len(numbers) < 2 or not np.isfinite(numbers).all():
        raise InputError(
            f"{what}: received {given!r}, expected a list of two or more different finite numbers, "
            "with no NaN"
        )
    return tuple(numbers.tolist())


def rate_of(what: str, value: Any, size: int) -> Range:
    """A pair (low, high), or one limit for both directions."""
    if isinstance(value, list | tuple):
        return range_of(what, value, size)
    if not isinstance(value, ca.SX):
        value = ca.DM(positive_numbers_of(what, value, size))
    return range_of(what, (-value, value), size)


def count_of(what: str, value: Any, least: int, most: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what}: received {value!r}, expected a whole number of {least} or more")
    if value > most:
        raise InputError(f"{what}: received {value}, expected at most {most:,}")
    return int(value)


def guess_of(what: str, value: Any, size: int) -> Guess | None:
    """A constant, rows spread evenly over the phase, or a function of the phase's fraction."""
    if value is None:
        return None
    if callable(value):
        numbers_of(what, value(0.0), size)
        return lambda fraction: numbers_of(what, value(fraction), size)
    if np.ndim(value) < (1 if size == 1 else 2):
        constant = numbers_of(what, value, size)
        return lambda _: constant
    rows = np.array([numbers_of(what, row, size) for row in value] or [numbers_of(what, [], size)])
    grid = np.linspace(0, 1, len(rows))
    return lambda fraction: np.array([np.interp(fraction, grid, series) for series in rows.T])


def constraint_of(
    what: str, condition: Any, is_data: Callable[[ca.SX], bool]
) -> tuple[ca.SX, Range]:
    """Split comparisons into expressions and limits. ``is_data`` tells what can be a limit."""
    rows: list[tuple[Any, Any, Any]] = []
    pending = entries(expression_of(what, condition))[::-1]
    while pending:
        entry = pending.pop()
        if entry.is_one():
            continue  # CasADi has already seen that it always holds.
        if entry.is_op(ca.OP_AND):
            pending += [entry.dep(1), entry.dep(0)]
        elif entry.is_op(ca.OP_EQ):
            left, right = entry.dep(0), entry.dep(1)
            left, right = (right, left) if is_data(left) else (left, right)
            rows.append((left, right, right) if is_data(right) else (left - right, 0, 0))
        elif entry.is_op(ca.OP_LE) or entry.is_op(ca.OP_LT):
            rows += _inequality_rows(entry.dep(0), entry.dep(1), is_data)
        else:
            received = "a comparison that never holds" if entry.is_zero() else brief(entry)
            raise InputError(
                f"{what}: received {received}, expected a comparison that can hold, "
                "written with <=, >= or =="
            )
    expression, low, high = (column(row[i] for row in rows) for i in range(3))
    return expression, Range(low, high)


def _inequality_rows(
    left: ca.SX, right: ca.SX, is_data: Callable[[ca.SX], bool]
) -> list[tuple[Any, Any, Any]]:
    """Rows for ``left <= right``, with an absolute value or a length on the left made smooth."""
    if is_data(right):
        if left.is_op(ca.OP_FABS):
            return [(left.dep(0), -right, right)]
        if left.is_op(ca.OP_SQRT):
            return [(left.dep(0), -np.inf, right * ca.fabs(right))]
        return [(left, -np.inf, right)]
    if is_data(left):
        return [(right, left, np.inf)]
    if left.is_op(ca.OP_FABS):
        return [(left.dep(0) - right, -np.inf, 0), (left.dep(0) + right, 0, np.inf)]
    return [(left - right, -np.inf, 0)]


def brief(expression: ca.SX) -> str:
    return str(expression) if ca.n_nodes(expression) < 16 else "a long expression"


NON_NEGATIVE = Range.between(0, np.inf)


ZERO = Range.between(0, 0)
