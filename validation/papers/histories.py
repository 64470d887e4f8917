"""What the two cluster papers plot over time: distances and osculating elements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.plans.distances import lengths_along
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array
from transcription.results.display import new_figure, png_of
from validation.papers.evidence import Claim

ELEMENTS = ("a (km)", "e", "i (deg)")
DPI = 85


def distances_of(names: Sequence[str], paths: Array) -> dict[str, Array]:
    """Each pair's, in km, from evenly sampled paths."""
    return {
        f"{names[j]} to {names[k]}": lengths_along(paths[j, :, :3] - paths[k, :, :3]) / 1e3
        for j, k in combinations(range(len(names)), 2)
    }


def elements_along(earth: Earth, states: Array) -> Array:
    """``ELEMENTS``, in the place of each state."""
    r, v = states[..., :3], states[..., 3:6]
    h = np.cross(r, v)
    a = 1 / (2 / np.linalg.norm(r, axis=-1) - (v**2).sum(axis=-1) / earth.mu)
    e = np.sqrt(np.maximum(1 - (h**2).sum(axis=-1) / (earth.mu * a), 0))
    i = np.degrees(np.arccos(h[..., 2] / np.linalg.norm(h, axis=-1)))
    return np.stack([a / 1e3, e, i], axis=-1)


def daily_ranges(values: Array, days: int) -> Array:
    """The least and the greatest on each day."""
    return np.array([[part.min(), part.max()] for part in np.array_split(values, days)])


def stays_within(what: str, ranges: ArrayLike, limits: Sequence[float]) -> Claim:
    """The claim that daily ranges keep to their limits, with the first day on which they do not."""
    low, high = np.transpose(ranges)
    is_out = ~((low >= limits[0]) & (high <= limits[1]))
    found = f"{low.min():.6g} to {high.max():.6g} over {len(low)} days"
    found += f", first outside on day {is_out.argmax() + 1}" * bool(is_out.any())
    return Claim(f"{what} stays from {limits[0]:.6g} to {limits[1]:.6g}", not is_out.any(), found)


def bands_image(
    panels: Mapping[str, Mapping[str, ArrayLike]],
    limits: Mapping[str, Sequence[float]] | None = None,
) -> bytes:
    """Under each panel's label, each name's daily ranges. Dashed lines are the limits."""
    height = 2.4 if len(panels) == 1 else 1.7
    figure, grid = new_figure(len(panels), height=height, sharex=True)
    for axes, (label, bands) in zip(grid[:, 0], panels.items(), strict=True):
        for k, (name, band) in enumerate(bands.items()):
            low, high = np.transpose(band)
            days = np.arange(len(low)) + 0.5
            axes.fill_between(days, low, high, color=f"C{k}", alpha=0.5, linewidth=1, label=name)
        _finish(axes, label, limits)
    grid[-1, 0].set_xlabel("day")
    handles, names = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper center", ncols=len(names), frameon=False)
    return png_of(figure, DPI)


def lines_image(
    times: Array,
    panels: Mapping[str, Mapping[str, Array]],
    clock: str,
    limits: Mapping[str, Sequence[float]] | None = None,
) -> bytes:
    """Under each panel's label, each name's curve. Dashed lines are the limits."""
    figure, grid = new_figure(len(panels), height=1.5, sharex=True)
    named: list[str] = []
    for axes, (label, curves) in zip(grid[:, 0], panels.items(), strict=True):
        for name, values in curves.items():
            axes.plot(times, values, linewidth=1.1, label=name)
        _finish(axes, label, limits)
        if list(curves) != named:
            named = list(curves)
            place = {"loc": "lower right", "bbox_to_anchor": (1, 0.97)}
            axes.legend(frameon=False, fontsize="small", ncols=len(named), **place)
    grid[-1, 0].set_xlabel(clock)
    return png_of(figure, DPI)


def _finish(axes: Any, label: str, limits: Mapping[str, Sequence[float]] | None) -> None:
    for limit in (limits or {}).get(label, ()):
        axes.axhline(limit, color="0.3", linestyle="--", linewidth=0.8)
    axes.set_ylabel(label)
    axes.ticklabel_format(axis="y", useOffset=False)
