"""The near-miss paper's closed form and sequence of shootings on a case."""

from __future__ import annotations

from typing import Any

import numpy as np

from problems.near_miss.case import NearMissCase
from transcription.results.solution import Solution
from validation.papers import no_solution, step
from validation.papers.near_miss.sequence import DEPARTURES, from_the_start
from validation.papers.near_miss.shootings import Extremal, Shootings

USUAL_BETA = 1.04
MAX_SATELLITES = 12


def run_method(case: NearMissCase, _: Solution) -> dict[str, Any]:
    shootings, changes = Shootings(case, case.orbits[1]), _changes_to_the_problem(case)

    def flown(name: str, found: Extremal, departures: list[str]) -> dict[str, Any]:
        flight = case.fly(shootings.plan(found))
        return step(name, flight.cost, flight.worst, " ".join(departures))

    steps = [flown("least energy, without avoidance", shootings.free(), changes)]
    beta, alpha = (case.penalty.beta, case.penalty.alpha) if case.penalty else (USUAL_BETA, np.inf)
    departures = [DEPARTURES, *changes, *["It ends at the case's α."] * bool(case.penalty)]
    for sign in (1, -1) if case.avoidance != "none" else ():
        name = f"P1 to P5 at β = {beta:g}"
        if len(case.spacecraft) > MAX_SATELLITES:
            steps.append(no_solution(name, f"it is run for at most {MAX_SATELLITES} satellites"))
            break
        sequence = from_the_start(shootings, beta, sign)
        found = sequence.run(alpha)
        name += f", with δβ₁ = {0.1 * sign:+g} β" * bool(sequence.diverged_at)
        steps.append(
            flown(f"{name}, to α = {found.alpha:.4g}", found, departures)
            if found
            else no_solution(name, sequence.failure, " ".join(departures))
        )
        if not sequence.diverged_at:  # Only P2 uses the sign.
            break
    return {
        "method": "the closed form and the sequence of shootings, with no direct solution",
        "steps": steps,
    }


def _changes_to_the_problem(case: NearMissCase) -> list[str]:
    return [
        *["The method minimises energy, and this is the delta-v of its plan."]
        * (case.objective == "delta-v"),
        *["It knows no limit on the thrust."] * (case.max_acceleration_m_s2 is not None),
        *["The duration is the longest allowed."] * (case.orbits[0] < case.orbits[1]),
    ]
