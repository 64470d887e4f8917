"""Our own plans for the relative-element paper's schemes, flown in the truth model under J2 alone.

The paper's plans need no extra, so their flights are among its items already.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from transcription.options import Options
from transcription.solve.entry import require_solved
from transcription.solve.search.solver import Solver
from validation.papers.evidence import Item
from validation.papers.roe.examples import example
from validation.papers.roe.schemes import ARCS_DEG
from validation.report.flights.missions import case_under
from validation.simulation.campaign import Pilot
from validation.table import Table


def _relative_errors() -> dict[str, dict[str, float]]:
    """Eq. 94, for the long burns of each scheme."""
    found = {}
    for scheme in ARCS_DEG:
        theirs = example(scheme, "extended")
        case = case_under(theirs.name, degree=2, drag=False)
        pilot = Pilot(case, require_solved(case.solve(Solver(Options()))))
        formation: Any = pilot.formation
        flight, needed = pilot.as_planned(), theirs.schemes.needed
        gaps = formation.relative(flight.states[0], flight.chief) - theirs.schemes.coasted - needed
        ours = float(np.linalg.norm(gaps[theirs.steered] / needed[theirs.steered]))
        found[theirs.name] = {"paper": theirs.total_error, "ours": ours}
    return found


JOBS: dict[str, tuple[Any, ...]] = {"osculating elements": (_relative_errors,)}


def items(found: dict[str, Any]) -> list[Item]:
    return []


def tables(found: dict[str, Any]) -> dict[str, Table]:
    rows = [[name, e["paper"], e["ours"]] for name, e in found["osculating elements"].items()]
    headings = [
        "Case",
        "Relative error of the paper's plan here",
        "Of our plan, in the truth model",
    ]
    return {"osculating": Table(headings, rows, {1: ".2e", 2: ".2e"})}
