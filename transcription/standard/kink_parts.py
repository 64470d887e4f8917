"""Convex kinks and norms, restated in new unknowns.

    |e|  →  e⁺ + e⁻        with e = e⁺ − e⁻ and e⁺, e⁻ ≥ 0
    max(a, b) → b + e⁺     with e = a − b
    ‖e‖  →  r              with e = r d, r ≥ 0 and d a unit vector

The first two are exact where a larger value can only cost, for then one part is zero at the
optimum.

Reference:
    Betts, "Practical Methods for Optimal Control and Estimation Using Nonlinear Programming", 2nd
        ed., 2010.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import (
    Array,
    column,
    contains,
    entries,
    nodes_of,
    replace_nodes,
    symbols_in,
)
from transcription.standard.branches import KINKS, argument_of, sign_of
from transcription.standard.formulation import Formulation, mapped_guess
from transcription.standard.ranges import excess
from transcription.statement.declarations import NON_NEGATIVE, ZERO, Constraint, Range, Variable


def split_kinks(form: Formulation) -> None:
    """Replace a kink by two non-negative parts, and ‖e‖ by a length times a direction."""
    operations = [*KINKS, ca.OP_SQRT]
    nodes = nodes_of(form.equations, [*operations, ca.OP_HYPOT])
    for node in (node for node in nodes[::-1] if node.is_op(ca.OP_HYPOT)):
        root = ca.sqrt(node.dep(0) ** 2 + node.dep(1) ** 2)
        form.rewrite(lambda equations, pair=(node, root): replace_nodes(equations, pair))  # type: ignore[misc]
    if not any(node.is_op(ca.OP_HYPOT) or _arguments(node) for node in _corners(form, nodes)):
        return
    form.rewrite(ca.cse)
    _split_priced_signs(form)
    while True:
        # The cost is the likeliest place, and far smaller than the rest.
        graphs = (form.cost_like, form.equations)
        kinks = (node for graph in graphs for node in _corners(form, nodes_of(graph, operations)))
        kink = next((node for node in kinks if _is_worth_smoothing(form, node)), None)
        if kink is None:
            return
        (_split_length if kink.is_op(ca.OP_SQRT) else _split_sign)(form, kink)
        form.rewrite(ca.cse)


def _corners(form: Formulation, nodes: list[ca.SX]) -> list[ca.SX]:
    """Without those like the one in max(e, 0)³, across which no slope jumps."""
    clips = [
        (node, node.dep(int(node.dep(1).is_constant())))
        for node in nodes
        if node.op() in (ca.OP_FMAX, ca.OP_FMIN) and any(node.dep(i).is_constant() for i in (0, 1))
    ]
    if not clips:
        return nodes
    values = ca.SX.sym("value", len(clips))
    pairs = zip((node for node, _ in clips), entries(values), strict=True)
    slopes = ca.jacobian(replace_nodes(form.equations, *pairs), values)
    smooth = {
        node.element_hash()
        for j, (node, level) in enumerate(clips)
        # One that lies inside another has no slope of its own here.
        if slopes[:, j].nnz() and ca.substitute(slopes[:, j], values[j], level).is_zero()
    }
    return [node for node in nodes if node.element_hash() not in smooth]


def split_shared_kinks(form: Formulation, controls: ca.SX) -> None:
    """Those between these controls and other unknowns, or each piece would get a copy."""
    while True:
        kinks = (
            node
            for node in _corners(form, nodes_of(form.cost_like, KINKS))
            if ca.depends_on(node, controls)
            and len(symbols_in(argument_of(node)) - form.ranges.data) > 1
        )
        if (kink := next((n for n in kinks if _is_worth_smoothing(form, n)), None)) is None:
            return
        _split_sign(form, kink)


def _split_priced_signs(form: Formulation) -> None:
    """All at once, each |unknown| that the cost adds at a fixed price. There may be hundreds."""
    real = {item.symbol.element_hash(): item for item in form.unknowns if _may_go(item)}
    nodes = [n for n in nodes_of(form.cost, [ca.OP_FABS]) if n.dep(0).element_hash() in real]
    if len(nodes) < 2:
        return
    sizes = ca.SX.sym("size", len(nodes))
    cost = replace_nodes(form.cost, *zip(nodes, entries(sizes), strict=True))
    nodes = [
        node
        for node, price in zip(nodes, entries(ca.gradient(cost, sizes)), strict=True)
        if price.is_constant() and float(price) > 0
    ]
    if not nodes:
        return
    parts = [_parts_of(form, real[node.dep(0).element_hash()]) for node in nodes]
    plus, minus = (column(side) for side in zip(*parts, strict=True))
    pairs = list(zip(nodes, entries(plus + minus), strict=True))
    form.rewrite(lambda equations: replace_nodes(equations, *pairs))
    form.substitute(column(node.dep(0) for node in nodes), plus - minus)
    form.derived.append((column([plus, minus]), column([plus - minus, minus - plus])))


def _arguments(node: ca.SX) -> list[ca.SX]:
    """What a kink or a Euclidean length is taken of; empty for any other root."""
    if node.op() in KINKS:
        return [argument_of(node)]
    found, pending = [], [node.dep(0)]
    while pending:
        term = pending.pop()
        if term.is_op(ca.OP_ADD):
            pending += [term.dep(1), term.dep(0)]
        elif term.is_op(ca.OP_SQ):
            found.append(term.dep(0))
        else:
            return []
    return found


def are_own_unknowns(form: Formulation, arguments: list[ca.SX]) -> bool:
    places = [form.position(argument) for argument in arguments]
    return len(set(places)) == len(places) and all(
        place is not None and _may_go(form.unknowns[place]) for place in places
    )


def _may_go(item: Variable) -> bool:
    """A held control has to stay, for the NLP ties its values together."""
    return item.domain == "real" and not item.hold


def _is_worth_smoothing(form: Formulation, node: ca.SX) -> bool:
    """The rewriting is exact where making the kink larger than it need be can only cost."""
    arguments = _arguments(node)
    if not arguments:
        return False
    are_unknowns = are_own_unknowns(form, arguments)
    in_cost = contains(form.cost_like, node)
    if not (in_cost or are_unknowns):
        return False
    size = ca.SX.sym("size")
    slopes = ca.jacobian(replace_nodes(form.equations, (node, size)), size)
    if slopes[0].is_constant() and sign_of(node) * float(slopes[0]) < 0:
        return False
    if not in_cost:  # As in a mass flow, unlike u |u|.
        return not ca.depends_on(slopes, column([size, *arguments]))
    if node.op() in KINKS:
        return _is_convex_kink(form, node, slopes, size)
    if are_unknowns:
        return True
    # A distance between states seldom reaches zero, so it is smooth as it stands.
    is_on_path = form.rates.numel() > 0
    is_steered = bool(form.unknowns) and ca.depends_on(node, form.symbols)
    return bool(slopes[0].is_constant()) and (is_steered or not is_on_path)


def _is_convex_kink(form: Formulation, node: ca.SX, slopes: ca.SX, size: ca.SX) -> bool:
    """``slopes`` are those of the equations in the kink's value, ``size``."""
    argument, is_size = argument_of(node), node.is_op(ca.OP_FABS)
    if not (is_size or ca.depends_on(node, form.symbols)) and contains(form.dynamics, node):
        return False  # The parts would be free to steer the states.
    if slopes[0].is_constant() and not slopes[0].is_zero():
        return is_size or bool(form.ranges.varying_in(node))
    if not (is_size or form.ranges.varying_in(node)):
        return False
    form.limit_unknowns()
    prices = sign_of(node) * form.slopes_in(form.cost_like, [node])
    prices = prices[0] if contains(form.cost, node) else prices
    if not (form.ranges.sample(prices)[0] < 0).any():
        return True
    # A price that changes its sign is taken to be positive if that is up to other states.
    ((on, off),) = form.ranges.sample_across(argument, prices)
    hopeful = replace(form.ranges, prefers_positive=True)
    others = form.ranges.varying_in(prices) - symbols_in(argument)
    is_open = any(np.isinf(form.ranges.limits.get(key, np.inf)).all() for key in others)
    has_corner = excess(on, 0 * on, np.abs(off)).any()
    return bool(is_open and has_corner and (hopeful.sample(prices)[0] > 0).any())


def _parts_of(form: Formulation, old: Variable) -> tuple[ca.SX, ca.SX]:
    """New unknowns for the positive and the negative part of one."""
    low, high = old.bounds.low, old.bounds.high
    plus = form.add(
        f"{old.name}+",
        Range(ca.fmax(low, 0), ca.fmax(high, 0)),
        mapped_guess(old.guess, lambda value: np.maximum(value, 0)),
        old.scale,
    )
    minus = form.add(
        f"{old.name}-",
        Range(ca.fmax(-high, 0), ca.fmax(-low, 0)),
        mapped_guess(old.guess, lambda value: np.maximum(-value, 0)),
        old.scale,
    )
    return plus, minus


def _split_sign(form: Formulation, node: ca.SX) -> None:
    argument = argument_of(node)
    is_unknown = are_own_unknowns(form, [argument])
    if is_unknown:
        plus, minus = _parts_of(form, form.unknowns[form.position(argument) or 0])
    else:
        name = f"abs{len(form.derived) + 1}"
        unheld = column(item.symbol for item in form.unknowns if not item.hold)
        can_jump = bool(unheld.numel()) and ca.depends_on(argument, unheld)
        plus, minus = (form.add(name + sign, NON_NEGATIVE, can_jump=can_jump) for sign in "+-")
    value = plus + minus
    if not node.is_op(ca.OP_FABS):
        # From the constant side if there is one, so that the value stays linear.
        side, part = (0, minus) if node.dep(0).is_constant() else (1, plus)
        other = plus if side == 0 else minus
        value = node.dep(side) + (part if node.is_op(ca.OP_FMAX) else -other)
    form.rewrite(lambda equations: replace_nodes(equations, (node, value)))
    if is_unknown:
        form.substitute(argument, plus - minus)
        argument = plus - minus
    else:
        form.rows.append(Constraint(f"parts of {name}", argument - plus + minus, ZERO))
    form.derived.append((column([plus, minus]), column([argument, -argument])))


def _split_length(form: Formulation, node: ca.SX) -> None:
    arguments = _arguments(node)
    vector = column(arguments)
    are_unknowns = are_own_unknowns(form, arguments)
    old = [form.unknowns[form.position(a) or 0] for a in arguments] if are_unknowns else []
    name = old[0].name.partition("[")[0] if old else f"norm{len(form.derived) + 1}"
    guesses = [item.guess for item in old if item.guess is not None]

    def guessed(fraction: float) -> Array:
        return np.concatenate([guess(fraction) for guess in guesses])

    guess = guessed if old and len(guesses) == len(old) else None
    length = form.add(
        f"|{name}|",
        NON_NEGATIVE,
        mapped_guess(guess, lambda value: np.array([np.linalg.norm(value)])),
        old[0].scale if old else None,
    )
    direction = column(
        form.add(
            f"direction of {name}[{i}]",
            Range.free(1),
            mapped_guess(guess, lambda v, i=i: v[i : i + 1] / (np.linalg.norm(v) or 1.0)),  # type: ignore[misc]
        )
        for i in range(len(arguments))
    )
    form.unknowns[-len(arguments) :] = [
        replace(item, domain="unit") for item in form.unknowns[-len(arguments) :]
    ]
    form.unit_vectors.append((f"direction of {name}", direction))
    replacements = (node, length), (node.dep(0), length**2)
    form.rewrite(lambda equations: replace_nodes(equations, *replacements))
    if are_unknowns:
        for item in old:
            if item.bounds.constants is None or np.isfinite(item.bounds.constants).any():
                form.rows.append(Constraint(f"bounds of {item.name}", item.symbol, item.bounds))
        form.substitute(vector, length * direction)
    else:
        form.rows += [
            Constraint(f"parts of {name}", part, ZERO, tolerance=np.inf)
            for part in entries(vector - length * direction)
        ]
        form.derived.append((length, node))
