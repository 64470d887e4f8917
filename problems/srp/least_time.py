"""Least time, one deputy at a time: the slowest sets the duration, and the rest save throttle.

As one problem this is badly posed. The deputies with time to spare have no say in the cost, and a
tie-break strong enough to settle their controls moves the duration.
"""

from __future__ import annotations

from dataclasses import replace

from problems.case import Solver
from problems.srp.keys import Deputy, Swarm
from problems.srp.statement import state_problem
from transcription.results.solution import Solution
from transcription.statement.problem import Problem

# Deputies within this share of the slowest are solved, for their rough times cannot rank them.
ROUGHNESS = 0.01


def soonest(swarm: Swarm, solver: Solver) -> Solution | None:
    """None if this does not solve it, as when a deputy can arrive early but not late."""
    shortest, deputies = swarm.duration_s[0], swarm.spacecraft
    problems = [state_problem(swarm.model_copy(update={"spacecraft": [own]})) for own in deputies]
    roughs = [solver.roughly(problem) for problem in problems]
    if any(rough.status == "infeasible" for rough in roughs):
        return None
    longest = max((rough.duration for rough in roughs if rough.status != "failed"), default=0.0)
    least = max((1 - ROUGHNESS) * longest, shortest * (1 + 1e-6))
    slow = {
        k: solver(problems[k])
        for k, rough in enumerate(roughs)
        if rough.status == "failed" or rough.duration > least
    }
    if len(deputies) == 1 and slow:
        return slow[0]
    if any(own.status != "solved" for own in slow.values()):
        return None
    # Where the shortest duration is enough for all, any plan is optimal.
    slowest = max(slow, key=lambda k: slow[k].duration, default=None)
    duration = shortest if slowest is None else slow[slowest].duration
    parts = [
        slow[k] if k == slowest else _with_time_to_spare(swarm, solver, deputy, duration)
        for k, deputy in enumerate(deputies)
    ]
    if any(own.status != "solved" for own in parts):
        return None
    tried = [*roughs, *(own for k, own in slow.items() if k != slowest), *parts]
    return replace(
        parts[slowest or 0],
        cost=duration,
        relaxed_cost=None if slowest is None else parts[slowest].relaxed_cost,
        phases={name: phase for own in parts for name, phase in own.phases.items()},
        stages=[stage for own in tried for stage in own.stages],
        warnings=[warning for own in parts for warning in own.warnings],
        mesh_error=max(own.mesh_error for own in parts),
        boundary_multipliers={
            name: value for own in parts for name, value in own.boundary_multipliers.items()
        },
    )


def _with_time_to_spare(swarm: Swarm, solver: Solver, deputy: Deputy, duration: float) -> Solution:
    """Close to a deputy's own least time, least throttle is nearly singular. Energy is not."""

    def least(objective: str) -> Problem:
        fixed = {"objective": objective, "duration_s": (duration, duration), "spacecraft": [deputy]}
        return state_problem(swarm.model_copy(update=fixed))

    found = solver(least("throttle"), fail_fast=True)
    if found.status == "solved":
        return found
    smooth = solver(least("energy"))
    warning = f"{deputy.name} has little time to spare, and uses the least energy, not throttle"
    return replace(
        smooth, stages=found.stages + smooth.stages, warnings=[*smooth.warnings, warning]
    )
