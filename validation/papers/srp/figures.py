"""The solar-pressure paper's method on a case, and its twelve final times."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from problems.case import Solver
from problems.catalogue import shipped_case
from problems.srp.case import SrpCase
from problems.srp.keys import Deputy
from transcription.options import Options
from transcription.results.solution import Solution
from validation.papers import Printed, step
from validation.papers.srp.boundary import Canonical
from validation.papers.srp.law import Law
from validation.papers.srp.linear import Linearised

# The final times for least throttle, least energy and least time, in s.
TIMES = {
    "reconfig-full": (6027.1, 6026.7, 5882.3),
    "reconfig-limited": (6028.3, 6026.1, 5974.8),
    "maintain-full": (6024.3, 6024.2, 5919.8),
    "maintain-limited": (6025.1, 6027.4, 5979.7),
}


def own_method(case: SrpCase, solution: Solution) -> dict[str, Any]:
    steps = []
    laws: list[Law] = ["corrected", "printed"] if case.control == "full" else ["limited"]
    for law in laws if case.objective != "time" or len(case.spacecraft) == 1 else []:
        found = [_extremal(case, deputy, solution, law) for deputy in case.spacecraft]
        if all(found):
            costs, durations, seeded = zip(*(own for own in found if own), strict=True)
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


def printed_figures() -> list[Printed]:
    figures = []
    for scenario, times in TIMES.items():
        for objective, printed in zip(("throttle-free", "energy-free", "time"), times, strict=True):
            name = f"srp-{scenario}-{objective}"
            case = shipped_case(name, SrpCase)
            found = {
                own["law"]: own["duration"]
                for own in own_method(case, case.solve(Solver(Options())))["steps"]
            }
            note = (
                f"With the pointing law as printed: {found['printed']:.1f} s."
                if "printed" in found
                else ""
            )
            ours = found.get("corrected", found.get("limited", np.nan))
            figures.append(
                Printed(
                    f"Final time of {name} (s)",
                    printed,
                    ours,
                    0.05,
                    note,
                    (name, "duration") if objective == "time" else None,
                )
            )
    return figures
