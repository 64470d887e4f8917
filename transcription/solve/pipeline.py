"""The course of a solve: start, relax, complementarity, arcs, re-flight."""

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
from transcription.backends.solver import NotConverged, Run
from transcription.refine.loop import Polished, polish, steer
from transcription.refine.trust_region import NEAR_DAMPING
from transcription.reflight.flight import Flight, fly
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import TIE_BREAK_WEIGHT, throttles_of
from transcription.start.cells import relaxed_on, roughly_relaxed_on
from transcription.start.coarse import Unsolvable, first_meshes
from transcription.start.guesses import ColdStart

# The tie-break first finds the arcs at a weight that IPOPT can feel, and then fades.
TIE_BREAK_WEIGHTS = (1e-2, 1e-4, 1e-6)
FINENESS = (1.0, 2.0, 5.0)
# A linear problem that promises more than this share of the cost was made too far from the optimum.
TRUSTED_GAIN = 0.2


@dataclass(frozen=True, eq=False)
class Answer:
    polished: Polished
    flight: Flight
    relaxed_cost: float | None = None
    """The optimum with binary controls in [0, 1], where on/off control cannot reach it."""


def from_cold(run: Run, start: ColdStart, guess: Iterate) -> Answer:
    """Explicit steps can blow up on a first mesh. Collocation then finds the mesh and the guess."""
    if run.scheme.is_explicit and run.options.refine and not run.fail_fast:
        run.fail_fast = True
        with suppress(Unsolvable):
            answer = _from_first_mesh(run, start, guess)
            if _is_final(run, answer):
                return answer
        run.fail_fast, run.scales, run.transcription = False, start.scales, None
        guide = run.aside(run.model, run.scales, method="radau")
        try:
            found = _from_first_mesh(guide, start, guess)
        finally:
            run.latest = guide.latest or run.latest  # In case it is stopped.
        run.model, run.scales, iterate = guide.model, guide.scales, found.polished.iterate
        may_insert = found.relaxed_cost is None
        try:
            polished = polish(
                run, "refine", iterate.meshes, iterate, run.options.tolerance, may_insert
            )
        except NotConverged as failure:
            raise Unsolvable(
                "failed",
                "IPOPT failed under shooting, where collocation succeeded",
                failure.iterate,
            ) from None
        return replace(flown(run, polished, may_insert), relaxed_cost=found.relaxed_cost)
    return _from_first_mesh(run, start, guess)


def _from_first_mesh(run: Run, start: ColdStart, guess: Iterate) -> Answer:
    """If the arcs that a mesh suggests lead nowhere, a finer mesh is asked."""
    options, found = run.options, _in_a_hurry(run, start, guess)
    if found and _is_final(run, found[0]):
        return found[0]
    for fineness in FINENESS[: 1 if run.fail_fast else None]:
        _set_tie_break(run, TIE_BREAK_WEIGHTS[0])
        run.damping, run.may_propose = 0.0, fineness == FINENESS[0] and not found
        try:
            guess = relaxed_on(
                run, start, first_meshes(run.model, options, start.cycles, fineness), guess
            )
        except Unsolvable:
            if fineness == FINENESS[0]:
                raise
            continue
        if not options.refine:
            return Answer(
                Polished(guess, np.nan, np.nan),
                fly(run.model, guess, run.scales, options.flight_tolerance),
            )
        with suppress(NotConverged):
            found.append(_from_relaxed(run, guess))
            if _is_final(run, found[-1]):
                break
    if not any(answer.flight.ratio <= 1 for answer in found) and not (
        rounding.has_binaries(run.model) or run.fail_fast
    ):
        with suppress(NotConverged):  # Refinement alone can also close in on a switch, slowly.
            meshes = first_meshes(run.model, options, start.cycles, use_cells=False)
            if any(mesh.is_cells for mesh in guess.meshes):
                found.append(finish(run, polish(run, "refine", meshes, guess, options.tolerance)))
    if not found:
        raise Unsolvable("failed", "IPOPT solved the coarse problem, but no finer one", guess)
    return min(
        found, key=lambda answer: (max(answer.flight.ratio, 1.0), answer.polished.iterate.cost)
    )


def _in_a_hurry(run: Run, start: ColdStart, guess: Iterate) -> list[Answer]:
    """Cones are slow to converge, and the linear problem does not need them to."""
    model, scales = run.model, run.scales
    has_cones = any(throttles_of(segment.system) for segment in model.segments)
    if not (run.options.refine and has_cones and is_throttled(model)):
        return []
    _set_tie_break(run, TIE_BREAK_WEIGHTS[0])
    with suppress(NotConverged):
        rough = roughly_relaxed_on(run, first_meshes(model, run.options, start.cycles), guess)
        if (polished := _from_primers(run, rough)) and _is_on_off(run, polished.iterate):
            return [flown(run, polished)]
    run.scales = scales
    return []


def from_warm(run: Run, previous: Iterate) -> Answer | None:
    """Solve on the previous answer's own mesh and arcs. None if that is not enough."""
    _set_tie_break(run, TIE_BREAK_WEIGHTS[-1])
    with suppress(NotConverged):
        polished = polish(run, "warm start", previous.meshes, previous, run.options.tolerance)
        answer = flown(run, polished)
        if _is_on_off(run, polished.iterate) and _is_final(run, answer):
            return answer
    return None


def _is_final(run: Run, answer: Answer) -> bool:
    polished = answer.polished
    is_optimal = answer.relaxed_cost is not None or polished.gap < 10 * run.options.tolerance
    return "budget" in polished.obstacle or (
        is_optimal and not polished.obstacle and answer.flight.ratio <= 1
    )


def _from_relaxed(run: Run, relaxed: Iterate) -> Answer:
    tolerance = run.options.tolerance
    if not any(mesh.is_cells for mesh in relaxed.meshes):
        return finish(
            run, polish(run, "refine", relaxed.meshes, relaxed, tolerance, is_solved=True)
        )
    meshes = _arc_meshes(run, relaxed)
    is_apt = (
        run.may_propose and is_bang_bang(run.model, meshes, relaxed) and is_throttled(run.model)
    )
    polished = (_from_primers(run, relaxed) if is_apt else None) or polish(
        run, "arcs", meshes, steer(run, relaxed, everywhere=True), tolerance
    )
    if _is_on_off(run, polished.iterate):
        return finish(run, polished)
    return _rounded(run, polished)


def _from_primers(run: Run, relaxed: Iterate) -> Polished | None:
    """Arcs from the linear problem, which can feel the tie-break at its last weight."""
    model = run.model
    _set_tie_break(run, TIE_BREAK_WEIGHTS[-1])
    proposal = propose(run.model, relaxed, run.scales)
    if proposal and abs(proposal.gain) < TRUSTED_GAIN:
        run.damping = NEAR_DAMPING
        with suppress(NotConverged):
            guess = steer(run, proposal.guess, everywhere=True)
            return polish(run, "arcs", proposal.meshes, guess, run.options.tolerance)
    run.model, run.damping, run.may_propose = model, 0.0, False
    return None


def _arc_meshes(run: Run, relaxed: Iterate) -> list[Mesh]:
    meshes = []
    for segment, trajectory, scales in zip(
        run.model.segments, relaxed.trajectories, run.scales.segments, strict=True
    ):
        mesh = trajectory.mesh
        if mesh.is_cells:
            structure = read_structure(run.model, segment, trajectory, scales.controls.size)
            mesh = mesh_for(structure, arc_template(mesh))
        meshes.append(mesh)
    return meshes


def _is_on_off(run: Run, iterate: Iterate) -> bool:
    return all(
        rounding.is_on_off(segment, structure_of(segment, trajectory.mesh), trajectory.duration)
        for segment, trajectory in zip(run.model.segments, iterate.trajectories, strict=True)
        if trajectory.mesh.has_arcs
    )


def _rounded(run: Run, relaxed: Polished) -> Answer:
    """The best on/off answer among a few roundings of a relaxed optimum that is not on/off."""
    guess, found = steer(run, relaxed.iterate), []
    is_limited = any(
        item.max_switches is not None or item.min_dwell
        for segment in run.model.segments
        for item in segment.system.controls.items
    )
    for thinning in range(3):
        meshes = [
            mesh_for(rounding.rounded(segment, trajectory, thinning), trajectory.mesh)
            if trajectory.mesh.has_arcs
            else trajectory.mesh
            for segment, trajectory in zip(run.model.segments, guess.trajectories, strict=True)
        ]
        try:
            found.append(
                polish(run, "on/off", meshes, guess, run.options.tolerance, may_insert=False)
            )
        except NotConverged:
            if thinning == 2 and not found:
                raise
        if found and not is_limited:
            break
    best = min(found, key=lambda polished: polished.iterate.objective)
    return replace(finish(run, best, may_insert=False), relaxed_cost=relaxed.iterate.cost)


def finish(run: Run, polished: Polished, may_insert: bool = True) -> Answer:
    for weight in (own for own in TIE_BREAK_WEIGHTS if own < run.model.data[TIE_BREAK_WEIGHT]):
        _set_tie_break(run, weight)
        iterate = polished.iterate
        polished = polish(
            run, "tie-break", iterate.meshes, iterate, run.options.tolerance, may_insert
        )
    return flown(run, polished, may_insert)


def flown(run: Run, polished: Polished, may_insert: bool = True) -> Answer:
    """Refine for as long as the re-flight misses and refining helps."""
    limit = run.options.flight_tolerance
    flight = fly(run.model, polished.iterate, run.scales, limit)
    for _ in range(4):
        if flight.ratio <= 1 or polished.obstacle or polished.error < 1e-12:
            break
        if flight.ratio > 100:
            pieces = fly(run.model, polished.iterate, run.scales, limit, may_restart=True)
            if pieces.restarts and pieces.ratio <= 1:
                return Answer(polished, pieces)
        tolerance = max(polished.error / np.clip(3 * flight.ratio, 10, 1e3), 1e-13)
        try:
            finer = polish(
                run,
                "refine",
                polished.iterate.meshes,
                polished.iterate,
                tolerance,
                may_insert,
                is_solved=True,
            )
        except NotConverged:
            break
        is_enough = finer.error <= run.options.tolerance
        polished = replace(finer, obstacle="") if is_enough else finer
        flight = fly(run.model, polished.iterate, run.scales, limit)
    if flight.ratio > 1:
        pieces = fly(run.model, polished.iterate, run.scales, limit, may_restart=True)
        flight = pieces if pieces.ratio <= 1 else flight
    return Answer(polished, flight)


def _set_tie_break(run: Run, weight: float) -> None:
    if run.model.has_tie_break:
        run.model = run.model.with_weight(TIE_BREAK_WEIGHT, weight)
