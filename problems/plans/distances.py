"""How near and how far spacecraft come on their paths."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np

from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss


def hermite_paths(times: Array, paths: Array) -> Callable[[Array], Array]:
    """Positions at any time, as (spacecraft, time, axis), from sampled positions and velocities."""
    from scipy.interpolate import CubicHermiteSpline

    return CubicHermiteSpline(times, paths[..., :3], paths[..., 3:6], axis=1)


def _with_peaks(samples: Array) -> Array:
    """Even samples along the last axis. One beside an extreme takes its parabola's value there."""
    slope, bend = (samples[..., 2:] - samples[..., :-2]) / 2, np.diff(samples, 2)
    peaked = samples.copy()
    with np.errstate(invalid="ignore", divide="ignore"):
        peaked[..., 1:-1] -= np.where(np.abs(slope) < np.abs(bend) / 2, slope**2 / (2 * bend), 0)
    return peaked


def lengths_along(vectors: Array) -> Array:
    """The lengths of evenly sampled vectors, with their extremes between the samples."""
    return np.sqrt(_with_peaks((vectors**2).sum(axis=-1)).clip(0))


def distance_findings(
    names: list[str],
    times: Array,
    positions: Callable[[Array], Array],
    limits_km: tuple[float, float] | None,
) -> tuple[dict[str, Any], list[str]]:
    """The least and the greatest distance of any pair, and warnings where they break the limits."""
    if len(names) < 2:
        return {}, []
    dense = np.interp(np.arange(20 * len(times) - 19) / 20, np.arange(len(times)), times)
    places, extremes = positions(dense), []
    for j, k in combinations(range(len(names)), 2):
        distances = np.linalg.norm(places[j] - places[k], axis=1)
        pair = f"{names[j]} and {names[k]}"
        extremes += [
            (float(distances[n]), pair, dense[n]) for n in (distances.argmin(), distances.argmax())
        ]
    least, greatest = min(extremes), max(extremes)
    low, high = limits_km or (0.0, np.inf)
    warnings = [
        f"{pair} are {distance / 1e3:.4g} km apart at {time:.0f} s, "
        f"{side} the limit of {limit:g} km"
        for (distance, pair, time), side, limit, is_broken in (
            (least, "below", low, least[0] < 1e3 * low),
            (greatest, "above", high, greatest[0] > 1e3 * high),
        )
        if is_broken
    ]
    return {"distance_m": [least[0], greatest[0]]}, warnings


def described_distances(findings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, label, words in (
        ("distance_m", "Distances", "from {:.4g} to {:.4g} km"),
        ("distance_bounds_m", "Afterwards", "bounded by {:.4g} and {:.4g} km"),
    ):
        if key in findings:
            yield label, words.format(*np.divide(findings[key], 1e3))


def low_passes(earth: Earth, names: list[str], paths: Array) -> list[Miss]:
    """The models know no ground, so a path through it has to be caught afterwards."""
    depths = earth.radius - np.linalg.norm(paths[..., :3], axis=2).min(axis=1)
    return [
        Miss(f"{name}'s clearance of the Earth", float(depth), 0.01, "m")
        for name, depth in zip(names, depths, strict=True)
        if depth > 0
    ]
