"""The steps from a coarse optimum to an answer. Each returns what it found."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from transcription.arcs import rounding
from transcription.arcs.primer import is_throttled, propose
from transcription.arcs.structure import (
    arc_template,
    is_bang_bang,
    mesh_for,
    read_structure,
    structure_of,
)
from transcription.backends.solver import NotConverged
from transcription.refine.estimate import steer
from transcription.refine.loop import CLEAR_LOSS, Obstacle, Refined, refine
from transcription.refine.step import ArcSearch, Move, Step
from transcription.refine.trust_region import NEAR_DAMPING
from transcription.reflight.flight import Flight, fly
from transcription.solve.exact_cells import (
    CELL_TOLERANCES,
    beats,
    exact_on_cells,
    refined_on_cells,
    with_gap_of_cells,
)
from transcription.standard.mesh import Mesh
from transcription.standard.pieces import may_stay_on_cells
from transcription.start.coarse import Coarse

# The tie-break first finds the arcs at a weight that IPOPT can feel, and then fades.
TIE_BREAK_WEIGHTS = (1e-2, 1e-4, 1e-6)
# A linear problem that promises more than this share of the cost was made too far from the optimum.
TRUSTED_GAIN = 0.2


@dataclass(frozen=True, eq=False)
class Answer:
    refined: Refined
    flight: Flight

    @property
    def is_final(self) -> bool:
        """Another attempt could do no better."""
        refined, tolerance = self.refined, self.refined.solver.options.tolerance
        if refined.obstacle is Obstacle.NODES:
            return True
        if not refined.is_accurate:
            return False
        is_on_cells = any(mesh.is_cells for mesh in refined.iterate.meshes)
        allowed = (10 * CELL_TOLERANCES if is_on_cells else 10) * tolerance
        has_knots = any(mesh.has_knots for mesh in refined.iterate.meshes)
        is_optimal = refined.relaxed_cost is not None or refined.gap < allowed or has_knots
        return is_optimal and self.flight.ratio <= 1


def solve_arcs(coarse: Coarse, is_first: bool, may_replan: bool) -> Refined:
    """Read the arcs off the cells, free their switch times, and refine.

    An attempt that is not the first may settle for the cells. To replan is to ask the primer
    vector of the linearised problem for the arcs.
    """
    solver, iterate, search = coarse.solver, coarse.iterate, ArcSearch(may_replan=may_replan)
    if not any(mesh.is_cells for mesh in iterate.meshes):
        step = Step(Move.REFINE, iterate.meshes, iterate, is_solved=True)
        return refine(solver, step, search)
    if exact := exact_on_cells(solver, iterate):
        return exact
    if any(mesh.has_knots for mesh in iterate.meshes):  # Free switch times would move the knots.
        return with_gap_of_cells(refined_on_cells(solver, iterate))
    meshes = _arc_meshes(coarse)
    if may_replan and is_bang_bang(solver.model, meshes, iterate) and is_throttled(solver.model):
        if refined := solve_primer_arcs(coarse):
            return refined
        search = replace(search, may_replan=False)
    step = Step(Move.ARCS, meshes, steer(solver, iterate, everywhere=True))
    if solver.fail_fast or not may_stay_on_cells(solver.model):
        return refine(solver, step, search)
    return _arcs_or_cells(coarse, step, search, is_first)


def _arcs_or_cells(coarse: Coarse, step: Step, search: ArcSearch, is_first: bool) -> Refined:
    """The cells are a control too, and stand in for arcs that do worse, or that fail again."""
    solver, cells = coarse.solver, coarse.iterate
    try:
        arcs = refine(solver, step, replace(search, to_beat=cells.objective))
    except NotConverged:
        if is_first:
            raise
        return refined_on_cells(solver, cells)
    if arcs.is_accurate:
        if not beats(solver, cells, arcs.iterate):
            return arcs
    elif is_first or arcs.obstacle is Obstacle.NODES:
        return arcs
    both = arcs, refined_on_cells(solver, cells)
    return min(both, key=lambda refined: (not refined.is_accurate, refined.iterate.objective))


def solve_primer_arcs(coarse: Coarse) -> Refined | None:
    """Arcs from the linearised problem, which can feel the tie-break at its last weight."""
    solver = coarse.solver.with_tie_break(TIE_BREAK_WEIGHTS[-1])
    proposal = propose(solver.model, coarse.iterate, solver.scales)
    if proposal and abs(proposal.gain) < TRUSTED_GAIN:
        step = Step(Move.ARCS, proposal.meshes, steer(solver, proposal.guess, everywhere=True))
        with suppress(NotConverged):
            return refine(solver, step, ArcSearch(damping=NEAR_DAMPING))
    return None


def _arc_meshes(coarse: Coarse) -> list[Mesh]:
    model, meshes = coarse.solver.model, []
    for segment, trajectory, scales in zip(
        model.segments, coarse.iterate.trajectories, coarse.solver.scales.segments, strict=True
    ):
        mesh = trajectory.mesh
        if mesh.is_cells:
            structure = read_structure(model, segment, trajectory, scales.controls.size)
            mesh = mesh_for(structure, arc_template(mesh))
        meshes.append(mesh)
    return meshes


def is_on_off(refined: Refined) -> bool:
    segments, trajectories = refined.solver.model.segments, refined.iterate.trajectories
    return all(
        rounding.is_on_off(segment, structure_of(segment, trajectory.mesh), trajectory.duration)
        for segment, trajectory in zip(segments, trajectories, strict=True)
        if trajectory.mesh.has_arcs
    )


def round_binaries(relaxed: Refined) -> Refined:
    """The best of a few roundings, if the relaxed optimum is not on/off already."""
    if is_on_off(relaxed):
        return relaxed
    model = replace(relaxed.solver.model, keeps_dwell=True)
    solver, segments = replace(relaxed.solver, model=model), model.segments
    guess, search = steer(solver, relaxed.iterate), replace(relaxed.search, may_insert=False)
    is_limited = any(
        item.max_switches is not None or item.min_dwell
        for segment in segments
        for item in segment.system.controls.items
    )
    found: list[Refined] = []
    tried: set[bytes] = set()
    for thinning in range(-is_limited, 3):
        meshes = [
            mesh_for(rounding.rounded(segment, trajectory, thinning), trajectory.mesh)
            if trajectory.mesh.has_arcs
            else trajectory.mesh
            for segment, trajectory in zip(segments, guess.trajectories, strict=True)
        ]
        if (structure := b"|".join(mesh.levels.tobytes() for mesh in meshes)) in tried:
            continue
        tried.add(structure)
        try:
            found.append(refine(solver, Step(Move.ROUND, meshes, guess), search))
        except NotConverged as error:
            failure = error
            if found:  # Fewer arcs have less freedom still.
                break
        loss = min((r.iterate.objective for r in found), default=np.inf) - relaxed.iterate.objective
        if found and not (is_limited and loss > CLEAR_LOSS * solver.scales.cost):
            break
        solver = replace(solver, fail_fast=solver.fail_fast or bool(found))
    if not found:
        raise failure
    best = min(found, key=lambda refined: refined.iterate.objective)
    solver = replace(best.solver, fail_fast=relaxed.solver.fail_fast)
    return replace(best, solver=solver, relaxed_cost=relaxed.iterate.cost)


def fade_tie_break(refined: Refined) -> Refined:
    for weight in TIE_BREAK_WEIGHTS:
        if weight < refined.solver.tie_break_weight:
            step = Step(Move.TIE_BREAK, refined.iterate.meshes, refined.iterate)
            refined = replace(refined, solver=refined.solver.with_tie_break(weight)).further(step)
    return refined


def flight_of(refined: Refined, may_restart: bool = False) -> Flight:
    solver = refined.solver
    tolerance = solver.options.flight_tolerance
    return fly(solver.model, refined.iterate, solver.scales, tolerance, may_restart)


def refly(refined: Refined) -> Answer:
    """Fly the controls, and refine for as long as the flight misses and refining helps."""
    flight = flight_of(refined)
    for _ in range(4):
        if flight.ratio <= 1 or refined.obstacle or refined.error < 1e-12:
            break
        if flight.ratio > 100:
            pieces = flight_of(refined, may_restart=True)
            if pieces.restarts and pieces.ratio <= 1:
                return Answer(refined, pieces)
        tolerance = max(refined.error / np.clip(3 * flight.ratio, 10, 1e3), 1e-13)
        step = Step(Move.REFINE, refined.iterate.meshes, refined.iterate, is_solved=True)
        try:
            refined = refined.further(step, tolerance)
        except NotConverged:
            break
        if refined.error <= refined.solver.options.tolerance:
            refined = replace(refined, obstacle=None)
        last, flight = flight, flight_of(refined)
        if 0.9 * last.ratio < flight.ratio < 1.1 * last.ratio:
            break  # The mesh is not the cause.
    if flight.ratio > 1 and (pieces := flight_of(refined, may_restart=True)).ratio <= 1:
        flight = pieces
    return Answer(refined, flight)
