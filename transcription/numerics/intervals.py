"""Interval arithmetic on CasADi graphs: limits on a result, from limits on the operands.

Rounding is not directed, so a conclusion needs a margin. An operation without a rule gives the
whole line. Operands are taken to lie where the operation is defined.

Reference:
    Moore, Kearfott and Cloud, "Introduction to Interval Analysis", 2009.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, dense, program_of, run_program

Interval: TypeAlias = tuple[float, float]
LINE: Interval = (-math.inf, math.inf)

# Each with its domain.
_RISING: dict[int, tuple[Callable[[Any], Any], Interval]] = {
    ca.OP_EXP: (np.exp, LINE),
    ca.OP_EXPM1: (np.expm1, LINE),
    ca.OP_LOG: (np.log, (0.0, math.inf)),
    ca.OP_LOG1P: (np.log1p, (-1.0, math.inf)),
    ca.OP_SQRT: (np.sqrt, (0.0, math.inf)),
    ca.OP_TANH: (np.tanh, LINE),
    ca.OP_SINH: (np.sinh, LINE),
    ca.OP_ATAN: (np.arctan, LINE),
    ca.OP_ASIN: (np.arcsin, (-1.0, 1.0)),
    ca.OP_SIGN: (np.sign, LINE),
    ca.OP_FLOOR: (np.floor, LINE),
    ca.OP_CEIL: (np.ceil, LINE),
}


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _inverse(a: Interval) -> Interval:
    if a[0] < 0 < a[1] or a[0] == a[1] == 0:
        return LINE
    return 1 / a[1] if a[1] else -math.inf, 1 / a[0] if a[0] else math.inf


def _magnitude(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _power(a: Interval, b: Interval) -> Interval:
    exponent = b[0]
    if exponent != b[1] or not math.isfinite(exponent):
        return (0.0, math.inf) if a[0] >= 0 else LINE
    if exponent < 0:
        return _inverse(_power(a, (-exponent, -exponent)))
    if exponent % 2 == 0:
        a = _magnitude(a)
    elif exponent % 1:
        a = max(a[0], 0.0), a[1]
    return float(np.power(a[0], exponent)), float(np.power(a[1], exponent))


def _cosine(a: Interval) -> Interval:
    if not a[1] - a[0] < 2 * math.pi:
        return -1.0, 1.0
    turns = range(math.ceil(a[0] / math.pi), math.floor(a[1] / math.pi) + 1)
    values = [math.cos(a[0]), math.cos(a[1]), *(-1.0 if k % 2 else 1.0 for k in turns)]
    return min(values), max(values)


def _where(condition: Interval, a: Interval) -> Interval:
    if condition == (0, 0):
        return 0.0, 0.0
    return a if _magnitude(condition)[0] > 0 else (min(a[0], 0.0), max(a[1], 0.0))


_RULES: dict[int, Callable[..., Interval]] = {
    ca.OP_ADD: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    ca.OP_SUB: lambda a, b: (a[0] - b[1], a[1] - b[0]),
    ca.OP_NEG: lambda a: (-a[1], -a[0]),
    ca.OP_TWICE: lambda a: (2 * a[0], 2 * a[1]),
    ca.OP_MUL: _product,
    ca.OP_DIV: lambda a, b: _product(a, _inverse(b)),
    ca.OP_INV: _inverse,
    ca.OP_FABS: _magnitude,
    ca.OP_SQ: lambda a: _product(_magnitude(a), _magnitude(a)),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_COS: _cosine,
    ca.OP_SIN: lambda a: _cosine((a[0] - math.pi / 2, a[1] - math.pi / 2)),
    ca.OP_FMIN: lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    ca.OP_FMAX: lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    ca.OP_LT: lambda a, b: (float(a[1] < b[0]), float(a[0] < b[1])),
    ca.OP_LE: lambda a, b: (float(a[1] <= b[0]), float(a[0] <= b[1])),
    ca.OP_NOT: lambda a: (float(a == (0, 0)), float(a[0] <= 0 <= a[1])),
    ca.OP_IF_ELSE_ZERO: _where,
    **dict.fromkeys((ca.OP_AND, ca.OP_OR, ca.OP_EQ, ca.OP_NE), lambda a, b: (0.0, 1.0)),
}


def range_of(operation: int, operands: Sequence[Interval]) -> Interval:
    """The caller silences NumPy's warnings."""
    if operation in _RULES:
        low, high = _RULES[operation](*operands)
    elif operation in _RISING:
        function, domain = _RISING[operation]
        low = float(function(max(operands[0][0], domain[0])))
        high = float(function(min(operands[0][1], domain[1])))
    else:
        return LINE
    return (low, high) if low <= high else LINE


class Enclosure:
    """Limits on a column of expressions, for limits on the column of their symbols."""

    def __init__(self, symbols: ca.SX, expression: ca.SX) -> None:
        self._program = program_of(ca.Function("enclosure", [symbols], [dense(expression)]))

    def __call__(self, box: Array) -> Array:
        """Both are rows (low, high)."""

        def pairs(values: list[Any]) -> list[Interval]:
            return [(x, x) if isinstance(x, float) else x for x in values]

        with np.errstate(all="ignore"):
            (results,) = run_program(
                self._program,
                [list(zip(*box.tolist(), strict=True))],
                lambda _, operation, operands: range_of(operation, pairs(operands)),
            )
        return np.reshape(pairs(results), (-1, 2)).T
