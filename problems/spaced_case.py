"""What the kinds with a keep-out distance share: a solve that adds the pairs which come too near.

Few pairs ever do, and each one ties two spacecraft into one larger problem. So the case is first
solved with none. An optimum of such a relaxation that keeps all apart is an optimum of the whole.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from itertools import combinations, compress

import numpy as np

from problems.case import Case
from problems.limits.fleet import TOLERANCE, Pair, Zones, groups_of, separated, together
from problems.limits.keep_out import Spaced
from problems.plans.distances import Approaches
from problems.plans.entries import Entry
from transcription.numerics.symbolic import Array, Mask
from transcription.results.evidence import INTERRUPTED
from transcription.results.solution import Solution
from transcription.solve.search.constraint_generation import generate_constraints
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem

# Once some pair is too near, so many times the distance counts as nearly so.
NEAR = 1.1


class SpacedCase(Spaced, Case):
    @property
    @abstractmethod
    def bodies(self) -> list[str]:
        """The names of all that keep their distance, a chief first."""

    @abstractmethod
    def stated(self, zones: Zones) -> Problem: ...

    @abstractmethod
    def approaches(self, plan: list[Entry]) -> Approaches: ...

    def solve_within(self, solver: Solver, zones: Zones) -> Solution:
        return solver(self.stated(zones))

    def groups(self, pairs: list[Pair]) -> dict[str, list[str]]:
        """The spacecraft of each phase."""
        return groups_of([craft.name for craft in self.spacecraft], pairs)  # type: ignore[attr-defined]

    def problem(self) -> Problem:
        return self.stated(self.zones(list(combinations(self.bodies, 2))))

    def as_stated(self, solution: Solution) -> Solution:
        return together(solution, self.groups(kept_apart(solution)))

    def optimise(self, solver: Solver) -> Solution:
        if not self.keep_out_m:
            return self.solve_within(solver, {})
        pairs, rounds = list(combinations(self.bodies, 2)), list[Solution]()

        def solve_with(is_kept: Mask) -> Solution:
            kept = list(compress(pairs, is_kept))
            groups, last = self.groups(kept), rounds[-1] if rounds else solver.start
            start = last and together(last, groups)
            found = self.solve_within(replace(solver, start=start), self.zones(kept))
            findings = found.findings | ({"kept_apart": list(map(list, kept))} if kept else {})
            rounds.append(replace(separated(found, groups), findings=findings))
            return rounds[-1]

        def distances(found: Solution) -> Array:
            return self.approaches(self.plan(found, 1e-4)).least[:, 0]

        before = set(kept_apart(solver.start)) if solver.start else set()
        is_kept = np.array([pair in before for pair in pairs], dtype=bool)
        limits = (1 - 2 * TOLERANCE) * self.keep_out_m, NEAR * self.keep_out_m
        found, _ = generate_constraints(solve_with, distances, is_kept, *limits)
        if found.status != "solved" and len(rounds) > 1 and found.reason != INTERRUPTED:
            nearest = self.approaches(self.plan(rounds[0], 1e-4)).findings()
            cause = (
                "the optimum without keep_out_m takes {least_distance_pair[0]} "
                "within {least_distance_m:.4g} m of {least_distance_pair[1]} at "
                "{least_distance_time_s:.0f} s"
            )
            found = replace(found, reason=f"{found.reason}; {cause.format(**nearest)}")
        return replace(found, stages=[stage for past in rounds for stage in past.stages])


def kept_apart(solution: Solution) -> list[Pair]:
    return [(a, b) for a, b in solution.findings.get("kept_apart", [])]
