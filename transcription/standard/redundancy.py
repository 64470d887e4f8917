"""End conditions that follow from the others and from the dynamics.

The dynamics imply relations a(e) = 0 among the ends: a first integral does not change. Of the
stated equations b(e, p) = 0, some are redundant if

    wᵀ ∂b + vᵀ ∂a = 0    for some w ≠ 0, all along the set on which both hold.

A mesh obeys a = 0 only up to its error. If all of b were imposed, the NLP would steer that error,
with multipliers as large as the error is small. So one equation is released for each w: that with
the largest entry, which the others then determine best. A band about its value keeps it on the
stated branch, such as the sign of a quaternion. The re-flight still judges it as it was typed.

Reference:
    Yamashita and Fukushima, "On the rate of convergence of the Levenberg-Marquardt method", 2001.
"""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy.linalg import qr

from transcription.numerics.symbolic import Array, Batch, Indices, Mask, column, dependence
from transcription.standard.index_reduction import changes_of_reduced
from transcription.standard.invariants import changes_of_invariants, is_analytic
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model
from transcription.standard.scales import Scales, end_bounds

# Half the width of a released equation's band, in its scale. A first mesh's error has to fit in.
BAND = 0.1
# An equation that the others contradict by more than this stays, for the diagnosis to find.
CONTRADICTION = 0.02
# A scaled singular value, or a change in a scaled equation, below this is none.
NEGLIGIBLE = 1e-7


def redundant_ends(model: Model, scales: Scales, guess: Iterate) -> Indices:
    """Places among the segments' ends, the parameters and the boundary's rows, in that order.

    Which equation is best released depends on the iterate. That there is none does not.
    """
    key = "nothing is redundant", model.data[2:].tobytes()
    known: set[object] = model.boundary.cached("redundancy", set)
    with np.errstate(all="ignore"):
        places = np.zeros(0, np.intp) if key in known else _search(model, scales, guess)
    if not places.size:
        known.add(key)
    return places


def broken_invariant(model: Model, scales: Scales, guess: Iterate) -> str | None:
    """Why fixed ends contradict a first integral, which a mesh would break for them by its error.

    A mesh keeps a linear one, so there the NLP itself is infeasible.
    """
    low, high = np.hstack([end_bounds(model, segment) for segment in model.segments])
    is_fixed, ends = low == high, model.boundary.ends
    is_target = is_fixed & (_preferences(model)[: len(low)] > 0)
    if is_target.sum() < 2:
        return None
    with np.errstate(all="ignore"):
        changes = column(changes_of_invariants(model, scales, guess))
    if not changes.numel():
        return None
    sizes = np.concatenate([part.ends for part in scales.segments])
    lengths = ca.sqrt(ca.sum2((ca.jacobian(changes, ends) @ ca.diag(ca.DM(sizes))) ** 2))
    gaps = ca.fabs(changes) / (lengths + 1e-5)
    (values,) = Batch([ends], [gaps]).once(np.where(is_fixed, low, np.nan))
    for change in (changes[int(i)] for i in np.flatnonzero(values > CONTRADICTION)):
        segment = next(s for s in model.segments if ca.depends_on(change, s.ends))
        states = segment.system.states
        if not ca.is_linear(change, ends) and is_analytic(segment.system):
            names = np.array(states.names)[dependence(change, segment.ends)[0, -len(states) :]]
            return (
                "no control can change a quadratic function, such as a length or an energy, of "
                f"{model.label(segment, ', '.join(names))}, but it differs between their initial "
                "and final values; correct those, or leave one free"
            )
    return None


def _search(model: Model, scales: Scales, guess: Iterate) -> Indices:
    boundary, none = model.boundary, np.zeros(0, np.intp)
    unknowns = column([boundary.ends, boundary.parameters])
    count, stated = unknowns.numel(), column([unknowns, boundary.rows.expression])
    limits = [end_bounds(model, segment) for segment in model.segments]
    limits += [model.limits(model.parameters.bounds), model.limits(boundary.rows.limits)]
    low, high = np.hstack(limits)
    sizes = np.concatenate(
        [*(part.ends for part in scales.segments), scales.parameters.size, scales.boundary_rows]
    )
    preference, is_open = _preferences(model), (low < high)[:count]
    # A row among fixed values is settled already.
    is_live = np.r_[
        np.ones(count, bool), dependence(stated[count:, 0], unknowns)[:, is_open].any(1)
    ]
    places = np.flatnonzero((low == high) & (preference > 0) & is_live)
    if not places.size:
        return none
    implied = [
        *changes_of_invariants(model, scales, guess),
        *changes_of_reduced(model, scales, guess),
    ]
    equations = column([(stated[places.tolist()] - low[places]) / sizes[places], *implied])
    is_free = is_open | (preference[:count] > 0)
    core = np.flatnonzero(_may_be_dependent(dependence(equations, unknowns)[:, is_free]))
    if not (places := places[core[core < len(places)]]).size:
        return none
    equations = equations[core.tolist()]
    free = np.flatnonzero(is_free & dependence(equations, unknowns).any(axis=0))
    slopes = ca.jacobian(equations, unknowns[free.tolist()])
    batch = Batch([unknowns, boundary.data], [equations, slopes])
    ends = np.where(is_open, np.r_[guess.ends, guess.parameters], low[:count])

    def linearise(step: Array) -> tuple[Array, Array]:
        point = ends.copy()
        point[free] += sizes[free] * step
        values, jacobian = batch(point, model.data)
        return values[0, :, 0], jacobian[0] * sizes[free]

    return places[_dependent(linearise, preference[free] > 0, preference[places])]


def _preferences(model: Model) -> Array:
    """Final values go first, then rows, and last the joints. Starts, times and parameters stay."""
    counts = [len(segment.system.states) for segment in model.segments]
    rows = [0.01 if row.tolerance == np.inf else 0.3 for row in model.boundary.rows.items]
    ends = [np.repeat([0.0, 1.0], [2 + count, count]) for count in counts]
    return np.concatenate([*ends, np.zeros(len(model.parameters)), rows])


def _may_be_dependent(pattern: Mask) -> Mask:
    """An equation with an unknown to itself is independent of the others, and so on in turn."""
    remains = np.asarray(pattern.any(axis=1))
    while (is_alone := pattern[:, pattern[remains].sum(axis=0) == 1].any(axis=1) & remains).any():
        remains &= ~is_alone
    return remains


def _dependent(
    linearise: Callable[[Array], tuple[Array, Array]], is_final: Mask, preference: Array
) -> Indices:
    """Which to release of the stated equations, which come before the implied ones."""
    noise, count = (
        0.03 * np.random.default_rng(0).uniform(-1, 1, (2, len(is_final))),
        len(preference),
    )
    point = _projected(linearise, noise[0], np.zeros(0, np.intp))
    slopes = linearise(point)[1]
    if not np.isfinite(slopes).all():
        return np.zeros(0, np.intp)
    # Where a first integral has no slope in the last states, it says nothing about them.
    left, values, _ = np.linalg.svd(slopes[count:, is_final], full_matrices=False)
    normals = np.linalg.qr(slopes[count:].T @ left[:, values > NEGLIGIBLE])[0]
    left, values, _ = np.linalg.svd(slopes[:count] - slopes[:count] @ normals @ normals.T)
    weights = left[:, (values > NEGLIGIBLE).sum() :].T * preference
    if not len(weights):
        return np.zeros(0, np.intp)
    chosen = np.asarray(qr(weights, mode="r", pivoting=True)[1][: len(weights)], dtype=np.intp)
    # Equations that merely touch are dependent at one point, and none of them is redundant.
    here, nearby = (
        linearise(_projected(linearise, start, chosen))[0] for start in (point, point + noise[1])
    )
    is_implied = np.abs(here - nearby).max() < NEGLIGIBLE and np.abs(here).max() < CONTRADICTION
    return chosen if is_implied else chosen[:0]


def _projected(
    linearise: Callable[[Array], tuple[Array, Array]], point: Array, without: Indices
) -> Array:
    """A point nearby that obeys the equations. Damping by the residual copes with a lost rank."""
    for _ in range(30):
        values, slopes = (np.delete(part, without, axis=0) for part in linearise(point))
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            break
        damping = np.clip(values @ values, 1e-12, 0.01) * np.abs(slopes).max(initial=1.0) ** 2
        step = slopes.T @ np.linalg.solve(slopes @ slopes.T + damping * np.eye(len(values)), values)
        point = point - step
        if np.abs(step).max() < 1e-11:
            break
    return point
