"""The best burns of a problem that is linearised about an iterate, as a guess for its arcs.

Where switching functions are nearly flat, the errors of a coarse mesh decide where the burns go,
and moving them one by one takes hundreds of iterations. The linear problem is convex, and its dual
is small enough to be solved on very fine cells.

Its rows are each segment's linearised flow (`influence`), the boundary's rows and the bounds on the
ends. Its multipliers (`dual`) give the primer vector p = −∂H/∂(thrust): a burn points along p, and
is on where |p| exceeds the price of thrust.

Reference:
    Lawden, "Optimal Trajectories for Space Navigation", 1963.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.arcs.dual import LinearProblem
from transcription.arcs.influence import Influence
from transcription.arcs.structure import arc_template, mesh_for, read_structure
from transcription.arcs.switching import SignViolation
from transcription.numerics.symbolic import Array, column
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import TIE_BREAK_WEIGHT, Model, Segment, throttles_of
from transcription.standard.scales import Scales, end_bounds

# Fine cells to each interval of the arcs' first mesh: about 200 to a swing of the motion.
FINENESS = 40
# What holds ends that nothing else does, and how far a row may move, in units of their scales.
CURVATURE, ROOM = 1e-7, 10.0


@dataclass(frozen=True, eq=False)
class Proposal:
    meshes: list[Mesh]
    guess: Iterate
    """On fine cells."""
    gain: float
    """What it would save, to first order, as a share of the cost's scale."""


def is_throttled(model: Model) -> bool:
    """Whether all controls are bounded throttles or their directions, with no other path rows.

    The linear problem holds the times and the dynamics' parameters, so the cost must not use them.
    """
    boundary = model.boundary

    def has_held_cost() -> bool:
        is_used = np.any([segment.system.uses_parameters for segment in model.segments], axis=0)
        held = [boundary.parameters[k] for k in np.flatnonzero(is_used).tolist()]
        times = [segment.ends[:2] for segment in model.segments]
        return bool(ca.depends_on(boundary.cost, column([*times, *held])))

    return (
        not boundary.cached("held cost", has_held_cost)
        and any(segment.system.switched.any() for segment in model.segments)
        and all(_has_only_throttles(model, segment) for segment in model.segments)
    )


def _has_only_throttles(model: Model, segment: Segment) -> bool:
    system = segment.system
    is_known = system.switched & np.isfinite(model.limits(system.controls.bounds)).all(axis=0)
    cones = throttles_of(system)
    for direction, _ in cones:
        is_known[direction.controls] = True
    row_count = len(system.mixed_rows) + len(system.state_rows)
    return bool(is_known.all()) and row_count == len(cones)


def propose(
    model: Model,
    iterate: Iterate,
    scales: Scales,
    violations: list[list[SignViolation]] | None = None,
) -> Proposal | None:
    """Times are held, and so are parameters that the dynamics use. None if nothing is found."""
    templates = [arc_template(mesh) for mesh in iterate.meshes]
    cells = [FINENESS * max(len(mesh.degrees), 4) for mesh in templates]
    cuts = list(map(_cuts, iterate.meshes, cells, violations or [[] for _ in model.segments]))
    counts = [len(segment.system.states) for segment in model.segments]
    rows = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    influences = [
        Influence(model, segment, trajectory, iterate.parameters, sizes, scales.cost, *grid)
        for segment, trajectory, sizes, *grid in zip(
            model.segments, iterate.trajectories, scales.segments, cells, cuts, rows, strict=True
        )
    ]
    ends = _Ends(model, iterate, scales)
    problem = ends.problem(influences)
    barrier = min(1e-9, 1e-5 * float(model.data[TIE_BREAK_WEIGHT]) or 1.0)
    try:
        prices = problem.solve(barrier)
    except np.linalg.LinAlgError:
        return None
    if prices is None:
        return None
    change = np.zeros(len(ends.sizes))
    change[ends.is_free] = problem.change(prices.multipliers)
    trajectories = [
        influence.trajectory_for(prices, change[first])
        for influence, (first, _) in zip(influences, ends.states, strict=True)
    ]
    boundary = prices.multipliers[sum(counts) :][: len(scales.boundary_rows)]
    guess = replace(
        iterate,
        trajectories=trajectories,
        parameters=iterate.parameters + (change * ends.sizes)[len(iterate.ends) :],
        boundary_multipliers=boundary * scales.cost / scales.boundary_rows,
    )
    meshes = [
        mesh_for(
            read_structure(model, segment, trajectory, sizes.controls.size, is_exact=True), template
        )
        for segment, trajectory, sizes, template in zip(
            model.segments, trajectories, scales.segments, templates, strict=True
        )
    ]
    return Proposal(meshes, guess, sum(influence.gain(prices) for influence in influences))


def _cuts(mesh: Mesh, cell_count: int, violations: list[SignViolation]) -> Array:
    """Burns can be briefer than a cell, so cells narrow towards switches and wrong signs."""
    marks = [violation.peak for violation in violations if violation.gain > 1e-10]
    offsets = np.outer([-1, 1], 0.5 ** np.arange(1, 8)).ravel() / cell_count
    return (
        np.add.outer([*marks, *mesh.arc_edges[1:-1]] if violations else [], offsets)
        .ravel()
        .clip(0, 1)
    )


class _Ends:
    """The boundary's cost and rows, in the changes of the segments' ends and of the parameters."""

    def __init__(self, model: Model, iterate: Iterate, scales: Scales) -> None:
        self._model, self._iterate, self._scales = model, iterate, scales
        self.sizes = np.concatenate(
            [*(segment_scales.ends for segment_scales in scales.segments), scales.parameters.size]
        )
        self._point = np.r_[iterate.ends, iterate.parameters]
        bounds = np.hstack(
            [
                *(end_bounds(model, segment) for segment in model.segments),
                model.limits(model.parameters.bounds),
            ]
        )
        self._bounds = (bounds - self._point) / self.sizes
        self.is_free, self.states, first = bounds[0] < bounds[1], [], 0
        for segment in model.segments:
            count = len(segment.system.states)
            self.is_free[first : first + 2] = False
            self.is_free[len(iterate.ends) :] &= ~segment.system.uses_parameters
            self.states.append(first + 2 + np.arange(2 * count).reshape(2, count))
            first += 2 + 2 * count

    def problem(self, influences: list[Influence]) -> LinearProblem:
        model, iterate, scales = self._model, self._iterate, self._scales
        point = iterate.ends, iterate.parameters, model.data
        slopes = model.boundary.linearise(*point)[0][0] * self.sizes
        slope, flows = slopes[0] / scales.cost, []
        for influence, (first, last) in zip(influences, self.states, strict=True):
            flows.append(np.zeros((len(first), len(self.sizes))))
            flows[-1][:, first], flows[-1][:, last] = (
                influence.from_edges[0, :-1, :-1],
                -np.eye(len(last)),
            )
            slope[first] += influence.from_edges[0, -1, :-1]
        is_bounded = self.is_free & np.isfinite(self._bounds).any(axis=0)
        values = model.boundary.evaluate.once(*point)[0][1:]
        limits = [
            (model.limits(model.boundary.rows.limits) - values) / scales.boundary_rows,
            self._bounds[:, is_bounded],
        ]
        jacobian = np.vstack(
            [*flows, slopes[1:] / scales.boundary_rows[:, None], np.eye(len(slope))[is_bounded]]
        )
        return LinearProblem(
            [actuator for influence in influences for actuator in influence.actuators],
            jacobian[:, self.is_free],
            slope[self.is_free],
            CURVATURE,
            np.hstack(
                [
                    *(np.tile(-influence.drift, (2, 1)) for influence in influences),
                    np.hstack(limits).clip(-ROOM, ROOM),
                ]
            ),
        )
