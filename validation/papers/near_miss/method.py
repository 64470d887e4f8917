"""The near-miss paper's closed form and sequence of shootings on a case."""

from __future__ import annotations

from typing import Any

import numpy as np

from problems.near_miss.case import NearMissCase
from transcription.results.solution import Solution
from validation.papers import step
from validation.papers.near_miss.shootings import Extremal, Shootings

USUAL_BETA = 1.04
MAX_SATELLITES = 12


def run_method(case: NearMissCase, _: Solution) -> dict[str, Any]:
    shootings = Shootings(case)

    def cost(found: Extremal) -> float:
        if case.objective == "delta-v":
            return found.fuel * case.acceleration_unit / case.mean_motion_rad_s
        return case.energy_unit * (found.cost if case.penalty else found.energy)

    steps = [step("least energy, without avoidance", cost(shootings.free()))]
    beta, alpha = (case.penalty.beta, case.penalty.alpha) if case.penalty else (USUAL_BETA, np.inf)
    is_wanted = case.avoidance != "none" and len(case.spacecraft) <= MAX_SATELLITES
    if is_wanted and (found := shootings.sequence(beta, -1, alpha)):
        steps.append(step(f"P1 to P5, to α = {found.alpha:.3g} at β = {beta:g}", cost(found)))
    return {
        "method": "the closed form and the sequence of shootings, with no direct solution",
        "steps": steps,
    }
