"""The paper's Figs. 2 to 18, from our runs of its manoeuvres."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from problems.srp import dynamics
from transcription.numerics.symbolic import Array
from transcription.results.display import new_figure, png_of
from validation.papers.srp.examples import Example

DPI = 75


def natural_motion(times: Array, positions: Array, unit: str) -> bytes:
    """Fig. 2, and the dashed lines of the maintenance figures."""
    figure, ((view, history),) = new_figure(1, 2, 10, 3)
    _path(view, positions, linewidth=0.8)
    history.plot(times, positions, label=list("xyz"), linewidth=1)
    history.set(xlabel=f"time ({unit})", ylabel="position (m)")
    history.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return png_of(figure, DPI)


def manoeuvres(examples: Mapping[str, Example]) -> bytes:
    """Figs. 3 to 14, with a row for each."""
    figure, grid = new_figure(len(examples), 2, 10, 2.3)
    for (view, throttle), (title, one) in zip(grid, examples.items(), strict=True):
        _path(view, one.path[1][0])
        _throttles(throttle, one)
        view.set_title(title, loc="left", fontsize="medium")
    return png_of(figure, DPI)


def swarm(one: Example) -> bytes:
    """Figs. 15 to 18."""
    figure, ((apart, view, throttle),) = new_figure(1, 3, 12, 3.4)
    times, positions = one.path
    for j, k in combinations(range(len(positions)), 2):
        distances = np.linalg.norm(positions[j] - positions[k], axis=1)
        apart.plot(times, distances, f"C{4 + len(apart.lines)}", label=f"{j + 1}–{k + 1}")
    apart.set(xlabel="time (s)", ylabel="distance between deputies (m)", ylim=(0, None))
    apart.legend(frameon=False, ncols=3, fontsize="small", loc="lower center")
    for k, path in enumerate(positions):
        _path(view, path, label=f"deputy {k + 1}", linewidth=1)
    _throttles(throttle, one)
    figure.legend(*view.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return png_of(figure, DPI)


def _path(axes: Any, positions: Array, **style: Any) -> None:
    (line,) = axes.plot(*positions[:, 1:].T, **style)
    axes.plot(*positions[0, 1:], "o", color=line.get_color(), fillstyle="none", markersize=9)
    axes.plot(*positions[-1, 1:], "o", color=line.get_color(), markersize=4)
    axes.set(xlabel="y (m), from ring to dot", ylabel="z (m)")


def _throttles(axes: Any, one: Example) -> None:
    is_full, chief = one.case.control == "full", dynamics.chief_motion(one.case)
    for k, entry in enumerate(one.plan):
        times, throttle = np.array(entry["time"]), np.array(entry["throttle"])
        axes.plot(times, throttle, f"C{k}", linewidth=1.2)
        if is_full:
            coarse = np.linspace(0, one.duration, 100)
            suns = [dynamics.sun_axes(one.case, chief.values(t)[5]).full()[:, 0] for t in coarse]
            sun = np.transpose([np.interp(times, coarse, part) for part in np.transpose(suns)])
            fade = (sun * entry["normal"]).sum(axis=1) ** 2
            axes.plot(times, throttle * fade, f"C{k}--", linewidth=1)
    axes.set(xlabel="time (s)", ylabel="σ, and σ ε dashed" if is_full else "σ")
    axes.set_ylim(-0.05 if is_full else -1.1, 1.1)
