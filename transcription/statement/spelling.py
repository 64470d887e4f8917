"""An expression spelled as Python, to show in a message what a user typed."""

from __future__ import annotations

import re
from collections.abc import Callable

import casadi as ca

from transcription.notation.operations import NAMES
from transcription.numerics.symbolic import entries

# Deeper parts are left out until the text is about this short.
WIDTH, DEEPEST = 100, 12
_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)
_INFIX = {
    ca.OP_AND: (" and ", -1),
    ca.OP_OR: (" or ", -1),
    ca.OP_LE: (" <= ", _COMPARISON),
    ca.OP_LT: (" < ", _COMPARISON),
    ca.OP_EQ: (" == ", _COMPARISON),
    ca.OP_NE: (" != ", _COMPARISON),
    ca.OP_ADD: (" + ", _SUM),
    ca.OP_SUB: (" - ", _SUM),
    ca.OP_MUL: ("*", _PRODUCT),
    ca.OP_DIV: ("/", _PRODUCT),
    ca.OP_POW: ("**", _POWER),
    ca.OP_CONSTPOW: ("**", _POWER),
}
_FORMS = {
    ca.OP_NEG: ("-{}", _SIGN),
    ca.OP_SQ: ("{}**2", _POWER),
    ca.OP_TWICE: ("2*{}", _PRODUCT),
    ca.OP_INV: ("1/{}", _PRODUCT),
}
_FUNCTIONS = NAMES | {ca.OP_FABS: "abs", ca.OP_IF_ELSE_ZERO: "if_else"}


def spelled(vector: ca.SX, is_data: Callable[[ca.SX], bool], vectors: set[str]) -> str:
    """``vectors`` are the names that have components. A limit goes on the right, as people type."""

    def operand(node: ca.SX, depth: int, least: int) -> str:
        text, rank = written(node, depth)
        return text if rank >= least else f"({text})"

    def written(node: ca.SX, depth: int) -> tuple[str, int]:
        if node.is_constant():
            return f"{float(node):.10g}", _SIGN if float(node) < 0 else _ATOM
        if node.is_symbolic():
            parts = re.fullmatch(r"(.*)_(\d+)", node.name())
            return f"{parts[1]}[{parts[2]}]" if parts and parts[
                1
            ] in vectors else node.name(), _ATOM
        if not depth:
            return "...", _ATOM
        call = node.dep(0) if node.is_output() else node
        operation, inner = call.op(), [call.dep(i) for i in range(call.n_dep())]
        if operation in _FORMS:
            form, rank = _FORMS[operation]
            return form.format(operand(inner[0], depth - 1, rank + 1)), rank
        if operation not in _INFIX:
            name = call.which_function().name() if call.is_call() else _FUNCTIONS[operation]
            return f"{name}({', '.join(written(x, depth - 1)[0] for x in inner)})", _ATOM
        (sign, rank), (left, right) = _INFIX[operation], inner
        if rank == _COMPARISON and is_data(left):
            sign, left, right = sign.replace("<", ">"), right, left
        first = operand(left, depth - 1, rank + (rank in (_COMPARISON, _POWER)))
        return first + sign + operand(right, depth - 1, rank + 1), rank

    nodes, text = entries(vector), ""
    for depth in range(1, DEEPEST):
        deeper = ", ".join(
            [written(node, depth)[0] for node in nodes[:3]] + ["..."] * bool(nodes[3:])
        )
        if deeper == text or (text and len(deeper) > WIDTH):
            break
        text = deeper
    return text
