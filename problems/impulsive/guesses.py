"""Where to look for the best duration.

At a fixed duration the problem is nearly linear, and its cost has a local minimum about every half
orbit of duration.
"""

from __future__ import annotations

import numpy as np

from problems.impulsive.keys import Cluster
from transcription.numerics.symbolic import Array

SAMPLES_PER_ORBIT, MAX_SAMPLES = 9, 40


def trial_durations(cluster: Cluster) -> Array:
    low, high = cluster.duration_s
    turns = cluster.mean_motion * (high - low) / (2 * np.pi)
    return np.linspace(low, high, min(2 + int(SAMPLES_PER_ORBIT * turns), MAX_SAMPLES))
