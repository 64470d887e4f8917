"""Small tools for reading and evaluating CasADi expression graphs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def column(parts: Iterable[Any]) -> ca.SX:
    """Stack scalars and vectors into one dense column, which may be empty."""
    parts = list(parts)
    if len(parts) == 1 and type(parts[0]) is ca.SX and parts[0].is_column():
        return dense(parts[0])
    return dense(ca.vertcat(ca.SX(0, 1), *parts)) if parts else ca.SX(0, 1)


def dense(matrix: ca.SX) -> ca.SX:
    """Each call of a CasADi function costs ten times as much as a call of a method."""
    return matrix if matrix.is_dense() else ca.densify(matrix)


def entries(vector: ca.SX) -> list[ca.SX]:
    return list(dense(vector).nonzeros())


def identities(vector: ca.SX) -> list[int]:
    """A key for each entry's node in the graph, valid while that node lives."""
    return [entry.element_hash() for entry in entries(vector)]


def symbols_in(expression: ca.SX) -> set[int]:
    return {symbol.element_hash() for symbol in ca.symvar(expression)}


def dependence(expression: ca.SX, symbols: ca.SX) -> Mask:
    """Entry [i, j] says whether row i of the expression involves symbol j."""
    pattern = np.zeros((expression.numel(), symbols.numel()), dtype=bool)
    if pattern.size:
        rows, columns = ca.jacobian_sparsity(expression, symbols).get_triplet()
        pattern[rows, columns] = True
    return pattern


def enters_linearly(expression: ca.SX, symbols: ca.SX) -> bool:
    return not ca.depends_on(ca.jacobian(expression, symbols), symbols)


def nodes_of(expression: ca.SX, operations: Sequence[int]) -> list[ca.SX]:
    """The nodes of a graph that apply one of the operations, innermost first."""
    function = ca.Function("graph", [column(ca.symvar(expression))], [expression])
    wanted, operation = set(operations), function.instruction_id
    hits = [k for k in range(function.n_instructions()) if operation(k) in wanted]
    nodes = function.instructions_sx() if hits else []
    return [nodes[k] for k in hits]


Program: TypeAlias = tuple[list[tuple[int, list[int], list[int], float]], list[int]]


def program_of(function: ca.Function) -> Program:
    """An SX function's instructions as plain Python data, and the sizes of its outputs."""
    steps = []
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        constant = function.instruction_constant(k) if operation == ca.OP_CONST else 0.0
        steps.append(
            (operation, function.instruction_input(k), function.instruction_output(k), constant)
        )
    return steps, [function.nnz_out(i) for i in range(function.n_out())]


def run_program(
    program: Program,
    arguments: Sequence[Sequence[Any]],
    apply: Callable[[int, int, list[Any]], Any],
) -> list[list[Any]]:
    """Interpret a program, with ``apply(step, operation, operands)`` as its arithmetic."""
    steps, sizes = program
    results: list[list[Any]] = [[0.0] * size for size in sizes]
    work: dict[int, Any] = {}
    for k, (operation, sources, targets, constant) in enumerate(steps):
        if operation == ca.OP_CONST:
            work[targets[0]] = constant
        elif operation == ca.OP_INPUT:
            work[targets[0]] = arguments[sources[0]][sources[1]]
        elif operation == ca.OP_OUTPUT:
            results[targets[0]][targets[1]] = work[sources[0]]
        else:
            work[targets[0]] = apply(k, operation, [work[source] for source in sources])
    return results


def contains(expression: ca.SX, node: ca.SX) -> bool:
    """Whether the node is part of the expression's graph."""
    return bool(ca.n_nodes(ca.vertcat(expression, node)) == ca.n_nodes(expression))


def replace_nodes(expression: ca.SX, *replacements: tuple[ca.SX, ca.SX]) -> ca.SX:
    """Rebuild a graph with inner nodes replaced; ``casadi.substitute`` only replaces leaves.

    Only what lies above a replaced node is built anew, so all other nodes keep their identity. The
    value of a call, such as a lookup table's, is a node that may be replaced like any other.
    """
    rows, new = entries(expression), {old.element_hash(): ca.SX(to) for old, to in replacements}
    # Only a row that shares a symbol with a node can hold it.
    shared = column(ca.symvar(column(old for old, _ in replacements)))
    touched = np.flatnonzero(dependence(expression, shared).any(axis=1))
    part = column(rows[i] for i in touched)
    leaves = ca.symvar(part)
    function = ca.Function("graph", [column(leaves)], [part])
    changed: dict[int, ca.SX | None] = {}
    for k, node in enumerate(entries(function.instructions_sx())):
        operation, sources = function.instruction_id(k), function.instruction_input(k)
        targets = function.instruction_output(k)
        if operation == ca.OP_OUTPUT:
            if (row := changed[sources[0]]) is not None:
                rows[touched[targets[1]]] = row
        elif operation == ca.OP_INPUT:
            changed[targets[0]] = new.get(leaves[sources[1]].element_hash())
        else:
            operands = [] if operation == ca.OP_CONST else [changed[i] for i in sources]
            built = _rebuilt(node, operands) if any(x is not None for x in operands) else None
            for j, target in enumerate(targets):
                if target >= 0:  # A call's unused outputs have no place.
                    old = node.get_output(j) if operation == ca.OP_CALL else node
                    changed[target] = new.get(old.element_hash(), built[j] if built else None)
    return column(rows)


def _rebuilt(node: ca.SX, operands: Sequence[ca.SX | None]) -> list[ca.SX]:
    """The values of a node's operation on other operands, where None keeps the node's."""
    values = [node.dep(i) if x is None else x for i, x in enumerate(operands)]
    if not node.is_call():
        return [(ca.SX.unary if len(values) == 1 else ca.SX.binary)(node.op(), *values)]
    function, rest = node.which_function(), iter(values)
    arguments = [
        ca.SX(function.sparsity_in(i), column(next(rest) for _ in range(function.nnz_in(i))))
        for i in range(function.n_in())
    ]
    return [entry for result in function.call(arguments) for entry in result.nonzeros()]


def substitute_in_turn(
    expression: ca.SX, symbols: Sequence[ca.SX], meanings: Sequence[ca.SX]
) -> ca.SX:
    """Each meaning may hold the symbols before it. ``substitute_inplace`` crashes on a table."""
    for symbol, meaning in zip(symbols[::-1], meanings[::-1], strict=True):
        expression = ca.substitute(expression, symbol, meaning)
    return expression


class Buffered:
    """A function that reads and writes the same arrays at each call, ten times faster than DM."""

    def __init__(self, function: ca.Function) -> None:
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._buffer, self.evaluate = function.buffer()
        for arrays, bind in (
            (self.inputs, self._buffer.set_arg),
            (self.outputs, self._buffer.set_res),
        ):
            for i, array in enumerate(arrays):
                if array.size:
                    bind(i, memoryview(array))  # type: ignore[arg-type]


class Batch:
    """A function of columns, evaluated for many rows of NumPy arrays at once."""

    # Arrays are kept for so many numbers of rows, unless they hold more numbers than this.
    _MOST_KEPT, _LONGEST_KEPT = 8, 20_000

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self.function = ca.Function("batch", list(inputs), [dense(out) for out in outputs])
        self._kept: dict[tuple[int, tuple[bool, ...]], Buffered] = {}
        self._shapes = [out.shape for out in outputs]

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        """Each argument is (count, width) or (width,); a matrix output is (count, rows, cols)."""
        arrays = [np.asarray(argument, dtype=float) for argument in arguments]
        count = max([len(array) for array in arrays if array.ndim == 2], default=1)
        if not count:
            return [np.zeros((0, *shape)) for shape in self._shapes]
        is_shared = tuple(array.ndim < 2 for array in arrays)
        mapped = self._kept.get((count, is_shared)) or self._mapped(count, is_shared)
        for flat, array in zip(mapped.inputs, arrays, strict=True):
            (flat if array.ndim < 2 else flat.reshape(count, -1))[:] = array
        mapped.evaluate()
        return [
            flat.copy().reshape(count, cols, rows).transpose(0, 2, 1)
            for flat, (rows, cols) in zip(mapped.outputs, self._shapes, strict=True)
        ]

    def _mapped(self, count: int, is_shared: tuple[bool, ...]) -> Buffered:
        """What all rows share is not repeated. In a cluster it grows with the number of phases."""
        mapped = Buffered(self.function.map(count, list(is_shared)) if count > 1 else self.function)
        if sum(flat.size for flat in (*mapped.inputs, *mapped.outputs)) <= self._LONGEST_KEPT:
            if len(self._kept) >= self._MOST_KEPT:
                self._kept.clear()
            self._kept[count, is_shared] = mapped
        return mapped

    def columns(self, *arguments: ArrayLike) -> list[Array]:
        """As a call, for outputs that are all columns: each result is (count, rows)."""
        return [out.reshape(len(out), out[:1].size) for out in self(*arguments)]

    def once(self, *arguments: ArrayLike) -> list[Array]:
        """The outputs, as vectors, at a single point."""
        return [out[0] for out in self.columns(*arguments)]
