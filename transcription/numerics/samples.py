"""What sampled values say: where a mask holds, and how far limits are passed.

Three evenly spaced samples l, m, r with a peak between the outer two lie on a parabola whose top is

    m + (r − l)² / (8 (2 m − l − r)).
"""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array

SAMPLES = np.linspace(0, 1, 49)


def excess_between(values: Array, limits: Array) -> Array:
    """The excess at evenly spaced samples (axis 1), each peak raised to its parabola's top."""
    beyond = np.nan_to_num(
        np.maximum(limits[0] - values, values - limits[1]), nan=np.inf, posinf=np.inf, neginf=-1e100
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        left, middle, right = beyond[:, :-2], beyond[:, 1:-1], beyond[:, 2:]
        bend = 2 * middle - left - right
        rise = np.where(np.abs(right - left) < 2 * bend, (right - left) ** 2 / (8 * bend), 0.0)
    beyond[:, 1:-1] += np.nan_to_num(rise)
    return np.asarray(np.maximum(beyond, 0.0))


def excess_over(values: Array, limits: Array) -> Array:
    """How far each value lies outside the limits (low, high); infinite for NaN."""
    return np.nan_to_num(
        np.maximum(np.maximum(limits[0] - values, values - limits[1]), 0.0),
        nan=np.inf,
        posinf=np.inf,
    )


def runs_of(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and the stop of each stretch where the mask holds."""
    changes = np.flatnonzero(np.diff(np.r_[0, mask.astype(int), 0]))
    return [(int(a), int(b)) for a, b in changes.reshape(-1, 2)]
