"""A norm that is not rewritten keeps its value, and at zero takes the subgradient 0."""

from __future__ import annotations

import casadi as ca

from transcription.numerics.symbolic import (
    column,
    entries,
    nodes_of,
    replace_nodes,
    substitute_in_turn,
)


def with_guarded_norms(equations: ca.SX) -> ca.SX:
    """The root of a sum of squares has the derivative 0 / 0 at zero, unless it is skipped there."""
    norms = [node for node in nodes_of(equations, [ca.OP_SQRT]) if _is_square(node.dep(0))]
    if not norms:
        return equations
    holders = entries(ca.SX.sym("norm", len(norms)))
    stacked = column([equations, *(node.dep(0) for node in norms)])
    opened = entries(replace_nodes(stacked, *zip(norms, holders, strict=True)))
    count = equations.numel()
    squares = column(opened[count:])
    is_zero = ca.fabs(squares) <= 0
    roots = entries(ca.if_else(is_zero, 0, ca.sqrt(squares + is_zero)))
    return substitute_in_turn(column(opened[:count]), holders, roots)


def _is_square(expression: ca.SX) -> bool:
    """Whether it is a quadratic form, such as a weighted sum of squares, of whatever it holds."""
    pending = [expression]
    while pending:
        term = pending.pop()
        operands = [term.dep(i) for i in range(term.n_dep())]
        varying = [operand for operand in operands if not operand.is_constant()]
        if term.op() in (ca.OP_ADD, ca.OP_SUB):
            pending += operands
        elif term.op() in (ca.OP_DIV, ca.OP_TWICE):
            pending.append(operands[0])
        elif term.is_op(ca.OP_MUL) and len(varying) == 1:
            pending += varying
        elif term.op() not in (ca.OP_SQ, ca.OP_MUL):
            return False
    return True
