"""Cross-check a direct solution against an indirect one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from problems.case import Case
from problems.reader import read_case
from transcription.errors import InputError
from transcription.solution import Solution
from validation.pontryagin.equations import Unsupported
from validation.pontryagin.extremal import METHOD, find_extremal
from validation.verdict import Check, Violation, judge


def cross_check(solution: Solution) -> Check:
    """Solve the indirect problem from this solution, and compare the two."""
    if not isinstance(solution, Solution):
        raise InputError(f"solution: received {solution!r}, expected what solve returns")
    if solution.status != "solved":
        return Check("inconclusive", f"the direct solve is {solution.status}: {solution.reason}")
    case = None if solution.case is None else read_case(solution.case)
    if case is not None and solution.plan is not None:
        worst = case.flown(solution.plan, solution.cost).misses[0]
        if not worst.ratio <= 1:
            return Check("refuted", f"when the plan is flown {worst}")
    if case is not None and case.kind == "onoff-cluster":
        from problems.onoff.data import Cluster
        from validation.papers.onoff.unsmoothed import shoot

        assert isinstance(case, Cluster)
        return judge(solution, shoot(case, solution))
    return _automatic_check(solution)


def _automatic_check(solution: Solution) -> Check:
    workings = solution._workings
    if workings is None:
        raise InputError(
            "solution: received one without its equations, as from a file or another process; "
            "check solve(problem, start=solution) instead"
        )
    if solution.gap:
        reason = f"the relaxed optimum is singular or out of reach, so no on/off control is an extremal; this one is {solution.gap:.2g} dearer"
        return Check("inconclusive", reason, METHOD)
    try:
        extremal = find_extremal(workings)
        if primer := solution.findings.get("primer"):
            text = f"the primer vector reaches {primer['peak']:.8g} at time {primer['time']:.6g}, so an impulse there would pay"
            extremal.violations.append(Violation(text, primer["peak"] - 1))
        found = judge(solution, extremal, workings.model.sense)
    except Unsupported as obstacle:
        return Check("inconclusive", str(obstacle), METHOD)
    limits = [arc for arc in solution.arcs() if arc.kind == "active"]
    if found.verdict != "confirmed" and limits:
        first = limits[0]
        reason = f"the limit on {first.name} is active from about time {first.start:.6g}, and state-constrained arcs are not checked"
        return Check("inconclusive", reason, METHOD)
    return found


def with_paper_method(
    found: Check, case: Case, progress: Callable[[str], None] | None = None
) -> Check:
    """The check, with the results of the paper's own method started from no direct solution."""
    from problems.onoff.data import Cluster
    from validation.papers.onoff.smoothed import continue_in_q

    if not isinstance(case, Cluster):
        return found
    rows = [
        {"name": f"q = {step.q:g}", "q": step.q, "cost": step.cost}
        for step in continue_in_q(case, progress=progress)
    ]
    return replace(
        found, paper={"method": "arctangent smoothing, from a cold start", "steps": rows}
    )
