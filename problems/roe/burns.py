"""The burns of a scheme, and the entry that they make in a plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from problems.plans.entries import Channel, Entry, write_entry
from transcription.numerics.symbolic import Array


@dataclass(frozen=True, eq=False)
class Burn:
    """A constant acceleration with this total in RTN, or with no length an impulse."""

    start: float
    length: float
    delta_v: Array

    @property
    def middle(self) -> float:
        return self.start + self.length / 2


def entry_of_burns(name: str, duration: float, burns: list[Burn], has_impulses: bool) -> Entry:
    arcs = [burn for burn in burns if burn.length > 0]

    def acceleration(times: Array) -> Array:
        parts = [
            np.outer(np.abs(times - b.middle) < b.length / 2, b.delta_v / b.length) for b in arcs
        ]
        return np.asarray(sum(parts, np.zeros((len(times), 3))))

    jumps = [time for burn in arcs for time in (burn.start, burn.start + burn.length)]
    impulses = [(burn.start, burn.delta_v) for burn in burns if has_impulses]
    channels = {"acceleration": Channel(acceleration, np.inf)}
    return write_entry(name, duration, jumps, channels, 1.0, impulses)
