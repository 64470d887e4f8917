"""How near and how far spacecraft come on their paths."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from problems.plans.entries import Entry
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss

CHIEF = "the chief"
# Nearer than this, in metres, two spacecraft collide whatever their size.
CONTACT = 1.0
SUBSTEPS = 32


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


@dataclass(frozen=True, eq=False)
class Approaches:
    """How near and how far each pair comes, in the order of ``itertools.combinations``."""

    names: list[str]
    least: Array
    """(pair, 2): the distance, and its time."""
    greatest: Array
    first: Array
    """The distance of each pair at the start."""
    last: Array

    @classmethod
    def along(cls, names: list[str], times: Array, paths: Array) -> Approaches:
        """``paths`` is (spacecraft, time, component), with positions and then velocities.

        Where a velocity jumps, there has to be a sample on each side.
        """
        found = [
            _extremes(times, paths[k + 1 :, :, :6] - paths[k, :, :6]) for k in range(len(names) - 1)
        ]
        rows = np.vstack([np.zeros((0, 6)), *found])
        return cls(names, rows[:, :2], rows[:, 2:4], rows[:, 4], rows[:, 5])

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        return list(combinations(self.names, 2))

    def findings(self) -> dict[str, Any]:
        if not self.pairs:
            return {}
        k = int(self.least[:, 0].argmin())
        return {
            "least_distance_m": float(self.least[k, 0]),
            "least_distance_pair": list(self.pairs[k]),
            "least_distance_time_s": float(self.least[k, 1]),
        }

    def collisions(self) -> list[str]:
        """A warning for the first few pairs that meet, having started apart."""
        return [
            f"{' and '.join(self.pairs[k])} meet at {self.least[k, 1]:.0f} s, "
            f"{self.least[k, 0]:.2g} m apart"
            for k in np.flatnonzero((self.least[:, 0] < CONTACT) & (self.first >= CONTACT))[:3]
        ]

    def within(self, limits_km: tuple[float, float] | None) -> tuple[dict[str, Any], list[str]]:
        """The extremes of all pairs as findings, and warnings where they break the limits."""
        if not self.pairs:
            return {}, []
        j, k = self.least[:, 0].argmin(), self.greatest[:, 0].argmax()
        low, high = limits_km or (0.0, np.inf)
        warnings = [
            f"{' and '.join(pair)} are {distance / 1e3:.4g} km apart at {time:.0f} s, "
            f"{side} the limit of {limit:g} km"
            for (distance, time), pair, side, limit, is_broken in (
                (self.least[j], self.pairs[j], "below", low, self.least[j, 0] < 1e3 * low),
                (self.greatest[k], self.pairs[k], "above", high, self.greatest[k, 0] > 1e3 * high),
            )
            if is_broken
        ]
        return {"distance_m": [float(self.least[j, 0]), float(self.greatest[k, 0])]}, warnings


def sample_times(plan: list[Entry], duration: float, count: int) -> Array:
    """Even times, with the jumps of the plan's thrust, and a time just before each impulse."""
    jumps = [a for entry in plan for a, b in pairwise(entry["time"]) if a == b]
    kicks = np.array([kick["time"] for entry in plan for kick in entry["impulses"]])
    times = np.r_[np.linspace(0, duration, count + 1), jumps, kicks, kicks - 1e-9 * duration]
    return np.unique(times.clip(0, duration))


def _extremes(times: Array, gaps: Array) -> Array:
    """For each relative path: the least and the greatest distance with their times, and both ends.

    Between samples a path is a cubic, which strays from its chord by at most a quarter of the step
    times the gap between its velocities and the chord's. Only where that leaves room for an extreme
    is the cubic sampled, and the least is then taken on the chords between those samples.
    """
    r, v, steps = gaps[..., :3], gaps[..., 3:], np.diff(times)[:, None]
    chords, lengths = np.diff(r, axis=1), np.linalg.norm(r, axis=2)
    bends = steps * v[:, :-1] - chords, steps * v[:, 1:] - chords
    strays = np.maximum(*np.linalg.norm(bends, axis=3)) / 4
    may_be_least = _nearest_on_chords(r)[0] - strays <= lengths.min(axis=1, keepdims=True)
    farther = np.maximum(lengths[:, :-1], lengths[:, 1:])
    pair, step = np.nonzero(may_be_least | (farther + strays >= farther.max(axis=1, keepdims=True)))
    s = np.linspace(0, 1, SUBSTEPS + 1)[:, None]
    begin, chord, early, late = (part[pair, step, None] for part in (r, chords, *bends))
    cubics = begin + s * chord + s * (1 - s) * ((1 - s) * early - s * late)
    near, shares = _nearest_on_chords(cubics)
    far, rows = np.linalg.norm(cubics, axis=2), np.full((len(gaps), 4), np.nan)
    places = np.arange(SUBSTEPS) + shares, np.broadcast_to(np.arange(SUBSTEPS + 1), far.shape)
    for column, sign, values, place in ((0, 1, near, places[0]), (2, -1, far, places[1])):
        best = np.arange(len(pair)), (sign * values).argmin(axis=1)
        order = np.lexsort((sign * values[best], pair))
        k = order[np.unique(pair[order], return_index=True)[1]]
        rows[pair[k], column] = values[best][k]
        rows[pair[k], column + 1] = times[step[k]] + steps[step[k], 0] * place[best][k] / SUBSTEPS
    return np.column_stack([rows, lengths[:, [0, -1]]])


def _nearest_on_chords(points: Array) -> tuple[Array, Array]:
    """How near each chord comes to the origin, and at what share of its length."""
    begins, chords = points[:, :-1], np.diff(points, axis=1)
    shares = -(begins * chords).sum(axis=2) / np.maximum((chords**2).sum(axis=2), 1e-300)
    shares = shares.clip(0, 1)
    return np.linalg.norm(begins + shares[..., None] * chords, axis=2), shares


def described_distances(findings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "least_distance_m" in findings:
        yield (
            "Least distance",
            "{least_distance_m:.6g} m, between {least_distance_pair[0]} and "
            "{least_distance_pair[1]} at {least_distance_time_s:.0f} s".format(**findings),
        )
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
