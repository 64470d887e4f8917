"""Find the sequence of pieces where it depends on the answer: at events, or with free times.

The switches are first blurred into smooth steps, so that the solver feels them from afar, and
sharpened by continuation. Each sequence that this suggests is solved on a coarse mesh with its
events at free times, and read again from its own optimum, until one agrees with itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from transcription.errors import NOT_FOUND, InputError
from transcription.results.evidence import INTERRUPTED
from transcription.results.solution import Solution, SolveError
from transcription.solve.warm_start import guess_from
from transcription.standard.lowering import Widths
from transcription.standard.model import Model
from transcription.standard.pieces import (
    COLLAPSED,
    Path,
    Pieces,
    is_consistent,
    paths_of,
    pieces_of,
    with_margins,
)
from transcription.start.guesses import cold_start

# The widths of the blurred switches in turn, as shares of their arguments' ranges.
BLURS = (1.0, 0.25, 0.06, 0.015)
MAX_SEQUENCES, MAX_SOLVED, MAX_EVENTS = 12, 3, 60
# Coarse costs cannot be told apart within this share of the cost's scale.
ROUGHNESS = 1e-3
# A blurred optimum slides if it stays in a jump for this share of a phase, and gains this by it.
SLIDING_TIME, SLIDING_GAIN = 0.15, 0.02

Solve: TypeAlias = Callable[[Model, Solution | None], Solution]
Seed: TypeAlias = tuple[Pieces, Solution | None]
"""A sequence, and a start for it."""


@dataclass(frozen=True)
class Solves:
    """What the search needs of the engine, for one problem with its options."""

    lowered: Callable[[Pieces, Widths], Model]
    coarse: Solve
    """Its status is "inaccurate" if it converged."""
    exact: Solve


def solve_in_pieces(typed: Model, solves: Solves, start: Solution | None) -> Solution:
    """Raises ``InputError`` if the optimum slides along a jump."""

    def interruptible(solve: Solve) -> Solve:
        def checked(model: Model, start: Solution | None) -> Solution:
            if (found := solve(model, start)).reason == INTERRUPTED:
                raise SolveError(found)
            return found

        return checked

    solves = Solves(solves.lowered, interruptible(solves.coarse), interruptible(solves.exact))
    try:
        return _searched(typed, solves, start)
    except SolveError as stop:
        return stop.solution


def _searched(typed: Model, solves: Solves, start: Solution | None) -> Solution:
    guess = cold_start(typed).guess
    if start is not None:
        pieces = pieces_of(list(paths_of(typed, guess_from(start, typed, guess))))
        if (found := _best(solves, [(pieces, start)])[0]).status == "solved":
            return found
    paths = list(paths_of(typed, guess))
    blurred = _blurred_optima(solves, paths, start)
    seeds: list[Seed] = [(pieces_of(_paths(optimum)), optimum) for optimum in reversed(blurred)]
    found, ridden = _best(solves, [*seeds, (pieces_of(paths), start)])
    if found.status == "solved":
        ridden = _gain_by_sliding(blurred[-1], found) if blurred else ""
    elif not any(
        item.is_jump for breaks in typed.breaks.values() for item in breaks.switches.items
    ):
        return solves.exact(typed, start)  # Refinement alone can close in on a kink, slowly.
    if ridden:
        raise InputError(
            f"{ridden}: the best path slides along this jump, where neither side's equations "
            "hold; smooth it, as with tanh, or state the stretch on the jump as a phase"
        )
    return found


def _blurred_optima(solves: Solves, paths: list[Path], start: Solution | None) -> list[Solution]:
    """Sharper and sharper, each from the last."""
    optima: list[Solution] = []
    for blur in BLURS if any(path.switches for path in paths) else ():
        found = solves.coarse(solves.lowered((), _widths(paths, blur)), start)
        if found.status == "inaccurate":
            optima.append(found)
            start, paths = found, _paths(found)
    return optima


def _best(solves: Solves, seeds: list[Seed]) -> tuple[Solution, str]:
    """The best sequence's solution; or a failure, with the jump that a path tried to ride."""
    settled, tried = _settled(solves, seeds)
    for coarse in sorted(settled, key=_merit)[:MAX_SOLVED]:
        tried.append(found := solves.exact(coarse._discrete.model, coarse))
        if found.status == "solved" and _reread(found)[1]:
            return found, ""
    last = tried[-1]
    # That one sequence is infeasible says nothing of the others.
    causes = {"solved": "it did not keep to its sequence", "infeasible": NOT_FOUND}
    cause = causes.get(last.status, last.reason)
    reason = f"no sequence of crossings of the jumps was solved; in the last, {cause}"
    ridden = next((text for found in tried if (text := _held_jump(found))), "")
    return replace(last, status="failed", reason=reason), ridden


def _gain_by_sliding(blurred: Solution, found: Solution) -> str:
    """The jump inside which the blurred optimum lingers, to a gain that the exact one lacks."""
    exact = found._discrete
    gain = (exact.iterate.cost - blurred._discrete.iterate.cost) / exact.scales.cost
    for path in _paths(blurred) if gain > SLIDING_GAIN and not _held_jump(found) else []:
        values = path.arguments(np.linspace(path.edges[0], path.edges[-1], 201))
        for k, item in enumerate(path.switches):
            depth = path.depth(k, item.branches(values[:, k]), values[:, k])
            if item.is_event and item.is_jump and (depth < BLURS[-1] / 2).mean() > SLIDING_TIME:
                return item.text
    return ""


def _widths(paths: list[Path], blur: float) -> Widths:
    widths: dict[str, Any] = {}
    for path in paths:
        sizes = np.where([item.thresholds is None for item in path.switches], 1.0, path.sizes)
        widths[path.name] = np.maximum(widths.get(path.name, 0.0), blur * sizes)
    return tuple((name, tuple(sizes.tolist())) for name, sizes in widths.items())


def _settled(solves: Solves, queue: list[Seed]) -> tuple[list[Solution], list[Solution]]:
    """The coarse optima that agree with their sequences, and all that were tried."""
    settled: list[Solution] = []
    tried: list[Solution] = []
    seen: set[Pieces] = set()
    while queue and len(seen) < MAX_SEQUENCES:
        pieces, start = queue.pop(0)
        events = sum(piece.opens_at == "event" for _, cut in pieces for piece in cut)
        if pieces in seen or (events > MAX_EVENTS and (tried or queue)):
            continue
        seen.add(pieces)
        tried.append(found := solves.coarse(solves.lowered(pieces, ()), start))
        if found.status != "inaccurate":
            continue
        read, agrees = _reread(found)
        held = tuple(
            (
                name,
                tuple(p for path in _paths(found) if path.name == name for p in with_margins(path)),
            )
            for name, _ in pieces
        )
        if agrees and held == pieces:
            settled.append(found)
        if not any(piece.margins for _, cut in pieces for piece in cut) or not agrees:
            queue.append((read, found))
        queue.append((held, found))
    return settled, tried


def _paths(solution: Solution) -> list[Path]:
    return list(paths_of(solution._discrete.model, solution._discrete.iterate))


def _reread(solution: Solution) -> tuple[Pieces, bool]:
    """The pieces that a solution has, and whether it was solved in them."""
    paths = _paths(solution)
    return pieces_of(paths), all(map(is_consistent, paths))


def _merit(coarse: Solution) -> float:
    """Between equals, a sequence without a collapsed piece comes first."""
    has_collapsed = any(
        (np.diff(path.edges) < COLLAPSED * np.ptp(path.edges)).any() for path in _paths(coarse)
    )
    discrete = coarse._discrete
    return float(discrete.iterate.cost + has_collapsed * ROUGHNESS * discrete.scales.cost)


def _held_jump(solution: Solution) -> str:
    for path in _paths(solution):
        held = (path.switches[k] for segment in path.segments for k, _ in segment.piece.margins)
        if jump := next((item for item in held if item.is_jump), None):
            return jump.text
    return ""
