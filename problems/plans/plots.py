"""Figures that several kinds of case share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from problems.astro import orbits
from problems.plans import thrusting
from problems.plans.entries import Entry
from transcription.numerics.symbolic import Array
from transcription.results.display import MAX_PANELS, as_text, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LEGEND = 10


def relative_motion_figure(names: list[str], positions: Array, unit: str) -> Figure:
    """``positions`` is (spacecraft, time, RTN). A ring marks each start, and a dot each end."""
    views = [(0, "radial"), (2, "cross-track")][: positions.shape[2] - 1]
    figure, grid = new_figure(1, len(views), 3 + 3.5 * len(views), 3.8)
    for axes, (axis, label) in zip(grid[0], views, strict=True):
        for name, path in zip(names, positions, strict=True):
            (line,) = axes.plot(path[:, 1], path[:, axis], label=as_text(name), linewidth=1.2)
            axes.plot(path[0, 1], path[0, axis], "o", color=line.get_color(), fillstyle="none")
            axes.plot(path[-1, 1], path[-1, axis], "o", color=line.get_color())
        axes.set(xlabel=f"along-track ({unit})", ylabel=f"{label} ({unit})")
    if len(names) <= MAX_LEGEND:
        figure.legend(
            *grid[0, 0].get_legend_handles_labels(), loc="outside right upper", frameon=False
        )
    figure.suptitle("Relative motion, from ring to dot")
    return figure


def distances_figure(
    names: list[str], times: Array, positions: Array, unit: str, limits: Iterable[float]
) -> Figure:
    figure, grid = new_figure(1, height=3)
    axes, pairs = grid[0, 0], list(combinations(range(len(names)), 2))
    for j, k in pairs:
        distances = np.linalg.norm(positions[j] - positions[k], axis=1)
        axes.plot(times, distances, label=as_text(f"{names[j]} to {names[k]}"), linewidth=1.2)
    for limit in limits:
        axes.axhline(limit, color="0.3", linestyle="--", linewidth=0.9)
    axes.set(xlabel="time (s)", ylabel=f"distance ({unit})", ylim=(0, None))
    if len(pairs) <= MAX_LEGEND:
        axes.legend(frameon=False, fontsize="small")
    return figure


def cluster_figures(
    names: list[str], times: Array, paths: Array, limits_km: tuple[float, float] | None
) -> dict[str, Figure]:
    """From inertial states, as (spacecraft, time, component)."""
    if len(names) < 2:
        return {}
    relative = np.array(
        [orbits.in_rtn_of(paths[0], path[:, :3] - paths[0, :, :3]) for path in paths]
    )
    return {
        "relative-motion": relative_motion_figure(names, relative / 1e3, "km"),
        "distances": distances_figure(names, times, paths[..., :3] / 1e3, "km", limits_km or ()),
    }


def channels_figure(plan: list[Entry], channels: Mapping[str, tuple[str, str]]) -> Figure:
    """A row for each spacecraft. ``channels`` gives each key's label and its components' names."""
    plan = _busiest(plan, lambda entry: np.abs(entry[next(iter(channels))]).max())
    figure, grid = new_figure(
        len(plan),
        len(channels),
        4 + 3 * len(channels),
        1.3 + 1.2 / len(plan),
        sharex=True,
        sharey="col",
    )
    for panels, entry in zip(grid, plan, strict=True):
        panels[0].set_title(as_text(entry["name"]), loc="right", fontsize="medium")
        is_off = np.reshape(entry[next(iter(channels))], (len(entry["time"]), -1)) == 0
        for axes, (key, (label, components)) in zip(panels, channels.items(), strict=True):
            rows = (
                np.where(is_off.all(axis=1, keepdims=True), np.nan, entry[key])
                if axes is not panels[0]
                else entry[key]
            )
            axes.plot(entry["time"], rows, label=list(components) or None, linewidth=1.2)
            axes.set_ylabel(label)
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")
    if grid[0, -1].get_legend_handles_labels()[0]:
        figure.legend(
            *grid[0, -1].get_legend_handles_labels(), loc="outside right upper", frameon=False
        )
    return figure


def impulses_figure(plan: list[Entry]) -> Figure:
    plan = _busiest(plan, lambda entry: thrusting.delta_v(entry, 1))
    figure, grid = new_figure(len(plan), height=1.3 + 1.2 / len(plan), sharex=True, sharey=True)
    for axes, entry in zip(grid[:, 0], plan, strict=True):
        times = [impulse["time"] for impulse in entry["impulses"]]
        changes = np.reshape([impulse["delta_v"] for impulse in entry["impulses"]], (-1, 3))
        for k, (axis, marker) in enumerate(zip("RTN", "so^", strict=True)):
            axes.vlines(times, 0, changes[:, k], color=f"C{k}")
            axes.plot(
                times,
                np.where(np.abs(changes[:, k]) > 1e-9, changes[:, k], np.nan),
                marker,
                color=f"C{k}",
                label=axis,
            )
        axes.plot(entry["time"], np.zeros(len(entry["time"])), color="0.4", linewidth=0.8)
        axes.set_ylabel("impulse (m/s)")
        axes.set_title(as_text(entry["name"]), loc="right", fontsize="medium")
    grid[-1, 0].set_xlabel("time (s)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def thrust_figure(plan: list[Entry]) -> Figure:
    if any(entry["impulses"] for entry in plan):
        return impulses_figure(plan)
    return channels_figure(plan, {"acceleration": ("thrust (m/s²)", "RTN")})


def _busiest(plan: list[Entry], measure: Callable[[Entry], float]) -> list[Entry]:
    """As many as fit on a page, in their own order."""
    return [plan[k] for k in sorted(np.argsort([-measure(entry) for entry in plan])[:MAX_PANELS])]
