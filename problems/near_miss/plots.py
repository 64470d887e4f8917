"""The figures of a near-miss manoeuvre."""

from __future__ import annotations

from problems.case import Figures
from problems.near_miss.flight import paths_of
from problems.near_miss.keys import Cluster
from problems.plans.plots import distances_figure, relative_motion_figure, thrust_figure
from transcription.results.solution import Solution


def figures_of(cluster: Cluster, solution: Solution) -> Figures:
    assert solution.plan is not None
    names, (times, positions, _) = (
        [satellite.name for satellite in cluster.spacecraft],
        paths_of(cluster, solution.plan),
    )
    times, positions = times[::10], positions[:, ::10]
    return {
        "relative-motion": relative_motion_figure(names, positions, "m"),
        "separations": distances_figure(
            names, times, positions / cluster.zone, "keep-out sizes", [1.0]
        ),
        "thrust": thrust_figure(solution.plan),
    }
