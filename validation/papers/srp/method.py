"""The solar-pressure paper's boundary-value problem on a case, as printed and as corrected."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from problems.srp.case import SrpCase
from problems.srp.keys import COMPONENTS, Deputy
from transcription.results.solution import Solution
from validation.papers import no_solution, step
from validation.papers.srp import continuation
from validation.papers.srp.boundary import Canonical
from validation.papers.srp.law import Law
from validation.papers.srp.linear import Linearised
from validation.papers.srp.plans import Extremal, NotFound

CORRECTED = (
    "The law minimises the Hamiltonian. The switches are exact, and are found by shooting from "
    "the linearised problem, with no continuation."
)


def run_method(case: SrpCase, solution: Solution) -> dict[str, Any]:
    duration, (shortest, longest) = solution.duration, case.duration_s
    is_free = shortest + 1e-3 < duration < longest - 1e-3 and len(case.spacecraft) == 1
    changes = dropped_conditions(case)
    if shortest < longest:
        changes.append(f"The duration {'starts at' if is_free else 'is'} the direct solution's.")
    first, seeded, later = duration, [], []
    if case.objective == "time" and case.control == "full" and is_free:
        # The printed laws are weaker, and have no plan in the true least time.
        first = min(1.04 * duration, longest)
        later = [f"Here it starts later, at {first:.0f} s."]

    def by_shooting(deputy: Deputy) -> Extremal:
        with suppress(NotFound):
            return corrected(case, deputy, duration, is_free)
        seeded.append(f"{deputy.name} starts from the direct costates instead.")
        parts = ("position_offset", "velocity_offset")
        direct = np.concatenate([solution.costate(part, deputy.name)(0.0) for part in parts])
        return corrected(case, deputy, duration, is_free, direct)

    def by_collocation(deputy: Deputy) -> Extremal:
        return continuation.continued(case, deputy, first, is_free)

    exact = _flown(case, "the corrected laws, by shooting", by_shooting, is_free)
    printed = _flown(case, "the printed laws, by continuation", by_collocation, is_free)
    exact |= {"law": _law(case), "departures": " ".join([CORRECTED, *seeded, *changes])}
    told = [*continuation.departures(case), *changes, *later]
    printed |= {"law": "printed", "departures": " ".join(told)}
    return {"method": "its boundary-value problem", "steps": [exact, printed]}


def corrected(
    case: SrpCase, deputy: Deputy, duration: float, is_free: bool, costate: Any = None
) -> Extremal:
    """``costate`` is a guess. Without one, the linearised problem gives it."""
    limits, law = (0.0, np.inf) if is_free else (duration, duration), _law(case)
    with suppress(np.linalg.LinAlgError, ValueError):
        if costate is None:
            costate = Linearised(case, deputy, duration).costate(case.objective, law)
        if found := Canonical(case, deputy, law).solve(costate, duration, limits):
            return found
    raise NotFound("the shooting does not converge")


def dropped_conditions(case: SrpCase) -> list[str]:
    targets = [deputy.target.spans(case.mean_motion) for deputy in case.spacecraft]
    free = [key.partition("_")[0] for key in COMPONENTS if any(key not in one for one in targets)]
    return [f"The case leaves the final {' and '.join(free)} free; the paper does not."] * bool(
        free
    )


def _law(case: SrpCase) -> Law:
    return "corrected" if case.control == "full" else "limited"


def _flown(
    case: SrpCase, name: str, extremal_of: Callable[[Deputy], Extremal], is_free: bool
) -> dict[str, Any]:
    """A plan that does not meet the case is given no cost."""
    if case.objective == "time" and not is_free:
        return no_solution(name, "the paper's least time is for one deputy, and has no limits")
    found = []
    for deputy in case.spacecraft:
        try:
            found.append(extremal_of(deputy))
        except NotFound as reason:
            return no_solution(name, f"for {deputy.name}, {reason}")
    cost, duration = sum(one.cost for one in found), found[0].duration
    if not case.duration_s[0] - 1e-6 <= duration <= case.duration_s[1] + 1e-6:
        return no_solution(name, f"its duration, {duration:.6g} s, is outside the case's range")
    worst = case.flown([one.entry for one in found], cost).misses[0]
    if not worst.ratio <= 1:
        return no_solution(name, f"when its plan is flown, {worst}")
    return step(name, cost, worst, duration=duration)
