"""Smoothed extremals on a first mesh, from starts that hold no costates and no arcs."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from transcription.backends.solver import SPENT, NlpSolver, NotConverged
from transcription.refine.saddles import off_saddles
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.scales import rescaled
from transcription.start.candidates import Candidate
from transcription.start.coarse import Coarse, Unsolvable
from transcription.start.cones import Cones
from transcription.start.diagnosis import undefined_equation
from transcription.start.guesses import SAMPLES, ColdStart, has_any_guess
from transcription.start.least_miss import meshes_for
from transcription.start.merit import are_alike, doubt_of
from transcription.start.near_convexity import is_nearly_convex
from transcription.start.starts import Start, starts_of
from validation.indirect.newton import Schedule
from validation.indirect.solver import IndirectSolver

# The scales are measured on the result of the first, which is still smooth.
FROM_AFAR, ONWARDS = Schedule(0.1, 1e-4, 300), Schedule(1e-4, 1e-9, 200)
MOST_STARTS, COMPARED = 10, 3
# Once there is an extremal, other starts may do this many times the work that it took.
RIVALS_WORK = 4.0


def smoothed(solver: NlpSolver, meshes: list[Mesh], guess: Iterate) -> Coarse:
    """An extremal that is no saddle on these meshes. Raises ``NotConverged``."""
    assert isinstance(solver, IndirectSolver)
    found = solver.follow("smoothed", meshes, guess, [FROM_AFAR])
    solver = replace(solver, scales=rescaled(solver.model, found, solver.scales))
    return Coarse(*off_saddles(solver, solver.follow("smoothed", meshes, found, [ONWARDS])))


def extremals_of(
    solver: NlpSolver, cold: ColdStart, meshes: list[Mesh], guess: Iterate
) -> list[Candidate]:
    """The distinct ones, cheapest first. A guess that leads to one has no rivals."""
    model, work, tried = solver.model, solver.log.work, []
    starts: Iterable[Start] = starts_of(model, cold)
    if guess is not cold.guess:
        starts = [Start("the first guess", guess, None, cold.cycles)]
    found: list[Candidate] = []
    began, until = work.done, work.limit
    for start in islice(starts, 1 if solver.fail_fast else MOST_STARTS):
        tried.append(start.kind)
        scaled = replace(solver, scales=start.scales or solver.scales)
        with work.until(until), suppress(NotConverged):
            coarse = smoothed(
                scaled,
                meshes_for(scaled, meshes, start.cycles) if tried[1:] else meshes,
                start.guess,
            )
            doubt = doubt_of(model, coarse.solver.scales, coarse.iterate)
            found.append(
                Candidate(
                    coarse.solver, coarse.iterate, replace(cold, cycles=start.cycles), True, doubt
                )
            )
            if len(found) == 1:
                if has_any_guess(model) or is_nearly_convex(
                    Cones(model, coarse.solver.scales), coarse
                ):
                    break
                until = min(until, work.done + RIVALS_WORK * (work.done - began))
        if len(found) == COMPARED or work.done > 0.98 * until:
            break
    if not found:
        raise Unsolvable("failed", _failure(solver, guess, tried), guess)
    found.sort(key=lambda candidate: candidate.iterate.cost + candidate.doubt)
    return [
        candidate
        for k, candidate in enumerate(found)
        if not any(
            are_alike(found[0].solver.scales, candidate.iterate, better.iterate)
            for better in found[:k]
        )
    ]


def _failure(solver: NlpSolver, guess: Iterate, tried: list[str]) -> str:
    starts = f"{len(tried)} start{'s' * (len(tried) > 1)} ({', '.join(dict.fromkeys(tried))})"
    causes = [f"Newton's method found no extremal from {starts}, though one may exist"]
    causes += [SPENT] * solver.log.work.is_spent
    if undefined := undefined_equation(solver.model, guess, SAMPLES):
        causes.append(f"{undefined}, at the guess")
    return "; ".join([*causes, "give a guess or a start, or use a direct method"])
