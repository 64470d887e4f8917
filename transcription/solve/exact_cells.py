"""Answers whose switched controls stay constant on cells.

Where each switching function is constant on every cell, as under prices that are constant by the
hour, the best control is too. It need not be unique, so freeing its switch times would only give
Newton's method a flat valley.

Cells are also the last resort where arcs fail, for they assume no structure. To first order, any
other control could gain at most ∫ (H − min H) dt.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.arcs.switching import cell_gains
from transcription.backends.backend import warm
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.refine import hp
from transcription.refine.estimate import for_segments
from transcription.refine.loop import Refined, refine
from transcription.refine.residuals import errors_of
from transcription.refine.step import ArcSearch, Move, Step
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.mesh import FREE, HIGH, LOW, nodes_in
from transcription.standard.model import Model, Segment

# The first solve's barrier leaves a gap of about this share of the cost's scale.
BARRIER_GAP = 2e-6
MAX_HALVINGS = 4
# So many tolerances of the cost are left to cells, whose loss falls only as their width squared.
CELL_TOLERANCES = 300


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
    if any(mesh.has_knots for mesh in iterate.meshes):
        return Refined(solver, iterate, error, gap)
    trajectories = [
        with_arcs(solver.model, segment, trajectory, scales.controls.size)
        for segment, trajectory, scales in zip(
            solver.model.segments, iterate.trajectories, solver.scales.segments, strict=True
        )
    ]
    return Refined(solver, replace(iterate, trajectories=trajectories), error, gap)


def refined_on_cells(solver: NlpSolver, iterate: Iterate) -> Refined:
    """Halve the cells that lose most for as long as that pays; then make the states accurate."""
    for _ in range(MAX_HALVINGS):
        gains = for_segments(cell_gains, solver, iterate)
        worth = 0.5 * np.concatenate(gains).mean()
        meshes = [
            hp.halved(replace(mesh, degrees=np.maximum(mesh.degrees, 3)), gain > worth)
            if mesh.is_cells
            else mesh
            for mesh, gain in zip(iterate.meshes, gains, strict=True)
        ]
        if 4 * nodes_in(meshes) > solver.options.max_nodes:
            break
        try:
            before, iterate = iterate, solver.solve(Move.REFINE, meshes, iterate)
        except NotConverged:
            break
        change = abs(before.objective - iterate.objective) / solver.scales.cost
        if change < CELL_TOLERANCES * solver.options.tolerance:
            break
    return refine(solver, Step(Move.REFINE, iterate.meshes, iterate, is_solved=True), ArcSearch())


def with_gap_of_cells(refined: Refined) -> Refined:
    return replace(refined, gap=_gap(refined.solver, refined.iterate))


def beats(solver: NlpSolver, cells: Iterate, other: Iterate) -> bool:
    """By more than the errors of the cells could explain."""
    lead = (other.objective - cells.objective) / solver.scales.cost
    if lead <= CELL_TOLERANCES * solver.options.tolerance:
        return False
    return bool(lead > sum(e.size.sum() for e in for_segments(errors_of, solver, cells)))


def _error(solver: NlpSolver, iterate: Iterate) -> float:
    return max(float(errors.size.max()) for errors in for_segments(errors_of, solver, iterate))


def _gap(solver: NlpSolver, iterate: Iterate) -> float:
    gap = 0.0
    for gains, t in zip(
        for_segments(cell_gains, solver, iterate), iterate.trajectories, strict=True
    ):
        # By a state's limit the costates are not unique, and between knots no arcs can settle it.
        if t.mesh.has_knots and t.duals is not None:
            gains = gains * (np.convolve(t.duals.is_limited.any(axis=1), np.ones(3), "same") == 0)
        gap += float(gains.sum())
    return gap


def with_arcs(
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
