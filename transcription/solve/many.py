"""Many solves: along a parameter, and from scattered starts.

A sweep is natural-parameter continuation: each solve starts from the last solution, and a step that
fails is halved. A multistart groups its optima by their costs and their states.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from transcription import deadline
from transcription.options import Options
from transcription.results.solution import Solution

MAX_HALVINGS, MAX_STARTS = 3, 10_000
# The values in each chain of a parallel sweep. It is fixed, so that the workers' number is moot.
CHAIN = 4
# Optima whose costs and states agree this closely are one.
SAME_COST, SAME_STATES = 1e-5, 0.02

SolveAt: TypeAlias = Callable[[Any, Solution | None], Solution]


def not_begun(options: Options) -> Solution:
    """In the place of a solve for which no time was left."""
    reason = f"{deadline.reason()} before this solve began"
    return Solution("failed", reason, np.nan, {}, {}, [], options.record(), stated_duration=np.nan)


def continuation(solve_at: SolveAt, values: Sequence[Any]) -> list[Solution]:
    """A solution of any status for each value, each started from the last that was solved."""
    solutions: list[Solution] = []
    last: tuple[Any, Solution] | None = None
    for value in values:
        solutions.append(
            solve_at(value, None) if last is None else _step(solve_at, *last, value, MAX_HALVINGS)
        )
        if solutions[-1].status == "solved":
            last = value, solutions[-1]
    return solutions


def _step(solve_at: SolveAt, known: Any, start: Solution, value: Any, halvings: int) -> Solution:
    """A step that fails is taken again in two halves."""
    solution = solve_at(value, start)
    if (
        solution.status != "failed"
        or not halvings
        or isinstance(value, str)
        or deadline.has_passed()
    ):
        return solution
    middle = ((np.asarray(known) + np.asarray(value)) / 2).tolist()
    halfway = _step(solve_at, known, start, middle, halvings - 1)
    return (
        _step(solve_at, middle, halfway, value, halvings - 1)
        if halfway.status == "solved"
        else solution
    )


def distinct_optima(solutions: Iterable[Solution], sense: int, size: float) -> list[Solution]:
    """Best first. ``findings["starts"]`` counts the solutions that each stands for.

    ``size`` is the cost's scale.
    """
    groups: list[list[Solution]] = []
    for solution in sorted(
        (s for s in solutions if s.status == "solved"), key=lambda s: sense * s.cost
    ):
        group = next((group for group in groups if _are_alike(group[0], solution, size)), None)
        if group is None:
            groups.append([solution])
        else:
            group.append(solution)
    return [
        replace(group[0], findings={**group[0].findings, "starts": len(group)}) for group in groups
    ]


def _are_alike(a: Solution, b: Solution, size: float) -> bool:
    """Mirror images share their cost, so the states are compared too."""
    if abs(a.cost - b.cost) > SAME_COST * max(abs(a.cost), abs(b.cost), 1e-3 * size):
        return False
    fractions = np.linspace(0, 1, 41)
    for name, phase in a.phases.items():
        for state in phase.series["states"]:
            one, two = (
                p.series["states"][state](p.start_time + p.duration * fractions)
                for p in (phase, b.phases[name])
            )
            if np.abs(one - two).max() > SAME_STATES * np.ptp(one) + 1e-6 * (
                np.abs(one).max() or 1.0
            ):
                return False
    return True
