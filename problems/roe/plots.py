"""The figures of a reconfiguration in relative orbital elements."""

from __future__ import annotations

import numpy as np

from problems.case import Figures
from problems.plans.plots import MAX_LEGEND, relative_motion_figure, thrust_figure
from problems.roe.flight import motion_of, paths_of
from problems.roe.keys import ELEMENTS, Reconfiguration
from transcription.results.display import as_text, hide_rounding, new_figure
from transcription.results.solution import Solution

PLANES = ((1, 0), (2, 3), (4, 5))


def figures_of(case: Reconfiguration, solution: Solution) -> Figures:
    assert solution.plan is not None
    times = np.linspace(
        0, solution.duration, 300 + int(20 * case.latitude_rate * solution.duration)
    )
    paths, names = paths_of(case, solution.plan, times), [deputy.name for deputy in case.spacecraft]
    histories, by_time = new_figure(3, 2, 9.0, sharex=True)
    planes, by_plane = new_figure(1, 3, 10.0, 3.0)
    for deputy, path in zip(case.spacecraft, paths, strict=True):
        for axes, element, values in zip(by_time.flat, ELEMENTS, path.T, strict=True):
            axes.plot(times, values, label=as_text(deputy.name))
            axes.set_ylabel(f"{element} (m)")
            hide_rounding(axes)
        path = np.vstack([deputy.start, path])
        for axes, (i, j) in zip(by_plane.flat, PLANES, strict=True):
            (line,) = axes.plot(path[:, i], path[:, j], "o-", markevery=[0], fillstyle="none")
            axes.plot(path[-1, i], path[-1, j], "o", color=line.get_color())
            axes.set(xlabel=f"{ELEMENTS[i]} (m)", ylabel=f"{ELEMENTS[j]} (m)")
    for axes in by_time[-1]:
        axes.set_xlabel("time (s)")
    if 1 < len(names) <= MAX_LEGEND:
        by_time[0, 0].legend(frameon=False)
    planes.suptitle("Relative orbital elements, from ring to dot")
    return {
        "elements": histories,
        "element-planes": planes,
        "thrust": thrust_figure(solution.plan),
        "relative-motion": relative_motion_figure(
            names, motion_of(case, times, paths)[..., :3], "m"
        ),
    }
