"""Watch a coasting cluster's distances and mean elements for the first that leaves its limits.

The mean elements are those of Brouwer, Solution of the problem of artificial satellite theory
without drag (1959).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.astro import frames
from problems.limits.keep_out import FLOWN_TOLERANCE
from problems.plans.distances import lengths_along
from transcription.numerics.symbolic import Array

ELEMENTS = ("mean_a_km", "mean_e", "mean_i_deg")
# Mean elements change slowly, so a few looks in each orbit are enough.
STRIDE = 8


@dataclass(frozen=True, eq=False)
class Watched:
    last: int
    """The last sample up to which all is well."""
    trigger: str
    """The key whose limit is passed next, or nothing."""
    distances: list[float]
    """The least and the greatest up to then."""


def mean_elements(state: Array) -> Array:
    a, e, i, *_ = frames.brouwer_mean(state)
    return np.array([a / 1e3, e, np.degrees(i)])


def watch(case: Any, paths: Array) -> Watched:
    """``paths`` is (spacecraft, sample, component), at even steps."""
    least, greatest = _distances(paths)
    is_down = np.asarray(np.isnan(paths).any(axis=(0, 2)))
    low, high = 1e3 * np.array(case.distance_km or (0, np.inf))
    broken = {"re-entry": is_down, "distance_km": (least < low) | (greatest > high)}
    looks = np.flatnonzero(~is_down)[::STRIDE]
    if case.keeping and looks.size:
        elements = np.array([mean_elements(paths[0, j]) for j in looks])
        for key, values, span in zip(ELEMENTS, elements.T, case.keeping.spans, strict=True):
            broken[key] = np.zeros(len(is_down), dtype=bool)
            broken[key][looks] = span is not None and (values < span[0]) | (values > span[1])
    firsts = {key: int(flags.argmax()) for key, flags in broken.items() if flags.any()}
    trigger = min(firsts, key=firsts.__getitem__, default="")
    count = firsts.get(trigger, len(is_down))
    extremes = [least[:count].min(initial=np.inf), greatest[:count].max(initial=-np.inf)]
    return Watched(max(count - 1, 0), trigger, extremes)


def least_distances(paths: Array) -> Array:
    return _distances(paths)[0]


def steps_to_breach(paths: Array, keep_out: float) -> float:
    """Infinite if no pair comes too near."""
    is_near = least_distances(paths) < (1 - FLOWN_TOLERANCE / 2) * keep_out
    return float(is_near.argmax()) if is_near.any() else np.inf


def _distances(paths: Array) -> tuple[Array, Array]:
    """The least and the greatest of any pair. An extreme between samples counts for the nearest."""
    least, greatest = np.full((2, paths.shape[1]), [[np.inf], [-np.inf]])
    for k in range(1, len(paths)):
        distances = lengths_along(paths[:k, :, :3] - paths[k, :, :3])
        least, greatest = (
            np.fmin(least, distances.min(axis=0)),
            np.fmax(greatest, distances.max(axis=0)),
        )
    return least, greatest
