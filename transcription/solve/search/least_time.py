"""Least time for independent systems that must end together: T = max T_k.

As one problem this is badly posed. The systems with time to spare have no say in the cost, and a
tie-break strong enough to settle their controls moves T. So coarse solves estimate each least time
T_k, full solves decide among the longest, and the other systems are solved at that fixed T for a
second objective. This holds if a system that can arrive early can also arrive late.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from transcription import deadline
from transcription.results.solution import Solution
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem

# Coarse solves cannot rank least times that differ by less than this share.
COARSE_ERROR = 0.01


def least_common_time(
    solver: Solver,
    problems: Sequence[Problem],
    solve_in: Callable[[int, float], Solution],
    shortest: float = 0.0,
) -> Solution | None:
    """One solution with the phases of all, or None if this method does not solve it.

    ``problems`` are the systems' least-time problems, whose phases have distinct names and last at
    least ``shortest``. ``solve_in(k, T)`` solves system k at the fixed duration T.
    """
    coarse = [solver.coarse(problem) for problem in deadline.in_time(problems)]
    if deadline.has_passed() or any(found.status == "infeasible" for found in coarse):
        return None
    longest = max((found.duration for found in coarse if found.status != "failed"), default=0.0)
    threshold = max((1 - COARSE_ERROR) * longest, shortest * (1 + 1e-6))
    slow = {
        k: solver(problems[k])
        for k, found in deadline.in_time(enumerate(coarse))
        if found.status == "failed" or found.duration > threshold
    }
    if len(problems) == 1 and slow:
        return slow[0]
    if deadline.has_passed() or any(found.status != "solved" for found in slow.values()):
        return None
    # Where the shortest duration is enough for all, any feasible control is optimal.
    slowest = max(slow, key=lambda k: slow[k].duration, default=None)
    duration = shortest if slowest is None else slow[slowest].duration
    parts = [
        slow[k] if k == slowest else solve_in(k, duration)
        for k in deadline.in_time(range(len(problems)))
    ]
    if len(parts) < len(problems) or any(part.status != "solved" for part in parts):
        return None
    tried = [*coarse, *(found for k, found in slow.items() if k != slowest), *parts]
    return replace(
        _joined(parts[slowest or 0], parts),
        cost=duration,
        relaxed_cost=None if slowest is None else parts[slowest].relaxed_cost,
        stages=[stage for found in tried for stage in found.stages],
    )


def _joined(first: Solution, parts: Sequence[Solution]) -> Solution:
    """``first``, with the phases, parameters, multipliers and warnings of all the parts."""
    return replace(
        first,
        phases={name: phase for part in parts for name, phase in part.phases.items()},
        parameters={name: value for part in parts for name, value in part.parameters.items()},
        warnings=[warning for part in parts for warning in part.warnings],
        sensitivities={},  # Those of a part are of its own cost.
        mesh_error=max(part.mesh_error for part in parts),
        boundary_multipliers={
            name: value for part in parts for name, value in part.boundary_multipliers.items()
        },
    )
