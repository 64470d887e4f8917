"""The on/off paper's simulations."""

from __future__ import annotations

from typing import Any

import numpy as np

from problems.catalogue import shipped_case
from problems.onoff.case import OnOffCase
from problems.onoff.flight import paths_of
from transcription.options import Options
from transcription.results.display import png_of
from transcription.solve.entry import require_solved
from transcription.solve.parallel import Pool
from transcription.solve.search.solver import Solver
from validation.papers.evidence import Claim, Item
from validation.papers.histories import (
    DPI,
    ELEMENTS,
    bands_image,
    distances_of,
    elements_along,
    stays_within,
)
from validation.papers.onoff.items import FLOWN
from validation.report.flights.coasting import daily_paths, standard_air
from validation.report.flights.missions import case_under, filled, missions_table
from validation.simulation import plots
from validation.simulation.campaign import LOOPS, Campaign
from validation.simulation.keeping import Mission
from validation.table import Table
from validation.truth.forces import Body

PAPERS_INTERVAL, DAYS = 1160.0, 1095
COAST_DEPARTURES = (
    "The paper gives no epoch or reflectivity; ours are 2024-01-01 and 1. The field is EGM2008's, "
    "about a fixed pole, and the air is an exponential through the 1976 standard at 500 and "
    "600 km. The manoeuvre is the direct optimum, flown in the design model, and no other follows."
)


def _campaign(interval: float | None) -> dict[str, Any]:
    case = case_under("onoff-regroup", model="full", degree=10)
    solution = require_solved(case.solve(Solver(Options())))
    return Campaign(interval=interval).fly(case, solution, Pool(), None)


def _three_years() -> dict[str, Any]:
    return Mission(case_under("onoff-establishment"), DAYS, "nlp", Options(), True).run()


def long_coast(days: int) -> dict[str, Any]:
    """Fig. 7: each day's ranges, after the manoeuvre as it was designed."""
    case = shipped_case("onoff-establishment", OnOffCase)
    plan = require_solved(case.solve(Solver(Options()))).plan or []
    first, names = case.spacecraft[0], [module.name for module in case.spacecraft]
    body, air = (
        Body(first.area_m2, first.drag_coefficient),
        standard_air(500, 600, first.orbit.i_deg),
    )
    found: dict[str, Any] = {"distances": {}, "elements": {label: {} for label in ELEMENTS}}
    for paths in daily_paths(list(paths_of(case, plan)[1][:, -1]), body, days, air):
        rows = [(found["distances"], *pair) for pair in distances_of(names, paths).items()]
        for name, elements in zip(names, elements_along(case.earth, paths), strict=True):
            rows += zip(found["elements"].values(), [name] * 3, elements.T, strict=True)
        for bands, name, values in rows:
            bands.setdefault(name, []).append([float(values.min()), float(values.max())])
    return found


JOBS: dict[str, tuple[Any, ...]] = {
    "three years of coasting": (long_coast, DAYS),
    "our interval": (_campaign, None),
    "three years": (_three_years,),
    "the paper's interval": (_campaign, PAPERS_INTERVAL),
}


def items(found: dict[str, Any]) -> list[Item]:
    return [
        _strategy(found["three years"]),
        *coast_items(found["three years of coasting"]),
        _closed_loop(found["the paper's interval"], found["our interval"]),
    ]


def _strategy(mission: dict[str, Any]) -> Item:
    count = len(mission["manoeuvres"])
    claims = [
        Claim(
            "Manoeuvres on demand keep the cluster within its limits for three years",
            mission["status"] == "solved",
            mission.get("reason", f"{count} in all, for {1e3 * mission['propellant']:.0f} g"),
        )
    ]
    return filled(
        FLOWN["strategy"],
        claims=claims,
        images=[png_of(plots.history_figure(mission), DPI)],
        departures="This is covector keep: the direct method plans, the limits are on mean "
        "elements, and the forces are zonal gravity and drag.",
    )


def coast_items(coast: dict[str, Any]) -> list[Item]:
    case: Any = shipped_case("onoff-establishment", OnOffCase)
    first, limits = case.spacecraft[0].name, dict(zip(ELEMENTS, case.keeping.spans, strict=True))
    distances = [
        stays_within(f"The distance from {pair} (km)", band, case.distance_km)
        for pair, band in coast["distances"].items()
    ]
    elements = [
        stays_within(f"{first}'s osculating {label}", bands[first], limits[label])
        for label, bands in coast["elements"].items()
    ]
    image = bands_image({"distance (km)": coast["distances"]}, {"distance (km)": case.distance_km})
    return [
        filled(FLOWN["distances"], claims=distances, images=[image], departures=COAST_DEPARTURES),
        filled(
            FLOWN["elements"],
            claims=elements,
            images=[bands_image(coast["elements"], limits)],
            departures=f"As for {FLOWN['distances'].where}.",
        ),
    ]


def _closed_loop(papers: dict[str, Any], ours: dict[str, Any]) -> Item:
    claims = []
    for key, (label, factor) in list(plots.MEASURES.items())[:3]:
        blind, guided = (factor * float(np.median(papers[loop][key])) for loop in LOOPS)
        found = f"the median goes from {blind:.3g} to {guided:.3g}"
        claims.append(Claim(f"Closing the loop reduces the {label}", guided < blind, found))
    return filled(
        FLOWN["closed loop"],
        claims=claims,
        images=[png_of(plots.histograms(plots.loops_of(papers) | plots.loops_of(ours)), DPI)],
        departures="The direct method solves each step of the loop. The full model adds the Sun, "
        "the Moon, tides and solar pressure to the paper's 10 × 10 field and drag. Each miss is "
        "that of the worse module. The plot also has our default interval.",
    )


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
