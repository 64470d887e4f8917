"""The report's simulations: each paper's plans, flown in a truth model."""

from __future__ import annotations

from typing import Any

import numpy as np

from problems.case import Case
from problems.catalogue import load_case
from problems.roe.keys import ELEMENTS
from transcription.options import Options
from transcription.results.display import png_of
from transcription.solve.entry import require_solved
from transcription.solve.parallel import Pool
from transcription.solve.search.solver import Solver
from validation.report.tables import Table
from validation.simulation import plots
from validation.simulation.campaign import Campaign, Pilot
from validation.simulation.keeping import Mission

PAPERS_INTERVAL = 1160.0
# The total error of Tables 6 and 10, by the shipped case that has the same scheme.
PRINTED_ERRORS = {
    "roe-rr-extended": 2.70e-3,
    "roe-rtrt-extended": 5.64e-3,
    "roe-tt-extended": 5.08e-3,
    "roe-ttt-extended": 5.11e-3,
    "roe-n-extended": 1.32e-3,
}
# The planner, whether mass is disposed of, and the paper's propellant for the pair in kg.
RELEASES = {
    "NLP, with disposal": ("nlp", True, None),
    "NLP, without disposal": ("nlp", False, None),
    "Algorithm 1, with disposal": ("algorithm-1", True, 0.62),
    "Algorithm 1, without disposal": ("algorithm-1", False, 2.67),
}


def _case(name: str, **truth: Any) -> Case:
    case = load_case(name, {f"truth.{key}": value for key, value in truth.items()})
    assert isinstance(case, Case)
    return case


def _campaign(interval: float | None) -> dict[str, Any]:
    case = _case("onoff-regroup", model="full", degree=10)
    solution = require_solved(case.solve(Solver(Options())))
    return Campaign(interval=interval).fly(case, solution, Pool(), None)


def _mission(name: str, days: float, planner: str, has_disposal: bool) -> dict[str, Any]:
    return Mission(_case(name), days, planner, Options(), has_disposal).run()


def _relative_errors() -> dict[str, float]:
    """Eq. 90, under J2 alone."""
    found = {}
    for name in PRINTED_ERRORS:
        case: Any = _case(name, degree=2, drag=False)
        pilot = Pilot(case, require_solved(case.solve(Solver(Options()))))
        formation: Any = pilot.formation
        flight, deputy = pilot.as_planned(), case.spacecraft[0]
        end, shares = formation.relative(flight.states[0], flight.chief), []
        for key, (wanted, _) in case.targets(deputy).items():
            k = ELEMENTS.index(key)
            shares.append((end[k] - wanted) / (wanted - deputy.start[k]))
        found[name] = float(np.linalg.norm(shares))
    return found


# The longest come first.
JOBS: dict[str, tuple[Any, ...]] = {
    "our interval": (_campaign, None),
    "three years": (_mission, "onoff-establishment", 1095, "nlp", True),
    "the paper's interval": (_campaign, PAPERS_INTERVAL),
    **{
        name: (_mission, "impulsive-release", 365, *release[:2])
        for name, release in RELEASES.items()
    },
    "osculating elements": (_relative_errors,),
}


def sections(found: dict[str, Any]) -> list[dict[str, Any]]:
    """The page's sections, from the result of each of ``JOBS``."""
    return [_closed_loop(found), _three_years(found), _release(found), _osculating(found)]


def _closed_loop(found: dict[str, Any]) -> dict[str, Any]:
    loops = plots.loops_of(found["the paper's interval"]) | plots.loops_of(found["our interval"])
    measures = list(plots.MEASURES.items())[:4]
    medians = [
        [name, *(factor * float(np.median(loop[key])) for key, (_, factor) in measures)]
        + [sum(loop.get("failed_solves", ()))]
        for name, loop in loops.items()
    ]
    headings = ["Median of 22 runs", *(label.capitalize() for _, (label, _) in measures)]
    return {
        "name": "closed-loop",
        "title": "On/off cluster: open and closed loop",
        "text": "Section VI.B and Figure 8, with the paper's errors, in the full model with a "
        "10 × 10 field. The paper's histograms are not in the text, so none is compared.",
        "table": Table([*headings, "Failed solves"], medians, dict.fromkeys(range(1, 6), ".4g")),
        "images": [png_of(plots.histograms(loops), 95)],
    }


def _three_years(found: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": "three-years",
        "title": "On/off cluster: three years",
        "text": "The paper finds that one manoeuvre, of about 180 g, keeps the distances "
        "between 0.1 and 250 km and the elements in their box. It gives no epoch, and used a "
        "fuller model than the zonal gravity and US 1976 drag here.",
        "table": _missions_table({"NLP": (found["three years"], 0.18)}),
        "images": [png_of(plots.history_figure(found["three years"]), 95)],
    }


def _release(found: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": "release",
        "title": "Impulsive cluster: a year after release",
        "text": "Section IV.B, in which the paper needs 3 manoeuvres with disposal. Its "
        "propellant cannot be reproduced, since the epoch, the release velocities, the node's "
        "tolerance, the optimiser and where it aims in the box are not given. The substitutes "
        "are 2024-01-01, a release at (0.2, 0.3, 0.5) m/s in RTN, 0.01°, and the upper half of "
        "the box in a. There is no solar pressure in this model.",
        "table": _missions_table(
            {name: (found[name], release[2]) for name, release in RELEASES.items()}
        ),
        "images": [png_of(plots.history_figure(found[name]), 95) for name in list(RELEASES)[:2]],
    }


def _osculating(found: dict[str, Any]) -> dict[str, Any]:
    errors = [
        [name, PRINTED_ERRORS[name], error] for name, error in found["osculating elements"].items()
    ]
    return {
        "name": "osculating",
        "title": "Relative orbital elements: in osculating elements",
        "text": "Each plan is flown as two orbits under J2, with Brouwer's first-order theory "
        "at both ends. The error is eq. 90's: the misses as shares of the changes that were "
        "asked for. Our burns lie where they cost least, and need not be the paper's.",
        "table": Table(["Case", "Printed error", "Our error"], errors, {1: ".2e", 2: ".2e"}),
        "images": [],
    }


def _missions_table(missions: dict[str, tuple[dict[str, Any], float | None]]) -> Table:
    headings = ["Planner", "Outcome", "Manoeuvres", "Propellant (g)", "The paper's (g)"]
    rows = [
        [
            name,
            mission.get("reason", "completed"),
            len(mission["manoeuvres"]),
            1e3 * mission["propellant"],
        ]
        + [printed and 1e3 * printed, *np.divide(mission["distance"] or [np.nan] * 2, 1e3).tolist()]
        for name, (mission, printed) in missions.items()
    ]
    formats = {2: "d", 3: ".0f", 4: ".0f", 5: ".3g", 6: ".3g"}
    return Table([*headings, "Least distance (km)", "Greatest (km)"], rows, formats)
