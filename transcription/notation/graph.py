"""CasADi expressions as a list of distinct steps, each after those that it uses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca

# Beside CasADi's own operations.
IF_ELSE = -100


class Step(NamedTuple):
    operation: int
    operands: tuple[int, ...]
    detail: Any = None
    """A constant's value; a symbol's identity; or a call's function, by its key, and output."""


class Graph:
    """What was typed twice is one step. A symbol has the operands that ``arguments`` gives it."""

    def __init__(self, roots: Sequence[ca.SX], arguments: Mapping[int, Sequence[ca.SX]]) -> None:
        self.steps: list[Step] = []
        self.functions: dict[int, ca.Function] = {}
        self._arguments = arguments
        self._places: dict[Step, int] = {}
        self._seen: dict[int, tuple[int, ca.SX]] = {}
        self.roots = [self._walk(root) for root in roots]
        self.uses = Counter([*self.roots, *(k for step in self.steps for k in step.operands)])

    def _walk(self, root: ca.SX) -> int:
        """With a stack of its own, since a graph may be deeper than Python's."""
        pending: list[tuple[ca.SX, Step | None, Sequence[ca.SX]]] = [(root, None, ())]
        while pending:
            node, step, operands = pending.pop()
            if step is not None:
                step = step._replace(operands=tuple(map(self._place_of, operands)))
                if step not in self._places:
                    self._places[step] = len(self.steps)
                    self.steps.append(step)
                # The node is kept, so that CasADi cannot give its identity to another.
                self._seen[node.element_hash()] = self._places[step], node
            elif node.element_hash() not in self._seen:
                step, operands = self._opened(node)
                pending += [(node, step, operands), *((x, None, ()) for x in operands[::-1])]
        return self._place_of(root)

    def _place_of(self, node: ca.SX) -> int:
        return self._seen[node.element_hash()][0]

    def _opened(self, node: ca.SX) -> tuple[Step, Sequence[ca.SX]]:
        if node.is_constant():
            return Step(ca.OP_CONST, (), float(node)), ()
        if node.is_symbolic():
            key = node.element_hash()
            return Step(ca.OP_PARAMETER, (), key), self._arguments.get(key, ())
        if node.is_output():
            call = node.dep(0)
            function = call.which_function()
            self.functions[hash(function)] = function
            return Step(ca.OP_CALL, (), (hash(function), node.which_output())), _operands(call)
        operands = _operands(node)
        if node.is_op(ca.OP_ADD) and all(x.is_op(ca.OP_IF_ELSE_ZERO) for x in operands):
            for (test, value), (other, otherwise) in (
                map(_operands, operands),
                map(_operands, operands[::-1]),
            ):
                if other.is_op(ca.OP_NOT) and ca.is_equal(other.dep(0), test):
                    return Step(IF_ELSE, ()), (test, value, otherwise)
        return Step(node.op(), ()), operands


def _operands(node: ca.SX) -> list[ca.SX]:
    return [node.dep(i) for i in range(node.n_dep())]
