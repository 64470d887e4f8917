"""What all collocation schemes share: the dynamics hold at the nodes of a quadrature rule.

With h the width of an interval and w the weights, node i adds h w_i L(x_i, u_i, t_i) to the cost,
and gives the increment h w_i f(x_i, u_i, t_i) to the rows of its `Rule`.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.block import Block
from transcription.numerics.symbolic import Array, Indices, column
from transcription.schemes.scheme import Rule, Scheme
from transcription.standard.model import System


class Collocation(Scheme):
    def block(self, system: System) -> Block:
        def build() -> Block:
            states, controls, time, parameters, data = system.arguments
            step = ca.SX.sym("step")
            inputs = column([states, controls, time, step, parameters])
            return Block(inputs, data, step * system.running_cost, step * system.rates, time)

        return system.cached("collocation", build)


def collocation_rule(
    points: Array, node_points: Indices, differences: Array, mixing: Array
) -> Rule:
    """Each call gives the rate at one node, times that node's share of the interval."""
    weights = polynomials.weights(points[node_points])
    at_its_node = np.eye(len(node_points))[:, None, :]
    return Rule(points, node_points, differences, mixing, node_points, weights, at_its_node)
