"""The pipeline of a solve: relax, leave saddles, find the arcs, round, break ties, fly."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from transcription.arcs.primer import is_throttled
from transcription.arcs.rounding import has_binaries
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.refine.loop import Refined, refine
from transcription.refine.saddles import off_saddles
from transcription.refine.step import ArcSearch, Move, Step
from transcription.solve.steps import (
    TIE_BREAK_WEIGHTS,
    Answer,
    fade_tie_break,
    flight_of,
    is_on_off,
    refly,
    round_binaries,
    solve_arcs,
    solve_primer_arcs,
)
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model, throttles_of
from transcription.standard.pace import with_even_pace, without_pace
from transcription.start.cells import relaxed_on, roughly_relaxed_on
from transcription.start.coarse import Coarse, Unsolvable, first_meshes
from transcription.start.complementarity import complementarity
from transcription.start.guesses import ColdStart, cold_start

# If the arcs that one mesh suggests lead nowhere, a finer mesh is asked.
FINENESS = (1.0, 2.0, 5.0)


def from_guess(solver: NlpSolver, start: ColdStart, guess: Iterate) -> Answer:
    """Raises ``Unsolvable`` if no attempt gets as far as a flight."""
    if solver.options.refine and (paced := with_even_pace(solver.model, solver.scales, guess)):
        return _at_even_pace(solver, paced, None if guess is start.guess else guess)
    solver = solver.with_tie_break(TIE_BREAK_WEIGHTS[0])
    answers = list(_by_primer_alone(solver, start, guess))
    if answers and answers[0].is_final:
        return answers[0]
    for attempt, coarse in enumerate(_coarse_optima(solver, start, guess)):
        if not solver.options.refine:
            unrefined = Refined(coarse.solver, coarse.iterate, np.nan, np.nan)
            return Answer(unrefined, flight_of(unrefined))
        with suppress(NotConverged):
            refined = solve_arcs(coarse, may_replan=not (attempt or answers))
            refined = round_binaries(refined)
            refined = fade_tie_break(refined)
            answers.append(refly(refined))
            if answers[-1].is_final:
                break
    if not any(answer.flight.ratio <= 1 for answer in answers):
        answers += _without_arcs(coarse, start)
    if not answers:
        reason = "IPOPT solved the coarse problem, but no finer one"
        raise Unsolvable("failed", reason, coarse.iterate)
    return min(answers, key=_rank)


def _rank(answer: Answer) -> tuple[float, float, float]:
    """Accuracy comes first, for an answer that cuts a corner is also the cheaper."""
    refined = answer.refined
    error = refined.error / refined.solver.options.tolerance if refined.obstacle else 0.0
    return max(answer.flight.ratio, 1.0), max(error, 1.0), refined.iterate.cost


def from_warm(solver: NlpSolver, previous: Iterate) -> Answer | None:
    """Solve on the previous answer's mesh and arcs. None if that is not enough."""
    solver = solver.with_tie_break(TIE_BREAK_WEIGHTS[-1])
    with suppress(NotConverged):
        refined = refine(solver, Step(Move.WARM_START, previous.meshes, previous), ArcSearch())
        answer = refly(refined)
        if is_on_off(refined) and answer.is_final:
            return answer
    return None


def from_cold(solver: NlpSolver, start: ColdStart, guess: Iterate) -> Answer:
    """Explicit steps can blow up on a first mesh. Collocation then finds the mesh and the guess."""
    if not solver.scheme.is_explicit or not solver.options.refine or solver.fail_fast:
        return from_guess(solver, start, guess)
    with suppress(Unsolvable):
        answer = from_guess(replace(solver, fail_fast=True), start, guess)
        if answer.is_final:
            return answer
    guide = solver.branch(solver.model, solver.scales, method="radau")
    try:
        found = from_guess(guide, start, guess).refined
    finally:
        solver.log.keep(guide.log.latest)
    solver = replace(solver, model=found.solver.model, scales=found.solver.scales)
    step = Step(Move.REFINE, found.iterate.meshes, found.iterate)
    try:
        return refly(replace(found, solver=solver).further(step))
    except NotConverged as failure:
        reason = "IPOPT failed under shooting, where collocation succeeded"
        raise Unsolvable("failed", reason, failure.iterate) from None


def _at_even_pace(solver: NlpSolver, paced: Model, guess: Iterate | None) -> Answer:
    """Solve the model with the pace as a parameter, and answer in the stated one's terms."""
    start = cold_start(paced)
    if guess is not None:
        parameters = np.r_[guess.parameters, 1.0]
        guess = replace(guess, parameters=parameters, parameter_multipliers=None)
    inner = solver.branch(paced, start.scales)
    try:
        found = from_guess(inner, start, guess or start.guess).refined
    except Unsolvable as failure:
        failure.iterate = without_pace(failure.iterate)
        raise
    finally:
        solver.log.keep(inner.log.latest and without_pace(inner.log.latest))
    model = replace(solver.model, data=found.solver.model.data)
    scales = replace(found.solver.scales, parameters=solver.scales.parameters)
    solver = replace(solver, model=model, scales=scales)
    refined = replace(found, solver=solver, iterate=without_pace(found.iterate))
    return Answer(refined, flight_of(refined))


def _coarse_optima(solver: NlpSolver, start: ColdStart, guess: Iterate) -> Iterator[Coarse]:
    """On finer and finer meshes, each from the last."""
    for fineness in FINENESS[: 1 if solver.fail_fast else None]:
        meshes = first_meshes(solver.model, solver.options, start.cycles, fineness)
        try:
            coarse = _off_saddles(relaxed_on(solver, start, meshes, guess))
        except Unsolvable:
            if fineness == FINENESS[0]:
                raise
        else:
            yield coarse
            solver, guess = coarse.solver, coarse.iterate


def _off_saddles(coarse: Coarse) -> Coarse:
    solver, iterate = off_saddles(coarse.solver, coarse.iterate)
    if iterate is not coarse.iterate and has_binaries(solver.model):
        iterate = complementarity(solver, iterate)
    return Coarse(solver, iterate)


def _by_primer_alone(solver: NlpSolver, start: ColdStart, guess: Iterate) -> Iterator[Answer]:
    """Cones are slow to converge, and the linearised problem does not need them to."""
    model = solver.model
    has_cones = any(throttles_of(segment.system) for segment in model.segments)
    if solver.options.refine and has_cones and is_throttled(model):
        with suppress(NotConverged):
            meshes = first_meshes(model, solver.options, start.cycles)
            refined = solve_primer_arcs(roughly_relaxed_on(solver, meshes, guess))
            if refined and is_on_off(refined):
                yield refly(refined)


def _without_arcs(coarse: Coarse, start: ColdStart) -> Iterator[Answer]:
    """Refinement alone can also close in on a switch, slowly."""
    solver, has_cells = coarse.solver, any(mesh.is_cells for mesh in coarse.iterate.meshes)
    if has_cells and not (has_binaries(solver.model) or solver.fail_fast):
        meshes = first_meshes(solver.model, solver.options, start.cycles, use_cells=False)
        with suppress(NotConverged):
            refined = refine(solver, Step(Move.REFINE, meshes, coarse.iterate), ArcSearch())
            yield refly(fade_tie_break(refined))
