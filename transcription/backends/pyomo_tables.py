"""A call of a CasADi table or spline, as a number or as a Pyomo expression.

Along one variable a table is a continuous chain of polynomials q_j, each zero at its left knot:

    f(x) = f(k_0) + Σ q_j(clip(x, k_j, k_j+1) − k_j).

The clips are written with ``abs``, since not every reader of a model's file knows a branch.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import polynomial

from transcription.errors import InputError
from transcription.numerics.symbolic import Array
from transcription.numerics.tables import knots_of

# Every node repeats every piece.
MOST_KNOTS = 100
HIGHEST_DEGREE = 5


class Table:
    def __init__(self, function: ca.Function, named: Callable[[Any], Any]) -> None:
        self._function, self._named = function, named
        self._fits: dict[tuple[float | None, ...], Array] = {}

    def __call__(self, operands: list[Any]) -> list[Any]:
        others = tuple(x if isinstance(x, float | int) else None for x in operands)
        if None not in others:
            return self.numbers(operands)
        if self._function.n_in() > 1 or not self._knots:
            raise self._refusal("is not a plain table or spline, and its arguments vary")
        if (count := others.count(None)) > 1:
            raise self._refusal(f"has {count} arguments that vary, where one can be exported")
        axis = others.index(None)
        knots, x = self._knots[axis], self._named(operands[axis])
        if len(knots) > MOST_KNOTS:
            raise self._refusal(f"has {len(knots)} knots, where {MOST_KNOTS} can be exported")
        if others not in self._fits:
            self._fits[others] = self._fitted(others, knots)
        distances = [self._named(abs(x - knot)) for knot in knots.tolist()]
        if self._function.class_name() == "LinearInterpolant":  # It goes on past its ends.
            distances[0], distances[-1] = x - float(knots[0]), float(knots[-1]) - x
        shares = [
            self._named(0.5 + (left - right) / (2 * width))
            for left, right, width in zip(
                distances, distances[1:], np.diff(knots).tolist(), strict=False
            )
        ]
        return [
            pieces[0][0] + sum(map(_rise, pieces, shares)) for pieces in self._fits[others].tolist()
        ]

    def numbers(self, operands: Sequence[Any]) -> list[float]:
        function, rest = self._function, iter(operands)
        arguments = [
            ca.DM(function.sparsity_in(i), [next(rest) for _ in range(function.nnz_in(i))])
            for i in range(function.n_in())
        ]
        return [value for result in function.call(arguments) for value in result.nonzeros()]

    @cached_property
    def _knots(self) -> list[Array]:
        return knots_of(self._function)

    def _fitted(self, others: tuple[float | None, ...], knots: Array) -> Array:
        """Coefficients by output, piece and power of the share of the piece that has passed."""
        shares = np.linspace(0, 1, HIGHEST_DEGREE + 2, endpoint=False)
        places = knots[:-1] + shares[:, None] * np.diff(knots)
        values = np.array(
            [self.numbers([x if n is None else n for n in others]) for x in places.ravel()]
        ).reshape(len(shares), -1)
        for degree in range(1, HIGHEST_DEGREE + 1):
            fit = polynomial.polyfit(shares, values, degree)
            error = np.abs(polynomial.polyval(shares, fit).T - values).max()
            if error <= 1e-10 * np.abs(values).max():
                return np.asarray(fit.reshape(degree + 1, len(knots) - 1, -1).T)
        raise self._refusal(f"is not made of polynomials of degree {HIGHEST_DEGREE} or less")

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"the problem uses {self._function.name()!r}, which Pyomo cannot express: it {cause}; "
            "replace it with a formula, or use cv.solve with solver='ipopt'"
        )


def _rise(coefficients: list[float], share: Any) -> Any:
    total: Any = 0.0
    for coefficient in coefficients[:0:-1]:
        total = (total + coefficient) * share
    return total
