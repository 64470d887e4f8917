"""The operations that have branches, and the stretches of one control on which none changes."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import (
    Array,
    Batch,
    nodes_of,
    replace_nodes,
    symbols_in,
)
from transcription.numerics.tables import bends_of
from transcription.standard.ranges import Ranges
from transcription.statement.declarations import Range

KINKS = (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN)
COMPARISONS = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE)
STAIRS = (ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER)
_TESTS = (ca.OP_NOT, ca.OP_IF_ELSE_ZERO)
_TRUTHS = (*COMPARISONS, ca.OP_NOT, ca.OP_AND, ca.OP_OR)
JUMPS = (*COMPARISONS, *STAIRS, *_TESTS, ca.OP_SIGN, ca.OP_COPYSIGN)
# Each piece adds a control to the problem.
MOST_PIECES = 40


def branching_nodes(expression: ca.SX) -> list[ca.SX]:
    """Innermost first. A test of a truth value only follows the comparison that made it."""
    return [
        node
        for node in nodes_of(expression, [*KINKS, *JUMPS, ca.OP_CALL])
        if not (node.op() in _TESTS and node.dep(0).op() in _TRUTHS)
        and not (node.is_call() and bends_of(node.which_function()) is None)
    ]


def argument_of(node: ca.SX) -> ca.SX:
    """What decides the branch: by its sign, its whole part, or its place in a table."""
    if node.op() in (ca.OP_FMOD, ca.OP_REMAINDER):
        return node.dep(0) / node.dep(1) + 0.5 * node.is_op(ca.OP_REMAINDER)
    if node.is_op(ca.OP_COPYSIGN):
        return node.dep(1)
    return node.dep(0) if node.n_dep() == 1 or node.op() in _TESTS else node.dep(0) - node.dep(1)


def sign_of(kink: ca.SX) -> int:
    """1 for a kink that is convex in its argument, and -1 for one that is concave."""
    return -1 if kink.is_op(ca.OP_FMIN) else 1


def branch_of(node: ca.SX, at: float) -> tuple[ca.SX, ca.SX]:
    """The node, and the smooth formula that it follows while its argument is near a value."""
    if node.is_call():
        table = node.which_function()
        value = float(table(at))
        slope = float(table.jacobian()(at, value))
        return node.get_output(0), value + slope * (node.dep(0) - at)
    a, b, sign = node.dep(0), node.dep(node.n_dep() - 1), float(np.sign(at))
    formulas = {
        ca.OP_FABS: sign * a,
        ca.OP_FMAX: a if at > 0 else b,
        ca.OP_FMIN: b if at > 0 else a,
        ca.OP_COPYSIGN: sign * ca.fabs(a),
        ca.OP_IF_ELSE_ZERO: b if at else ca.SX(0),
        ca.OP_FMOD: a - b * float(np.trunc(at)),
        ca.OP_REMAINDER: a - b * float(np.floor(at)),
    }
    if node.op() in formulas:
        return node, formulas[node.op()]
    if node.n_dep() == 1:
        return node, ca.SX.unary(node.op(), ca.SX(at))
    return node, ca.SX.binary(node.op(), ca.SX(at), ca.SX(0))


@dataclass(frozen=True, eq=False)
class Stretch:
    """Values of a control, and the formulas that hold on them."""

    limits: Range
    low: float
    high: float
    """The limits as numbers, at the declared values of the fixed parameters."""
    formulas: ca.SX

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.high - self.low))

    def at(self, shares: Array) -> Array:
        """Points inside, for shares between 0 and 1."""
        if self.is_finite:
            return self.low + (self.high - self.low) * shares
        if np.isfinite(self.low):
            return self.low + shares / (1 - shares)
        return self.high - (1 - shares) / shares if np.isfinite(self.high) else _line(shares)


def _line(shares: Array) -> Array:
    return np.asarray((shares - 0.5) / (shares * (1 - shares)))


def is_decided_by(node: ca.SX, control: ca.SX, ranges: Ranges) -> bool:
    """Whether the branch depends on this control and on no other unknown."""
    return symbols_in(argument_of(node)) - ranges.data == {control.element_hash()}


def stretches_of(
    formulas: ca.SX, control: ca.SX, limits: Range, ranges: Ranges
) -> list[Stretch] | None:
    """In rising order, cut wherever a branch changes. None if there are too many."""
    low, high = ranges.nominal(ca.vertcat(limits.low, limits.high))
    pending, done = [Stretch(limits, low, high, formulas)], []
    while pending:
        stretch = pending.pop()
        nodes = (n for n in branching_nodes(stretch.formulas) if is_decided_by(n, control, ranges))
        if (node := next(nodes, None)) is None:
            done.append(stretch)
        else:
            pending += _cut(stretch, node, control, ranges)[::-1]
        if len(pending) + len(done) > MOST_PIECES:
            return None
    return done


def _cut(stretch: Stretch, node: ca.SX, control: ca.SX, ranges: Ranges) -> list[Stretch]:
    argument = argument_of(node)
    symbols = ca.symvar(argument)
    data = ca.vertcat(ca.SX(0, 1), *(s for s in symbols if not ca.is_equal(s, control)))
    function = Batch([control], [ca.substitute(argument, data, ca.DM(ranges.nominal(data)))])
    grid = stretch.at(np.r_[1e-12, np.arange(1, 1024) / 1024, 1 - 1e-12])
    grid = np.unique(np.r_[grid, np.clip(0.0, grid[0], grid[-1])])
    values = function.columns(grid[:, None])[0][:, 0]
    slope, ends = ca.jacobian(argument, control), []
    for level in _levels(node, values):
        if ca.depends_on(slope, control):
            ends += [ca.SX(root) for root in _roots(function, level, grid, values)]
        elif not slope.is_zero():
            ends.append((level - ca.substitute(argument, control, ca.SX(0))) / slope)
    cuts = {float(ranges.nominal(end)[0]): end for end in ends}
    margin = 1e-13 * (stretch.high - stretch.low) if stretch.is_finite else 0.0
    inner = sorted(at for at in cuts if stretch.low + margin < at < stretch.high - margin)
    numbers, limits = [stretch.low, *inner, stretch.high], stretch.limits
    # Other values of the fixed parameters may push a cut out of the stretch.
    edges = [ca.fmin(ca.fmax(cuts[at], limits.low), limits.high) for at in inner]
    edges = [limits.low, *edges, limits.high]
    parts = []
    for k in range(len(inner) + 1):
        inside = Stretch(limits, numbers[k], numbers[k + 1], argument).at(np.array([0.382]))
        branch = branch_of(node, float(function.once(inside)[0][0]))
        formulas = replace_nodes(stretch.formulas, branch)
        parts.append(Stretch(Range(edges[k], edges[k + 1]), numbers[k], numbers[k + 1], formulas))
    return parts


def _levels(node: ca.SX, values: Array) -> list[float]:
    """The values of its argument at which a node changes its branch."""
    if node.is_call():
        return [float(knot) for knot in np.asarray(bends_of(node.which_function()))]
    if node.op() not in STAIRS:
        return [0.0]
    first, last = np.ceil(np.nanmin(values)), np.floor(np.nanmax(values))
    return [float(first + k) for k in range(int(min(last - first, MOST_PIECES)) + 1)]


def _roots(function: Batch, level: float, grid: Array, values: Array) -> list[float]:
    """By bisection, between the points of the grid where the sign changes."""
    signs = np.sign(values - level)
    brackets = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    left, right = grid[brackets], grid[brackets + 1]
    for _ in range(100 if brackets.size else 0):
        middle = (left + right) / 2
        is_left = np.sign(function.columns(middle[:, None])[0][:, 0] - level) == signs[brackets]
        left, right = np.where(is_left, middle, left), np.where(is_left, right, middle)
    return [*left.tolist(), *grid[1:-1][signs[1:-1] == 0].tolist()]
