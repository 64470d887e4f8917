"""The relative-element paper's plans, flown in osculating elements."""

from __future__ import annotations

from typing import Any

import numpy as np

from problems.roe.keys import ELEMENTS
from transcription.options import Options
from transcription.solve.entry import require_solved
from transcription.solve.search.solver import Solver
from validation.papers.evidence import Item, Printed
from validation.report.flights.missions import case_under
from validation.simulation.campaign import Pilot
from validation.table import Table

# The total error of Tables 6 and 10, by the shipped case that has the same scheme.
PRINTED_ERRORS = {
    "roe-rr-extended": "2.70e-3",
    "roe-rtrt-extended": "5.64e-3",
    "roe-tt-extended": "5.08e-3",
    "roe-ttt-extended": "5.11e-3",
    "roe-n-extended": "1.32e-3",
}


def _relative_errors() -> dict[str, float]:
    """Eq. 90, under J2 alone."""
    found = {}
    for name in PRINTED_ERRORS:
        case: Any = case_under(name, degree=2, drag=False)
        pilot = Pilot(case, require_solved(case.solve(Solver(Options()))))
        formation: Any = pilot.formation
        flight, deputy = pilot.as_planned(), case.spacecraft[0]
        end, shares = formation.relative(flight.states[0], flight.chief), []
        for key, (wanted, _) in case.targets(deputy).items():
            k = ELEMENTS.index(key)
            shares.append((end[k] - wanted) / (wanted - deputy.start[k]))
        found[name] = float(np.linalg.norm(shares))
    return found


JOBS: dict[str, tuple[Any, ...]] = {"osculating elements": (_relative_errors,)}


def items(found: dict[str, Any]) -> list[Item]:
    errors = found["osculating elements"]
    return [
        Item(
            "Tables 6 and 10, long burns",
            "The error of eq. 90, when each plan is flown as two orbits under J2",
            [Printed(name, PRINTED_ERRORS[name], error) for name, error in errors.items()],
            departures="Our burns lie where they cost least, and need not be the paper's.",
        )
    ]


def tables(found: dict[str, Any]) -> dict[str, Table]:
    errors = found["osculating elements"]
    rows = [[name, float(PRINTED_ERRORS[name]), error] for name, error in errors.items()]
    headings = ["Case", "Printed error", "Our error"]
    return {"osculating": Table(headings, rows, {1: ".2e", 2: ".2e"})}
