"""The solar-pressure paper's twelve final times."""

from __future__ import annotations

import numpy as np

from problems.catalogue import shipped_case
from problems.srp.case import SrpCase
from transcription.options import Options
from transcription.solve.search.solver import Solver
from validation.papers import Printed
from validation.papers.srp.method import run_method

# The final times for least throttle, least energy and least time, in s.
TIMES = {
    "reconfig-full": (6027.1, 6026.7, 5882.3),
    "reconfig-limited": (6028.3, 6026.1, 5974.8),
    "maintain-full": (6024.3, 6024.2, 5919.8),
    "maintain-limited": (6025.1, 6027.4, 5979.7),
}


def printed_figures() -> list[Printed]:
    figures = []
    for scenario, times in TIMES.items():
        for objective, printed in zip(("throttle-free", "energy-free", "time"), times, strict=True):
            name = f"srp-{scenario}-{objective}"
            case = shipped_case(name, SrpCase)
            found = {
                step["law"]: step["duration"]
                for step in run_method(case, case.solve(Solver(Options())))["steps"]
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
