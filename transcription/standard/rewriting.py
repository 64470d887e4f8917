"""Equations on their way to standard form, and the rewritings that make them smooth.

    |e|  →  e⁺ + e⁻        with e = e⁺ − e⁻ and e⁺, e⁻ ≥ 0
    ‖e‖  →  r              with e = r d, r ≥ 0 and d a unit vector
    f(w) →  f(0) + w (f(1) − f(0))    for a binary w, relaxed to [0, 1]

The first is exact where a larger |e| can only cost, for then one part is zero at the optimum. The
last is the outer convexification.

References:
    Betts, "Practical Methods for Optimal Control and Estimation Using Nonlinear Programming", 2nd
        ed., 2010.
    Sager, "Numerical Methods for Mixed-Integer Optimal Control Problems", 2005.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import (
    Array,
    column,
    contains,
    enters_linearly,
    entries,
    identities,
    nodes_of,
    replace_nodes,
)
from transcription.standard.model import Output
from transcription.statement.declarations import (
    NON_NEGATIVE,
    ZERO,
    Constraint,
    Guess,
    Range,
    Variable,
)


@dataclass
class Formulation:
    """A cost, rates and constraints, with the scalar unknowns that may be rewritten in them.

    Those unknowns are the controls for a phase, and the free parameters for the boundary.
    """

    unknowns: list[Variable]
    cost: ca.SX
    rates: ca.SX
    rows: list[Constraint]
    outputs: list[Output]
    integral_count: int = 0
    """How many of the last rates are integrands that the user wrote."""
    unit_vectors: list[tuple[str, ca.SX]] = field(default_factory=list)
    derived: list[tuple[ca.SX, ca.SX]] = field(default_factory=list)
    """Added unknowns, and the values that make them agree with what the user wrote."""

    @property
    def symbols(self) -> ca.SX:
        return column(item.symbol for item in self.unknowns)

    @property
    def equations(self) -> ca.SX:
        return column([self.cost, self.rates, *(row.expression for row in self.rows)])

    def position(self, symbol: ca.SX) -> int | None:
        known = identities(self.symbols)
        return known.index(symbol.element_hash()) if symbol.element_hash() in known else None

    def rewrite(self, change: Callable[[ca.SX], ca.SX]) -> None:
        """Apply a change to all the equations at once, so that they keep their shared nodes."""
        cost, *rest = entries(change(self.equations))
        count = self.rates.numel()
        self.cost, self.rates = cost, column(rest[:count])
        self.rows = [
            replace(row, expression=new) for row, new in zip(self.rows, rest[count:], strict=True)
        ]

    def substitute(self, old: ca.SX, new: ca.SX) -> None:
        gone = set(identities(old))
        self.unknowns = [item for item in self.unknowns if item.symbol.element_hash() not in gone]
        self.rewrite(lambda equations: ca.substitute(equations, old, new))
        self.outputs = [
            replace(out, expression=ca.substitute(out.expression, old, new)) for out in self.outputs
        ]
        self.derived = [(helper, ca.substitute(value, old, new)) for helper, value in self.derived]

    def add(
        self,
        name: str,
        bounds: Range,
        guess: Guess | None = None,
        scale: Array | None = None,
        can_jump: bool = True,
    ) -> ca.SX:
        self.unknowns.append(
            Variable(name, ca.SX.sym(name), bounds, guess, scale, can_jump=can_jump)
        )
        return self.unknowns[-1].symbol

    def _projected(self, row: Constraint) -> ca.SX:
        """One Newton step back inside an inequality, which a polynomial may overshoot."""
        is_real = ca.DM([item.domain == "real" for item in self.unknowns])
        slopes = ca.densify(is_real * ca.gradient(row.expression, self.symbols))
        excess = row.expression - ca.fmin(ca.fmax(row.expression, row.limits.low), row.limits.high)
        return self.symbols - excess * slopes / (ca.sumsqr(slopes) + 1e-300)

    def admissible(self, projects: bool = False) -> ca.SX:
        """The unknowns within their limits, with unit vectors normalised and helpers consistent."""
        symbols = self.symbols
        bounds = Range.stack([item.bounds for item in self.unknowns])
        values = symbols
        for _, vector in self.unit_vectors:
            values = ca.substitute(values, vector, vector / ca.sqrt(ca.sumsqr(vector) + 1e-200))
        values = ca.fmin(ca.fmax(values, bounds.low), bounds.high)
        for row in 2 * [row for row in self.rows if projects and row.is_soft]:
            values = ca.fmin(
                ca.fmax(ca.substitute(self._projected(row), symbols, values), bounds.low),
                bounds.high,
            )
        for helpers, meaning in self.derived:
            updated = ca.substitute(ca.substitute(symbols, helpers, meaning), symbols, values)
            values = ca.fmin(ca.fmax(updated, bounds.low), bounds.high)
        return values


def move_simple_rows_to_bounds(
    rows: list[Constraint], unknowns: list[Variable]
) -> tuple[list[Constraint], list[Variable]]:
    """``u <= 1`` is a bound, and so is ``m**2 <= 1``. A named row stays, to keep its multiplier."""
    unknowns = list(unknowns)
    positions = {item.symbol.element_hash(): i for i, item in enumerate(unknowns)}
    remaining = []
    for row in rows:
        subject, limits = row.expression, row.limits
        if subject.is_op(ca.OP_SQ) and limits.low.is_constant() and float(limits.low) < 0:
            radius = ca.sign(limits.high) * ca.sqrt(ca.fabs(limits.high))
            subject, limits = subject.dep(0), Range(-radius, radius)
        i = positions.get(subject.element_hash())
        if i is None or row.is_named or unknowns[i].domain != "real":
            remaining.append(row)
        else:
            unknowns[i] = replace(unknowns[i], bounds=unknowns[i].bounds & limits)
    return remaining, unknowns


def convexify_binaries(form: Formulation) -> None:
    """Write f(w) as f(0) + w (f(1) − f(0)): the same at 0 and 1, and the tightest between."""
    for item in form.unknowns:
        if item.domain == "binary" and not enters_linearly(form.equations, item.symbol):

            def blend(equations: ca.SX, w: ca.SX = item.symbol) -> ca.SX:
                off, on = (ca.substitute(equations, w, ca.SX(level)) for level in (0, 1))
                return off + w * (on - off)

            form.rewrite(blend)


def smooth_kinks(form: Formulation) -> None:
    """Replace |e| by the sum of two non-negative parts, and ‖e‖ by a length times a direction."""
    if not any(_arguments(node) for node in nodes_of(form.equations, [ca.OP_FABS, ca.OP_SQRT])):
        return
    form.rewrite(ca.cse)
    _split_priced_signs(form)
    while True:
        # The cost is the likeliest place, and far smaller than the rest.
        graphs = (_cost_like(form), form.equations)
        kinks = (node for graph in graphs for node in nodes_of(graph, [ca.OP_FABS, ca.OP_SQRT]))
        kink = next((node for node in kinks if _is_worth_smoothing(form, node)), None)
        if kink is None:
            return
        (_split_sign if kink.is_op(ca.OP_FABS) else _split_length)(form, kink)
        form.rewrite(ca.cse)


def _split_priced_signs(form: Formulation) -> None:
    """All at once, each |unknown| that only adds to the cost. There may be hundreds."""
    real = {item.symbol.element_hash(): item for item in form.unknowns if item.domain == "real"}
    nodes = [n for n in nodes_of(form.cost, [ca.OP_FABS]) if n.dep(0).element_hash() in real]
    if len(nodes) < 2:
        return
    elsewhere = set(identities(column(nodes_of(form.equations[1:, :], [ca.OP_FABS]))))
    sizes = ca.SX.sym("size", len(nodes))
    cost = replace_nodes(form.cost, *zip(nodes, entries(sizes), strict=True))
    nodes = [
        node
        for node, price in zip(nodes, entries(ca.gradient(cost, sizes)), strict=True)
        if price.is_constant() and float(price) > 0 and node.element_hash() not in elsewhere
    ]
    if not nodes:
        return
    parts = [_parts_of(form, real[node.dep(0).element_hash()]) for node in nodes]
    plus, minus = (column(side) for side in zip(*parts, strict=True))
    form.cost = replace_nodes(form.cost, *zip(nodes, entries(plus + minus), strict=True))
    form.substitute(column(node.dep(0) for node in nodes), plus - minus)
    form.derived.append((column([plus, minus]), column([plus - minus, minus - plus])))


def _arguments(node: ca.SX) -> list[ca.SX]:
    """What an absolute value or a Euclidean length is taken of; empty for any other root."""
    if node.is_op(ca.OP_FABS):
        return [node.dep(0)]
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


def _are_unknowns(form: Formulation, arguments: list[ca.SX]) -> bool:
    places = [form.position(argument) for argument in arguments]
    return len(set(places)) == len(places) and all(
        place is not None and form.unknowns[place].domain == "real" for place in places
    )


def _is_worth_smoothing(form: Formulation, node: ca.SX) -> bool:
    """The rewriting is exact where making the kink larger than it need be can only cost."""
    arguments = _arguments(node)
    if not arguments:
        return False
    are_unknowns = _are_unknowns(form, arguments)
    in_cost = contains(_cost_like(form), node)
    if not (in_cost or are_unknowns):
        return False
    size = ca.SX.sym("size")
    slopes = ca.jacobian(replace_nodes(form.equations, (node, size)), size)
    if slopes[0].is_constant() and float(slopes[0]) < 0:
        return False
    if not in_cost:
        return not ca.depends_on(slopes, column(arguments))  # As in a mass flow, unlike u |u|.
    if node.is_op(ca.OP_FABS) or are_unknowns:
        return True
    # A distance between states seldom reaches zero, so it is smooth as it stands.
    is_on_path = form.rates.numel() > 0
    is_steered = bool(form.unknowns) and ca.depends_on(node, form.symbols)
    return bool(slopes[0].is_constant()) and (is_steered or not is_on_path)


def _cost_like(form: Formulation) -> ca.SX:
    """The cost, and the integrands that the user wrote."""
    rates = entries(form.rates)
    return column([form.cost, *rates[len(rates) - form.integral_count :]])


def _mapped(guess: Guess | None, change: Callable[[Array], Array]) -> Guess | None:
    return None if guess is None else lambda fraction: change(guess(fraction))


def _parts_of(form: Formulation, old: Variable) -> tuple[ca.SX, ca.SX]:
    """New unknowns for the positive and the negative part of one."""
    low, high = old.bounds.low, old.bounds.high
    plus = form.add(
        f"{old.name}+",
        Range(ca.fmax(low, 0), ca.fmax(high, 0)),
        _mapped(old.guess, lambda value: np.maximum(value, 0)),
        old.scale,
    )
    minus = form.add(
        f"{old.name}-",
        Range(ca.fmax(-high, 0), ca.fmax(-low, 0)),
        _mapped(old.guess, lambda value: np.maximum(-value, 0)),
        old.scale,
    )
    return plus, minus


def _split_sign(form: Formulation, node: ca.SX) -> None:
    argument = node.dep(0)
    if _are_unknowns(form, [argument]):
        plus, minus = _parts_of(form, form.unknowns[form.position(argument) or 0])
        form.rewrite(lambda equations: replace_nodes(equations, (node, plus + minus)))
        form.substitute(argument, plus - minus)
        argument = plus - minus
    else:
        name = f"abs{len(form.derived) + 1}"
        can_jump = bool(form.unknowns) and ca.depends_on(argument, form.symbols)
        plus, minus = (form.add(name + sign, NON_NEGATIVE, can_jump=can_jump) for sign in "+-")
        form.rewrite(lambda equations: replace_nodes(equations, (node, plus + minus)))
        form.rows.append(Constraint(f"parts of {name}", argument - plus + minus, ZERO))
    form.derived.append((column([plus, minus]), column([argument, -argument])))


def _split_length(form: Formulation, node: ca.SX) -> None:
    arguments = _arguments(node)
    vector = column(arguments)
    are_unknowns = _are_unknowns(form, arguments)
    old = [form.unknowns[form.position(a) or 0] for a in arguments] if are_unknowns else []
    name = old[0].name.partition("[")[0] if old else f"norm{len(form.derived) + 1}"
    guesses = [item.guess for item in old if item.guess is not None]

    def guessed(fraction: float) -> Array:
        return np.concatenate([guess(fraction) for guess in guesses])

    guess = guessed if old and len(guesses) == len(old) else None
    length = form.add(
        f"|{name}|",
        NON_NEGATIVE,
        _mapped(guess, lambda value: np.array([np.linalg.norm(value)])),
        old[0].scale if old else None,
    )
    direction = column(
        form.add(
            f"direction of {name}[{i}]",
            Range.free(1),
            _mapped(guess, lambda v, i=i: v[i : i + 1] / (np.linalg.norm(v) or 1.0)),  # type: ignore[misc]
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
