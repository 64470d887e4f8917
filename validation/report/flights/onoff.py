"""The on/off paper's simulations."""

from __future__ import annotations

from typing import Any

import numpy as np

from transcription.options import Options
from transcription.solve.entry import require_solved
from transcription.solve.parallel import Pool
from transcription.solve.search.solver import Solver
from validation.papers.evidence import Item
from validation.report.flights.missions import case_under, missions_table
from validation.simulation import plots
from validation.simulation.campaign import Campaign
from validation.simulation.keeping import Mission
from validation.table import Table

PAPERS_INTERVAL = 1160.0


def _campaign(interval: float | None) -> dict[str, Any]:
    case = case_under("onoff-regroup", model="full", degree=10)
    solution = require_solved(case.solve(Solver(Options())))
    return Campaign(interval=interval).fly(case, solution, Pool(), None)


def _three_years() -> dict[str, Any]:
    return Mission(case_under("onoff-establishment"), 1095, "nlp", Options(), True).run()


JOBS: dict[str, tuple[Any, ...]] = {
    "our interval": (_campaign, None),
    "three years": (_three_years,),
    "the paper's interval": (_campaign, PAPERS_INTERVAL),
}


def items(found: dict[str, Any]) -> list[Item]:
    return []


def tables(found: dict[str, Any]) -> dict[str, Table]:
    loops = plots.loops_of(found["the paper's interval"]) | plots.loops_of(found["our interval"])
    measures = list(plots.MEASURES.items())[:4]
    medians = [
        [name, *(factor * float(np.median(loop[key])) for key, (_, factor) in measures)]
        + [sum(loop.get("failed_solves", ()))]
        for name, loop in loops.items()
    ]
    headings = ["Median of 22 runs", *(label.capitalize() for _, (label, _) in measures)]
    return {
        "closed-loop": Table(
            [*headings, "Failed solves"], medians, dict.fromkeys(range(1, 6), ".4g")
        ),
        "three-years": missions_table({"NLP": (found["three years"], 0.18)}),
    }
