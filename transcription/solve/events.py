"""Find the sequence of pieces where it depends on the answer: at events, or with free times.

The switches are first blurred into smooth steps, so that the solver feels them from afar, and
sharpened by continuation. Each sequence that this suggests is solved on a coarse mesh with its
events at free times, and read again from its own optimum, until one agrees with itself.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from transcription.errors import InputError
from transcription.results.evidence import INTERRUPTED
from transcription.results.solution import Solution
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
BLURS = (0.2, 0.05, 0.0125)
MAX_SEQUENCES, MAX_SOLVED, MAX_EVENTS = 12, 3, 60
# Coarse costs cannot be told apart within this share of the cost's scale.
ROUGHNESS = 1e-3


@dataclass(frozen=True)
class Solves:
    """What the search needs of the engine, for one problem with its options."""

    lowered: Callable[[Pieces, Widths], Model]
    coarse: Callable[[Model, Solution | None], Solution]
    """Its status is "inaccurate" if it converged."""
    exact: Callable[[Model, Solution | None], Solution]


def solve_in_pieces(typed: Model, solves: Solves, start: Solution | None) -> Solution:
    tried: list[Solution] = []
    for seeds in _seeds(typed, solves, start):
        settled, slides = _settled(solves, seeds, tried)
        for coarse in sorted(settled, key=_merit)[:MAX_SOLVED]:
            tried.append(solves.exact(coarse._discrete.model, coarse))
            if tried[-1].status == "solved" and _reread(tried[-1])[1]:
                return tried[-1]
            slides = slides or _held_switch(coarse._discrete.model)
        for found in tried:
            if found.reason == INTERRUPTED or "time limit" in found.reason:
                return found
    if not any(item.is_jump for breaks in typed.breaks.values() for item in breaks.switches.items):
        return solves.exact(typed, start)  # Refinement alone can close in on a kink, slowly.
    if slides:
        raise InputError(
            f"{slides}: the best path found slides along this jump, where neither side's equations "
            "hold; smooth it, as with tanh, or state the stretch on the jump as a phase of its own"
        )
    last = tried[-1]
    reason = f"no sequence of crossings of the jumps was solved; in the last, {last.reason}"
    return replace(last, status="failed", reason=reason)


def _seeds(
    typed: Model, solves: Solves, start: Solution | None
) -> Iterator[list[tuple[Pieces, Solution | None]]]:
    """Sequences with a start for each: first that of a given solution, then the blurred ones'."""
    cold = cold_start(typed)
    if start is not None:
        yield [(pieces_of(list(paths_of(typed, guess_from(start, typed, cold.guess)))), start)]
    paths = list(paths_of(typed, cold.guess))
    seeds, latest = [(pieces_of(paths), start)], start
    has_switches = any(breaks.switches.items for breaks in typed.breaks.values())
    for blur in BLURS if has_switches else ():
        found = solves.coarse(solves.lowered((), _widths(paths, blur)), latest)
        if found.status == "inaccurate":
            latest, paths = found, _paths(found)
            seeds.insert(0, (pieces_of(paths), found))
    yield seeds


def _widths(paths: list[Path], blur: float) -> Widths:
    widths = {}
    for path in paths:
        items = path.model.breaks[path.name].switches.items
        sizes = np.where([item.thresholds is None for item in items], 1.0, path.sizes)
        widths[path.name] = np.maximum(widths.get(path.name, 0.0), blur * sizes)
    return tuple((name, tuple(sizes.tolist())) for name, sizes in widths.items())


def _settled(
    solves: Solves, queue: list[tuple[Pieces, Solution | None]], tried: list[Solution]
) -> tuple[list[Solution], str]:
    """The coarse optima that agree with their sequences; and a jump that one of them rode."""
    settled, seen, slides = [], set(), ""
    while queue and len(seen) < MAX_SEQUENCES:
        pieces, start = queue.pop(0)
        events = sum(piece.opens_at == "event" for _, cut in pieces for piece in cut)
        if pieces in seen or (events > MAX_EVENTS and (tried or queue)):
            continue
        seen.add(pieces)
        tried.append(found := solves.coarse(solves.lowered(pieces, ()), start))
        if found.status != "inaccurate":
            slides = slides or _held_switch(found._discrete.model)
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
    return settled, slides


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


def _held_switch(model: Model) -> str:
    for segment in model.segments:
        for k, _ in segment.piece.margins:
            return model.breaks[segment.system.name].switches.items[k].text
    return ""
