"""The paper's Figs. 3 to 11, from our runs of its examples."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from problems.roe.keys import ELEMENTS
from transcription.numerics.symbolic import Array, Mask
from transcription.results.display import new_figure, png_of
from validation.papers.roe.examples import Example
from validation.papers.roe.schemes import TT_GUESS

DPI = 80


def errors(examples: Mapping[str, Example]) -> bytes:
    """Figs. 3 and 10(a)."""
    figure, panels = _panels(examples, "time (orbits)", "relative error")
    for axes, one in panels:
        for k in np.flatnonzero(one.schemes.needed):
            axes.plot(_orbits(one, one.simulated.times), one.errors[:, k], label=ELEMENTS[k])
    return _finished(figure)


def trajectories(examples: Mapping[str, Example], across: int = 1) -> bytes:
    """Figs. 5, 9 and 11: the radial offset against another."""
    label = "along-track (m)" if across == 1 else "cross-track (m)"
    figure, panels = _panels(examples, label, "radial (m)")
    for axes, one in panels:
        x, y = one.simulated.positions[:, [across, 0]].T
        axes.plot(x, y, color="0.6", linewidth=0.9)
        u = one.schemes.first + one.schemes.w * one.simulated.times
        for k, (middle, half) in enumerate(zip(one.burns.middles, one.burns.halves, strict=True)):
            is_on = np.abs(u - middle) <= half
            axes.plot(x[is_on], y[is_on], linewidth=2, label=f"burn {k + 1}")
        axes.plot(x[0], y[0], "ko", fillstyle="none", label="start")
        axes.plot(x[-1], y[-1], "ko", label="end")
        axes.locator_params(nbins=5)
    return _finished(figure)


def thrusts(examples: Mapping[str, Example]) -> bytes:
    """Figs. 6, 8 and 10(b)."""
    figure, panels = _panels(examples, "time (orbits)", "thrust (µm/s²)")
    for axes, one in panels:
        entry = one.schemes.entry(one.burns)
        for k, row in enumerate(1e6 * np.transpose(entry["acceleration"])):
            if row.any():
                axes.plot(_orbits(one, np.array(entry["time"])), row, f"C{k}", label="RTN"[k])
    return _finished(figure)


def pair_maps(examples: Mapping[str, Example]) -> bytes:
    """Fig. 4."""
    figure, panels = _panels(examples, "first centre (rad)", "second centre (rad)", height=3.6)
    for axes, one in panels:
        s = one.schemes
        grid, error = s.pair_map(s.beta * one.burns.halves)
        shades = np.ma.masked_invalid(np.log10(error))
        mesh = axes.pcolormesh(*np.moveaxis(grid, 2, 0), shades, vmin=0.5, vmax=3.5)
        axes.plot(*TT_GUESS, "r.", label="the paper's guess")
        axes.plot(
            *s.perturbed(one.burns.middles), "ro", fillstyle="none", markersize=10, label="root"
        )
    figure.colorbar(mesh, ax=axes, label="log₁₀ of the error in metres", extend="both")
    return _finished(figure)


def on_off_error(thirds: Array, error: Array, is_feasible: Mask, root: float) -> bytes:
    """Fig. 7."""
    figure, grid = new_figure(1, height=2.8)
    axes = grid[0, 0]
    axes.plot(thirds, error, linewidth=1)
    axes.plot(thirds[is_feasible], error[is_feasible], "C2", linewidth=4, label="eq. 51 holds")
    axes.plot(root, 0, "ko", fillstyle="none", label="root")
    axes.set(xlabel="half length of the third burn (rad)", ylabel="error in dey (m)")
    return _finished(figure)


def _orbits(one: Example, times: Array) -> Array:
    return np.asarray(times * one.schemes.w / (2 * np.pi))


def _panels(
    examples: Mapping[str, Example], xlabel: str, ylabel: str, height: float = 2.8
) -> tuple[Any, Iterator[tuple[Any, Example]]]:
    columns = min(len(examples), 2)
    figure, grid = new_figure(len(examples) // columns, columns, 3 + 3.5 * columns, height)
    for axes, title in zip(grid.flat, examples, strict=True):
        axes.set_title(title, loc="right", fontsize="medium")
        axes.set(xlabel=xlabel, ylabel=ylabel)
    return figure, zip(grid.flat, examples.values(), strict=True)


def _finished(figure: Any) -> bytes:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    named = {label: line for label, line in sorted(lines.items()) if not label.startswith("_")}
    figure.legend(named.values(), named, loc="outside lower center", ncols=6, frameon=False)
    return png_of(figure, DPI)
