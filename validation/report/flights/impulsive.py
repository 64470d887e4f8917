"""The impulsive cluster paper's simulations."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from problems.astro import frames
from problems.cluster.slots import Extremes
from problems.schema.tables import Orbit
from transcription.options import Options
from transcription.results.display import png_of
from validation.papers.evidence import Claim, Item, Printed
from validation.papers.histories import DPI, distances_of, lines_image, stays_within
from validation.papers.impulsive import bounds
from validation.papers.impulsive.items import FLOWN
from validation.report.flights.coasting import daily_paths
from validation.report.flights.missions import case_under, filled, missions_table
from validation.simulation import plots
from validation.simulation.keeping import Mission
from validation.simulation.watch import ELEMENTS, mean_elements
from validation.table import Table
from validation.truth.fast import Fast
from validation.truth.forces import Body

YEAR, DAYS_BETWEEN_LOOKS, LIGHTER_MASS = 365, 5, 13.0
# The planner, whether mass is disposed of, and the paper's propellant for the pair in kg.
RELEASES = {
    "NLP, with disposal": ("nlp", True, None),
    "NLP, without disposal": ("nlp", False, None),
    "Algorithm 1, with disposal": ("algorithm-1", True, 0.62),
    "Algorithm 1, without disposal": ("algorithm-1", False, 2.67),
}
FORCES = (
    "The paper gives no epoch, and the result depends on it; ours is 2024-01-01. The air is "
    "NRLMSISE-00 in place of Jacchia–Roberts, and we add tides and relativity."
)
RELEASE = (
    "The release velocities, the node's tolerance and the target within the box are ours, and "
    "there is no solar pressure. The distance is judged while the pair coasts."
)


def _release(planner: str, has_disposal: bool) -> dict[str, Any]:
    """The mission stops every few days, since its history has only the first module's elements."""
    case, looks = case_under("impulsive-release"), []
    with TemporaryDirectory() as folder:
        for days in range(DAYS_BETWEEN_LOOKS, YEAR + 1, DAYS_BETWEEN_LOOKS):
            found = Mission(case, days, planner, Options(), has_disposal).run(Path(folder) / "log")
            if found["status"] != "solved":
                break
            looks.append([mean_elements(np.array(y)).tolist() for y in found["final_states"]])
    return found | {"mean_elements": looks}


def under_all_forces(days: int) -> dict[str, list[list[float]]]:
    """Each day's range of the distance from C, to D and to a lighter D."""
    first, second = bounds.starts()
    ranges: dict[str, list[list[float]]] = {"C to D": [], "C to lighter D": []}
    for paths in daily_paths([first, second, np.r_[second[:6], LIGHTER_MASS]], bounds.BODY, days):
        distances = distances_of(["C", "D", "lighter D"], paths)
        for pair, band in ranges.items():
            band.append([float(distances[pair].min()), float(distances[pair].max())])
    return ranges


def _nominal_orbit() -> dict[str, list[float]]:
    """The paper's "mean anomaly" of 90° is read as a mean true anomaly."""
    bh, e = frames.brahe(), 0.002056
    degrees = bh.AngleFormat.DEGREES
    mean = np.array([6900e3, e, 108, 30, 90, np.degrees(np.arccos(e) - e * np.sqrt(1 - e**2))])
    mapped = bh.state_koe_mean_to_osc(mean, bh.MeanElementMethod.BROUWER_LYDDANE, degrees)
    keys = "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"
    orbit = Orbit(a_km=mapped[0] / 1e3, **dict(zip(keys, mapped[1:].tolist(), strict=True)))
    start, times = np.r_[orbit.state(bounds.EARTH), 6.0], np.arange(0, YEAR * 86400.0, 60)
    found = Extremes.of_path(Fast(bounds.EARTH, 8, True).path(Body(0.04, 2.2), start, times))
    return {"start": start.tolist(), "extremes": list(map(float, vars(found).values()))}


JOBS: dict[str, tuple[Any, ...]] = {
    **{name: (_release, *release[:2]) for name, release in RELEASES.items()},
    "a pair under all forces": (under_all_forces, bounds.DAYS),
    "the nominal orbit": (_nominal_orbit,),
}


def items(found: dict[str, Any]) -> list[Item]:
    nominal = found["the nominal orbit"]
    years = {way: found[f"Algorithm 1, {way} disposal"] for way in ("without", "with")}
    osculating = "6908.66 0.00213 107.988 104.994 75.006 30.0002"
    return [
        *force_items(found["a pair under all forces"]),
        filled(
            FLOWN["start"],
            numbers=bounds.printed_elements(osculating, np.array(nominal["start"])),
            departures="We read its mean anomaly of 90° as a true one. The map is brahe's.",
        ),
        filled(
            FLOWN["extremes"],
            numbers=bounds.printed_extremes("7.62 6911.13 2118.3", Extremes(*nominal["extremes"])),
            departures=f"{bounds.CONSTANTS}, and a year with no solar pressure.",
        ),
        _masses(years),
        filled(FLOWN["saving"], claims=[_saving(years)], departures=RELEASE),
        *(item for way, mission in years.items() for item in _year(way, mission)),
    ]


def force_items(ranges: dict[str, Any]) -> list[Item]:
    equal, lighter = np.array(ranges["C to D"]), np.array(ranges["C to lighter D"])
    limit, days = bounds.LIMITS_KM[1], len(equal)
    upper = bounds.measures_of(bounds.case_one(1))[0].distance_bounds(bounds.LEAD, bounds.OFFSET)[1]
    span, is_out = f"{equal.min():.4g} to {equal.max():.4g} km over {days} days", lighter > limit
    passing = f", and {limit:g} km on day {is_out[:, 1].argmax() + 1}" * bool(is_out.any())
    return [
        filled(
            FLOWN["all forces"],
            claims=[
                Claim(f"The distance stays below {limit:g} km", equal.max() < limit, span),
                stays_within("The pair is operational: its distance (km)", equal, bounds.LIMITS_KM),
                Claim(
                    f"It passes the bound of eq. 32, {upper / 1e3:.2f} km",
                    1e3 * equal.max() > upper,
                    span,
                ),
            ],
            images=[bounds.distance_image({"Case II": equal})],
            departures=FORCES,
        ),
        filled(
            FLOWN["lighter"],
            numbers=[
                Printed(
                    "The rise in the ballistic coefficient (%)",
                    "15.4",
                    100 * (bounds.MASS / LIGHTER_MASS - 1),
                )
            ],
            claims=[
                Claim(
                    f"The distance is strongly affected, taken as passing {limit:g} km",
                    bool(is_out.any()),
                    f"it reaches {lighter.max():.0f} km in {days} days{passing}",
                )
            ],
            images=[bounds.distance_image({"15 kg": equal, f"{LIGHTER_MASS:g} kg": lighter})],
            departures=FORCES,
        ),
    ]


def _saving(years: dict[str, Any]) -> Claim:
    plain, shedding = years["without"], years["with"]
    return Claim(
        "Disposal saves manoeuvres and propellant",
        plain["status"] == shedding["status"] == "solved"
        and len(shedding["manoeuvres"]) < len(plain["manoeuvres"])
        and shedding["propellant"] < plain["propellant"],
        f"{_spent(shedding)} with it, and {_spent(plain)} without",
    )


def _spent(mission: dict[str, Any]) -> str:
    return f"{len(mission['manoeuvres'])} manoeuvres and {1e3 * mission['propellant']:.0f} g"


def _masses(years: dict[str, Any]) -> Item:
    texts = {"without": ("4.63", "4.70"), "with": ("5.69", "5.69")}
    numbers = [
        Printed(f"{name}'s mass {way} disposal (kg)", text, state[6])
        for way, mission in years.items()
        for name, text, state in zip("CD", texts[way], mission["final_states"], strict=True)
    ]
    return filled(
        FLOWN["masses"],
        numbers=[
            *numbers,
            Printed("Manoeuvres with disposal", "3", len(years["with"]["manoeuvres"])),
        ],
        obstacle="Our copy of the paper lacks the release velocities, and it gives no epoch.",
        departures=RELEASE,
    )


def _trend(way: str, mission: dict[str, Any]) -> Claim:
    """What the text says of each year's course."""
    if way == "with":
        days = [manoeuvre["day"] for manoeuvre in mission["manoeuvres"]]
        found = f"they are on days {', '.join(f'{day:.0f}' for day in days)}"
        return Claim("The last manoeuvre comes before day 200", max(days, default=0) < 200, found)
    least, limit = (mission["distance"] or [np.nan])[0] / 1e3, mission["case"]["distance_km"][0]
    label = "The distance drops to its lower limit, taken as under twice that"
    return Claim(label, least < 2 * limit, f"its least is {least:.3g} km")


def _year(way: str, mission: dict[str, Any]) -> list[Item]:
    held = Claim(
        "Algorithm 1 holds the distance within its limits for a year",
        mission["status"] == "solved",
        mission.get("reason")
        or "{1:.3g} to {2:.3g} km, with {0}".format(
            _spent(mission), *np.divide(mission["distance"], 1e3)
        ),
    )
    looks = np.reshape(mission["mean_elements"], (-1, 2, 3)).T
    limits = {key: mission["case"]["keeping"][key] for key in ELEMENTS}
    panels = {
        key: dict(zip("CD", rows, strict=True)) for key, rows in zip(ELEMENTS, looks, strict=True)
    }
    claims = [
        Claim(
            f"Both modules keep {key} from {low:g} to {high:g}",
            held.holds and low <= rows.min() and rows.max() <= high,
            mission.get("reason") or f"{rows.min():.6g} to {rows.max():.6g}",
        )
        for (key, (low, high)), rows in zip(limits.items(), looks, strict=True)
    ]
    days = DAYS_BETWEEN_LOOKS * np.arange(1, looks.shape[-1] + 1)
    return [
        filled(
            FLOWN[f"distance {way}"],
            claims=[held, _trend(way, mission)],
            images=[png_of(plots.history_figure(mission), DPI)],
            departures=RELEASE,
        ),
        filled(
            FLOWN[f"elements {way}"],
            claims=claims,
            images=[lines_image(days, panels, "day", limits)],
            departures=f"As for {FLOWN[f'distance {way}'].where}. We look at the mean elements "
            f"of both every {DAYS_BETWEEN_LOOKS} days.",
        ),
    ]


def tables(found: dict[str, Any]) -> dict[str, Table]:
    missions = {name: (found[name], release[2]) for name, release in RELEASES.items()}
    return {"release": missions_table(missions)}
