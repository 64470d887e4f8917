"""The impulsive cluster paper's Algorithm 1 on a case."""

from __future__ import annotations

from typing import Any

from problems.impulsive.case import ImpulsiveCase
from transcription.results.solution import Solution
from validation.papers import step
from validation.papers.impulsive.algorithm import Algorithm


def run_method(case: ImpulsiveCase, _: Solution) -> dict[str, Any]:
    steps = []
    if Algorithm.applies_to(case):
        found = Algorithm(case).manoeuvre()
        steps.append(
            step(
                "Keplerian arcs, which miss under J2", found.keplerian_cost, duration=found.duration
            )
        )
        steps.append(step("corrected for J2", found.cost, miss=found.miss))
    return {
        "method": "Algorithm 1, which is for an inclined pair, with no direct solution",
        "steps": steps,
    }
