"""An optimum on cells that is exact as it stands, as under prices that are constant by the hour.

Where each switching function is constant on every cell, the best control is too. It need not be
unique, so freeing its switch times would only give Newton's method a flat valley.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.arcs.switching import steered
from transcription.backends.backend import warm
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.numerics import polynomials
from transcription.refine import hp
from transcription.refine.loop import Refined
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.mesh import FREE, HIGH, LOW
from transcription.standard.model import Model, Segment

GRID = polynomials.gauss_nodes(3)
# The first solve's barrier leaves a gap of about this share of the cost's scale.
BARRIER_GAP = 2e-6


def exact_on_cells(solver: NlpSolver, iterate: Iterate) -> Refined | None:
    systems = [segment.system for segment in solver.model.segments]
    if any(s.idle_controls(s.switched).any() or s.row_controls.any() for s in systems):
        return None
    tolerance = solver.options.tolerance * solver.scheme.caution
    if _gap(solver, iterate) > BARRIER_GAP or _error(solver, iterate) > max(tolerance, BARRIER_GAP):
        return None
    try:
        iterate = solver.solve("relaxed", iterate.meshes, iterate, [warm(1e-7, 1e-11)])
    except NotConverged:
        return None
    gap, error = _gap(solver, iterate), _error(solver, iterate)
    if gap > solver.least_gain or error > tolerance:
        return None
    trajectories = [
        _with_arcs(solver.model, segment, trajectory, scales.controls.size)
        for segment, trajectory, scales in zip(
            solver.model.segments, iterate.trajectories, solver.scales.segments, strict=True
        )
    ]
    return Refined(solver, replace(iterate, trajectories=trajectories), error, gap)


def _error(solver: NlpSolver, iterate: Iterate) -> float:
    model, scales = solver.model, solver.scales
    return max(
        float(
            hp.estimate(
                model, segment, trajectory, iterate.parameters, sizes, scales.cost
            ).size.max()
        )
        for segment, trajectory, sizes in zip(
            model.segments, iterate.trajectories, scales.segments, strict=True
        )
    )


def _gap(solver: NlpSolver, iterate: Iterate) -> float:
    """∫ (H − min H) dt over the switched controls, as a share of the cost's scale."""
    model, total = solver.model, 0.0
    for segment, trajectory, scales in zip(
        model.segments, iterate.trajectories, solver.scales.segments, strict=True
    ):
        if segment.system.switched.any():
            controls, slopes = steered(model, segment, trajectory, iterate.parameters, scales, GRID)
            best = np.where(slopes > 0, *model.limits(segment.system.controls.bounds))
            room = np.minimum(np.abs(controls - best), scales.controls.size)
            weights = np.outer(
                trajectory.duration * trajectory.mesh.widths, polynomials.weights(GRID)
            )
            total += float(weights.ravel() @ np.abs(slopes * room) @ segment.system.switched)
    return total / solver.scales.cost


def _with_arcs(
    model: Model, segment: Segment, trajectory: Trajectory, sizes: np.ndarray
) -> Trajectory:
    """The same curves, with each run of like cells as one arc."""
    if not trajectory.mesh.is_cells:
        return trajectory
    bounds = model.limits(segment.system.controls.bounds)
    at_low, at_high = np.abs(trajectory.controls.means - bounds[:, None]) < 1e-7 * sizes
    levels = np.where(at_low, LOW, np.where(at_high, HIGH, FREE)) * segment.system.switched
    is_new = np.r_[True, (levels[1:] != levels[:-1]).any(axis=1)]
    arcs, levels = np.cumsum(is_new) - 1, levels[is_new].astype(np.int8)
    mesh = replace(trajectory.mesh, arcs=arcs, levels=levels, is_cells=False, has_arcs=True)
    return replace(trajectory, mesh=mesh)
