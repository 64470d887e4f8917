"""The solar-pressure paper's boundary-value problem on a case, under each control law."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from problems.srp.case import SrpCase
from problems.srp.keys import Deputy
from transcription.results.solution import Solution
from validation.papers import step
from validation.papers.srp.boundary import Canonical
from validation.papers.srp.law import Law
from validation.papers.srp.linear import Linearised


def run_method(case: SrpCase, solution: Solution) -> dict[str, Any]:
    steps = []
    laws: list[Law] = ["corrected", "printed"] if case.control == "full" else ["limited"]
    for law in laws if case.objective != "time" or len(case.spacecraft) == 1 else []:
        found = [_extremal(case, deputy, solution, law) for deputy in case.spacecraft]
        if all(found):
            costs, durations, seeded = zip(
                *(extremal for extremal in found if extremal), strict=True
            )
            start = "the direct costates" if any(seeded) else "the linearised problem"
            name = (
                f"{'the throttle law' if law == 'limited' else f'the {law} pointing law'}, "
                f"from {start}"
            )
            steps.append(step(name, sum(costs), law=law, duration=durations[0]))
    is_free = case.duration_s[0] < case.duration_s[1]
    return {
        "method": "its boundary-value problem" + ", started at the direct duration" * is_free,
        "steps": steps,
    }


def _extremal(
    case: SrpCase, deputy: Deputy, solution: Solution, law: Law
) -> tuple[float, float, bool] | None:
    """The cost, the duration, and whether the direct costates were needed."""
    duration, canonical = solution.duration, Canonical(case, deputy, law)
    is_inside = case.duration_s[0] + 1e-3 < duration < case.duration_s[1] - 1e-3
    limits = (0.0, np.inf) if is_inside and len(case.spacecraft) == 1 else (duration, duration)
    with suppress(np.linalg.LinAlgError, ValueError):
        if found := canonical.solve(
            Linearised(case, deputy, duration).costate(case.objective, law), duration, limits
        ):
            return *found, False
    direct = np.concatenate(
        [
            solution.costate(name, deputy.name)(0.0)
            for name in ("position_offset", "velocity_offset")
        ]
    )
    found = canonical.solve(direct, duration, limits)
    return None if found is None else (*found, True)
