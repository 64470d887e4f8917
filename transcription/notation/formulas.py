"""CasADi expressions, tidied by SymPy and printed.

A graph shares its nodes, and written out in full it can grow without bound. So a part that is long,
or that is used twice and is not short, gets a name. SymPy sees only sums, products and powers. All
else is opaque to it: functions, so that it assumes nothing of them; decimals, so that they stay as
they were typed; and names, which reach it only as numbers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import casadi as ca
import sympy

from transcription.notation.graph import IF_ELSE, Graph, Step
from transcription.notation.labels import SLOT, Label, number_label
from transcription.notation.operations import ARITHMETIC, NAMES
from transcription.notation.printers import leaves_of, terms_of

# In symbols and functions: the longest part that is written twice, and the longest factor.
SHORT, LONG = 5, 12
# A part that is used so often is named however short it is.
OFTEN = 8

_ARITHMETIC: dict[int, Callable[..., Any]] = ARITHMETIC | {ca.OP_SQRT: sympy.sqrt}
_SUMS = (ca.OP_ADD, ca.OP_SUB)
_INFIX = {
    ca.OP_LT: ("<", "<"),
    ca.OP_LE: ("<=", r"\le"),
    ca.OP_EQ: ("==", "="),
    ca.OP_NE: ("!=", r"\ne"),
    ca.OP_AND: ("and", r"\land"),
    ca.OP_OR: ("or", r"\lor"),
}
_NAMES = NAMES | {
    ca.OP_FMIN: "min",
    ca.OP_FMAX: "max",
    IF_ELSE: "if_else",
}


class Formulas:
    """``labels`` names the symbols, by identity and in the order in which factors are written.

    A symbol with ``arguments`` is a function of them; or, if it has no label, stands for the one.
    """

    def __init__(
        self,
        labels: Mapping[int, Label],
        arguments: Mapping[int, Sequence[ca.SX]],
        fresh: Callable[[str], Label],
    ) -> None:
        self._arguments, self._fresh = arguments, fresh
        self._symbols = {key: f"s{k:07}" for k, key in enumerate(labels)}
        self._labels = {self._symbols[key]: label for key, label in labels.items()}
        self._keys: dict[Label, str] = {}
        self._tables: dict[int, tuple[ca.Function, Label]] = {}
        self._leaves: dict[Any, int] = {}
        self._count = 0

    def of(self, roots: Sequence[ca.SX]) -> tuple[list[list[Label]], dict[Label, list[Label]]]:
        """The terms of each expression, and of each part that got a name."""
        graph = Graph(roots, self._arguments)
        values: list[Any] = []
        named: dict[Any, Any] = {}
        for key, function in graph.functions.items():
            if key not in self._tables:
                self._tables[key] = function, self._fresh(function.name())

        def shortened(value: Any, most: int) -> Any:
            if leaves_of(value, self._leaves) <= most:
                return value
            factor, value = value.as_coeff_Mul()
            if value not in named:
                named[value] = sympy.Symbol(f"w{len(named):07}")
            return factor * named[value]

        for k, step in enumerate(graph.steps):
            operands = [values[i] for i in step.operands]
            if step.operation not in (*_SUMS, ca.OP_NEG):
                operands = [shortened(value, LONG) for value in operands]
            value = self._value(step, operands)
            most = SHORT if graph.uses[k] < OFTEN else 1
            values.append(shortened(value, most) if graph.uses[k] > 1 else value)
        results = [values[k] for k in graph.roots]
        parts = {symbol: value for value, symbol in named.items()}
        results, parts = self._pruned(results, parts)
        for symbol in parts:
            self._count += 1
            self._labels[symbol.name] = self._fresh(f"w{self._count}")
        return [terms_of(result, self._labels) for result in results], {
            self._labels[symbol.name]: terms_of(part, self._labels)
            for symbol, part in parts.items()
        }

    def _pruned(
        self, results: list[Any], parts: dict[Any, Any]
    ) -> tuple[list[Any], dict[Any, Any]]:
        """Once terms have merged, a name may be used only once, or never."""
        uses = dict.fromkeys(parts, 0)

        def count(expression: Any) -> None:
            for symbol in _symbols_in(expression):
                if symbol in uses:
                    uses[symbol] += 1

        for result in results:
            count(result)
        for symbol in reversed(parts):
            if uses[symbol]:
                count(parts[symbol])
        inlined: dict[Any, Any] = {}
        kept: dict[Any, Any] = {}
        for symbol in (symbol for symbol in parts if uses[symbol]):
            part = parts[symbol].xreplace(inlined)
            is_spare = uses[symbol] == 1 and leaves_of(part, self._leaves) <= 2 * SHORT
            (inlined if is_spare else kept)[symbol] = part
        return [result.xreplace(inlined) for result in results], kept

    def _value(self, step: Step, operands: list[Any]) -> Any:
        operation = step.operation
        if operation in _ARITHMETIC:
            return _ARITHMETIC[operation](*operands)
        if operation == ca.OP_CONST:
            return self._number(step.detail)
        if operation == ca.OP_PARAMETER:
            if step.detail not in self._symbols:
                return operands[0]
            name = self._symbols[step.detail]
            return sympy.Function(name)(*operands) if operands else sympy.Symbol(name)
        if operation == ca.OP_CALL:
            return self._called(step.detail[0], step.detail[1], operands)
        if operation == ca.OP_IF_ELSE_ZERO:
            operation, operands = IF_ELSE, [*operands, sympy.S.Zero]
        return self._applied(_label_of(operation, len(operands)), operands)

    def _applied(self, label: Label, operands: Sequence[Any]) -> Any:
        return sympy.Function(self._key(label, "f"))(*operands)

    def _key(self, label: Label, kind: str) -> str:
        key = self._keys.setdefault(label, f"{kind}{len(self._keys):07}")
        self._labels[key] = label
        return key

    def _number(self, value: float) -> Any:
        if value < 0:
            return -self._number(-value)
        if value <= 1e6:
            for unit in (sympy.S.One, sympy.pi):
                ratio = Fraction(value / float(unit)).limit_denominator(360)
                is_decimal = len(f"{value:.15g}") < 12 and value % 1 and value not in (0.5, 1.5)
                if math.isclose(ratio * float(unit), value, rel_tol=1e-15) and not is_decimal:
                    return sympy.Rational(ratio.numerator, ratio.denominator) * unit
        return sympy.Symbol(self._key(number_label(value), "n"))

    def _called(self, key: int, output: int, operands: list[Any]) -> Any:
        """A table, or any function that is not written out. CasADi's adjoint of one is Σ s·∂f."""
        function, label = self._tables[key]
        for base, name in self._tables.values():
            if function.name() == f"adj1_{base.name()}" and hash(base.reverse(1)) == key:
                count, size = base.nnz_in(), base.nnz_out()
                slope = Label("d", r"\partial")
                slope = slope if count == 1 else Label(f"d{output}", rf"\partial_{{{output}}}")
                total = sympy.S.Zero
                for i, seed in enumerate(operands[-size:]):
                    entry = name.component(i, size)
                    entry = Label(f"{slope.text}_{entry.text}", f"{slope.latex} {entry.latex}")
                    total += seed * self._applied(entry.applied(count), operands[:count])
                return total
        entry = label.component(output, function.nnz_out())
        return self._applied(entry.applied(len(operands)), operands)


def _symbols_in(expression: Any) -> Iterator[Any]:
    """Each as often as it is written."""
    return (part for part in sympy.preorder_traversal(expression) if part.is_Symbol)


def _label_of(operation: int, count: int) -> Label:
    if operation == ca.OP_FABS:
        return Label(f"abs({SLOT})", rf"\left|{SLOT}\right|")
    if operation in _INFIX:
        text, latex = _INFIX[operation]
        return Label(f"({SLOT} {text} {SLOT})", rf"\left({SLOT} {latex} {SLOT}\right)")
    name = _NAMES[operation]
    return Label(name, rf"\operatorname{{{name.replace('_', '')}}}").applied(count)
