"""Cross-check a direct solution against an indirect one."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from transcription.errors import InputError
from transcription.options import Options
from transcription.results.solution import Solution
from transcription.statement.problem import Problem
from validation.pontryagin.candidate import Candidate
from validation.pontryagin.equations import Unsupported
from validation.pontryagin.extremal import METHOD, find_extremal
from validation.pontryagin.minimum import direct_violation
from validation.pontryagin.verdict import Check, Violation, judge

if TYPE_CHECKING:
    from problems.case import Case

# The direct costates are rough, so they refute only where this share of the cost is at stake.
GROSS = 0.01


def cross_check(solution: Solution, problem: Problem | None = None) -> Check:
    """The verdict on a solution, as an answer to ``problem`` or else to what it was solved for."""
    if not isinstance(solution, Solution):
        raise InputError(f"solution: received {solution!r}, expected what solve returns")
    if not isinstance(problem, Problem | None):
        raise InputError(
            f"problem: received {problem!r}, expected a Problem; a case's solution carries its case"
        )
    if solution.status != "solved":
        return Check("inconclusive", f"the direct solve is {solution.status}: {solution.reason}")
    if problem is not None:
        return _against_problem(solution, problem)
    if solution.case is not None:
        return _of_case(solution)
    if solution._discrete is None:
        raise InputError(
            "problem: missing, expected the one that this solution solves, "
            "which a file does not hold"
        )
    return _by_extremal(solution, solution)


def with_paper_method(found: Check, case: Case, solution: Solution) -> Check:
    """Add what the paper's method gives. If that breaks down on this case, the verdict stands."""
    from validation.papers import run_method

    try:
        paper = run_method(case, solution)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        paper = {"method": f"it broke down on this case ({error})", "steps": []}
    return replace(found, paper=paper)


def _of_case(solution: Solution) -> Check:
    # Imported here, so that checking a plain problem does not load the case files' schemas.
    from problems.casefiles.reader import read_case
    from transcription.solve.search.solver import Solver
    from validation.papers import special_check

    case = read_case(solution.case or {})
    # A result from a file may have been changed since its plan was flown.
    if (
        solution._discrete is None
        and not (worst := case.flown(solution.plan or [], solution.cost).misses[0]).ratio <= 1
    ):
        return Check("refuted", f"when the plan is flown {worst}")
    if found := special_check(case, solution):
        return found
    again = solution if solution._discrete else case.optimise(Solver(Options(), solution))
    return _by_extremal(solution, again)


def _against_problem(solution: Solution, problem: Problem) -> Check:
    candidate = Candidate(solution, problem)
    if candidate.miss is not None:
        return Check("refuted", f"when its controls are flown {candidate.miss}")
    return _by_extremal(replace(solution, cost=candidate.cost), candidate.nearest, candidate)


def _by_extremal(solution: Solution, seed: Solution, candidate: Candidate | None = None) -> Check:
    """The extremal is sought from ``seed``, which is mostly the solution itself."""
    if seed.status != "solved" or seed._discrete is None:
        return Check(
            "inconclusive", f"a direct solve from this solution is {seed.status}: {seed.reason}"
        )
    if seed.gap:
        reason = (
            "the relaxed optimum is singular or out of reach, "
            f"so no on/off control is an extremal; this one is {seed.gap:.2g} dearer"
        )
        return Check("inconclusive", reason, METHOD)
    try:
        extremal = find_extremal(seed._discrete)
    except Unsupported as obstacle:
        return Check("inconclusive", str(obstacle), METHOD)
    if primer := seed.findings.get("primer"):
        text = (
            f"the primer vector reaches {primer['peak']:.8g} at time {primer['time']:.6g}, "
            "so an impulse there would pay"
        )
        extremal.violations.append(Violation(text, primer["peak"] - 1))
    extremal.violations.extend(candidate.violations() if candidate else [])
    found = judge(solution, extremal, seed._discrete.model.sense)
    limits = [arc for arc in seed.arcs() if arc.kind == "active"]
    if found.verdict != "confirmed" and limits:
        reason = (
            f"the limit on {limits[0].name} is active from about time {limits[0].start:.6g}, "
            "and state-constrained arcs are not checked"
        )
        return Check("inconclusive", reason, METHOD)
    # Where no extremal lies near, the direct costates may still show a gross fault.
    if found.verdict == "inconclusive" and (fault := direct_violation(seed._discrete)).gain > GROSS:
        return Check(
            "refuted", fault.text, "the minimum condition, with the direct solution's costates"
        )
    return found
