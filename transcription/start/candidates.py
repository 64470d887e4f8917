"""The optima on a coarse mesh that are worth refining, the most promising first.

After the first optimum, more starts are tried until enough of them in a row have shown nothing new,
or their work is spent. Both depend on the evidence:

    convex, or nearly       no other start
    no sign of trouble      one start of another kind, if it is cheap; two, if the minimum is flat
    a sign of other optima  a few starts: the first solve was hard, the motion has several cycles,
                            or the duration is free while controls switch
    two signs, or optima    many starts, and wild ones among them; many cycles count as two signs

An optimum with a free final angle is also tried with more and fewer turns.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from transcription.arcs.rounding import has_binaries
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.refine.saddles import examine, off_saddles
from transcription.results.evidence import CONVERGED, Stage
from transcription.standard.convexity import has_fixed_times
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.scales import rescaled
from transcription.start.cells import relaxed_on
from transcription.start.coarse import Coarse
from transcription.start.complementarity import complementarity
from transcription.start.cones import Cones
from transcription.start.guesses import ColdStart, has_any_guess, scattered
from transcription.start.least_miss import meshes_for
from transcription.start.merit import are_alike, doubt_of, least_difference
from transcription.start.meshes import first_meshes, first_settings, half_as_fine
from transcription.start.near_convexity import is_nearly_convex
from transcription.start.search import EASY_ITERATIONS
from transcription.start.starts import Start, cycles_of, final_angles, starts_of, turned

# Starts in a row that show nothing new: after one sign of other optima, and after more.
PATIENCE_ON_A_SIGN, MOST_PATIENCE = 3, 8
# Each unit of patience allows this work, or after a sign this share of the first solve's.
WORK_PER_START, SHARE_PER_START, MOST_WORK = 2.5e4, 0.5, 1.5e6
SEVERAL_CYCLES, MOST_TURNS = 1.5, 20
# A wild start strays by so many times the variables' sizes.
WILD = 2.0


@dataclass(frozen=True, eq=False)
class Candidate(Coarse):
    start: ColdStart
    """With the cycles that its meshes have to resolve."""
    is_settled: bool = False
    """It is no saddle, and its arcs can be read."""
    doubt: float = 0.0
    """What the exact penalty adds to its cost."""

    def settled(self, fineness: float = 1.0) -> Candidate:
        """On its mesh, or on a finer first mesh. Raises ``Unsolvable``."""
        solver, meshes = self.solver, self.iterate.meshes
        if fineness > 1:
            meshes = first_meshes(solver.model, solver.options, self.start.cycles, fineness)
        elif self.is_settled:
            return self
        found, _ = _off_saddle(relaxed_on(solver, self.start, meshes, self.iterate))
        return replace(self, solver=found.solver, iterate=found.iterate, is_settled=True)

    def is_beyond_doubt_above(self, cost: float) -> bool:
        """Whether it is another optimum, and neither its mesh's work nor a saddle."""
        is_above = self.iterate.cost - cost > 3 * self.doubt
        is_accurate = self.doubt < 0.05 * abs(self.iterate.cost)
        return is_above and is_accurate and not examine(self.solver, self.iterate).ways_down


def candidates_of(
    solver: NlpSolver, start: ColdStart, meshes: list[Mesh], guess: Iterate
) -> list[Candidate]:
    """Never empty; it raises ``Unsolvable``. A guess from the user or the caller has no rivals."""
    log, model = solver.log, solver.model
    count, before = len(log.stages), log.work.done
    coarse, is_strict = _off_saddle(relaxed_on(solver, start, meshes, guess))
    first = Candidate(coarse.solver, coarse.iterate, start, is_settled=True)
    if guess is not start.guess or has_any_guess(model) or solver.fail_fast:
        return [first]
    rivals = _Rivals(first, Cones(model, solver.scales), log.work.done - before)
    rivals.from_starts(_patience(first, rivals.cones, log.stages[count], is_strict))
    for angle in final_angles(model):
        rivals.by_turns(*angle)
    return rivals.ranked()


def _off_saddle(coarse: Coarse) -> tuple[Coarse, bool]:
    """A minimum, and whether it is known to be a strict one."""
    examined = examine(coarse.solver, coarse.iterate)
    if not examined.ways_down:
        return coarse, examined.is_minimum
    solver, iterate = off_saddles(coarse.solver, coarse.iterate)
    if iterate is not coarse.iterate and has_binaries(solver.model):
        iterate = complementarity(solver, iterate)
    return Coarse(solver, iterate), False


def _patience(first: Candidate, cones: Cones, stage: Stage, is_strict: bool) -> int:
    """By the evidence of the first optimum, and of the first stage on the way to it."""
    model, has_failed = first.solver.model, stage.status not in CONVERGED
    is_free = not has_fixed_times(model)
    if is_nearly_convex(cones, first):  # But a later start may have strayed in time.
        return PATIENCE_ON_A_SIGN if has_failed and is_free else 0
    cycles = max(*first.start.cycles, *cycles_of(first.start, first.iterate))
    signs = [
        # Cones take many iterations however well they go.
        has_failed or (stage.iterations > EASY_ITERATIONS and not cones.sizes.size),
        cycles > SEVERAL_CYCLES,
        cycles > 2 * SEVERAL_CYCLES,
        is_free and any(segment.system.switched.any() for segment in model.segments),
    ]
    if any(signs):
        return PATIENCE_ON_A_SIGN if sum(signs) == 1 else MOST_PATIENCE
    return 1 if is_strict else 2


def _further_starts(first: Candidate) -> Iterator[Start]:
    """The likeliest few; then wild ones by turns, since the likely ones share a basin."""
    model, start, rng = first.solver.model, first.start, np.random.default_rng(0)
    for number, likely in enumerate(islice(starts_of(model, start), 1, None), 1):
        yield likely
        if number >= PATIENCE_ON_A_SIGN:
            wild, share = scattered(model, start, rng, WILD), rng.uniform(0.5, 1.0)
            pairs = zip(wild.trajectories, first.iterate.trajectories, strict=True)
            trajectories = [replace(new, duration=share * old.duration) for new, old in pairs]
            yield Start("wild", replace(wild, trajectories=trajectories), None, start.cycles)


class _Rivals:
    """The distinct optima so far. Starts on the first one's mesh share one NLP.

    On an easy problem every start leads back to the first optimum, which a mesh half as fine shows
    at half the work. Such a mesh has false optima too, so it serves only until it disagrees.
    """

    def __init__(self, first: Candidate, cones: Cones, first_work: float) -> None:
        self.cones, self._first, self._found = cones, first, [first]
        self._solver = first.solver.branch(cones.model, first.solver.scales)
        self._first_work = first_work
        self._halves = list(map(half_as_fine, first.iterate.meshes))
        self._do_halves_serve = self._halves != first.iterate.meshes

    def from_starts(self, patience: int) -> None:
        starts = _further_starts(self._first)
        work, quiet = self._solver.log.work, 0.0
        began = work.done
        while quiet < patience:
            share = SHARE_PER_START * self._first_work if patience >= PATIENCE_ON_A_SIGN else 0.0
            until = began + min(patience * max(WORK_PER_START, share), MOST_WORK)
            if until - work.done < self._first_work / 2 or not (start := next(starts, None)):
                return
            count = len(self._found)
            quiet += 0.5  # A start that fails says less than one that agrees.
            with work.until(until), suppress(NotConverged):
                self._solve(start)
                quiet += 0.5
            if len(self._found) > count:
                quiet, patience = 0.0, MOST_PATIENCE

    def by_turns(self, segment: int, state: int, period: float) -> None:
        """Turn by turn in each sense, for as long as that gives a new best."""
        for turn in (-period, period):
            with suppress(NotConverged):
                for _ in range(MOST_TURNS):
                    best = self.ranked()[0]
                    guess = turned(best.iterate, segment, state, turn)
                    self._solve(Start("turns", guess, None, best.start.cycles))
                    if self.ranked()[0] is best:
                        break

    def ranked(self) -> list[Candidate]:
        return sorted(self._found, key=lambda found: found.iterate.cost + found.doubt)

    def _solve(self, start: Start) -> None:
        first, cones = self._first, self.cones
        solver = replace(self._solver, scales=start.scales or self._solver.scales)
        meshes = meshes_for(solver, first.iterate.meshes, start.cycles)
        settings = first_settings(solver.model, meshes) | {"mu_strategy": "monotone"}
        settings |= {} if cones.sizes.size else {"max_iter": 150}
        guess = cones.entering(start.guess)
        if self._do_halves_serve and meshes == first.iterate.meshes:
            if self._leads_back(solver, guess, settings):
                return
            self._do_halves_serve = False
        iterate = solver.solve("restart", meshes, guess, [settings])
        iterate, known = cones.leaving(iterate), first.solver.scales
        least = least_difference(iterate.cost, known)
        if all(abs(iterate.cost - old.iterate.cost) > least for old in self._found):
            scales = cones.scales_on_leaving(rescaled(first.solver.model, iterate, solver.scales))
            cycles = np.maximum(first.start.cycles, start.cycles).tolist()
            cold = replace(first.start, cycles=cycles)
            self._add(Candidate(replace(first.solver, scales=scales), iterate, cold))

    def _leads_back(self, solver: NlpSolver, guess: Iterate, settings: dict[str, Any]) -> bool:
        rough = {"tol": 1e-4, "constr_viol_tol": 1e-4, "max_iter": 2 * EASY_ITERATIONS}
        try:
            iterate = solver.solve("restart", self._halves, guess, [settings | rough])
        except NotConverged:
            return False
        return are_alike(self._first.solver.scales, self._first.iterate, iterate)

    def _add(self, new: Candidate) -> None:
        """Of two that are alike, the better stays."""
        self._found = [old if old.doubt else _doubted(old) for old in (*self._found, new)]
        scales = self._first.solver.scales
        alike = [old for old in self.ranked() if are_alike(scales, old.iterate, new.iterate)]
        self._found = [old for old in self._found if old not in alike[1:]]


def _doubted(candidate: Candidate) -> Candidate:
    solver = candidate.solver
    with np.errstate(all="ignore"):
        return replace(candidate, doubt=doubt_of(solver.model, solver.scales, candidate.iterate))
