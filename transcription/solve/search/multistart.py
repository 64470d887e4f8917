"""The best of several starts, which come ranked by estimates of their costs.

The starts are solved in order. Once one is solved, the search ends at the first start whose
estimate is worse than the first's by more than the estimates' error, or when its budget of NLP
iterations is spent. ``sense`` is 1 to minimise and -1 to maximise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from transcription import deadline
from transcription.results.solution import Solution


def solve_ranked(
    solve_from: Callable[[int], Solution],
    estimates: Sequence[float],
    relative_error: float,
    max_iterations: int,
    sense: int = 1,
) -> list[Solution]:
    """Solutions of any status from the first few starts. ``solve_from`` takes a start's index."""
    found: list[Solution] = []
    for k, estimate in deadline.in_time(enumerate(estimates)):
        is_spent = sum(solution.iterations for solution in found) > max_iterations
        is_worse = sense * (estimate - estimates[0]) > relative_error * abs(estimates[0])
        if (is_spent or is_worse) and any(solution.status == "solved" for solution in found):
            break
        found.append(solve_from(k))
    return found


def best_of(solutions: Sequence[Solution], sense: int = 1) -> Solution:
    """The best that was solved, or else the first; with the stages of all."""
    best = min(
        solutions, key=lambda found: sense * found.cost if found.status == "solved" else math.inf
    )
    others = [stage for found in solutions if found is not best for stage in found.stages]
    return replace(best, stages=others + best.stages)
