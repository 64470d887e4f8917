"""Whether a problem in standard form is convex. A yes is a proof; a no means only "not shown".

The feasible set is convex if the times are fixed, the dynamics are affine in states, controls and
parameters, and each row is convex where it has an upper limit and concave where it has a lower
one. Binary controls count as relaxed to [0, 1]. A throttle σ times a direction d counts as the
vector σ d in the cone |σ d| ≤ σ. A state that drives nothing, such as an integral, may have a
curved rate, and then has that curvature itself.

Curvature passes up an expression's graph by the rules of composition, with the signs that the
bounds imply. A quadratic is judged by the eigenvalues of its Hessian.

Reference:
    Grant, Boyd and Ye, "Disciplined convex programming", 2006.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from transcription.numerics.intervals import Interval, range_of
from transcription.numerics.symbolic import (
    Array,
    column,
    dense,
    dependence,
    program_of,
    run_program,
)
from transcription.standard.model import Model, Segment, System, throttles_of
from transcription.standard.scales import end_bounds


@dataclass(frozen=True)
class Shape:
    """What is known of an expression. An affine one is both convex and concave."""

    values: Interval
    is_convex: bool = True
    is_concave: bool = True
    is_given: bool = False
    """No unknown enters it, though time may."""
    is_squares: bool = False
    """It is a sum of squares of affine terms."""

    def suits(self, low: float, high: float) -> bool:
        """Whether these limits on it leave a convex set."""
        return bool((self.is_convex or high == np.inf) and (self.is_concave or low == -np.inf))


@dataclass(frozen=True)
class Convexity:
    """With every duration and start time held at any one value, where they are free."""

    has_fixed_times: bool
    dynamics: bool
    path_rows: bool
    boundary_rows: bool
    running_cost: bool
    boundary_cost: bool

    @property
    def constraints(self) -> bool:
        return self.dynamics and self.path_rows and self.boundary_rows


def has_convex_feasible_set(model: Model) -> bool:
    found = convexity_of(model)
    return found.has_fixed_times and found.constraints


def has_convex_cost(model: Model) -> bool:
    found = convexity_of(model)
    return found.has_fixed_times and found.running_cost and found.boundary_cost


def is_convex(model: Model) -> bool:
    """Then every local minimum is global, with any binary controls relaxed."""
    return has_fixed_times(model) and has_convex_feasible_set(model) and has_convex_cost(model)


def has_fixed_times(model: Model) -> bool:
    return all(
        _is_point(model.limits(segment.duration))
        and (segment.previous is not None or _is_point(model.limits(segment.start)))
        for segment in model.segments
    )


def _is_point(limits: Array) -> bool:
    return bool((limits[0] == limits[1]).all())


def convexity_of(model: Model) -> Convexity:
    data = _unknowns(np.array([model.data, model.data]))
    parameters = _unknowns(model.limits(model.parameters.bounds))
    ends: list[Shape] = []
    paths = []
    for segment in model.segments:
        states, verdicts = _along(model, segment, [*parameters, *data])
        paths.append(verdicts)
        shapes = _unknowns(end_bounds(model, segment))
        ends += [replace(time, is_given=True) for time in shapes[:2]]
        ends += shapes[2 : 2 + len(states)]
        ends += map(_curved_as, shapes[2 + len(states) :], states)
    boundary = model.boundary
    cost, *rows = shapes_of(boundary, boundary.equations, [*ends, *parameters, *data])
    dynamics, path_rows, running_cost = map(all, zip(*paths, strict=True))
    boundary_rows = _all_suit(rows, model.limits(boundary.rows.limits))
    return Convexity(
        has_fixed_times(model), dynamics, path_rows, boundary_rows, running_cost, cost.is_convex
    )


def _along(model: Model, segment: Segment, rest: list[Shape]) -> tuple[list[Shape], list[bool]]:
    """The shapes of the states; and whether the dynamics, the rows and the cost are convex."""
    system, count = segment.system, len(segment.system.states)
    bounds = end_bounds(model, segment)
    time = Shape((float(bounds[0, 0]), float(bounds[1, :2].sum())), is_given=True)
    along = model.limits(system.states.bounds)
    states = _unknowns(along)
    others = [*_unknowns(model.limits(system.controls.bounds)), time, *rest]
    equations = system.cached("in cones", lambda: _in_cones(system))
    shapes = shapes_of(system, equations, [*states, *others])
    states = list(map(_curved_as, states, shapes[:count]))
    is_curved = np.array([not state.suits(0, 0) for state in states], dtype=bool)
    dynamics = (
        not dependence(system.rates, system.states.symbols)[:, is_curved].any()
        and all(state.is_convex or state.is_concave for state in states)
        and _all_suit(states, along)
        and _all_suit(states, bounds[:, 2 + count :])
    )
    if is_curved.any():
        shapes = shapes_of(system, equations, [*states, *others])
    limits = np.hstack(
        [model.limits(rows.limits) for rows in (system.mixed_rows, system.state_rows)]
    )
    return states, [dynamics, _all_suit(shapes[count + 1 :], limits), shapes[count].is_convex]


def _in_cones(system: System) -> ca.SX:
    """The equations, with each direction that has a throttle standing for their product."""
    equations, symbols = system.equations, system.controls.symbols
    for direction, j in throttles_of(system):
        vector, row = symbols[direction.controls.tolist()], len(system.states) + 1 + direction.row
        push = ca.substitute(ca.jtimes(equations, vector, vector), symbols[j], ca.SX(1))
        equations = ca.densify(ca.substitute(equations, vector, 0 * vector) + push)
        equations[row] = 0
    return equations


def _unknowns(bounds: Array) -> list[Shape]:
    return [Shape((low, high), is_given=low == high) for low, high in bounds.T.tolist()]


def _curved_as(shape: Shape, other: Shape) -> Shape:
    return replace(shape, is_convex=other.is_convex, is_concave=other.is_concave)


def _all_suit(shapes: list[Shape], limits: Array) -> bool:
    return all(shape.suits(*pair) for shape, pair in zip(shapes, limits.T, strict=True))


def shapes_of(owner: Any, expression: ca.SX, arguments: list[Shape]) -> list[Shape]:
    """For each row of the equations of a system or a boundary, given those of its arguments."""
    symbols = column(owner.arguments)
    program = owner.cached(
        "program", lambda: program_of(ca.Function("shapes", [symbols], [dense(expression)]))
    )

    def lifted(values: list[Any]) -> list[Shape]:
        return [Shape((x, x), is_given=True) if isinstance(x, float) else x for x in values]

    with np.errstate(all="ignore"):
        (rows,) = run_program(program, [arguments], lambda _, op, x: _composed(op, lifted(x)))
    return [
        shape
        if shape.is_convex or shape.is_concave
        else _curved_as(shape, _quadratic(expression[i], symbols, arguments))
        for i, shape in enumerate(lifted(rows))
    ]


def _quadratic(row: ca.SX, symbols: ca.SX, arguments: list[Shape]) -> Shape:
    """A polynomial of degree two whose Hessian is the same at all times."""
    unknown = Shape((-np.inf, np.inf), False, False)
    used = np.flatnonzero(dependence(row, symbols)[0]).tolist()
    free = [i for i in used if not arguments[i].is_given]
    if not free or not all(arguments[i].suits(0, 0) for i in free) or not _is_polynomial(row):
        return unknown
    hessian = ca.hessian(row, symbols[free])[0]
    if fixed := [i for i in used if np.ptp(arguments[i].values) == 0]:
        hessian = ca.substitute(
            hessian, symbols[fixed], ca.SX([arguments[i].values[0] for i in fixed])
        )
    if not hessian.is_constant():
        return unknown
    matrix = ca.DM(hessian).full()
    sizes = np.sqrt(np.abs(np.diag(matrix)))  # So that units do not matter.
    if not np.isfinite(matrix).all() or matrix[sizes == 0].any():
        return unknown
    sizes[sizes == 0] = 1.0
    values = np.linalg.eigvalsh(matrix / np.outer(sizes, sizes))
    return Shape(unknown.values, bool(values.min() > -1e-12), bool(values.max() < 1e-12))


def _is_polynomial(row: ca.SX) -> bool:
    """A kink or a jump leaves no trace in the Hessian."""
    function = ca.Function("row", [column(ca.symvar(row))], [row])
    plain = {ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, ca.OP_ADD, ca.OP_SUB, ca.OP_NEG}
    plain |= {ca.OP_MUL, ca.OP_DIV, ca.OP_SQ, ca.OP_TWICE}
    return all(function.instruction_id(k) in plain for k in range(function.n_instructions()))


def _composed(operation: int, operands: list[Shape]) -> Shape:
    values = range_of(operation, [operand.values for operand in operands])
    if all(operand.is_given for operand in operands):
        return Shape(values, is_given=True)
    convex, concave = _curvature(operation, operands[0], operands[-1])
    return Shape(values, convex, concave, False, _is_squares(operation, operands))


def _is_squares(operation: int, operands: list[Shape]) -> bool:
    if operation == ca.OP_SQ:
        return operands[0].suits(0, 0)
    are_weights = [x.is_given and x.values[0] >= 0 for x in operands]
    if not all(
        x.is_squares or is_weight for x, is_weight in zip(operands, are_weights, strict=True)
    ):
        return False
    return (
        operation in (ca.OP_ADD, ca.OP_TWICE)
        or (operation == ca.OP_MUL and any(are_weights))
        or (operation == ca.OP_DIV and are_weights[1])
    )


def _curvature(operation: int, a: Shape, b: Shape) -> tuple[bool, bool]:
    """Whether the result is convex, and whether it is concave."""
    match operation:
        case ca.OP_ADD | ca.OP_TWICE:
            return a.is_convex and b.is_convex, a.is_concave and b.is_concave
        case ca.OP_SUB:
            return a.is_convex and b.is_concave, a.is_concave and b.is_convex
        case ca.OP_NEG:
            return a.is_concave, a.is_convex
        case ca.OP_IF_ELSE_ZERO if a.is_given:
            return b.is_convex, b.is_concave
        case ca.OP_MUL | ca.OP_DIV if b.is_given:
            return _scaled(a.is_convex, a.is_concave, b)
        case ca.OP_MUL if a.is_given:
            return _scaled(b.is_convex, b.is_concave, a)
        case ca.OP_DIV if a.is_given:
            return _scaled(*_power(b, -1.0), a)
        case ca.OP_DIV:
            return a.is_squares and b.is_concave and b.values[0] > 0, False
        case ca.OP_SQ | ca.OP_FABS:
            return _power(a, 2.0)
        case ca.OP_INV:
            return _power(a, -1.0)
        case ca.OP_SQRT:
            return (True, False) if a.is_squares else _power(a, 0.5)
        case ca.OP_POW | ca.OP_CONSTPOW if b.is_given and b.values[0] == b.values[1]:
            return _power(a, b.values[0])
        case ca.OP_EXP | ca.OP_EXPM1 | ca.OP_FMAX:
            return a.is_convex and b.is_convex, False
        case ca.OP_LOG | ca.OP_LOG1P | ca.OP_FMIN:
            return False, a.is_concave and b.is_concave
    return False, False


def _scaled(convex: bool, concave: bool, factor: Shape) -> tuple[bool, bool]:
    if factor.values[0] >= 0:
        return (True, True) if factor.values[1] == 0 else (convex, concave)
    return (concave, convex) if factor.values[1] <= 0 else (convex and concave,) * 2


def _power(a: Shape, exponent: float) -> tuple[bool, bool]:
    is_positive = a.values[0] >= 0
    if exponent < 0:
        return is_positive and a.is_concave, False
    if exponent < 1:
        return False, a.is_concave
    if exponent % 2 == 0 and a.is_concave and (a.is_convex or a.values[1] <= 0):
        return True, False
    return is_positive and a.is_convex, False
