"""A small function that the NLP calls many times.

For a cost term c(v) and outputs g(v), it gives ∇c, ∂g/∂v and the Hessian of σ c + w·g, each by
algorithmic differentiation, once for all calls and all meshes.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Indices, column, dense, entries, identities, symbols_in


class Block:
    """A term of the cost and some outputs, with exact sparse derivatives in the inputs.

    Inputs and data that the expressions do not use are dropped. A long function of ``time`` alone,
    such as a series, is differentiated forwards. A backward sweep would pass through all of it
    again for every other input.
    """

    def __init__(
        self, inputs: ca.SX, data: ca.SX, cost: ca.SX, outputs: ca.SX, time: ca.SX | None = None
    ) -> None:
        self._cost, self._outputs = dense(cost), dense(outputs)
        used = symbols_in(column([cost, outputs]))
        self.used_inputs = np.array([key in used for key in identities(inputs)], dtype=bool)
        self.used_data = np.flatnonzero([key in used for key in identities(data)])
        self._inputs = column(s for s in entries(inputs) if s.element_hash() in used)
        self._unknowns = self._curved = self._inputs
        self._data = column(s for s in entries(data) if s.element_hash() in used)
        self.input_count: int = self._inputs.numel()
        self.output_count: int = outputs.numel()
        self.has_cost = not cost.is_zero()
        keys = [] if time is None else identities(time)
        self._is_time = np.isin(identities(self._inputs), keys)

    def without(self, constants: Indices, keeps_slopes: bool = False) -> Block:
        """The same block, with no derivatives in some inputs, or only their first ones."""
        block = copy(self)
        for name in ("hessian",) if keeps_slopes else ("gradient", "jacobian", "hessian"):
            vars(block).pop(name, None)
        is_constant = np.isin(np.flatnonzero(self.used_inputs), constants)
        pairs = zip(entries(self._inputs), is_constant, strict=True)
        block._curved = column(ca.SX.sym("unused") if skip else symbol for symbol, skip in pairs)
        block._unknowns = self._unknowns if keeps_slopes else block._curved
        return block

    def _function(self, name: str, result: ca.SX, *more: ca.SX) -> ca.Function:
        return ca.Function(name, [self._inputs, self._data, *more], [result])

    @cached_property
    def cost(self) -> ca.Function:
        return self._function("cost", self._cost)

    @cached_property
    def outputs(self) -> ca.Function:
        return self._function("outputs", self._outputs)

    @cached_property
    def gradient(self) -> ca.Function:
        return self._function("gradient", ca.densify(ca.gradient(self._cost, self._unknowns)))

    @cached_property
    def jacobian(self) -> tuple[ca.Function, ca.Sparsity]:
        """A function for the non-zeros, and where they stand."""
        times, others, order = self._split(self._unknowns)
        slopes = [_forward(self._outputs, time) for time in entries(times)]
        matrix = ca.horzcat(*slopes, ca.jacobian(self._outputs, others))[:, order]
        return self._function("jacobian", _nonzeros(matrix)), matrix.sparsity()

    @cached_property
    def hessian(self) -> tuple[ca.Function, ca.Sparsity]:
        """The same for the Hessian of the weighted cost plus the weighted outputs."""
        weight, weights = ca.SX.sym("weight"), ca.SX.sym("weights", self.output_count)
        total = weight * self._cost + ca.dot(weights, self._outputs)
        times, others, order = self._split(self._curved)
        matrix, gradient = ca.hessian(total, others)
        if times.numel():
            slopes = ca.vertcat(*(_forward(total, time) for time in entries(times)), gradient)
            edge = ca.horzcat(*(_forward(slopes, time) for time in entries(times)))
            side = edge[times.numel() :, :]
            matrix = ca.horzcat(edge, ca.vertcat(side.T, matrix))[order, order]
        return self._function("hessian", _nonzeros(matrix), weight, weights), matrix.sparsity()

    def _split(self, symbols: ca.SX) -> tuple[ca.SX, ca.SX, list[int]]:
        """The unknowns in two parts, with the order that puts them back."""
        unknowns, places = entries(symbols), np.argsort(~self._is_time, kind="stable")
        parts = np.split(places, [self._is_time.sum()])
        times, others = (column(unknowns[k] for k in part) for part in parts)
        return times, others, np.argsort(places).tolist()


def _forward(expression: ca.SX, symbol: ca.SX) -> ca.SX:
    return ca.jacobian(expression, symbol, {"allow_reverse": False})


def _nonzeros(matrix: ca.SX) -> ca.SX:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))
