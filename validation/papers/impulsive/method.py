"""The impulsive cluster paper's Algorithm 1 on a case."""

from __future__ import annotations

from typing import Any

from problems.impulsive.case import ImpulsiveCase
from transcription.results.solution import Solution
from validation.papers import no_solution, step
from validation.papers.impulsive.algorithm import Algorithm, cost_of
from validation.papers.impulsive.choice import NoSolution

DEPARTURES = (
    "The paper names no optimiser. IPOPT searches problem 44 locally, over arcs of under a turn "
    "that fit the case's duration, and least-norm Newton steps solve eq. 50."
)
DROPPED = (
    " As in the paper, the waits for the node and the equator are not counted in the duration, and "
    "the final node offset, the tanks and any limit on the way are not imposed."
)


def run_method(case: ImpulsiveCase, _: Solution) -> dict[str, Any]:
    return {"method": "Algorithm 1, which does not use the direct solution", "steps": _steps(case)}


def _steps(case: ImpulsiveCase) -> list[dict[str, Any]]:
    if not Algorithm.applies_to(case):
        return [no_solution("Algorithm 1", "it is for a pair with a slot, on an inclined orbit")]
    try:
        found = Algorithm(case).manoeuvre()
    except NoSolution as reason:
        return [no_solution("Algorithm 1", str(reason), DEPARTURES)]
    plans = {"Keplerian arcs": found.keplerian_plan, "corrected for J2": found.plan}
    return [
        step(
            name,
            cost_of(plan),
            case.flown(plan, cost_of(plan)).misses[0],
            DEPARTURES + DROPPED,
            duration=found.transfers.duration,
        )
        for name, plan in plans.items()
    ]
