"""What the commands ``fly`` and ``keep`` write and say."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from problems.case import Case
from problems.plans.distances import described_distances
from transcription.results.display import png_of
from transcription.results.files import csv_text, json_text, write_together
from validation.simulation import plots
from validation.simulation.campaign import LOOPS
from validation.simulation.exchange import final_states_of
from validation.simulation.manoeuvres import described
from validation.simulation.watch import ELEMENTS

MAX_LISTED = 12


def flight_files(flights: Mapping[str, Any]) -> dict[str, str | bytes]:
    keys = list(flights["closed_loop"])
    rows = [
        [run + 1, loop, *(flights[loop][key][run] if key in flights[loop] else "" for key in keys)]
        + [" and ".join(flights["limits"][loop]["nearest_pair"][run] or ())]
        + ["; ".join(flights["limits"][loop]["broken"][run])]
        for run in range(flights["flight"]["runs"])
        for loop in LOOPS
    ]
    return {
        "runs.csv": csv_text([["run", "loop", *keys, "nearest_pair", "broken_limits"], *rows]),
        "misses.png": png_of(plots.histograms(plots.loops_of(flights))),
    }


def flight_rows(flights: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    settings, model = flights["flight"], flights["model_error"]
    yield "Flights", "{runs} with seed {seed}, in the {truth[model]} truth model".format(**settings)
    yield (
        "Without errors",
        "misses by {position_miss:.4g} m, {velocity_miss:.3g} m/s".format(**model),
    )
    for (title, loop), limits in zip(
        plots.loops_of(flights).items(), flights["limits"].values(), strict=True
    ):
        lines = [
            "{}: median {:.4g}, from {:.4g} to {:.4g}".format(
                label, *(factor * np.quantile(loop[key], [0.5, 0, 1]))
            )
            for key, (label, factor) in plots.MEASURES.items()
            if key in loop
        ]
        if "least_distance" in loop and np.isfinite(loop["least_distance"]).any():
            run = int(np.nanargmin(loop["least_distance"]))
            lines.append(
                f"least distance: {loop['least_distance'][run]:.4g} m, between "
                f"{' and '.join(limits['nearest_pair'][run])} at "
                f"{loop['least_distance_time'][run]:.0f} s of run {run + 1}"
            )
        lines.append(f"{limits['runs_broken']} of {settings['runs']} runs broke a limit")
        if failures := sum(loop.get("failed_solves", ())):
            lines.append(f"{failures} solves failed, and the last good plan went on")
        yield title.capitalize(), "\n".join(lines)


def write_mission(folder: Path, case: Case, mission: Mapping[str, Any]) -> list[Path]:
    """A mission that ended early leaves the files of a complete one alone."""
    names = [module["name"] for module in mission["case"]["spacecraft"]]
    history = [
        [row["day"], *(row[key] for key in ELEMENTS), *row["distance"], *row["mass"]]
        for row in mission["history"]
    ]
    headings = ["day", *ELEMENTS, "least_distance_m", "greatest_distance_m"]
    manoeuvres = [
        [event["day"], event["trigger"], event["duration"], event["propellant"], *event["delta_v"]]
        + (event.get("distance") or ["", ""])
        for event in mission["manoeuvres"]
    ]
    spending = ["day", "trigger", "duration_s", "propellant_kg"]
    files: dict[str, str | bytes] = {
        "history.csv": csv_text([[*headings, *(f"mass_kg of {n}" for n in names)], *history]),
        "manoeuvres.csv": csv_text(
            [[*spending, *(f"delta_v_m_s of {n}" for n in names), *headings[-2:]], *manoeuvres]
        ),
        "history.png": png_of(plots.history_figure(mission)),
    }
    if mission["status"] == "solved":
        files |= {**final_states_of(case, mission), "result.json": json_text(mission)}
    else:
        files = {f"unsolved-{name}": content for name, content in files.items()}
        files["unsolved.json"] = json_text(mission)
    write_together({folder / name: content for name, content in files.items()})
    if mission["status"] == "solved":
        for name in ("unsolved.json", *(f"unsolved-{name}" for name in files)):
            (folder / name).unlink(missing_ok=True)
    return [folder / name for name in files]


def mission_rows(mission: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    manoeuvres = mission["manoeuvres"]
    yield "Days", f"{mission['days']:.6g}"
    lines = [described(event) for event in manoeuvres[:MAX_LISTED]]
    if len(manoeuvres) > MAX_LISTED:
        lines.append(f"and {len(manoeuvres) - MAX_LISTED} more")
    yield "Manoeuvres", "\n".join([f"{len(manoeuvres)}, planned by {mission['planner']}", *lines])
    yield "Propellant", f"{1e3 * mission['propellant']:.5g} g for the cluster"
    lines = [
        "from {:.4g} to {:.4g} km ".format(*np.divide(mission[key], 1e3)) + when
        for key, when in (("distance", "while coasting"), ("manoeuvre_distance", "in manoeuvres"))
        if mission[key]
    ]
    if lines and (limits := mission["case"].get("distance_km")):
        spans = np.reshape([event.get("distance") or [np.nan] * 2 for event in manoeuvres], (-1, 2))
        outside = ((spans[:, 0] < 1e3 * limits[0]) | (spans[:, 1] > 1e3 * limits[1])).sum()
        lines.append(f"{outside} of {len(manoeuvres)} manoeuvres go outside distance_km")
    if lines:
        yield "Distances", "\n".join(lines)
    yield from described_distances(dict(mission))
