"""What it takes to call a problem infeasible, or unbounded.

A least miss is only local. It stands for all trajectories if it holds up on a finer mesh, and the
constraints are convex or nearly linear. A free duration is cut into ranges so short that the miss
has one dip at most in each, and all of them have to show the same.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array, Indices
from transcription.standard.convexity import convexity_of
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.model import Model, Segment
from transcription.standard.scales import Scales, SegmentScales, end_bounds
from transcription.start.feasibility import Elastic, LeastInfeasible
from transcription.start.guesses import ColdStart
from transcription.start.linearity import is_nearly_linear
from transcription.start.starts import cycles_of

# A range of durations spans this factor at most, and this share of a cycle of the motion.
RANGE_FACTOR, RANGE_CYCLES, MOST_RANGES = 1.5, 0.25, 48
# An iterate has run away once a variable and the cost are this many times their scales.
RUNAWAY = 1e6
# It counts if it obeys its equations to this share of their terms.
RUNAWAY_ERROR = 1e-4


def why_global(model: Model, elastic: Elastic, found: LeastInfeasible) -> str | None:
    """Why no trajectory with the same times can do much better than this one, if that is so."""
    convexity = convexity_of(model)
    if convexity.constraints:
        return "the constraints are convex"
    is_held_back = any(
        trajectory.duals is not None and trajectory.duals.is_limited.any()
        for segment, trajectory in zip(model.segments, found.loose.trajectories, strict=True)
        if len(segment.system.state_rows)
    )
    if (convexity.path_rows or not is_held_back) and is_nearly_linear(
        elastic.model, found.loose, len(model.parameters)
    ):
        return "the problem is nearly linear as far as the controls can reach"
    return None


def duration_ranges(model: Model, start: ColdStart) -> list[Array]:
    """They cover the one free duration. There are none if that cannot be done."""
    limits = np.hstack([model.limits(segment.duration) for segment in model.segments])
    free = np.flatnonzero(limits[0] < limits[1])
    has_free_start = any(
        segment.previous is None and np.ptp(model.limits(segment.start)) > 0
        for segment in model.segments
    )
    if not free.size or has_free_start or not _last_equally(model, free):
        return []
    low, high = limits[0, free].max(), limits[1, free].min()
    if not low < high < np.inf:
        return []
    cycles = max(*cycles_of(start, lasting(model, start.guess, high)), _swings(model, start, high))
    widest = RANGE_CYCLES * high / max(cycles, 1.0)
    edges = [high]
    while edges[-1] > max(low, high / 100) and len(edges) <= MOST_RANGES:
        edges.append(max(edges[-1] / RANGE_FACTOR, edges[-1] - widest))
    if len(edges) > MOST_RANGES:
        return []
    edges = [low, *edges[-2::-1]]
    return [np.array(pair) for pair in zip(edges, edges[1:], strict=False)]


def lasting(model: Model, guess: Iterate, duration: float) -> Iterate:
    """The guess with each duration as near to this one as it may be."""
    trajectories = [
        replace(old, duration=float(np.clip(duration, *model.limits(segment.duration)[:, 0])))
        for segment, old in zip(model.segments, guess.trajectories, strict=True)
    ]
    return replace(guess, trajectories=trajectories)


def _last_equally(model: Model, segments: Indices) -> bool:
    """Whether equations at the ends give these segments one duration."""
    boundary, durations = model.boundary, ca.vertcat(*(model.segments[k].ends[1] for k in segments))
    ties = []
    for row in boundary.rows.items if len(segments) > 1 else []:
        slopes = ca.jacobian(row.expression, durations)
        rest = ca.substitute(row.expression, durations, 0 * durations)
        is_zero = rest.is_zero() and not model.limits(row.limits).any()
        if is_zero and slopes.is_constant() and ca.DM(slopes).full().sum() == 0:
            ties.append(ca.DM(slopes).full().ravel())
    return bool((np.linalg.matrix_rank(np.array(ties)) if ties else 0) == len(segments) - 1)


def _swings(model: Model, start: ColdStart, longest: float) -> float:
    """How often the end conditions swing as the duration grows, as with a target in orbit."""
    ends = np.array([lasting(model, start.guess, t).ends for t in np.linspace(0, longest, 400)])
    (values,) = model.boundary.evaluate.columns(ends, start.guess.parameters, model.data)
    steps = np.diff(np.nan_to_num(values[:, 1:], posinf=0.0, neginf=0.0), axis=0)
    return float((steps[1:] * steps[:-1] < 0).sum(axis=0).max(initial=0) / 2)


def is_runaway(model: Model, scales: Scales, iterate: Iterate) -> bool:
    """Whether a true trajectory has a huge gain, through a choice on which there is no bound."""
    choices = [np.abs(iterate.parameters) / scales.parameters.size]
    for trajectory, sizes in zip(iterate.trajectories, scales.segments, strict=True):
        count = 2 + len(sizes.states.size)
        choices.append((np.abs(trajectory.controls.means) / sizes.controls.size).ravel())
        choices.append(np.abs(trajectory.ends / sizes.ends)[1:count])
    bounds = [model.limits(model.parameters.bounds).T]
    for segment, trajectory in zip(model.segments, iterate.trajectories, strict=True):
        controls = model.limits(segment.system.controls.bounds).T
        bounds.append(np.tile(controls, (len(trajectory.controls.means), 1)))
        bounds.append(end_bounds(model, segment).T[1 : 2 + len(segment.system.states)])
    is_open = np.isinf(np.vstack(bounds)).any(axis=1)
    return bool(
        iterate.cost < -RUNAWAY * scales.cost
        and (np.concatenate(choices)[is_open] > RUNAWAY).any()
        and all(error <= RUNAWAY_ERROR for error in _errors(model, scales, iterate))
    )


def _errors(model: Model, scales: Scales, iterate: Iterate) -> Iterator[float]:
    """Of the dynamics, the rows and the cost, between the nodes too, each relative to its terms."""
    boundary, point = model.boundary, (iterate.ends, iterate.parameters, model.data)
    (values,) = boundary.evaluate.once(*point)
    terms = np.abs(boundary.linearise(*point)[0][0]) @ np.abs(np.concatenate(point[:2]))
    yield _excess(values[1:], model.limits(boundary.rows.limits), terms[1:] + scales.boundary_rows)
    cost = values[0]
    for segment, trajectory, sizes in zip(
        model.segments, iterate.trajectories, scales.segments, strict=True
    ):
        running, errors = _along(model, segment, trajectory, iterate.parameters, sizes)
        cost += running
        yield from errors
    yield abs(cost / iterate.cost - 1)


def _along(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array, scales: SegmentScales
) -> tuple[float, list[float]]:
    """A segment's cost by a finer quadrature, and the errors of its dynamics and its rows."""
    system, count = segment.system, len(segment.system.states)
    nodes = polynomials.gauss_nodes(int(trajectory.mesh.degrees.max()) + 4)
    states, controls, times = trajectory.on_grid(nodes)
    point = states, controls, times, parameters, model.data
    (values,) = system.evaluate.columns(*point)
    widths = trajectory.duration * trajectory.mesh.widths[:, None]
    by_interval = values.reshape(len(widths), len(nodes), -1)
    totals = np.cumsum(widths * (polynomials.weights(nodes) @ by_interval), axis=0)
    reached = trajectory.states.on_grid(np.ones(1))[:, 0]
    drift = np.abs(reached - trajectory.states(0.0) - totals[:, :count])
    unknowns = np.hstack([states, controls, np.tile(parameters, (len(states), 1))])
    terms = np.einsum("tev,tv->te", np.abs(system.linearise(*point)[0]), np.abs(unknowns))
    limits = np.hstack([model.limits(r.limits) for r in (system.mixed_rows, system.state_rows)])
    return float(totals[-1, count]), [
        float((drift / (np.abs(states).max(axis=0) + scales.states.size)).max()),
        _excess(values[:, count + 1 :], limits, terms[:, count + 1 :] + scales.rows),
    ]


def _excess(values: Array, limits: Array, sizes: Array) -> float:
    return float((np.abs(values - np.clip(values, *limits)) / sizes).max(initial=0.0))
