"""The primer's lower bound and the relative-element paper's schemes on a case."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

from problems.roe.case import RoeCase
from problems.roe.keys import ELEMENTS
from problems.roe.responses import Responses
from transcription.results.solution import Solution
from validation.papers import no_solution, step
from validation.papers.roe.dual import lower_bound
from validation.papers.roe.schemes import ARCS_DEG, Burns, NoSolution, Schemes, steered_by

Placing: TypeAlias = Callable[[Schemes, RoeCase], Burns]
NO_SUCH_BOUND = (
    "The paper has no such bound. It is found by quadrature, so its last digits may pass the cost."
)


def run_method(case: RoeCase, solution: Solution) -> dict[str, Any]:
    responses = Responses(case, solution.duration)
    bound = sum(lower_bound(case, deputy, responses) for deputy in case.spacecraft)
    is_closed = bool(
        case.duration[0] == case.duration[1] and abs(solution.cost - bound) <= 1e-5 * solution.cost
    )
    name = "the primer's lower bound" + ", which proves the optimum global" * is_closed
    departures = " ".join([NO_SUCH_BOUND, *_changes_to_the_problem(case)])
    steps = [step(name, bound, None, departures, is_closed=is_closed)]
    if case.scheme:
        steps.append(_flown(case, responses, "where the paper places its burns", burns_of))
    if case.scheme == "T-T" and steps[-1]["cost"] is None and not _obstacle(case):
        steps.append(_flown(case, responses, "at the cheapest root of its error function", _root))
    return {"method": "closed forms and convex duality", "steps": steps}


def burns_of(schemes: Schemes, case: RoeCase) -> Burns:
    """Where the paper places them in its own examples."""
    if case.burns == "on-off":
        like = schemes.solved("T-T-T", ARCS_DEG["T-T-T"])
        return schemes.on_off(case.max_acceleration_m_s2 or 0.0, like)
    return schemes.solved(str(case.scheme), case.arcs_deg)


def _root(schemes: Schemes, case: RoeCase) -> Burns:
    if not (roots := schemes.pair_roots(case.arcs_deg)):
        raise NoSolution("no dip of the error function leads to a root whose burns fit")
    return min(roots, key=Burns.cost)


def _flown(case: RoeCase, responses: Responses, place: str, placed: Placing) -> dict[str, Any]:
    """A plan that does not meet the case is given no cost."""
    name, departures = f"{case.scheme} {place}", " ".join(_departures(case, placed))
    if obstacle := _obstacle(case):
        return no_solution(name, obstacle)
    plan, cost = [], 0.0
    try:
        for deputy in case.spacecraft:
            schemes = Schemes(case, deputy, responses)
            burns = placed(schemes, case)
            plan.append(schemes.entry(burns))
            cost += burns.cost(case.order)
    except NoSolution as reason:
        return no_solution(name, str(reason), departures)
    worst = case.flown(plan, cost).misses[0]
    if not worst.ratio <= 1:
        return no_solution(name, f"when its plan is flown, {worst}", departures)
    return step(name, cost, worst, departures)


def _obstacle(case: RoeCase) -> str:
    if case.chief.e:
        return "the paper's schemes are for a circular chief"
    if case.burns == "on-off" and case.scheme != "T-T-T":
        return "the paper has on/off burns only for T-T-T"
    return ""


def _changes_to_the_problem(case: RoeCase) -> list[str]:
    drops_da = case.scheme == "R-R" and any(deputy.target_m.da for deputy in case.spacecraft)
    return [
        *["The target da is dropped, as the paper drops it for R-R."] * drops_da,
        *["The duration is the direct solution's."] * (case.duration[0] < case.duration[1]),
    ]


def _departures(case: RoeCase, placed: Placing) -> list[str]:
    steered = [ELEMENTS[k] for k in steered_by(str(case.scheme))]
    spans = [getattr(deputy.target_m, key) for deputy in case.spacecraft for key in steered]
    is_loose = any(span is None or span[0] < span[1] for span in spans)
    return [
        *_changes_to_the_problem(case),
        *["A target that is free or a range is fixed nearest to where a coast ends."] * is_loose,
        *["The paper picks one dip by eye; here those of ten orbits are tried."]
        * (placed is _root),
        *["The cost is the 2-norm, and the paper's the 1-norm."]
        * (case.order == 2 and case.scheme == "RT-RT"),
    ]
