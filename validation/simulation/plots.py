"""The figures of a campaign of flights, and of a mission."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.plans.plots import MAX_LEGEND
from transcription.results.display import as_text, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The label of each measure, and the factor to that label's unit.
MEASURES = {
    "position_miss": ("position miss (m)", 1.0),
    "velocity_miss": ("velocity miss (m/s)", 1.0),
    "mass_miss": ("mass mismatch (g)", 1e3),
    "propellant": ("propellant (g)", 1e3),
    "delta_v": ("delta-v (m/s)", 1.0),
}


def loops_of(flights: Mapping[str, Any]) -> dict[str, Any]:
    closed = f"closed loop, every {flights['flight']['interval']:.4g} s"
    return {"open loop": flights["open_loop"], closed: flights["closed_loop"]}


def histograms(loops: Mapping[str, Mapping[str, Any]]) -> Figure:
    """Figure 8 of the on/off paper, with the spending beside it. Misses span several decades."""
    keys = [key for key in MEASURES if key in loops["open loop"]][:4]
    figure, grid = new_figure(1, len(keys), 2.6 * len(keys), 2.6, sharey=True)
    colours = ["0.72", "C0", "C1"][: len(loops)]
    for axes, key in zip(grid[0], keys, strict=True):
        label, factor = MEASURES[key]
        values = [factor * np.array(loop[key], dtype=float) for loop in loops.values()]
        values = [sample[np.isfinite(sample)].clip(1e-9) for sample in values]
        every = np.concatenate(values) if any(map(len, values)) else np.ones(1)
        low, high = every.min(), every.max()
        if key.endswith("miss") and high > 10 * low:
            bins = np.geomspace(low / 1.01, high * 1.01, 13)
            axes.set_xscale("log")
        else:
            bins = np.linspace(0.99 * low, 1.01 * high, 13)
            axes.locator_params("x", nbins=4)
        axes.hist(values, bins, label=list(loops), color=colours)
        axes.set_xlabel(label)
    grid[0, 0].set_ylabel("runs")
    grid[0, 0].locator_params("y", integer=True)
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=len(loops), frameon=False)
    return figure


def history_figure(mission: Mapping[str, Any]) -> Figure:
    """Dashed lines are the limits, and dotted ones the manoeuvres."""
    history, case = mission["history"], mission["case"]
    figure, grid = new_figure(5, height=1.35, sharex=True)
    distance, *elements, mass = grid[:, 0]
    days = [row["day"] for row in history]
    band = np.array([row["distance"] for row in history], dtype=float).reshape(-1, 2).T / 1e3
    distance.fill_between(days, *band, color="C0", alpha=0.6, linewidth=1)
    distance.set_ylabel("distances (km)")
    limits = [(distance, case.get("distance_km", ()))]
    labels = {"mean_a_km": "mean a (km)", "mean_e": "mean e", "mean_i_deg": "mean i (deg)"}
    for axes, (key, label) in zip(elements, labels.items(), strict=True):
        axes.plot(days, [row[key] for row in history], linewidth=1)
        axes.set_ylabel(label)
        limits.append((axes, case.get("keeping", {}).get(key, ())))
    for k, module in enumerate(case["spacecraft"]):
        masses = [module["mass_kg"], *(row["mass"][k] for row in history)]
        mass.step([0, *days], masses, label=as_text(module["name"]), linewidth=1)
    mass.set(xlabel="day", ylabel="mass (kg)")
    if len(case["spacecraft"]) <= MAX_LEGEND:
        mass.legend(frameon=False, fontsize="small", ncols=5)
    for axes, span in limits:
        for limit in span:
            axes.axhline(limit, color="0.3", linestyle="--", linewidth=0.8)
    for axes in grid[:, 0]:
        axes.ticklabel_format(axis="y", useOffset=False)
        for manoeuvre in mission["manoeuvres"]:
            axes.axvline(manoeuvre["day"], color="C3", linestyle=":", linewidth=0.9)
    return figure
