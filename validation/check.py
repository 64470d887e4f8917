"""Cross-check a direct solution against an indirect one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from transcription.errors import InputError
from transcription.options import Options
from transcription.results.solution import Solution, SolveError
from transcription.solve.readout import Discrete
from transcription.standard.scales import amplification
from transcription.statement.declarations import positive_numbers_of
from transcription.statement.problem import Problem
from validation.indirect.nearby import collocated_extremal
from validation.pontryagin.budget import Exhausted, limited, seconds_left, spend, spend_on
from validation.pontryagin.candidate import Candidate
from validation.pontryagin.cheaper import Rival
from validation.pontryagin.curvature import SecondVariation
from validation.pontryagin.equations import Unsupported, why_no_extremal
from validation.pontryagin.extremal import METHOD, find_extremal
from validation.pontryagin.minimum import direct_violation
from validation.pontryagin.verdict import Check, Extremal, Violation, judge, tolerance_of

if TYPE_CHECKING:
    from problems.case import Case

# The direct costates are rough, so they refute only where this share of the cost is at stake.
GROSS = 0.01


def cross_check(
    solution: Solution, problem: Problem | None = None, *, time_limit: float | None = None
) -> Check:
    """The verdict on a solution, as an answer to ``problem`` or else to what it was solved for."""
    if not isinstance(solution, Solution):
        raise InputError(f"solution: received {solution!r}, expected what solve returns")
    if not isinstance(problem, Problem | None):
        raise InputError(
            f"problem: received {problem!r}, expected a Problem; a case's solution carries its case"
        )
    if time_limit is not None:
        time_limit = float(positive_numbers_of("time_limit", time_limit, 1)[0])
    if solution.status != "solved":
        return Check("inconclusive", f"the direct solve is {solution.status}: {solution.reason}")
    try:
        with limited(time_limit):
            return _of_solved(solution, problem)
    except Exhausted as end:
        return Check("inconclusive", str(end))


def _of_solved(solution: Solution, problem: Problem | None) -> Check:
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
    solver = Solver(Options(time_limit=seconds_left()), solution, spend_on)
    try:
        again = solution if solution._discrete else case.optimise(solver)
    except SolveError:
        spend()  # A search that failed for want of time is no error of the user's.
        raise
    return _by_extremal(case.as_stated(solution), case.as_stated(again))


def _against_problem(solution: Solution, problem: Problem) -> Check:
    candidate = Candidate(solution, problem)
    if candidate.miss is not None:
        return Check("refuted", f"when its controls are flown {candidate.miss}")
    return _by_extremal(replace(solution, cost=candidate.cost), candidate.nearest, candidate)


def _by_extremal(solution: Solution, seed: Solution, candidate: Candidate | None = None) -> Check:
    """The extremal is sought from ``seed``, which is mostly the solution itself."""
    spend()
    if seed.status != "solved" or seed._discrete is None:
        return Check(
            "inconclusive", f"a direct solve from this solution is {seed.status}: {seed.reason}"
        )
    rival = Rival(seed._discrete, tolerance_of(solution))
    if obstacle := why_no_extremal(seed._discrete.model):
        reason = _beaten(rival, seed, candidate)
        return Check("refuted" if reason else "inconclusive", reason or obstacle, METHOD)
    found, extremal = _first_order(solution, seed, seed._discrete, candidate)
    if found.verdict == "refuted" or found.optimality == "global":
        return found
    if found.verdict == "inconclusive" and (
        reason := _beaten(rival, seed, candidate) or _poorly_steered(rival, seed, extremal)
    ):
        return replace(found, verdict="refuted", reason=reason)
    return _second_order(found, rival, seed)


def _first_order(
    solution: Solution, seed: Solution, direct: Discrete, candidate: Candidate | None
) -> tuple[Check, Extremal | None]:
    if seed.gap:
        reason = (
            "the relaxed optimum is singular or out of reach, "
            f"so no on/off control is an extremal; this one is {seed.gap:.2g} dearer"
        )
        return Check("inconclusive", reason, METHOD), None
    found, extremal = Check("inconclusive", "", METHOD), None
    # Shooting is the more exact, but it knows no state limits and no singular arcs of higher order.
    collocate = partial(collocated_extremal, tolerance=tolerance_of(solution) / 10)
    is_limited = any(arc.kind == "active" for arc in seed.arcs())
    ways: list[Callable[[Discrete], Extremal]] = (
        [collocate] if is_limited else [find_extremal, collocate]
    )
    others = _other_violations(seed, candidate)
    for find in ways:
        try:
            extremal = find(direct)
        except Unsupported as obstacle:
            found = replace(found, reason=_joined(found.reason, str(obstacle)))
            continue
        extremal.violations.extend(others)
        earlier, found = found.reason, judge(solution, extremal, direct.model.sense)
        if found.verdict != "inconclusive":
            break
        found = replace(found, reason=_joined(earlier, found.reason))
    if found.verdict == "refuted" and _has_limits_on_switching(direct):
        reason = f"{found.reason}, but the conditions leave out min_dwell and max_switches"
        return Check("inconclusive", reason, METHOD), None
    return found, extremal


def _joined(*reasons: str) -> str:
    return "; ".join(filter(None, dict.fromkeys(reasons)))


def _other_violations(seed: Solution, candidate: Candidate | None) -> list[Violation]:
    violations = candidate.violations() if candidate else []
    if primer := seed.findings.get("primer"):
        text = (
            f"the primer vector reaches {primer['peak']:.8g} at time {primer['time']:.6g}, "
            "so an impulse there would pay"
        )
        violations.append(Violation(text, primer["peak"] - 1))
    return violations


def _has_limits_on_switching(direct: Discrete) -> bool:
    return any(
        control.min_dwell or control.max_switches is not None
        for segment in direct.model.segments
        for control in segment.system.controls.items
    )


def _beaten(rival: Rival, seed: Solution, candidate: Candidate | None) -> str:
    """A solution from elsewhere or on a fixed mesh is no optimum if a full solve does better."""
    model, iterate = rival.direct.model, rival.direct.iterate
    gain = model.sense * candidate.cost - iterate.cost if candidate else 0.0
    if not seed.settings["refine"]:
        gain = rival.saving_from(iterate) * rival.size
    if not gain > rival.least_gain:
        return ""
    return f"a solve from it finds a feasible path better by {gain / rival.size:.2g} of the cost"


def _poorly_steered(rival: Rival, seed: Solution, extremal: Extremal | None) -> str:
    """Where no extremal settles it, the direct costates may still point to better controls."""
    direct = rival.direct
    if seed.gap:
        return ""
    fault, steered = direct_violation(direct)
    is_determined = extremal is not None and extremal.has_unique_costates
    if is_determined and fault.gain > GROSS * max(
        1.0, amplification(direct.iterate, direct.scales)
    ):
        return f"with the direct solution's costates {fault.text}"
    if fault.gain * rival.size > rival.least_gain and (saving := rival.saving_from(steered)):
        return f"a feasible path is better by {saving:.2g} of the cost, for {fault.text}"
    return ""


def _second_order(found: Check, rival: Rival, seed: Solution) -> Check:
    """Refute a saddle, or raise the grade of a confirmed extremal."""
    if seed.gap:
        return found
    options = Options(method=seed.settings["method"], integrator=seed.settings["integrator"])
    variation = SecondVariation(rival.direct, options.scheme)
    for path in variation.cheaper_paths(rival.least_gain):
        if saving := rival.saving_of(path) or rival.saving_from(path):
            reason = (
                "this is a saddle, or lies past a conjugate point: along its direction of least "
                f"curvature a feasible path is better by {saving:.2g} of the cost"
            )
            return replace(found, verdict="refuted", reason=reason, optimality=None)
        if found.verdict == "confirmed":
            reason = (
                "the cost falls along a direction on the mesh, but no better path could be flown"
            )
            found = replace(found, verdict="inconclusive", reason=reason, optimality=None)
    return (
        found.graded("local") if found.verdict == "confirmed" and variation.is_positive else found
    )
