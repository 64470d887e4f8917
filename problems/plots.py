"""Figures that several kinds of case share."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from transcription.display import as_text, new_figure
from transcription.symbolic import Array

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
