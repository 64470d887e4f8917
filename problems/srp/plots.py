"""The figures of a swarm's manoeuvre."""

from __future__ import annotations

import numpy as np

from problems.case import Figures
from problems.plans.plots import channels_figure, relative_motion_figure
from problems.srp.flight import paths_of
from problems.srp.keys import Swarm
from transcription.results.solution import Solution


def figures_of(swarm: Swarm, solution: Solution) -> Figures:
    assert solution.plan is not None
    paths = paths_of(
        swarm,
        solution.plan,
        np.linspace(0, solution.duration, 200 + int(30 * swarm.mean_motion * solution.duration)),
    )
    channels = {
        "throttle": ("throttle", ""),
        **({"normal": ("normal", "RTN")} if swarm.control == "full" else {}),
    }
    return {
        "relative-motion": relative_motion_figure(
            [deputy.name for deputy in swarm.spacecraft], paths[..., :3], "m"
        ),
        "controls": channels_figure(solution.plan, channels),
    }
