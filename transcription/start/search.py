"""The search for a first optimum: from one start to the next, until one leads to it.

Where IPOPT fails from a start, the least miss is sought from there. If that is nil, it is a better
start. If not, the search goes on, unless there is evidence that no start could do better.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, takewhile
from typing import Literal

import numpy as np

from transcription.backends.backend import cold
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.errors import NOT_FOUND
from transcription.numerics.symbolic import Array
from transcription.options import Options
from transcription.standard.convexity import has_convex_feasible_set, has_fixed_times, is_convex
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import Segment
from transcription.start.diagnosis import undefined_equation
from transcription.start.evidence import duration_ranges, is_runaway, lasting, why_global
from transcription.start.feasibility import Elastic, LeastInfeasible
from transcription.start.guesses import ColdStart, cold_start, scattered
from transcription.start.meshes import first_meshes, first_settings
from transcription.start.reach import is_out_of_reach
from transcription.start.starts import cycles_of, final_angles, other_starts, turned
from transcription.start.switches import nearest_on_arcs, with_edges_at_switches
from transcription.statement.declarations import Range

EASY_ITERATIONS = 30
# A least miss that keeps this share of itself on a mesh three times as fine is not the mesh's.
SETTLED = 0.75
# Iterations times variables, which take a few seconds. A clock would make each run differ.
EFFORT = 1.5e6
# So many starts are tried whatever they cost; and so many, once two end at a least miss.
FEWEST_STARTS, FEWEST_MISSES = 6, 3
MOST_TURNS = 20


class Unsolvable(Exception):
    def __init__(
        self, status: Literal["infeasible", "failed"], reason: str, iterate: Iterate
    ) -> None:
        super().__init__(reason)
        self.status, self.reason, self.iterate = status, reason, iterate


class Search:
    """It remembers how its starts ended, for the reason that it gives if none succeeds."""

    def __init__(self, solver: NlpSolver, start: ColdStart, meshes: list[Mesh]) -> None:
        self._solver, self._model, self._start, self._meshes = solver, solver.model, start, meshes
        self._first_stage = len(solver.log.stages)
        self._failures: list[NotConverged] = []
        self._misses: list[LeastInfeasible] = []
        self._loose: Elastic | None = None
        self._was_feasible = False
        self._why: str | None = None
        """Why the least of the misses stands for all trajectories."""

    def optimum(self, guess: Iterate, is_defined: bool, is_cold: bool) -> Iterate:
        """A cold search also looks for better optima than its first."""
        starts = chain([guess] * is_defined, other_starts(self._model, self._start))
        for number, trial in enumerate(starts):
            meshes = self._meshes if trial is guess else self._meshes_for(trial)
            found = None if self._misses else self._directly(meshes, trial, number)
            if not found and self._solver.fail_fast:
                break
            if found := found or self._by_least_miss(meshes, trial):
                return self._best(found, starts) if is_cold else found
            # Evidence from samples waits for a few starts, as the first may sit on a saddle.
            if self._why and (number + 1 >= FEWEST_MISSES or has_convex_feasible_set(self._model)):
                raise self._infeasible(self._why)
            is_enough = number + 1 >= FEWEST_STARTS or len(self._misses) >= FEWEST_MISSES
            if is_enough and self._is_spent:
                break
        if self._misses and is_out_of_reach(self._model):
            raise self._infeasible("the bounds keep the ends out of reach")
        if self._misses and (found := self._over_durations()):
            return self._best(found, starts) if is_cold else found
        raise self._failure(number + 1)

    @property
    def _elastic(self) -> Elastic:
        self._loose = self._loose or Elastic(self._model, self._solver.scales)
        return self._loose

    @property
    def _is_spent(self) -> bool:
        width = max(len(s.system.states) + len(s.system.controls) for s in self._model.segments)
        stages = self._solver.log.stages[self._first_stage :]
        return width * sum(stage.iterations * stage.nodes for stage in stages) > EFFORT

    def _meshes_for(self, trial: Iterate) -> list[Mesh]:
        """A longer duration may hold more cycles than the first mesh can resolve."""
        if has_fixed_times(self._model):
            return self._meshes
        needed = first_meshes(self._model, self._solver.options, cycles_of(self._start, trial))
        pairs = zip(self._meshes, needed, strict=True)
        return [max(pair, key=lambda mesh: mesh.node_count) for pair in pairs]

    def _directly(self, meshes: list[Mesh], trial: Iterate, number: int) -> Iterate | None:
        patience = {"max_iter": 100} if self._solver.fail_fast else {}
        settings = first_settings(self._model, meshes, number) | patience
        try:
            return self._solver.solve("relaxed", meshes, trial, [settings])
        except NotConverged as failure:
            self._failures.append(failure)
            return None

    def _by_least_miss(self, meshes: list[Mesh], trial: Iterate) -> Iterate | None:
        solver = self._solver
        with suppress(NotConverged):
            found = self._elastic.nearest(solver, meshes, trial)
            if not found.misses:
                return self._from_feasible(found.iterate.meshes, found.iterate)
            is_nearest = all(found.total < 0.9 * other.total for other in self._misses)
            self._misses.append(found)
            if is_nearest:
                self._why = None
                return self._on_finer_meshes(found)
        return None

    def _from_feasible(self, meshes: list[Mesh], feasible: Iterate) -> Iterate:
        self._was_feasible, self._why = True, None
        try:
            return self._solver.solve("relaxed", meshes, feasible, [cold("monotone"), cold()])
        except NotConverged as failure:
            self._failures.append(failure)
            for iterate in (other.iterate for other in self._failures):
                if is_runaway(self._model, self._solver.scales, iterate):
                    reason = (
                        "the problem is unbounded: the cost had reached "
                        f"{self._model.sense * iterate.cost:.3g}; bound the controls or the states"
                    )
                    raise Unsolvable("failed", reason, iterate) from None
            raise

    def _finer(self, elastic: Elastic, found: LeastInfeasible, fineness: float) -> LeastInfeasible:
        """On a mesh that owes nothing to the user's."""
        cycles = np.maximum(self._start.cycles, cycles_of(self._start, found.iterate)).tolist()
        meshes = first_meshes(self._model, Options(max_nodes=10**6), cycles, fineness)
        return elastic.nearest(self._solver, meshes, found.iterate)

    def _on_finer_meshes(self, coarse: LeastInfeasible) -> Iterate | None:
        """The miss may be the mesh's fault. If it is not, it may be evidence."""
        solver, fine = self._solver, self._finer(self._elastic, coarse, 3.0)
        if fine.misses:
            self._misses[-1] = fine
        if solver.options.refine and not _is_settled(coarse, fine):
            with suppress(NotConverged):
                if not fine.misses:
                    return self._from_feasible(fine.iterate.meshes, fine.iterate)
            with suppress(NotConverged):
                cycles = cycles_of(self._start, fine.iterate)
                exact = nearest_on_arcs(solver, self._elastic, cycles, fine.iterate)
                if not exact.misses:
                    meshes = map(with_edges_at_switches, self._meshes, exact.iterate.meshes)
                    return self._from_feasible(list(meshes), exact.iterate)
        if has_fixed_times(self._model):
            self._why = self._evidence(self._elastic, coarse, fine)
        return None

    def _evidence(
        self, elastic: Elastic, coarse: LeastInfeasible, fine: LeastInfeasible
    ) -> str | None:
        if self._was_feasible or not fine.misses:
            return None
        why = why_global(self._model, elastic, fine)
        if why and (
            _is_settled(coarse, fine) or _is_settled(fine, self._finer(elastic, fine, 9.0))
        ):
            return f"{why}, and the miss stays on a finer mesh"
        return None

    def _over_durations(self) -> Iterate | None:
        """An optimum from the shortest range that is feasible; or evidence that none is."""
        whys: list[str | None] = []
        for span in duration_ranges(self._model, self._start):
            whys.append(None)
            elastic = self._elastic.with_segments(partial(self._held, span))
            trial = lasting(self._model, self._misses[-1].iterate, span.mean())
            with suppress(NotConverged):
                fine = coarse = elastic.nearest(self._solver, self._meshes_for(trial), trial)
                if coarse.misses and all(whys[:-1]):
                    fine = self._finer(elastic, coarse, 3.0)
                    whys[-1] = self._evidence(elastic, coarse, fine)
                if not fine.misses:
                    return self._from_feasible(fine.iterate.meshes, fine.iterate)
                self._misses.append(fine)
            if not all(whys) and self._is_spent:
                return None
        if whys and all(whys):
            raise self._infeasible(f"at each duration {whys[0]}")
        return None

    def _held(self, span: Array, segment: Segment) -> Segment:
        low, high = np.clip(span, *self._model.limits(segment.duration)[:, 0])
        return replace(segment, duration=Range.between(low, high))

    def _infeasible(self, why: str) -> Unsolvable:
        best = min(self._misses, key=lambda found: found.total)
        reason = f"{NOT_FOUND}, and there is none: {why}; {best.described}"
        return Unsolvable("infeasible", reason, best.iterate)

    def _failure(self, count: int) -> Unsolvable:
        tried = f"{count} starts (straight lines, flights under other controls, random changes)"
        if self._misses and not self._was_feasible:
            best = min(self._misses, key=lambda found: found.total)
            reason = (
                f"{NOT_FOUND}, though one may exist: the search failed from {tried}; "
                f"{best.described}; give a guess of the states and the duration, start from an "
                "easier problem, or allow more time or control"
            )
            return Unsolvable("failed", reason, best.iterate)
        failure = self._failures[0]
        reason = f"IPOPT ended with {failure.status.replace('_', ' ').lower()}"
        if count > 1:
            reason += ", and failed from every other start"
        if undefined := undefined_equation(self._model, failure.iterate, np.linspace(0, 1, 241)):
            reason += f"; {undefined}"
        elif failure.status == "Diverging_Iterates":
            reason += "; give a guess, or bounds for the controls and the states"
        return Unsolvable("failed", reason, failure.iterate)

    def _best(self, first: Iterate, unused: Iterator[Iterate]) -> Iterate:
        """A long search may have strayed to a poor local optimum, and an angle to a poor wrap."""
        solver, model, best = self._solver, self._model, first
        if solver.fail_fast:
            return best
        is_long = sum(stage.iterations for stage in solver.log.stages) > EASY_ITERATIONS
        if is_long and not is_convex(model):
            rng, changes = (
                np.random.default_rng(1),
                ((1.0, 0.0), (0.3, 0.1), (1.0, 0.2), (0.5, 0.3)),
            )
            trials = (scattered(model, cold_start(model, a), rng, b) for a, b in changes)
            best = self._until_two_agree(best, trials)
            if self._failures:  # Straight lines have misled once, so their agreement is not enough.
                best = self._until_two_agree(best, takewhile(lambda _: not self._is_spent, unused))
        for angle in final_angles(model):
            best = self._best_wrap(best, *angle)
        if best is not solver.log.latest:
            solver.log.keep(best)
        return best

    def _restart(self, meshes: list[Mesh], trial: Iterate) -> Iterate:
        settings = first_settings(self._model, meshes) | {
            "mu_strategy": "monotone",
            "max_iter": 150,
        }
        return self._solver.solve("restart", meshes, trial, [settings])

    def _gain(self, old: Iterate, new: Iterate) -> float:
        """In units of the least difference that coarse solves can tell."""
        size = max(abs(old.objective), 1e-3 * self._solver.scales.cost)
        return (old.objective - new.objective) / (1e-4 * size)

    def _until_two_agree(self, best: Iterate, trials: Iterable[Iterate]) -> Iterate:
        meshes = best.meshes
        for trial in trials:
            with suppress(NotConverged):
                other = self._restart(meshes, trial)
                gain = self._gain(best, other)
                best = other if gain > 0 else best
                if abs(gain) < 1:
                    break
        return best

    def _best_wrap(self, best: Iterate, segment: int, state: int, period: float) -> Iterate:
        """Turn by turn in each sense, for as long as the cost falls."""
        for turn in (-period, period):
            with suppress(NotConverged):
                for _ in range(MOST_TURNS):
                    other = self._restart(best.meshes, turned(best, segment, state, turn))
                    if self._gain(best, other) < 1:
                        break
                    best = other
        return best


def _is_settled(coarse: LeastInfeasible, fine: LeastInfeasible) -> bool:
    return bool(fine.misses) and SETTLED * coarse.total < fine.total < coarse.total / SETTLED
