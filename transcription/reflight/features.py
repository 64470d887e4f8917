"""Jumps, pulses and narrow windows, which an integrator would step over unless it is stopped there.

An expression can change abruptly only where some *guard* g inside it comes near zero: the two sides
of a comparison, the argument of exp or tanh, a denominator, the distance from a table's knot.
Guards are smooth where the expression is not, so samples tell where they may vanish: between two
samples of opposite sign, or where

    min(|g_j|, |g_{j+1}|) ≤ |g_{j−1} − 2 g_j + g_{j+1}|,

which holds next to the tip of a parabola or of a V. Such a cell is sampled more finely, until g
changes by less than the width of its feature. The mesh is then cut there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import (
    Array,
    Batch,
    Indices,
    Mask,
    column,
    dependence,
    entries,
    nodes_of,
)
from transcription.numerics.tables import knots_of
from transcription.reflight.plan import PlanPiece
from transcription.standard.iterate import Trajectory
from transcription.statement.typed import StatedPhase

_COMPARISONS = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE)
_STAIRS = (ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER)
_JUMPS = (*_COMPARISONS, *_STAIRS, ca.OP_SIGN, ca.OP_COPYSIGN)
_KINKS = (ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_SQRT, ca.OP_HYPOT)
_POLES = (ca.OP_DIV, ca.OP_INV, ca.OP_CONSTPOW)
_RAMPS = (ca.OP_EXP, ca.OP_EXPM1, ca.OP_TANH, ca.OP_COSH, ca.OP_ERF, ca.OP_ATAN, ca.OP_POW)

_GRID = np.linspace(0, 1, 17)
# A guard without a width is followed to this share of its range, and a mesh edge to that of its
# interval.
_SHARP, _HAIR = 1e-11, 1e-9
# A table is followed to this share of the way from one knot to the next.
_SHARE_OF_ENTRY = 0.1
# Bounds on the work, for a guard that chatters about zero.
_MAX_DEPTH, _MAX_CELLS = 9, 2000


@dataclass(frozen=True, eq=False)
class Guards:
    evaluate: Batch
    """It takes the arguments of the phase."""
    widths: Array
    is_jump: Mask
    is_stair: Mask
    """It counts steps or knots, so every whole number is its zero."""

    def sides(self, values: Array) -> Array:
        """A number that changes where a guard passes a zero."""
        return np.where(self.is_stair, np.floor(values), np.sign(values))

    def may_vanish(self, values: Array, widths: Array) -> Mask:
        """From (rows, samples, guards): for each cell between two samples."""
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.abs(values - np.round(values) * self.is_stair)
            bends = np.abs(np.diff(values, 2, axis=1))
            bends = np.concatenate([bends[:, :1], bends, bends[:, -1:]], axis=1)
            bend = np.maximum(bends[:, :-1], bends[:, 1:])
            crosses = np.diff(self.sides(values), axis=1) != 0
            dips = np.minimum(gaps[:, :-1], gaps[:, 1:]) <= bend
            is_steep = np.abs(np.diff(values, axis=1)) > widths
        return np.asarray((crosses & is_steep) | (dips & (bend > widths)))


def guards_of(piece: PlanPiece) -> Guards | None:
    return piece.phase.cached("guards", lambda: _find_guards(piece.phase))


def _find_guards(phase: StatedPhase) -> Guards | None:
    equations = column([phase.rates, phase.integrands, phase.rows])
    found = {
        (guard.element_hash(), node.op()): guard
        for node in nodes_of(equations, [*_JUMPS, *_KINKS, *_POLES, *_RAMPS, ca.OP_CALL])
        for guard in (_places_in_table(node) if node.is_call() else [_guard_of(node)])
        if not guard.is_constant()
    }
    found |= {(guard.element_hash(), ca.OP_EXP): guard for guard in _margins(phase)}
    if not found:
        return None
    guards, operations = column(found.values()), np.array([operation for _, operation in found])
    states, controls, time, _ = phase.arguments
    is_steered = dependence(guards, controls).any(axis=1)
    varies = is_steered | dependence(guards, column([states, time])).any(axis=1)
    # A kink in a control hides nothing, and the control often rests on it.
    kept = np.flatnonzero(varies & ~(is_steered & np.isin(operations, _KINKS)))
    if not kept.size:
        return None
    operations = operations[kept]
    return Guards(
        Batch(phase.arguments, [guards[kept.tolist()]]),
        np.isin(operations, _RAMPS) + _SHARE_OF_ENTRY * (operations == ca.OP_CALL),
        np.isin(operations, _JUMPS),
        np.isin(operations, [*_STAIRS, ca.OP_CALL]),
    )


def _margins(phase: StatedPhase) -> list[ca.SX]:
    """Of the limits on functions of the states, as shares of those limits. Like exp, of width 1."""
    return [
        row / limit - 1
        for item in phase.constraints
        if item.limits.constants is not None
        and not ca.depends_on(item.expression, phase.control_symbols)
        for row, limits in zip(entries(item.expression), item.limits.constants.T, strict=True)
        for limit in limits
        if 0 < abs(limit) < np.inf and not row.is_symbolic()
    ]


def _places_in_table(node: ca.SX) -> list[ca.SX]:
    """Each input of a lookup, counted in knots."""
    return [
        ca.interpolant("place", "linear", [knots], np.arange(len(knots), dtype=float))(node.dep(i))
        for i, knots in enumerate(knots_of(node.which_function()))
    ]


def _guard_of(node: ca.SX) -> ca.SX:
    operation = node.op()
    if operation in (*_COMPARISONS, ca.OP_FMIN, ca.OP_FMAX):
        return node.dep(0) - node.dep(1)
    if operation in (ca.OP_FMOD, ca.OP_REMAINDER):
        return node.dep(0) / node.dep(1) + 0.5 * (operation == ca.OP_REMAINDER)
    if operation == ca.OP_HYPOT:
        return node**2
    if operation == ca.OP_POW:
        return node.dep(1) * ca.log(node.dep(0))
    if operation == ca.OP_CONSTPOW and not (node.dep(1).is_constant() and float(node.dep(1)) < 0):
        return ca.SX(1)
    return node.dep(1 if operation in (ca.OP_DIV, ca.OP_COPYSIGN) else 0)


def cut_at_features(piece: PlanPiece, constants: Array) -> Trajectory:
    """The same curves, on a mesh with an edge at and inside every feature along them."""
    guards, trajectory = guards_of(piece), piece.trajectory
    if guards is None or not trajectory.duration > 0:
        return trajectory
    intervals = np.flatnonzero(trajectory.mesh.widths > 0)
    cells = np.tile([_HAIR, 1 - _HAIR], (len(intervals), 1))
    watched = np.zeros((len(intervals), len(guards.widths)), dtype=bool)
    widths, cuts = guards.widths, []
    for depth in range(_MAX_DEPTH + 1):
        fractions = cells[:, :1] + np.diff(cells) * _GRID
        values = _sampled(piece, guards, constants, intervals, fractions)
        if not depth:
            largest = np.where(np.isfinite(values), np.abs(values), 0.0).max(axis=(0, 1))
            widths = np.where(widths > 0, widths, _SHARP * largest)
        is_open = guards.may_vanish(values, widths)
        is_last = depth == _MAX_DEPTH or (depth and is_open.any(axis=2).sum() > _MAX_CELLS)
        is_found = (watched & (is_last | ~is_open.any(axis=1))).any(axis=1)
        cuts.append((intervals[is_found], cells[is_found]))
        rows, places = np.nonzero(is_open.any(axis=2))
        if is_last or not rows.size:
            break
        intervals, watched = intervals[rows], is_open[rows, places]
        cells = np.column_stack([fractions[rows, places], fractions[rows, places + 1]])
    intervals, cells = (np.concatenate(part) for part in zip(*cuts, strict=True))
    return _cut(trajectory, intervals, cells) if intervals.size else trajectory


def _sampled(
    piece: PlanPiece, guards: Guards, constants: Array, intervals: Indices, fractions: Array
) -> Array:
    """The guards at a row of fractions in each interval: (rows, fractions, guards)."""
    trajectory, mesh = piece.trajectory, piece.trajectory.mesh
    where = np.repeat(intervals, fractions.shape[1]), fractions.ravel()
    passed = mesh.edges[where[0]] + mesh.widths[where[0]] * where[1]
    times = trajectory.start + trajectory.duration * passed[:, None]
    point = piece.stated(
        trajectory.states.inside(*where), trajectory.controls.inside(*where), times
    )
    (values,) = guards.evaluate.columns(*point, constants[piece.phase.uses])
    return values.reshape(*fractions.shape, -1)


def _cut(trajectory: Trajectory, intervals: Indices, cells: Array) -> Trajectory:
    """With edges at both ends of each cell, and halfway between one such edge and the next."""
    mesh, parts = trajectory.mesh, []
    for k in range(len(mesh.widths)):
        cuts = np.unique(cells[intervals == k])
        edges = np.unique(np.concatenate([[0.0, 1.0], cuts, (cuts[1:] + cuts[:-1]) / 2]))
        parts.append(np.column_stack([np.full(len(edges) - 1, k), edges[:-1], np.diff(edges)]))
    owners, starts, widths = np.vstack(parts).T
    parents = owners.astype(np.intp)
    edges = np.maximum.accumulate(
        np.r_[mesh.edges[parents] + mesh.widths[parents] * starts, mesh.edges[-1]]
    )

    def on_pieces(curve: Curve) -> Curve:
        _, terms, size = curve.coefficients.shape
        nodes = polynomials.gauss_nodes(terms)
        fractions = (starts[:, None] + widths[:, None] * nodes).ravel()
        # A constant stays exact, so a control that rests on a threshold does not flicker about it.
        means = curve.means[parents]
        rest = Curve(curve.edges, curve.coefficients * (np.arange(terms) > 0)[:, None])
        values = rest.inside(np.repeat(parents, terms), fractions)
        cut = Curve.through(edges, nodes, values.reshape(len(parents), terms, size))
        cut.coefficients[:, 0] += means
        return cut

    return Trajectory(
        replace(mesh, edges=edges, degrees=mesh.degrees[parents], arcs=mesh.arcs[parents]),
        trajectory.start,
        trajectory.duration,
        on_pieces(trajectory.states),
        on_pieces(trajectory.controls),
    )
