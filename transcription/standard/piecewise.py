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
from transcription.standard.branches import Stretch, argument_of, branching_nodes
from transcription.standard.formulation import Formulation, Weight, mapped_guess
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


def controls_to_split(form: Formulation) -> list[Variable]:
    """All but the smooth controls, and those whose only kink is |u| at a price."""
    controls = [item for item in form.unknowns if item.domain == "real"]
    symbols, data = column(item.symbol for item in controls), form.ranges.data
    keys, sizes = set(), []
    moving = set(identities(column(nodes_of(form.dynamics, [ca.OP_FABS]))))
    for node in branching_nodes(form.equations):
        if len(held := symbols_in(argument_of(node)) - data) == 1:
            is_size = node.is_op(ca.OP_FABS) and node.dep(0).is_symbolic()
            if is_size and node.element_hash() not in moving:
                sizes.append(node)
            else:
                keys |= held
    if sizes:
        prices = form.ranges.sample(form.slopes_in(form.cost, sizes).T)[0]
        pairs = zip(sizes, (prices < 0).any(axis=0), strict=True)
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
    if is_plain and not symbols_in(value) & form.ranges.data:
        form.substitute(control.symbol, value)
        return
    width = shape.stretches[-1].high - shape.stretches[0].low
    scale = np.array([width]) if control.scale is None and width < np.inf else control.scale
    form.unknowns[form.position(control.symbol) or 0] = replace(
        control, bounds=Range.free(1), scale=scale, can_jump=False
    )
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


def _by_choices(form: Formulation, shape: Shape) -> None:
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
    is_plain = (len(choices), base) == (2, 0) or (len(choices), base) == (3, 1)
    _install(
        form, shape, terms, value, is_plain and sum(shape.is_linear) in (0, sum(shape.is_flat))
    )
    if len(weights) > 1:
        total, limits = ca.sum1(column(weights)), Range.between(-np.inf, 1)
        form.rows.append(Constraint(f"choices of {control.name}", total, limits))
