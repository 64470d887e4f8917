"""What a round of refinement has shown, and what the next one is to solve."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcription.arcs.edits import edited
from transcription.arcs.primer import is_throttled, propose
from transcription.arcs.structure import is_bang_bang
from transcription.backends.solver import NlpSolver
from transcription.refine import hp
from transcription.refine.estimate import Estimate, steer
from transcription.refine.step import ArcSearch, Move, Step
from transcription.refine.trust_region import Solved
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import arcs_in

# A structure that keeps coming back is given new arcs only so often.
MAX_INSERTIONS = 2
# The primer vector knows only burns, and would fill a singular arc with ever more of them.
MAX_GROWTHS = 3


@dataclass(frozen=True, eq=False)
class Decision:
    step: Step | None
    """None if nothing is left to do."""
    search: ArcSearch
    gap: float
    """What other arcs could still gain, as a share of the cost's scale."""


def weigh(
    solver: NlpSolver, step: Step, solved: Solved | None, search: ArcSearch, before: Iterate
) -> tuple[Solved, ArcSearch]:
    """The iterate to go on from, and what its step was worth. A step that failed gives None."""
    if solved is None:
        solved = Solved(before, before.meshes, 0.0)
        search = replace(
            search, insertion_failed=search.insertion_failed or step.move is Move.INSERT
        )
    search = replace(search, damping=solved.damping)
    saved = (before.objective - solved.iterate.objective) / solver.scales.cost
    if step.move is Move.REPLAN:
        growths = search.growths + (arcs_in(step.meshes) > arcs_in(before.meshes))
        is_useful = saved > 0.01 * solver.least_gain and growths < MAX_GROWTHS
        search = replace(search, may_replan=is_useful, growths=growths)
        if saved <= 0:
            solved = replace(solved, iterate=before, posed_on=before.meshes)
    if step.move is Move.INSERT:
        is_unsure = _is_limited(solved.iterate) and abs(saved) < 10 * solver.options.tolerance
        search = replace(
            search,
            has_unsure_signs=search.has_unsure_signs or is_unsure,
            insertion_was_futile=abs(saved) < 10 * solver.least_gain,
        )
    return solved, search


def decide(solver: NlpSolver, estimate: Estimate, search: ArcSearch, tolerance: float) -> Decision:
    if search.has_unsure_signs:
        estimate = estimate.without_violations_below(np.inf)
    gap = estimate.gap
    step, search = _replanned(solver, estimate, search)
    if step is None:
        # The primer's cells can hide a small gain, so new arcs are tried before it is believed.
        if search.primer_gap < gap and search.insertion_was_futile:
            gap, estimate = search.primer_gap, estimate.without_violations_below(np.inf)
        estimate, search = _with_arcs_to_insert(solver, estimate, search, tolerance)
        step, search = _remeshed(solver, estimate, search, tolerance)
    return Decision(step, search, gap)


def smaller_step(estimate: Estimate) -> Step:
    """Only the worst intervals are halved."""
    meshes = [
        hp.halved(mesh, errors.size > 0.3 * estimate.error)
        for mesh, errors in zip(estimate.iterate.meshes, estimate.errors, strict=True)
    ]
    return Step(Move.REFINE, meshes, estimate.iterate)


def _replanned(
    solver: NlpSolver, estimate: Estimate, search: ArcSearch
) -> tuple[Step | None, ArcSearch]:
    """Better arcs from the primer vector of the linearised problem, until it has none."""
    model, iterate, worth = solver.model, estimate.iterate, 10 * solver.least_gain
    # Damping leaves small wrong signs of its own.
    is_promising = estimate.lasting_gap > max(worth, 1e-3 * estimate.is_held_back)
    is_open = search.may_insert and search.may_replan and search.primer_gap == np.inf
    if not (is_promising and is_open):
        return None, search
    if not (is_bang_bang(model, iterate.meshes, iterate) and is_throttled(model)):
        return None, search
    proposal = propose(model, iterate, solver.scales, estimate.violations)
    if proposal is None:
        return None, replace(search, may_replan=False)
    if proposal.gain < 10 * worth:  # What is left afterwards is less, so it need not be asked.
        search = replace(search, primer_gap=max(proposal.gain, 0.0))
    if proposal.gain <= worth:
        return None, search
    return Step(Move.REPLAN, proposal.meshes, steer(solver, proposal.guess, True)), search


def _with_arcs_to_insert(
    solver: NlpSolver, estimate: Estimate, search: ArcSearch, tolerance: float
) -> tuple[Estimate, ArcSearch]:
    """With only the sign violations that are to get an arc now."""
    # A sign is only as good as the costates, so small violations wait for a finer mesh.
    blur = 0.1 * estimate.error if estimate.error > tolerance else 0.0
    estimate = estimate.without_violations_below(max(solver.least_gain, blur))
    structure = _structure_key(estimate.iterate)
    if any(estimate.violations) and not estimate.is_moving:
        search = replace(search, inserted_into=(*search.inserted_into, structure))
        is_fresh = search.inserted_into.count(structure) <= MAX_INSERTIONS
        if is_fresh and search.may_insert and not search.insertion_failed:
            return estimate, search
    return estimate.without_violations_below(np.inf), search


def _remeshed(
    solver: NlpSolver, estimate: Estimate, search: ArcSearch, tolerance: float
) -> tuple[Step | None, ArcSearch]:
    """Finer meshes, without their collapsed arcs and with the missing ones."""
    iterate, error, structure = estimate.iterate, estimate.error, _structure_key(estimate.iterate)
    # A gross error spoils the estimates of its neighbours.
    above = max(1e-4 * error * (error > 1e-2), 1e-4 * estimate.has_shrunk)
    # What is nearly too coarse may well be so after the next solve, and would then cost a round.
    above = max(above, tolerance / 2 if error > tolerance else tolerance)
    finer = [
        hp.refined(mesh, errors, solver.scheme, tolerance, above)
        for mesh, errors in zip(iterate.meshes, estimate.errors, strict=True)
    ]
    parts = solver.model.segments, iterate.trajectories, finer, estimate.violations, estimate.shrunk
    meshes = [
        edited(
            solver.model,
            segment,
            trajectory,
            mesh,
            violations,
            shrunk,
            structure not in search.edited,
        )
        for segment, trajectory, mesh, violations, shrunk in zip(*parts, strict=True)
    ]
    if any(estimate.violations):
        return Step(Move.INSERT, meshes, steer(solver, iterate)), search
    if any(a is not b for a, b in zip(meshes, finer, strict=True)):
        return Step(Move.EDIT, meshes, iterate), replace(search, edited=search.edited | {structure})
    if estimate.is_moving:
        return Step(Move.SHIFT, meshes, iterate), search
    return None if error <= tolerance else Step(Move.REFINE, meshes, iterate), search


def _structure_key(iterate: Iterate) -> bytes:
    return b"|".join(mesh.levels.tobytes() for mesh in iterate.meshes)


def _is_limited(iterate: Iterate) -> bool:
    return any(t.duals is not None and t.duals.is_limited.any() for t in iterate.trajectories)
