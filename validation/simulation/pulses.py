"""Fractional throttles and valves as pulses of the same impulse.

A burn that is too short is lengthened to the least. Its thrust then leans to one side and to the
other by the angle whose cosine is the ratio of the lengths, which leaves the impulse as it was.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from problems.plans.entries import Entry
from transcription.numerics.symbolic import Array, Indices
from transcription.solve.guidance import Steps
from validation.simulation.formation import cut, held

# A valve that is open for less of a step than this stays shut.
LEAST_DUTY = 0.005
# A correction of less than such a share of the shortest burn waits until it has grown. Little
# can wait near the end.
LEAST_WORTH = 0.05, 0.6


@dataclass(frozen=True, eq=False)
class Burn:
    """Pulses with no pause between them."""

    centre: float
    lengths: Array
    directions: Array

    def span(self, shortest: float, begin: float, end: float) -> tuple[float, float]:
        length = max(self.lengths.sum(), shortest)
        first = max(min(self.centre - length / 2, end - length), begin)
        return first, min(first + length, end)

    def joined(self, other: Burn) -> Burn:
        weights = [self.lengths.sum(), other.lengths.sum()]
        return Burn(
            float(np.average([self.centre, other.centre], weights=weights)),
            np.r_[self.lengths, other.lengths],
            np.r_[self.directions, other.directions],
        )

    def leaning(self, first: float, last: float) -> tuple[Array, Array]:
        """The edges of its steps over this span, and their directions."""
        cosine = min(self.lengths.sum() / (last - first), 1.0)
        lengths, ahead = self.lengths, self.directions
        if cosine < 1 - 1e-9:
            # Out, back and out again, so that the sideways push leaves no displacement either.
            aside = np.cross(ahead, np.eye(3)[np.abs(ahead).argmin(axis=1)])
            aside *= (1 - cosine**2) ** 0.5 / np.linalg.norm(aside, axis=1, keepdims=True)
            sides = np.array([1, -1, 1])[:, None]
            ahead = (cosine * ahead[:, None] + sides * aside[:, None]).reshape(-1, 3)
            lengths = np.outer(lengths, [1, 2, 1]).ravel()
        edges = first + (last - first) * np.r_[0, np.cumsum(lengths)] / lengths.sum()
        return np.r_[edges[:-1], last], ahead


def pulsed(name: str, steps: Steps, stops: Array, shortest: float) -> Entry:
    """Each valve opens in the middle of each step. No burn stands for thrust across a stop."""
    edges, step_of = cut(steps.edges, stops)
    middles, (throttle, disposal) = (edges[:-1] + edges[1:]) / 2, _open_times(steps, edges, step_of)
    directions = steps.controls.get("direction", np.ones((step_of[-1] + 1, 3)))[step_of]
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True).clip(1e-300)
    marks, aims = [edges[:1]], [np.full((1, 3), np.nan)]
    for begin, end in pairwise(cut(edges[[0, -1]], stops)[0].tolist()):
        on = np.flatnonzero((middles > begin) & (middles < end) & (throttle > 0))
        pulses = [Burn(middles[k], throttle[[k]], directions[[k]]) for k in on]
        worth = shortest * np.clip(3 * (1 - end / edges[-1]), *LEAST_WORTH)
        for burn in _merged(pulses, shortest, begin, end):
            if burn.lengths.sum() >= worth and end - begin >= shortest:
                times, ahead = burn.leaning(*burn.span(shortest, begin, end))
                marks, aims = [*marks, times], [*aims, ahead, aims[0]]
    changes, switches = np.concatenate(marks), np.r_[middles - disposal / 2, middles + disposal / 2]
    finer, piece = cut(edges, np.r_[changes, switches])
    moments = (finer[:-1] + finer[1:]) / 2
    aim = np.vstack(aims)[np.searchsorted(np.maximum.accumulate(changes), moments, "right") - 1]
    channels = {
        "throttle": np.isfinite(aim[:, 0]).astype(np.float64),
        "disposal": (np.abs(moments - middles[piece]) < disposal[piece] / 2).astype(np.float64),
        "direction": np.nan_to_num(aim, nan=1.0),
    }
    return held(name, finer, channels)


def _open_times(steps: Steps, edges: Array, step_of: Indices) -> Array:
    shut = np.zeros((step_of[-1] + 1, 1))
    duties = np.hstack([steps.controls.get(key, shut) for key in ("throttle", "disposal")])[step_of]
    return (
        np.diff(edges) * np.where(np.abs(duties - 0.5) > 0.5 - LEAST_DUTY, duties > 0.5, duties).T
    )


def _merged(pulses: list[Burn], shortest: float, begin: float, end: float) -> list[Burn]:
    """Those that would overlap at their least length become one."""
    burns: list[Burn] = []
    for burn in pulses:
        while (
            shortest
            and burns
            and burns[-1].span(shortest, begin, end)[1] >= burn.span(shortest, begin, end)[0] - 1e-9
        ):
            burn = burns.pop().joined(burn)
        burns.append(burn)
    return burns
