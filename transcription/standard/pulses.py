"""Smooth features of time that are too short for a first mesh to see, such as a Gaussian dose.

A smooth expression can only be narrow where the argument a(t) of an exponential or a sigmoid peaks
or passes zero steeply, or where a denominator dips. Those arguments are broad themselves, so a
coarse scan of them finds the feature, and its width is the time in which a(t) changes by one unit.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from transcription.numerics.crossings import dips_of, lowest_points
from transcription.numerics.symbolic import Array, column, dependence, nodes_of

_SIGMOIDS = (ca.OP_EXP, ca.OP_TANH, ca.OP_ATAN, ca.OP_ERF, ca.OP_COSH)
SAMPLES = 256
# A dip is narrow below this share of the time between its like, and is over in so many widths.
NARROW, REACH = 0.01, 6.0
_LADDER = NARROW * 2.0 ** np.arange(-24, 1)


def troughs_of(equations: ca.SX, time: ca.SX, unknowns: ca.SX) -> ca.SX:
    """Functions of time that are least at each possible feature, and rise by 1 over its width."""
    nodes = nodes_of(equations, [*_SIGMOIDS, ca.OP_DIV, ca.OP_INV])
    arguments = column(node.dep(node.n_dep() - 1) for node in nodes)
    uses = dependence(arguments, column([time, unknowns]))
    troughs = []
    for k in map(int, np.flatnonzero(uses[:, 0] & ~uses[:, 1:].any(axis=1))):
        node, argument = nodes[k], arguments[k]
        size = ca.fabs(argument)
        troughs.append(size if node.op() in _SIGMOIDS else ca.log(size))
        if node.is_op(ca.OP_EXP):
            troughs.append(-argument)
    return column(troughs)


def pulse_edges(troughs: Callable[[Array], Array], begin: float, end: float) -> Array:
    """Times on either side of each narrow feature."""
    times = np.linspace(begin, end, SAMPLES + 1)
    values = troughs(times)
    rows, columns = dips_of(values)
    periods = (end - begin) / np.bincount(columns)[columns]
    beside = (rows[:, None] + np.array([-4, 4])).clip(0, SAMPLES)
    with np.errstate(invalid="ignore"):
        is_steep = values[beside, columns[:, None]].max(axis=1) - values[rows, columns] > 0.5
    rows, columns, periods = rows[is_steep], columns[is_steep], periods[is_steep]
    if not len(rows):
        return np.zeros(0)
    centres = lowest_points(troughs, times, rows, columns)
    probes = (centres[:, None] + np.outer(periods, np.r_[0, _LADDER, -_LADDER])).clip(begin, end)
    found = troughs(probes.ravel()).reshape(*probes.shape, -1)[np.arange(len(rows)), :, columns]
    with np.errstate(invalid="ignore"):
        has_risen: Any = (found[:, 1:] - found[:, :1] >= 1).reshape(len(rows), 2, -1).any(axis=1)
    # What rises at once is a pole or a removable one, and no pulse.
    is_narrow = has_risen.any(axis=1) & ~has_risen[:, 0]
    reaches = REACH * (periods * _LADDER[has_risen.argmax(axis=1)])[is_narrow]
    edges, gaps = (
        np.r_[centres[is_narrow] - reaches, centres[is_narrow] + reaches],
        np.tile(reaches, 2),
    )
    kept = [begin, end]
    for k in np.argsort(gaps):
        if begin < edges[k] < end and np.abs(np.subtract(kept, edges[k])).min() > gaps[k] / 4:
            kept.append(edges[k])
    return np.sort(kept[2:])
