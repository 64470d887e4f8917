"""The primer's lower bound and the relative-element paper's schemes on a case."""

from __future__ import annotations

from typing import Any

from problems.roe.case import RoeCase
from problems.roe.responses import Responses
from transcription.results.solution import Solution
from validation.papers import step
from validation.papers.roe.dual import lower_bound
from validation.papers.roe.schemes import Burns, Schemes

ARCS_DEG = {
    "R-R": [180.0, 270.0],
    "RT-RT": [180.0, 270.0],
    "T-T": [180.0, 270.0],
    "T-T-T": [90.0, 180.0, 270.0],
    "N": [270.0],
}


def run_method(case: RoeCase, solution: Solution) -> dict[str, Any]:
    responses, steps = Responses(case, solution.duration), []
    bound = sum(lower_bound(case, deputy, responses) for deputy in case.spacecraft)
    is_closed = (
        case.duration[0] == case.duration[1] and solution.cost - bound <= 1e-5 * solution.cost
    )
    steps.append(
        step(
            "the primer's lower bound" + ", which proves the optimum global" * bool(is_closed),
            bound,
            is_closed=bool(is_closed),
        )
    )
    if case.scheme and not case.chief.e and (case.burns != "on-off" or case.scheme == "T-T-T"):
        schemes = [Schemes(case, deputy) for deputy in case.spacecraft]
        burns = [burns_of(scheme, case) for scheme in schemes]
        if all(scheme.fits(found) for scheme, found in zip(schemes, burns, strict=True)):
            steps.append(
                step(
                    f"{case.scheme} where the paper places its burns",
                    sum(found.cost for found in burns),
                )
            )
    return {"method": "closed forms and convex duality, with no direct solution", "steps": steps}


def burns_of(schemes: Schemes, case: RoeCase) -> Burns:
    if case.burns == "on-off":
        return schemes.on_off(
            case.max_acceleration_m_s2 or 0.0, schemes.solved("T-T-T", ARCS_DEG["T-T-T"])
        )
    return schemes.solved(str(case.scheme), case.arcs_deg)
