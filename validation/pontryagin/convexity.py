"""Whether a problem, as it was typed, can be shown convex. Its extremals are then global optima.

It is so if its times are fixed, its dynamics are affine, and its cost and constraints are convex.
The standard form's convexity would not do: it may describe only one branch of the statement.

Mangasarian, Sufficient conditions for the optimal control of nonlinear systems (1966).
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.numerics.cache import Cache
from transcription.numerics.symbolic import Array, column, enters_linearly, symbols_in
from transcription.standard.convexity import Shape, shapes_of
from transcription.statement.declarations import Constraint, Variable
from transcription.statement.typed import StatedPhase, Statement


@dataclass(frozen=True, eq=False)
class _Graph(Cache):
    arguments: list[ca.SX]


def is_convex(statement: Statement, constants: Array) -> bool:
    """``constants`` gives the values of the fixed parameters and times."""
    if any(item.domain != "real" for item in statement.parameters) or not all(
        _has_convex_form(phase) for phase in statement.phases.values()
    ):
        return False
    is_given = np.zeros(len(constants), dtype=bool)
    fixed = [item.value is not None for item in statement.parameters for _ in range(item.size)]
    is_given[: len(fixed)] = fixed
    for part in statement.end_slices.values():
        is_given[part.start : part.start + 2] = True
    shapes = [
        Shape((value, value), is_given=True) if given else Shape((-np.inf, np.inf))
        for value, given in zip(constants.tolist(), is_given, strict=True)
    ]

    def within_bounds(variables: Iterable[Variable]) -> list[Shape]:
        bounds = statement.limits((item.bounds for item in variables), constants)
        return [Shape((low, high)) for low, high in bounds.T.tolist()]

    def all_suit(found: list[Shape], rows: list[Constraint]) -> bool:
        limits = statement.limits((row.limits for row in rows), constants)
        return all(shape.suits(*pair) for shape, pair in zip(found, limits.T, strict=True))

    for i, shape in enumerate(within_bounds(statement.parameters)):
        shapes[i] = shapes[i] if is_given[i] else shape
    for name, phase in statement.phases.items():
        part, count = statement.end_slices[name], phase.rates.numel()
        start, duration = constants[part][:2].tolist()
        arguments = within_bounds([*phase.states, *phase.controls])
        arguments += [Shape((start, start + duration), is_given=True)]
        arguments += [shapes[i] for i in phase.uses]
        equations = column([phase.rates, phase.integrands, phase.rows])
        found = shapes_of(_Graph(phase.arguments), equations, arguments)
        integrands = found[count : count + phase.integrands.numel()]
        if not all(rate.suits(0, 0) for rate in found[:count]) or not all_suit(
            found[count + len(integrands) :], phase.constraints
        ):
            return False
        shapes[part.stop - len(integrands) : part.stop] = map(_integrated, integrands)
    equations = column([statement.sense * statement.cost, statement.rows])
    cost, *rows = shapes_of(_Graph([statement.constants]), equations, shapes)
    return (
        cost.is_convex and all_suit(rows, statement.constraints) and not _uses_integrals(statement)
    )


def _has_convex_form(phase: StatedPhase) -> bool:
    """A control that is on or off, or a direction, may be relaxed if all is linear in it."""
    equations = column([phase.rates, phase.integrands, phase.rows])
    return (
        phase.duration.is_fixed
        and (phase.start.is_fixed or phase.after is not None)
        and not any(impulse.after for impulse in phase.impulses)
        and not any(c.values and _is_mixed_in(equations, c.symbol) for c in phase.controls)
        and all(c.domain == "real" or enters_linearly(equations, c.symbol) for c in phase.controls)
    )


def _is_mixed_in(equations: ca.SX, control: ca.SX) -> bool:
    """Else the best of a few values is the same whatever the other unknowns are."""
    return not symbols_in(ca.jacobian(equations, control)) <= symbols_in(control)


def _integrated(integrand: Shape) -> Shape:
    """An integral has its integrand's curvature and sign."""
    low, high = integrand.values
    values = 0.0 if low >= 0 else -np.inf, 0.0 if high <= 0 else np.inf
    return replace(integrand, values=values, is_given=False)


def _uses_integrals(statement: Statement) -> bool:
    """Along a path, where their curvature was not yet known."""
    return any(
        statement.end_slices[name].stop - phase.integrands.numel()
        <= i
        < statement.end_slices[name].stop
        for user in statement.phases.values()
        for i in user.uses
        for name, phase in statement.phases.items()
    )
