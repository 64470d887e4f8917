"""The rewritings that make a formulation smooth, in their order. Two are made here:

    max(a, b) ≤ c  →  a ≤ c and b ≤ c
    f(w) →  f(0) + w (f(1) − f(0))    for a binary w, relaxed to [0, 1]

The second is the outer convexification.

Reference:
    Sager, "Numerical Methods for Mixed-Integer Optimal Control Problems", 2005.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import (
    column,
    dependence,
    enters_linearly,
    nodes_of,
    replace_nodes,
    symbols_in,
)
from transcription.standard.branches import KINKS, argument_of, branch_of, branching_nodes, sign_of
from transcription.standard.formulation import Formulation
from transcription.standard.guarded_norms import with_guarded_norms
from transcription.standard.jumps import settle_control_jumps
from transcription.standard.kink_parts import are_own_unknowns, split_kinks, split_shared_kinks
from transcription.standard.piecewise import controls_to_split, split_at_moving_kinks, split_control
from transcription.statement.declarations import Constraint, Range, Variable

# A constraint with kinks on its small side becomes at most this many smooth ones.
MOST_ROWS = 32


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
            form.rewrite(partial(_blended, item.symbol))


def _blended(w: ca.SX, equations: ca.SX) -> ca.SX:
    off, on = (ca.substitute(equations, w, ca.SX(level)) for level in (0, 1))
    return off + w * (on - off)


def smooth_kinks(form: Formulation) -> None:
    """Remove the kinks and jumps in the unknowns, and the convex kinks in the cost and the rows."""
    is_on_path = form.rates.numel() > 0
    # Those of time and the states alone are no concern until the cost's kinks are split.
    nodes = branching_nodes(form.equations)
    steered = dependence(column(map(argument_of, nodes)), form.symbols).any(axis=1)
    form.limit_unknowns()
    if nodes := [nodes[k] for k in np.flatnonzero(steered)]:
        form.rewrite(ca.cse)
        held = symbols_in(column(argument_of(n) for n in nodes if not n.is_op(ca.OP_FABS)))
        for item in form.unknowns:
            if item.domain == "binary" and item.symbol.element_hash() in held:
                form.rewrite(partial(_blended, item.symbol))
        if is_on_path:
            settle_control_jumps(form, are_shared=True)
            split_at_moving_kinks(form)
    _expand_rows(form)
    if is_on_path and (controls := controls_to_split(form, bool(nodes))):
        split_shared_kinks(form, column(item.symbol for item in controls))
        for control in controls:
            split_control(form, control)
    if is_on_path and nodes:
        settle_control_jumps(form, are_shared=False)
    split_kinks(form)
    form.rewrite(with_guarded_norms)


def _expand_rows(form: Formulation) -> None:
    """An inequality that a kink can only tighten holds on both branches."""
    kinks = nodes_of(column(row.expression for row in form.rows), KINKS)
    if not kinks:
        return
    rows = []
    for row, sense in zip(form.rows, form.senses[1 + form.rates.numel() :], strict=True):
        found = _branches_of_row(form, row.expression, sense) if sense else [row.expression]
        rows += [replace(row, expression=expression) for expression in found]
    form.rows, form.unknowns = move_simple_rows_to_bounds(rows, form.unknowns)


def _branches_of_row(form: Formulation, expression: ca.SX, sense: float) -> list[ca.SX]:
    kinks = nodes_of(expression, KINKS)
    if all(node.is_op(ca.OP_FABS) and are_own_unknowns(form, [node.dep(0)]) for node in kinks):
        return [expression]  # Their parts keep a 1-norm to one row.
    pending, done = [expression], []
    while pending:
        row = pending.pop()
        nodes = (n for n in nodes_of(row, KINKS)[::-1] if _only_tightens(form, sense * row, n))
        if (node := next(nodes, None)) is None:
            done.append(row)
        else:
            pending += [replace_nodes(row, branch_of(node, side)) for side in (-1, 1)]
        if len(pending) + len(done) > MOST_ROWS:
            return [expression]
    return done


def _only_tightens(form: Formulation, row: ca.SX, node: ca.SX) -> bool:
    """Whether the row, which has an upper limit, is the greater of its two branches."""
    if not form.ranges.varying_in(node):
        return False
    value = ca.SX.sym("value")
    slope = sign_of(node) * ca.jacobian(replace_nodes(row, (node, value)), value)
    if ca.depends_on(slope, value):
        return False
    return bool((form.ranges.for_any_data().sample(slope)[0] > 0).all())
