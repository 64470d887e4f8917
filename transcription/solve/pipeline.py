"""The pipeline of a solve: find candidates, refine the most promising, and keep the best answer.

A candidate is an optimum on a coarse mesh. To refine it is to find its arcs, round binary controls,
break ties and fly. If that gives no final answer, it waits for another turn, on a finer mesh. Once
there is a final answer, only cheaper candidates still have turns, and little work to share.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from transcription.arcs.primer import is_throttled
from transcription.arcs.structure import is_bang_bang
from transcription.backends.solver import SPENT, NlpSolver, NotConverged
from transcription.refine.loop import Refined, refine
from transcription.refine.step import ArcSearch, Move, Step
from transcription.solve.exact_cells import with_gap_of_cells
from transcription.solve.outcome import Outcome, best_of, could_beat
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
from transcription.start.candidates import Candidate, candidates_of
from transcription.start.cells import roughly_relaxed_on
from transcription.start.coarse import Coarse, Unsolvable, first_meshes
from transcription.start.guesses import ColdStart, cold_start

# If the arcs that one mesh suggests lead nowhere, a finer mesh is asked.
FINENESS = (1.0, 2.0, 5.0)
# To beat a final answer, the others have this many times the work that it took, or this much.
CHALLENGE_FACTOR, CHALLENGE_WORK = 3.0, 1e5


def from_cold(solver: NlpSolver, start: ColdStart, guess: Iterate) -> Outcome:
    """Raises ``Unsolvable`` if no candidate gets as far as a flight."""
    if solver.options.refine and solver.scheme.is_explicit:
        return _after_collocation(solver, start, guess)
    if solver.options.refine and (paced := with_even_pace(solver.model, solver.scales, guess)):
        return _at_even_pace(solver, paced, None if guess is start.guess else guess)
    solver = solver.with_tie_break(TIE_BREAK_WEIGHTS[0])
    early = _by_primer_alone(solver, start, guess)
    if early and early.is_final:
        return Outcome(early)
    meshes = first_meshes(solver.model, solver.options, start.cycles)
    candidates = candidates_of(solver, start, meshes, guess)
    if not solver.options.refine:
        coarse = candidates[0].settled()
        unrefined = Refined(coarse.solver, coarse.iterate, np.nan, np.nan)
        return best_of(candidates, [(candidates[0], Answer(unrefined, flight_of(unrefined)))])
    answers = [(candidates[0], early)] if early else []
    answers += _in_turn(solver, candidates, may_replan=not early)
    if not answers:
        reason = (
            f"{SPENT if solver.log.work.is_spent else 'IPOPT failed'} on the finer meshes, though "
            "the coarse problem was solved; give a guess, a finer mesh, or bounds for the controls"
        )
        raise Unsolvable("failed", reason, candidates[0].iterate)
    return best_of(candidates, answers)


def from_warm(solver: NlpSolver, step: Step) -> Answer | None:
    """Solve on the previous answer's mesh and arcs. None if that is not enough."""
    solver = solver.with_tie_break(TIE_BREAK_WEIGHTS[-1])
    with suppress(NotConverged):
        refined = refine(solver, step, ArcSearch())
        if any(mesh.has_knots for mesh in step.meshes):
            refined = with_gap_of_cells(refined)
        answer = refly(refined)
        if is_on_off(refined) and answer.is_final:
            return answer
    return None


def _in_turn(
    solver: NlpSolver, candidates: list[Candidate], may_replan: bool
) -> Iterator[tuple[Candidate, Answer]]:
    """Whatever answers the candidates lead to, until none is left that could beat a final one."""
    work, limit = solver.log.work, solver.log.work.limit
    # Each with the number of its turn, and its optimum on the finest first mesh so far.
    waiting = deque((candidate, 0, candidate) for candidate in candidates)
    until, turns = limit, 1 if solver.fail_fast else len(FINENESS)
    while waiting and work.done < until:
        (candidate, turn, latest), before, answer = waiting.popleft(), work.done, None
        # One that leads nowhere must not use up the work of those that wait.
        share = min(until, (before + limit) / 2 if waiting else limit)
        with work.until(share), suppress(Unsolvable, NotConverged):
            latest = latest.settled(FINENESS[turn])
            answer = _refined(latest, may_replan and not turn)
        if answer:
            yield candidate, answer
        if answer and answer.is_final:
            waiting = deque(other for other in waiting if could_beat(other[0], candidate, answer))
            allowance = max(CHALLENGE_FACTOR * (work.done - before), CHALLENGE_WORK)
            until = min(limit, work.done + allowance)
        elif turn + 1 < turns:
            waiting.append((candidate, turn + 1, latest))


def _refined(coarse: Coarse, may_replan: bool) -> Answer:
    refined = solve_arcs(coarse, is_first=may_replan, may_replan=may_replan)
    refined = round_binaries(refined)
    refined = fade_tie_break(refined)
    return refly(refined)


def _by_primer_alone(solver: NlpSolver, start: ColdStart, guess: Iterate) -> Answer | None:
    """Cones are slow to converge, and the linearised problem does not need them to."""
    model = solver.model
    has_cones = any(throttles_of(segment.system) for segment in model.segments)
    if solver.options.refine and has_cones and is_throttled(model):
        with suppress(NotConverged):
            meshes = first_meshes(model, solver.options, start.cycles)
            refined = solve_primer_arcs(roughly_relaxed_on(solver, meshes, guess))
            if refined and (
                is_on_off(refined) or is_bang_bang(model, refined.iterate.meshes, refined.iterate)
            ):
                return refly(round_binaries(refined))
    return None


def _after_collocation(solver: NlpSolver, start: ColdStart, guess: Iterate) -> Outcome:
    """Explicit steps can blow up on a first mesh, so collocation finds the mesh and the arcs."""
    guide = solver.branch(solver.model, solver.scales, method="radau")
    try:
        outcome = from_cold(guide, start, guess)
    finally:
        solver.log.keep(guide.log.latest)
    found = outcome.answer.refined
    solver = replace(solver, model=found.solver.model, scales=found.solver.scales)
    step = Step(Move.REFINE, found.iterate.meshes, found.iterate)
    try:
        return replace(outcome, answer=refly(replace(found, solver=solver).further(step)))
    except NotConverged as failure:
        reason = 'IPOPT failed under shooting, where collocation succeeded; use the method "radau"'
        raise Unsolvable("failed", reason, failure.iterate) from None


def _at_even_pace(solver: NlpSolver, paced: Model, guess: Iterate | None) -> Outcome:
    """Solve the model with the pace as a parameter, and answer in the stated one's terms."""
    start = cold_start(paced)
    if guess is not None:
        parameters = np.r_[guess.parameters, 1.0]
        guess = replace(guess, parameters=parameters, parameter_multipliers=None)
    inner = solver.branch(paced, start.scales)
    try:
        outcome = from_cold(inner, start, guess or start.guess)
    except Unsolvable as failure:
        failure.iterate = without_pace(failure.iterate)
        raise
    finally:
        solver.log.keep(inner.log.latest and without_pace(inner.log.latest))
    found = outcome.answer.refined
    model = replace(solver.model, data=found.solver.model.data)
    scales = replace(found.solver.scales, parameters=solver.scales.parameters)
    solver = replace(solver, model=model, scales=scales)
    refined = replace(found, solver=solver, iterate=without_pace(found.iterate))
    return replace(outcome, answer=Answer(refined, flight_of(refined)))
