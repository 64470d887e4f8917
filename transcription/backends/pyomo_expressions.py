"""A CasADi function, as Pyomo expressions."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable
from typing import Any

import casadi as ca
import pyomo.environ as pyo
from pyomo.core.expr import AbsExpression

from transcription.backends.pyomo_tables import Table
from transcription.errors import InputError
from transcription.notation.operations import ARITHMETIC
from transcription.numerics.symbolic import entries, program_of

_FUNCTIONS = (
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
    "floor",
    "ceil",
)


def _at_most(a: Any, b: Any) -> Any:
    """|a| ≤ 0 only guards a norm's derivative. It is left out: CasADi cannot read back a branch."""
    is_guard = isinstance(a, AbsExpression) and isinstance(b, float | int) and b == 0
    return 0.0 if is_guard else pyo.Expr_if(a <= b, 1, 0)


def _or_zero(test: Any, value: Any) -> Any:
    if isinstance(test, float | int):
        return value if test else 0.0
    return pyo.Expr_if(test >= 0.5, value, 0)


OPERATIONS: dict[int, Callable[..., Any]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(pyo, name) for name in _FUNCTIONS},
    **ARITHMETIC,
    ca.OP_FABS: abs,
    ca.OP_LOG1P: lambda a: pyo.log(1 + a),
    ca.OP_EXPM1: lambda a: pyo.exp(a) - 1,
    ca.OP_HYPOT: lambda a, b: pyo.sqrt(a**2 + b**2),
    ca.OP_ATAN2: lambda y, x: 2 * pyo.atan(y / (pyo.sqrt(x**2 + y**2) + x)),
    ca.OP_FMAX: lambda a, b: (a + b + abs(a - b)) / 2,
    ca.OP_FMIN: lambda a, b: (a + b - abs(a - b)) / 2,
    ca.OP_SIGN: lambda a: pyo.Expr_if(a >= 0, 1, -1),
    ca.OP_LT: lambda a, b: pyo.Expr_if(b <= a, 0, 1),
    ca.OP_LE: _at_most,
    ca.OP_EQ: lambda a, b: pyo.Expr_if(a == b, 1, 0),
    ca.OP_NE: lambda a, b: pyo.Expr_if(a == b, 0, 1),
    ca.OP_NOT: lambda a: 1 - a,
    ca.OP_AND: operator.mul,
    ca.OP_OR: lambda a, b: a + b - a * b,
    ca.OP_IF_ELSE_ZERO: _or_zero,
}


_ARITHMETIC = (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_NEG)


class Translation:
    """Pyomo writes expressions as trees, so what the graph shares gets a name in ``shared``."""

    def __init__(self, function: ca.Function, shared: Any) -> None:
        (self._steps, (self._size,)), self._shared = program_of(function), shared
        self._uses: Counter[int] = Counter()
        writer: dict[int, int] = {}
        for k, (operation, sources, targets, _) in enumerate(self._steps):
            self._uses.update(writer[source] for source in sources if operation != ca.OP_INPUT)
            if operation != ca.OP_OUTPUT:
                writer |= dict.fromkeys(targets, k)
        calls = [k for k, step in enumerate(self._steps) if step[0] == ca.OP_CALL]
        nodes = entries(function.instructions_sx()) if calls else []
        self._tables = {k: Table(nodes[k].which_function(), self._named) for k in calls}
        self.has_tables, self.has_read_numbers = bool(calls), False

    def __call__(
        self, inputs: list[Any], data: list[float], numbers: list[float | None] | None
    ) -> list[Any]:
        """``numbers`` are the inputs that a table may take as constants, and None for the rest."""
        known: dict[int, list[float | None]] = {}

        def evaluate(k: int, operation: int, operands: list[Any]) -> list[Any]:
            if operation == ca.OP_CALL:
                known[k] = operands
            if None in operands:
                return [None] * len(self._steps[k][2])
            if operation == ca.OP_CALL:
                return self._tables[k].numbers(operands)
            return [_folded(operation, operands)]

        def translate(k: int, operation: int, operands: list[Any]) -> list[Any]:
            if operation == ca.OP_CALL:
                pairs = list(zip(known[k], operands, strict=True))
                self.has_read_numbers |= any(n is not None and not _is_number(x) for n, x in pairs)
                values = self._tables[k]([x if n is None else n for n, x in pairs])
            else:
                values = [_applied(operation, operands)]
            return list(map(self._named, values)) if self._uses[k] > 1 else values

        if numbers is not None:
            self._run([numbers, data], evaluate)
        return self._run([inputs, data], translate)

    def _run(
        self, arguments: list[list[Any]], apply: Callable[[int, int, list[Any]], list[Any]]
    ) -> list[Any]:
        """As ``run_program``, but a step may have several values, as a table may."""
        results: list[Any] = [0.0] * self._size
        work: dict[int, Any] = {}
        for k, (operation, sources, targets, constant) in enumerate(self._steps):
            if operation == ca.OP_CONST:
                work[targets[0]] = constant
            elif operation == ca.OP_INPUT:
                work[targets[0]] = arguments[sources[0]][sources[1]]
            elif operation == ca.OP_OUTPUT:
                results[targets[1]] = work[sources[0]]
            else:
                values = apply(k, operation, [work[source] for source in sources])
                work.update(zip(targets, values, strict=True))
        return results

    def _named(self, value: Any) -> Any:
        if _is_number(value) or not value.is_expression_type():
            return value
        return self._shared.add(len(self._shared), value)


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int)


def _folded(operation: int, operands: list[float]) -> float:
    if operation in _ARITHMETIC:
        return float(OPERATIONS[operation](*operands))
    return float((ca.DM.unary if len(operands) == 1 else ca.DM.binary)(operation, *operands))


def _applied(operation: int, operands: list[Any]) -> Any:
    if all(map(_is_number, operands)):
        return _folded(operation, operands)
    if operation not in OPERATIONS:
        name = next(n for n in dir(ca) if n[:3] == "OP_" and getattr(ca, n) == operation)
        raise InputError(
            f"the problem uses {name[3:].lower()}, which Pyomo lacks; use solver='ipopt'"
        )
    return OPERATIONS[operation](*operands)
