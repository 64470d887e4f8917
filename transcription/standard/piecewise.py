"""Equations F(u) that are smooth only piece by piece in one control u, or concave in it.

With breakpoints b₀ < b₁ < …, and Fⱼ the formula between bⱼ and bⱼ₊₁, there are three smooth forms.

    increments   u = c + Σ δⱼ,   F = F(c) + Σ (Fⱼ(bⱼ + δⱼ) − Fⱼ(bⱼ))
    effect       F = F(b₀) + v (F(bₙ) − F(b₀)),   0 ≤ v ≤ 1
    choices      u = Σ wⱼ uⱼ,    F = Σ wⱼ F(uⱼ),   wⱼ ≥ 0,  Σ wⱼ = 1

Increments run outward from the piece that holds c. They are exact where each brings less than the
one before, for then they fill in order. The effect serves where all that u does is one number, as
behind a dead band. Choices are the outer convexification, and always hold. Where H is linear or
concave on a piece, whatever the costates, its least is at an end, and the ends are the choices uⱼ.
Any other piece is one choice, with uⱼ a new control. A mixture of the two ends of a linear piece is
a value of u; any other mixture has to be rounded into pulses.

References:
    Vielma, Ahmed and Nemhauser, "Mixed-integer models for nonseparable piecewise-linear
        optimization", Operations Research, 2010.
    Sager, "Numerical Methods for Mixed-Integer Optimal Control Problems", 2005.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import (
    Array,
    column,
    dependence,
    entries,
    identities,
    nodes_of,
    replace_nodes,
    symbols_in,
)
from transcription.standard.branches import (
    KINKS,
    Stretch,
    argument_of,
    branch_of,
    branching_nodes,
    sign_of,
)
from transcription.standard.formulation import Formulation, Weight, mapped_guess
from transcription.standard.ranges import excess
from transcription.standard.shape import Shape, shape_of
from transcription.statement.declarations import ZERO, Constraint, Range, Variable

# A choice keeps this share of its piece away from a jump, so that rounding cannot carry it across.
CLEARANCE = 1e-8
# The control crosses a dead band while its effect changes by this share.
CROSSING = 1e-6


def split_control(form: Formulation, control: Variable) -> None:
    """Rewrite it if the equations have a kink or a jump in it, or the cost is concave in it."""
    shape = shape_of(form, control)
    if shape is None or not (shape.has_corners or shape.is_concave):
        return
    if shape.is_convex and not shape.bends_rates:
        _by_increments(form, shape)
    elif (effects := shape.effects()) is not None:
        _by_effect(form, shape, effects)
    elif shape.is_convex and shape.has_diminishing_returns and not all(shape.is_flat):
        _by_increments(form, shape)
    else:
        _by_choices(form, shape)


def split_at_moving_kinks(form: Formulation) -> None:
    """Kinks of the dynamics at u = b(x, t), such as a flow min(u, supply).

    A new control σ runs from −1 at the lower bound of u, through 0 at b, to 1 at the upper bound.
    """
    for control in [item for item in form.unknowns if item.domain == "real"]:
        u, limits = control.symbol, control.bounds
        kinks = [node for node in nodes_of(form.dynamics, KINKS) if ca.depends_on(node, u)]
        if len(kinks) != 1 or not _is_moving_corner(form, kinks[0], control):
            continue
        node, argument = kinks[0], argument_of(kinks[0])
        slope = float(ca.jacobian(argument, u))
        root = -ca.substitute(argument, u, ca.SX(0)) / slope
        corner = ca.fmin(ca.fmax(root, limits.low), limits.high)
        side = form.add(f"side of {control.name}", Range.between(-1, 1))
        up, down = (
            ca.fmax(side, 0) * (limits.high - corner),
            ca.fmin(side, 0) * (corner - limits.low),
        )
        size = abs(slope) * (up - down + ca.fabs(corner - root))
        above, below = (branch_of(node, sign)[1] for sign in (1, -1))
        kink = (above + below + float(node.is_op(ca.OP_FABS) + 1) * sign_of(node) * size) / 2
        value = corner + up + down
        form.rewrite(partial(_moved, node, kink, u, value))
        _tie(form, control, value)
        if shape := shape_of(form, form.unknowns[-1]):
            _by_choices(form, shape, is_stated=False)


def _moved(node: ca.SX, kink: ca.SX, control: ca.SX, value: ca.SX, equations: ca.SX) -> ca.SX:
    return ca.substitute(replace_nodes(equations, (node, kink)), control, value)


def _is_moving_corner(form: Formulation, kink: ca.SX, control: Variable) -> bool:
    """Linear in this bounded control, free of the others, and no kink like that of e |e|."""
    argument, key = argument_of(kink), control.symbol.element_hash()
    slope, held = ca.jacobian(argument, control.symbol), symbols_in(argument) - form.ranges.data
    if held == {key} or held & set(identities(form.symbols)) != {key}:
        return False
    limits = form.ranges.nominal(control.bounds.high - control.bounds.low)
    if not slope.is_constant() or slope.is_zero() or not 0 < limits[0] < np.inf:
        return False
    ((on, off),) = form.ranges.sample_across(argument, form.slopes_in(form.dynamics, [kink]))
    return bool(excess(on, 0 * on, np.abs(off)).any())


def controls_to_split(form: Formulation, has_branches: bool) -> list[Variable]:
    """All but the smooth controls, and those whose only kink is |u| at a price."""
    controls = [item for item in form.unknowns if item.domain == "real"]
    symbols, data = column(item.symbol for item in controls), form.ranges.data
    keys, sizes = set(), []
    moving = set(identities(column(nodes_of(form.dynamics, [ca.OP_FABS]) if has_branches else [])))
    for node in branching_nodes(form.equations) if has_branches else []:
        if len(held := symbols_in(argument_of(node)) - data) == 1:
            is_size = node.is_op(ca.OP_FABS) and node.dep(0).is_symbolic()
            if is_size and node.element_hash() not in moving:
                sizes.append(node)
            else:
                keys |= held
    if sizes:
        prices = form.ranges.sample(form.slopes_in(form.cost, sizes).T)[0]
        pairs = zip(sizes, np.asarray((prices < 0).any(axis=0)), strict=True)
        keys |= {node.dep(0).element_hash() for node, is_negative in pairs if is_negative}
    slopes = ca.densify(ca.gradient(form.cost, symbols))
    for j in np.flatnonzero(dependence(slopes, symbols).diagonal()):
        curvature = ca.jacobian(slopes[int(j)], controls[j].symbol)
        if not (form.ranges.sample(curvature)[0] > 0).any():
            keys.add(controls[j].symbol.element_hash())
    return [item for item in controls if item.symbol.element_hash() in keys]


def _install(
    form: Formulation, shape: Shape, terms: ca.SX, value: ca.SX, is_plain: bool = True
) -> None:
    """Put the new terms in the equations, and ``value`` in the place of the control.

    Only in a plain value do the new controls' arcs read as the stated one's. Otherwise, and where
    the value holds fixed parameters, the stated control stays, with an equation that defines it.
    """
    control, pairs = shape.control, zip(entries(shape.terms), entries(terms), strict=True)
    form.rewrite(lambda equations: replace_nodes(equations, *pairs))
    if is_plain and not control.hold and not symbols_in(value) & form.ranges.data:
        form.substitute(control.symbol, value)
    else:
        _tie(form, control, value)


def _tie(form: Formulation, control: Variable, value: ca.SX) -> None:
    (width,) = form.ranges.nominal(control.bounds.high - control.bounds.low)
    scale = np.array([width]) if control.scale is None and width < np.inf else control.scale
    form.unknowns[form.position(control.symbol) or 0] = replace(
        control, bounds=Range.free(1), scale=scale, can_jump=False
    )
    if control.hold:  # Its parts are held with it, and so have no arcs.
        parts = symbols_in(value)
        form.unknowns = [
            replace(item, can_jump=False) if item.symbol.element_hash() in parts else item
            for item in form.unknowns
        ]
    form.rows.append(Constraint(f"parts of {control.name}", control.symbol - value, ZERO))
    form.derived.append((control.symbol, value))


def _by_increments(form: Formulation, shape: Shape) -> None:
    control, centre, stretches = shape.control, shape.centre, shape.stretches
    is_pair = len(stretches) == 2 and stretches[1].low == 0

    def add(label: str, limits: Range, origin: float, sign: int, stretch: Stretch) -> ca.SX:
        guess = mapped_guess(
            control.guess, lambda u: sign * (np.clip(u, stretch.low, stretch.high) - origin)
        )
        return form.add(control.name + label, limits, guess, control.scale)

    value = add("+" if is_pair else " near rest", stretches[centre].limits, 0, 1, stretches[centre])
    terms, parts, meanings = shape.terms_at(centre, value), [value], []
    for k in (*range(centre + 1, len(stretches)), *range(centre - 1, -1, -1)):
        stretch, sign = stretches[k], 1 if k > centre else -1
        limits = stretch.limits
        origin, number = (limits.low, stretch.low) if sign > 0 else (limits.high, stretch.high)
        label = "-" if is_pair else f" {'above' if sign > 0 else 'below'} {number:g}"
        parts.append(add(label, Range(ca.SX(0), limits.high - limits.low), number, sign, stretch))
        terms = terms + (shape.terms_at(k, origin + sign * parts[-1]) - shape.terms_at(k, origin))
        value = value + sign * parts[-1]
        meanings.append((origin, sign))
    form.derived.append((column(parts), column([value, *(s * (value - b) for b, s in meanings)])))
    _install(form, shape, terms, value, is_pair or not any(shape.is_linear))


def _by_effect(form: Formulation, shape: Shape, effects: Array) -> None:
    """``effects`` rise from 0 to 1 over the breakpoints."""
    control, stretches = shape.control, shape.stretches
    edges = np.array([stretches[0].low, *(stretch.high for stretch in stretches)])
    guess = mapped_guess(control.guess, lambda u: np.interp(u, edges, effects))
    effect = form.add(f"effect of {control.name}", Range.between(0, 1), guess)
    first, last = shape.terms_at(0, ca.SX(edges[0])), shape.terms_at(-1, ca.SX(edges[-1]))
    acting = np.flatnonzero(np.diff(effects) > 0)
    value = ca.SX(edges[acting[0]])
    for k in range(acting[0], acting[-1] + 1):
        low, high = effects[k : k + 2] if k in acting else effects[k] + CROSSING * np.r_[-1, 1]
        value += (edges[k + 1] - edges[k]) * ca.fmin(ca.fmax((effect - low) / (high - low), 0), 1)
    _install(form, shape, first + effect * (last - first), value)


@dataclass(frozen=True, eq=False)
class _Choice:
    value: ca.SX
    terms: ca.SX
    low: float
    high: float
    joins_last: bool = False
    """It and the choice before it are the ends of a linear piece."""


def _choices(form: Formulation, shape: Shape) -> list[_Choice]:
    control, choices = shape.control, []

    def isolated(k: int, value: ca.SX, number: float) -> None:
        if shape.is_isolated[k]:
            terms = ca.substitute(shape.terms, control.symbol, value)
            choices.append(_Choice(value, terms, number, number))

    for k, stretch in enumerate(shape.stretches):
        low, high, numbers = stretch.limits.low, stretch.limits.high, (stretch.low, stretch.high)
        isolated(k, low, stretch.low)
        gap = CLEARANCE * (high - low if stretch.is_finite else ca.SX(1))
        low, high = low + gap * shape.is_jump[k], high - gap * shape.is_jump[k + 1]
        if not shape.is_flat[k]:
            guess = mapped_guess(control.guess, lambda u, ends=numbers: np.clip(u, *ends))  # type: ignore[misc]
            name = f"{control.name} from {stretch.low:g} to {stretch.high:g}"
            value = form.add(name, Range(low, high), guess, control.scale)
            choices.append(_Choice(value, shape.terms_at(k, value), *numbers))
            continue
        if not k or shape.is_jump[k] or not shape.is_flat[k - 1]:
            choices.append(_Choice(low, shape.terms_at(k, low), stretch.low, stretch.low))
        terms = shape.terms_at(k, high)
        choices.append(_Choice(high, terms, stretch.high, stretch.high, shape.is_linear[k]))
    isolated(-1, shape.stretches[-1].limits.high, shape.stretches[-1].high)
    return choices


def _by_choices(form: Formulation, shape: Shape, is_stated: bool = True) -> None:
    control, choices = shape.control, _choices(form, shape)
    # The choice that holds while all weights are 0: a single value if there is one, and near rest.
    order = [(c.low < c.high, abs(np.clip(0, c.low, c.high))) for c in choices]
    base = 0 if len(choices) == 2 and order[0][0] == order[1][0] else order.index(min(order))
    value, terms, weights = choices[base].value, choices[base].terms, []
    for k in (k for k in reversed(range(len(choices))) if k != base):
        neighbours = [k - 1] * choices[k].joins_last
        neighbours += [k + 1] * (k + 1 < len(choices) and choices[k + 1].joins_last)
        name = f"choice {k + 1} of {control.name}"
        weight = Weight(
            name,
            ca.SX.sym(name),
            Range.between(0, 1),
            domain="real" if any(choice.joins_last for choice in choices) else "binary",
            place=k - base,
            neighbours=tuple(place - base for place in neighbours),
        )
        form.unknowns.append(weight)
        weights.append(weight.symbol)
        value = value + weight.symbol * (choices[k].value - choices[base].value)
        terms = terms + weight.symbol * (choices[k].terms - choices[base].terms)
    is_plain = (len(choices), base) in ((2, 0), (3, 1))
    is_plain = is_plain and sum(shape.is_linear) in (0, sum(shape.is_flat))
    _install(form, shape, terms, value, is_plain or not is_stated)
    if len(weights) > 1:
        total, limits = ca.sum1(column(weights)), Range.between(-np.inf, 1)
        form.rows.append(Constraint(f"choices of {control.name}", total, limits))
