"""A least-time plan that ends at the lower limit on its duration needs no extremal."""

from __future__ import annotations

from problems.srp.case import SrpCase
from transcription.results.solution import Solution
from validation.pontryagin.verdict import Check


def special_check(case: SrpCase, solution: Solution) -> Check | None:
    if (case.objective, solution.cost) != ("time", case.duration_s[0]):
        return None
    reason = "the plan takes the shortest time allowed, so it is optimal, with costates of zero"
    return Check(
        "confirmed",
        reason,
        "the limit on the duration",
        solution.cost,
        0.0,
        0.0,
        optimality="global",
    )
