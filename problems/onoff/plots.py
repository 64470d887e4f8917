"""The figures of an on/off manoeuvre."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from problems.case import Figures
from problems.onoff.flight import paths_of
from problems.onoff.keys import Cluster
from problems.plans.plots import cluster_figures
from transcription.results.display import MAX_PANELS, as_text, new_figure
from transcription.results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figures_of(cluster: Cluster, solution: Solution) -> Figures:
    assert solution.plan is not None
    times, paths = paths_of(cluster, solution.plan, 200)
    names = [module.name for module in cluster.spacecraft]
    mass, grid = new_figure(1, height=3)
    for name, path in zip(names, paths, strict=True):
        grid[0, 0].plot(times, path[:, 6], label=as_text(name))
    grid[0, 0].set(xlabel="time (s)", ylabel="mass (kg)")
    grid[0, 0].ticklabel_format(useOffset=False)
    grid[0, 0].legend(frameon=False)
    return {
        "throttle": _throttles(cluster, solution),
        "mass": mass,
        **cluster_figures(names, times, paths, cluster.distance_km),
    }


def _throttles(cluster: Cluster, solution: Solution) -> Figure:
    """The throttle is on wherever its switching function is negative."""
    modules = cluster.spacecraft[:MAX_PANELS]
    figure, grid = new_figure(len(modules), sharex=True)
    for axes, module, entry in zip(grid[:, 0], modules, solution.plan or [], strict=False):
        shading = {"transform": axes.get_xaxis_transform(), "linewidth": 0}
        axes.fill_between(
            entry["time"], entry["throttle"], color="C1", alpha=0.3, label="thrust on", **shading
        )
        axes.fill_between(
            entry["time"],
            0.12 * np.array(entry["disposal"]),
            color="C2",
            label="disposal on",
            **shading,
        )
        valve = "throttle" if module.thrust else "disposal"
        times, values = solution.switching_function(valve, module.name).sampled(25)
        switching = values[:, 0] / (module.burn_rate or module.disposal_rate)
        is_spare = np.abs(switching).max() < 1e-4
        axes.plot(times, switching, color="C0", label="switching function")
        axes.axhline(0, color="0.4", linewidth=0.7)
        if is_spare:
            axes.set_ylim(-0.5, 0.5)
        axes.set_ylabel("S / C")
        axes.set_title(
            as_text(module.name) + " (propellant to spare)" * bool(is_spare),
            loc="left",
            fontsize="medium",
        )
    grid[-1, 0].set_xlabel("time (s)")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    return figure
