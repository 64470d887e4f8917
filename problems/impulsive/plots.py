"""The figures of an impulsive manoeuvre."""

from __future__ import annotations

from problems.case import Figures
from problems.impulsive.flight import paths_of
from problems.impulsive.keys import Cluster
from problems.plans.plots import cluster_figures, impulses_figure
from transcription.results.solution import Solution


def figures_of(cluster: Cluster, solution: Solution) -> Figures:
    assert solution.plan is not None
    times, paths, _ = paths_of(cluster, solution.plan)
    names = [module.name for module in cluster.spacecraft]
    return {
        "impulses": impulses_figure(solution.plan),
        **cluster_figures(names, times, paths, cluster.distance_km),
    }
