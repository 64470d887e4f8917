"""The search for a first optimum: from one start to the next, until one leads to it.

Where IPOPT fails from a start, the least miss is sought from there. If that is nil, it is a better
start. If not, the search goes on, unless there is evidence that no start could do better.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from typing import Literal

import numpy as np

from transcription.backends.backend import cold, warm
from transcription.backends.solver import SPENT, NlpSolver, NotConverged
from transcription.errors import NOT_FOUND
from transcription.standard.convexity import has_convex_feasible_set
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.start.diagnosis import undefined_equation
from transcription.start.evidence import is_runaway
from transcription.start.feasibility import Elastic
from transcription.start.guesses import ColdStart
from transcription.start.least_miss import Feasible, LeastMisses, meshes_for
from transcription.start.meshes import first_settings
from transcription.start.reach import is_out_of_reach
from transcription.start.starts import Start, starts_of

EASY_ITERATIONS = 30
# The work after which no more starts are tried, which takes a few seconds.
EFFORT = 1.5e6
# So many starts are tried even after that; and so many, if they end at a least miss.
FEWEST_STARTS, FEWEST_MISSES = 6, 3
ADVICE = "give a guess of the states and the duration, start from an easier problem"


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
        self._until = solver.log.work.done + EFFORT
        self._tried: list[str] = []
        self._failures: list[NotConverged] = []
        self._misses = LeastMisses(start, meshes)

    def optimum(self, first: Start | None) -> tuple[NlpSolver, Iterate]:
        """With the solver that found it, which has its start's scales."""
        misses, others = self._misses, islice(starts_of(self._model, self._start), 1, None)
        for start in chain([first] if first else [], others):
            solver = replace(self._solver, scales=start.scales or self._solver.scales)
            meshes = self._meshes
            if start is not first:
                meshes = meshes_for(solver, meshes, start.cycles)
            if found := self._from(solver, meshes, start):
                return solver, found
            if solver.fail_fast or self._is_over():
                break
        if misses.found and is_out_of_reach(self._model):
            raise self._infeasible("the bounds keep the ends out of reach")
        if misses.found:
            solver, work = self._solver, self._until - self._solver.log.work.done
            if found := self._onwards(solver, misses.over_durations(solver, self._elastic, work)):
                return solver, found
            if misses.why:
                raise self._infeasible(misses.why)
        raise self._failure()

    @cached_property
    def _elastic(self) -> Elastic:
        """With the same scales for all starts, so that their misses can be compared."""
        return Elastic(self._model, self._solver.scales)

    def _from(self, solver: NlpSolver, meshes: list[Mesh], start: Start) -> Iterate | None:
        settings = [first_settings(self._model, meshes, len(self._tried))]
        self._tried.append(start.kind)
        if solver.fail_fast:
            settings[0]["max_iter"] = 100
        if _is_solved_on(meshes, start.guess):  # A large barrier could lead away from it.
            settings.insert(0, warm(1e-6, settings[0]["tol"]))
        # After one least miss, the straight way would mostly end in IPOPT's slow restoration.
        if not self._misses.found or start.scales:
            try:
                return solver.solve("relaxed", meshes, start.guess, settings)
            except NotConverged as failure:
                self._failures.append(failure)
        if solver.fail_fast:
            return None
        return self._onwards(solver, self._misses.near(solver, self._elastic, meshes, start.guess))

    def _onwards(self, solver: NlpSolver, feasible: Iterator[Feasible]) -> Iterate | None:
        """The optimum from the first feasible point that leads to one."""
        for meshes, guess in feasible:
            try:
                return solver.solve("relaxed", meshes, guess, [cold("monotone"), cold()])
            except NotConverged as failure:
                self._failures.append(failure)
            for iterate in (failure.iterate for failure in self._failures):
                if is_runaway(self._model, solver.scales, iterate):
                    reason = (
                        "the problem is unbounded: the cost had reached "
                        f"{self._model.sense * iterate.cost:.3g}; bound the controls or the states"
                    )
                    raise Unsolvable("failed", reason, iterate)
        return None

    def _is_over(self) -> bool:
        count, misses, solver = len(self._tried), self._misses, self._solver
        # Evidence from samples waits for a few starts, as the first may sit on a saddle.
        if misses.why and (count >= FEWEST_MISSES or has_convex_feasible_set(self._model)):
            raise self._infeasible(misses.why)
        is_enough = count >= FEWEST_STARTS or len(misses.found) >= FEWEST_MISSES
        return solver.log.work.is_spent or (is_enough and solver.log.work.done > self._until)

    def _infeasible(self, why: str) -> Unsolvable:
        least = self._misses.least
        reason = f"{NOT_FOUND}, and there is none: {why}; {least.described}"
        return Unsolvable("infeasible", reason, least.iterate)

    def _failure(self) -> Unsolvable:
        count = len(self._tried)
        tried = f"{count} start{'s' * (count > 1)} ({', '.join(dict.fromkeys(self._tried))})"
        if self._misses.found and not self._misses.was_feasible:
            least = self._misses.least
            reason = (
                f"{NOT_FOUND}, though one may exist: the search failed from {tried}; "
                f"{least.described}; {ADVICE}, or allow more time or control"
            )
            return Unsolvable("failed", reason, least.iterate)
        failure = self._failures[0]
        reason = f"IPOPT ended with {failure.status.replace('_', ' ').lower()}"
        if count > 1:
            reason += f", and failed from all {tried}"
        if self._solver.log.work.is_spent:
            reason += f"; {SPENT}"
        if self._misses.was_feasible:
            reason += "; the constraints can be met"
        if undefined := undefined_equation(self._model, failure.iterate, np.linspace(0, 1, 241)):
            reason += f"; {undefined}"
        elif failure.status == "Diverging_Iterates":
            reason += "; give a guess, or bounds for the controls and the states"
        else:
            reason += f"; {ADVICE}, or give scales and bounds"
        return Unsolvable("failed", reason, failure.iterate)


def _is_solved_on(meshes: list[Mesh], guess: Iterate) -> bool:
    pairs = zip(meshes, guess.trajectories, strict=True)
    return all(mesh is trajectory.mesh and trajectory.duals for mesh, trajectory in pairs)
