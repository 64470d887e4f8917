"""From no guess to an extremal with sharp switches, which has to pass the tests of a minimum.

The smoothed extremal shows the arcs. Their switch times then become unknowns, and the engine's loop
refines the mesh and edits the arcs, with Newton's method wherever a direct solve has IPOPT.
"""

from __future__ import annotations

from collections import deque
from contextlib import suppress

import numpy as np

from transcription.backends.solver import SPENT, NlpSolver, NotConverged
from transcription.refine.loop import Refined, refine
from transcription.refine.saddles import examine
from transcription.refine.step import ArcSearch, Step
from transcription.solve.outcome import Outcome, best_of
from transcription.solve.roads import Road
from transcription.solve.steps import (
    TIE_BREAK_WEIGHTS,
    Answer,
    fade_tie_break,
    flight_of,
    is_on_off,
    refly,
    round_binaries,
    solve_arcs,
)
from transcription.standard.iterate import Iterate
from transcription.start.candidates import Candidate
from transcription.start.coarse import Coarse, Unsolvable, first_meshes
from transcription.start.guesses import ColdStart
from validation.indirect.extremal import with_best_costates
from validation.indirect.solver import IndirectSolver
from validation.indirect.starts import extremals_of, smoothed
from validation.pontryagin.equations import why_no_extremal
from validation.pontryagin.minimum import direct_violation

# Each further turn of an extremal has a first mesh so many times finer.
FINENESS = (1.0, 2.0, 3.0)
# Below so many tolerances of the cost, a failure of the minimum condition may be the mesh's.
MESH_DOUBT = 1e3
NOT_SHARPENED = (
    "Newton's method failed on the finer meshes, though the smoothed problem was solved; "
    "give a finer mesh, or use a direct method"
)


class NoMinimum(Exception):
    def __init__(self, flaw: str, extremal: Iterate, better: Iterate) -> None:
        super().__init__(f"Newton's method found an extremal, but not a proven minimum: {flaw}")
        self.extremal, self.better = extremal, better


def from_cold(solver: NlpSolver, cold: ColdStart, guess: Iterate) -> Outcome:
    """Raises ``Unsolvable`` if no extremal is a minimum and gets as far as a flight."""
    if obstacle := why_no_extremal(solver.model):
        raise Unsolvable("failed", f"{obstacle}; use a direct method", guess)
    solver, work = solver.with_tie_break(TIE_BREAK_WEIGHTS[0]), solver.log.work
    candidates = extremals_of(
        solver, cold, first_meshes(solver.model, solver.options, cold.cycles), guess
    )
    if not solver.options.refine:
        unrefined = Refined(candidates[0].solver, candidates[0].iterate, np.nan, np.nan)
        return best_of(candidates, [(candidates[0], _as_it_is(unrefined))])
    failure = Unsolvable("failed", NOT_SHARPENED, candidates[0].iterate)
    answers: list[tuple[Candidate, Answer]] = []
    waiting = deque((candidate, 0, candidate.iterate) for candidate in candidates)
    while waiting and not work.is_spent and not (answers and answers[-1][1].is_final):
        candidate, turn, guess = waiting.popleft()
        is_last, resume = solver.fail_fast or turn + 1 == len(FINENESS), waiting.append
        try:
            with work.until((work.done + work.limit) / 2 if waiting else work.limit):
                answers.append((candidate, _sharpened(_on_turn(candidate, turn, guess), is_last)))
        except NoMinimum as flaw:
            failure = Unsolvable("failed", str(flaw), flaw.extremal)
            guess, resume = flaw.better, waiting.appendleft
        except NotConverged:
            pass
        if not is_last:
            resume((candidate, turn + 1, guess))
    if not answers:
        failure.reason += f"; {SPENT}" * work.is_spent
        raise failure
    return best_of(candidates, answers)


def from_warm(solver: NlpSolver, step: Step) -> Answer | None:
    """On the previous answer's mesh and arcs. None if that is not enough."""
    solver = solver.with_tie_break(TIE_BREAK_WEIGHTS[-1])
    with suppress(NotConverged, NoMinimum):
        refined = refine(solver, step, ArcSearch(may_replan=False))
        _require_minimum(refined)
        if is_on_off(refined) and (answer := refly(refined)).is_final:
            return answer
    return None


def _on_turn(candidate: Candidate, turn: int, guess: Iterate) -> Coarse:
    if not turn:
        return candidate
    solver = candidate.solver
    return smoothed(
        solver,
        first_meshes(solver.model, solver.options, candidate.start.cycles, FINENESS[turn]),
        guess,
    )


def _sharpened(coarse: Coarse, is_last: bool) -> Answer:
    relaxed = solve_arcs(coarse, is_first=not is_last, may_replan=False)
    if relaxed.is_accurate:
        _require_minimum(relaxed)
    return refly(fade_tie_break(round_binaries(relaxed)))


def _as_it_is(unrefined: Refined) -> Answer:
    """An answer that its flight would let pass has to be a minimum too."""
    flight = flight_of(unrefined)
    try:
        if flight.ratio <= 1:
            _require_minimum(unrefined)
    except NoMinimum as flaw:
        raise Unsolvable("failed", str(flaw), flaw.extremal) from None
    return Answer(unrefined, flight)


def _require_minimum(refined: Refined) -> None:
    """Over the whole control set as it was typed, and along the least curvature."""
    solver, iterate = refined.solver, refined.iterate
    allowed = MESH_DOUBT * solver.options.tolerance
    sampled = with_best_costates(solver, iterate, allowed)
    # A binary control on a singular arc is none of those typed, and is rounded afterwards.
    if is_on_off(refined) and sampled.flaw.gain > allowed:
        raise NoMinimum(sampled.flaw.text, iterate, direct_violation(sampled.found)[1])
    for lower in examine(solver, iterate).ways_down:
        if iterate.objective - lower.objective > 10 * solver.options.tolerance * solver.scales.cost:
            raise NoMinimum("it is a saddle, or lies past a conjugate point", iterate, lower)


ROAD = Road(IndirectSolver, from_cold, from_warm, lambda *given: extremals_of(*given)[0])
