"""The paper's Figs. 1 to 4, from our runs of its example."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from transcription.results.display import new_figure, png_of
from validation.papers.near_miss.shootings import Extremal, penalty_of

DPI = 80


def penalty() -> bytes:
    """Fig. 1."""
    figure, ((axes,),) = new_figure(1, 1, 5, 2.4)
    r = np.linspace(-1.3, 1.3, 200)
    axes.plot(r, penalty_of(r**2, 1.0, 1.0))
    axes.set(xlabel="r / β", ylabel="w / (α β⁶)")
    return png_of(figure, DPI)


def distances(early: Extremal, last: Extremal) -> bytes:
    """Fig. 2."""
    figure, (panels,) = new_figure(1, 2, 10, 3.2)
    pairs = [f"r{j}{k}" for j, k in combinations(range(1, 1 + last.states.shape[1]), 2)]
    for axes, found in zip(panels, (early, last), strict=True):
        axes.plot(found.times, found.separations, color="0.65", linewidth=0.8)
        for pair in ("r56", "r67"):
            axes.plot(found.times, found.separations[:, pairs.index(pair)], linewidth=2, label=pair)
        axes.axhline(1, color="k", linestyle="--", linewidth=0.9)
        axes.set(xlabel="time (rad)", ylabel="separation", ylim=(0, 3))
        axes.set_title(f"α = {found.alpha:g}", loc="right", fontsize="medium")
    panels[1].legend(frameon=False, ncols=2, loc="lower left")
    return png_of(figure, DPI)


def orbits(found: Extremal) -> bytes:
    """Figs. 3 and 4."""
    figure, ((axes,),) = new_figure(1, 1, 8, 4)
    for k, path in enumerate(found.states.swapaxes(0, 1)):
        axes.plot(path[:, 1], path[:, 0], f"C{k}", linewidth=1, label=f"S{k + 1}")
        axes.plot(path[0, 1], path[0, 0], f"C{k}o", fillstyle="none", markersize=9)
        axes.plot(path[-1, 1], path[-1, 0], f"C{k}o")
    axes.set(xlabel="half the along-track offset, from ring to dot", ylabel="radial offset")
    axes.set_aspect("equal")
    figure.legend(loc="outside right upper", frameon=False)
    return png_of(figure, DPI)
