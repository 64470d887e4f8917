"""A control with a few values v₀, v₁, …, as binary weights of which one at most is on.

    T(u) = T(v₀) + Σ wₖ (T(vₖ) − T(v₀))

where T is a whole equation, or else each term in the control alone if the equation is linear in
those. This is the outer convexification of Sager, "Numerical Methods for Mixed-Integer Optimal
Control Problems", 2005.
"""

from __future__ import annotations

from functools import partial

import casadi as ca
import numpy as np

from transcription.errors import InputError
from transcription.numerics.symbolic import column, dependence, entries
from transcription.standard.formulation import Formulation, Weight, mapped_guess
from transcription.statement.declarations import Constraint, Range, Variable


def choose_among_values(form: Formulation) -> None:
    for control in [item for item in form.unknowns if item.values]:
        rest, *others = sorted(_allowed_values(form, control), key=abs)
        weights = [_weight_of(control, value) for value in others]
        form.unknowns += weights
        blend = partial(_blend, control.symbol, rest, weights)
        form.rewrite(partial(_with_terms_blended, control.symbol, blend))
        form.substitute(control.symbol, blend(control.symbol))
        if len(weights) > 1:
            total, limits = ca.sum1(column(w.symbol for w in weights)), Range.between(-np.inf, 1)
            form.rows.append(Constraint(f"choices of {control.name}", total, limits))


def _allowed_values(form: Formulation, control: Variable) -> list[float]:
    """Constraints may have narrowed its bounds."""
    values, limits = list(control.values or ()), control.bounds.constants
    if limits is None:
        form.rows.append(Constraint(f"bounds of {control.name}", control.symbol, control.bounds))
        return values
    allowed = [value for value in values if limits[0, 0] <= value <= limits[1, 0]]
    if not allowed:
        raise InputError(
            f"values of {control.name!r}: none lies between {limits[0, 0]:g} and "
            f"{limits[1, 0]:g}, where the constraints hold it; change one or the other"
        )
    return allowed


def _weight_of(control: Variable, value: float) -> Weight:
    name, values = f"{control.name} at {value:.10g}", np.array(control.values)
    guess = mapped_guess(
        control.guess, lambda u: np.atleast_1d(np.interp(u, values, values == value))
    )
    return Weight(
        name,
        ca.SX.sym(name),
        Range.between(0, 1),
        guess,
        domain="binary",
        stands_for=(control.name, value),
    )


def _blend(control: ca.SX, rest: float, weights: list[Weight], terms: ca.SX) -> ca.SX:
    total = base = ca.substitute(terms, control, ca.SX(rest))
    for weight in weights:
        assert weight.stands_for is not None
        on = ca.substitute(terms, control, ca.SX(weight.stands_for[1]))
        total = total + weight.symbol * (on - base)
    return total


def _with_terms_blended(control: ca.SX, blend: partial[ca.SX], equations: ca.SX) -> ca.SX:
    opened, symbols, terms = ca.extract_parametric(equations, control, {"extract_trivial": True})
    holders = column(symbols)
    by_terms = ca.substitute(opened, holders, blend(column(terms)))
    slopes = ca.jtimes(opened, holders, ca.SX.sym("change", holders.numel()))
    is_curved = np.asarray(dependence(slopes, holders).any(axis=1))
    whole, parts = entries(blend(equations)), entries(by_terms)
    return column(a if curved else b for a, b, curved in zip(whole, parts, is_curved, strict=True))
