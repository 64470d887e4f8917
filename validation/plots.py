"""The direct solution drawn over the indirect one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from transcription.results.display import as_text, hide_rounding, new_figure
from validation.pontryagin.verdict import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_OVERLAYS = 14
MARKS = 40


def overlay_figure(check: Check, most: int = MAX_OVERLAYS) -> Figure:
    overlays = check.overlays[:most]
    figure, grid = new_figure(len(overlays) // 2, 2, 9.0)
    for axes, overlay in zip(grid.flat, overlays, strict=False):
        axes.plot(overlay.times, overlay.indirect, label="indirect")
        axes.plot(
            overlay.times,
            overlay.direct,
            "o",
            markersize=3.5,
            fillstyle="none",
            markevery=1 / MARKS,
            label="direct",
        )
        axes.set_title(as_text(overlay.label), loc="right", fontsize="medium")
        hide_rounding(axes)
    for axes in grid[-1]:
        axes.set_xlabel("time")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside lower right", ncols=2, frameon=False
    )
    figure.suptitle(f"{check.verdict.capitalize()}: the costs agree within {check.cost_gap:.1e}")
    return figure
