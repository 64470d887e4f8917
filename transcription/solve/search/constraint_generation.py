"""Constraint generation, for many constraints g_k ≥ limit of which few are ever active.

Solve with a working set of them, and evaluate all on the solution. An optimum of this relaxation
that meets the rest is an optimum of the whole. Otherwise the violated constraints join the set,
along with those that are nearly so. The set only grows, so the loop ends.
"""

from __future__ import annotations

from collections.abc import Callable

from transcription.numerics.symbolic import Array, Mask
from transcription.results.solution import Solution


def generate_constraints(
    solve_with: Callable[[Mask], Solution],
    values_on: Callable[[Solution], Array],
    working_set: Mask,
    limit: float,
    near: float,
) -> tuple[Solution, Mask]:
    """The last solution, of any status, and the working set that it was solved with.

    ``values_on`` gives each g_k, at its least if it is a path constraint. One that is at or below
    ``limit`` is violated, and one below ``near`` is nearly so.
    """
    while True:
        found = solve_with(working_set)
        if found.status != "solved" or working_set.all():
            return found, working_set
        values = values_on(found)
        is_violated = (values <= limit) & ~working_set
        if not is_violated.any():
            return found, working_set
        working_set = working_set | is_violated | (values < near)
