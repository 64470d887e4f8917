"""Only the paper's form of the conditions allows for modules with propellant to spare."""

from __future__ import annotations

from problems.onoff.case import OnOffCase
from transcription.results.solution import Solution
from validation.papers.onoff.unsmoothed import shoot
from validation.pontryagin.verdict import Check, judge


def special_check(case: OnOffCase, solution: Solution) -> Check | None:
    if case.windows or case.min_burn_s or "kept_apart" in solution.findings:
        return None  # The paper knows none of these limits.
    return judge(solution, shoot(case, solution))
