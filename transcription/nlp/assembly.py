"""Collects variables, rows and block calls into one scaled NLP.

Every transcription has the same form. With v the variables in the user's units,

    cost = sum of the blocks' costs at C v,        rows = A v + B (the blocks' outputs at C v),

where A, B and C are constant sparse matrices. Derivatives follow from the blocks' own by
sparse products, so nothing is differentiated again when the mesh or the scales change.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from transcription.numerics.block import Block
from transcription.numerics.symbolic import Array, Buffered, Indices


@dataclass(frozen=True, eq=False)
class Family:
    """Variables or rows that belong together, for naming them in an exported model."""

    phase: str | None
    name: str
    indices: Indices
    labels: list[str] | None = None
    """Names for the last axis."""


@dataclass(frozen=True, eq=False)
class Calls:
    """``count`` calls of a block. Each row of ``inputs`` and ``outputs`` holds one call's slots."""

    block: Block
    inputs: Indices
    """-1 stands for an input that the block does not use."""
    outputs: Indices
    input_slots: slice
    output_slots: slice

    @property
    def count(self) -> int:
        return len(self.inputs)


class _Triplets:
    def __init__(self) -> None:
        self._parts: list[list[Any]] = [[np.zeros(0, int), np.zeros(0, int), np.zeros(0)]]

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        shape = np.broadcast(rows, columns, values).shape
        self._parts.append([np.full(shape, part).ravel() for part in (rows, columns, values)])

    def matrix(self, row_factors: Array, column_factors: Array) -> sparse.csc_array:
        rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        keep = (rows >= 0) & (values != 0)
        rows, columns = rows[keep], columns[keep]
        values = values[keep] * row_factors[rows] * column_factors[columns]
        shape = len(row_factors), len(column_factors)
        matrix = sparse.csc_array((values, (rows, columns)), shape=shape)
        matrix.sum_duplicates()  # SciPy 1.13 does not do it unasked.
        return matrix


class Assembly:
    """``linear``, ``collect`` and ``feed`` take the entries of A, B and C, with broadcasting."""

    def __init__(self) -> None:
        self.linear, self.collect, self.feed = _Triplets(), _Triplets(), _Triplets()
        self.variable_families: list[Family] = []
        self.row_families: list[Family] = []
        self.calls: list[Calls] = []
        self.scales: list[Array] = []
        self.offsets: list[Array] = []
        self.row_scales: list[Array] = [np.zeros(0)]
        self.variable_count = self.row_count = self.input_count = self.output_count = 0

    def variables(
        self,
        phase: str | None,
        name: str,
        shape: tuple[int, ...],
        scale: ArrayLike,
        offset: ArrayLike = 0.0,
        labels: list[str] | None = None,
    ) -> Indices:
        indices = self.variable_count + np.arange(np.prod(shape), dtype=np.intp).reshape(shape)
        self.variable_count += indices.size
        self.scales.append(np.broadcast_to(np.asarray(scale, dtype=float), shape).ravel())
        self.offsets.append(np.broadcast_to(np.asarray(offset, dtype=float), shape).ravel())
        self.variable_families.append(Family(phase, name, indices, labels))
        return indices

    def rows(
        self,
        phase: str | None,
        name: str,
        shape: tuple[int, ...],
        scale: ArrayLike,
        labels: list[str] | None = None,
    ) -> Indices:
        indices = self.row_count + np.arange(np.prod(shape), dtype=np.intp).reshape(shape)
        self.row_count += indices.size
        self.row_scales.append(np.broadcast_to(np.asarray(scale, dtype=float), shape).ravel())
        self.row_families.append(Family(phase, name, indices, labels))
        return indices

    def call(self, block: Block, count: int) -> Calls:
        """Reserve the input and output slots for ``count`` calls of a block."""
        taken = slice(self.input_count, self.input_count + count * block.input_count)
        given = slice(self.output_count, self.output_count + count * block.output_count)
        self.input_count, self.output_count = taken.stop, given.stop
        inputs = np.full((count, len(block.used_inputs)), -1)
        inputs[:, block.used_inputs] = np.arange(taken.start, taken.stop).reshape(count, -1)
        outputs = np.arange(given.start, given.stop).reshape(count, block.output_count)
        self.calls.append(Calls(block, inputs, outputs, taken, given))
        return self.calls[-1]


class Nlp:
    """The assembled program in scaled variables z, where v = offset + scale z."""

    def __init__(self, assembly: Assembly, cost_scale: float, data_count: int) -> None:
        self.assembly, self.cost_scale, self.data_count = assembly, cost_scale, data_count
        self.scale, self.offset = np.concatenate(assembly.scales), np.concatenate(assembly.offsets)
        self.row_scale = np.concatenate(assembly.row_scales)
        self.linear = assembly.linear.matrix(1 / self.row_scale, self.scale)
        self.collect = assembly.collect.matrix(1 / self.row_scale, np.ones(assembly.output_count))
        self.feed = assembly.feed.matrix(np.ones(assembly.input_count), self.scale)
        self.linear_constant = self.linear @ (self.offset / self.scale)
        self.feed_constant = self.feed @ (self.offset / self.scale)
        self.solvers: dict[Any, Any] = {}
        """Where back ends keep what they have built for this program."""

    def cost(self, z: Array, data: Array) -> float:
        """In the user's units."""
        cost = self._cost
        cost.inputs[0][:], cost.inputs[1][:] = z, data
        cost.evaluate()
        return float(cost.outputs[0].sum()) * self.cost_scale

    @cached_property
    def _cost(self) -> Buffered:
        return Buffered(self.functions["cost"])

    def rows(self, z: Array, data: Array) -> Array:
        return np.asarray(self.functions["nlp"](z, data)[1].full().ravel())

    @cached_property
    def pattern(self) -> Indices:
        """The rows and columns of the Jacobian's non-zeros."""
        return np.array(self.functions["jac_g"].sparsity_out(1).get_triplet(), dtype=np.intp)

    @cached_property
    def functions(self) -> dict[str, ca.Function]:
        """The program and its derivatives, under the names that ``casadi.nlpsol`` uses."""
        z, data = ca.MX.sym("z", len(self.scale)), ca.MX.sym("data", self.data_count)
        cost_weight, weights = ca.MX.sym("cost_weight"), ca.MX.sym("weights", len(self.row_scale))
        linear, collect, feed = map(_constant, (self.linear, self.collect, self.feed))
        inputs = feed @ z + ca.DM(self.feed_constant.tolist())
        output_weights = collect.T @ weights
        costs, gradients, outputs, jacobians, hessians = [], [], [], [], []
        for calls in self.assembly.calls:
            block, count = calls.block, calls.count
            call_inputs = ca.reshape(inputs[calls.input_slots, 0], block.input_count, count)
            arguments = call_inputs, data[block.used_data.tolist(), 0]
            call_weights = ca.reshape(
                output_weights[calls.output_slots, 0], block.output_count, count
            )
            outputs.append(ca.vec(block.outputs.map(count)(*arguments)))
            jacobians.append(_along_diagonal(block.jacobian, count, *arguments))
            weighted = cost_weight / self.cost_scale, call_weights
            hessians.append(_along_diagonal(block.hessian, count, *arguments, *weighted))
            if block.has_cost:
                costs.append(ca.sum2(block.cost.map(count)(*arguments)))
                gradients.append(ca.vec(block.gradient.map(count)(*arguments)))
            else:
                gradients.append(ca.MX.zeros(block.input_count * count, 1))
        cost = sum(costs, ca.MX(0)) / self.cost_scale
        gradient = ca.densify(feed.T @ ca.vertcat(*gradients)) / self.cost_scale
        rows = ca.densify(
            linear @ z + collect @ ca.vertcat(*outputs) + ca.DM(self.linear_constant.tolist())
        )
        jacobian = linear + collect @ (ca.diagcat(*jacobians) @ feed)
        hessian = ca.triu(feed.T @ (ca.diagcat(*hessians) @ feed))
        # IPOPT asks for values and derivatives separately, so the derivatives leave the values out.
        return {
            "nlp": ca.Function("nlp", [z, data], [cost, rows], ["x", "p"], ["f", "g"]),
            "cost": ca.Function("cost", [z, data], [cost]),
            "grad_f": ca.Function("grad_f", [z, data], [ca.MX(1, 1), gradient]),
            "jac_g": ca.Function("jac_g", [z, data], [ca.MX(len(self.row_scale), 1), jacobian]),
            "hess_lag": ca.Function("hess_lag", [z, data, cost_weight, weights], [hessian]),
        }


def _constant(matrix: sparse.csc_array) -> ca.MX:
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.MX(ca.DM(pattern, matrix.data.tolist()) if matrix.nnz else ca.DM(pattern))


def _along_diagonal(
    derivative: tuple[ca.Function, ca.Sparsity], count: int, *inputs: ca.MX
) -> ca.MX:
    """The block-diagonal matrix of one derivative for each call."""
    nonzeros, pattern = derivative
    whole = ca.kron(ca.Sparsity.diag(count), pattern)
    if not pattern.nnz():
        return ca.MX(pattern.size1() * count, pattern.size2() * count)
    return ca.sparsity_cast(ca.densify(ca.vec(nonzeros.map(count)(*inputs))), whole)
