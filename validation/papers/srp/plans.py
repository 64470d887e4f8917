"""The control of an extremal, written as a plan so that it can be flown."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from problems.plans.entries import Channel, Entry, write_entry
from problems.srp.keys import Deputy, Swarm
from transcription.numerics.symbolic import Array

# How far the plan's straight lines may stray from the control.
TOLERANCE = 5e-4


@dataclass(frozen=True, eq=False)
class Extremal:
    entry: Entry
    cost: float

    @property
    def duration(self) -> float:
        return float(self.entry["time"][-1])


class NotFound(Exception):
    """A method gives no extremal, for the reason given."""


def entry_of(
    swarm: Swarm, deputy: Deputy, edges: Array, orders: Callable[[Array], list[Array]]
) -> Entry:
    """``orders`` gives the throttle and the normal at some times. They may jump at the edges."""
    least = -float(swarm.control == "limited")
    channels = {
        "throttle": Channel(lambda times: orders(times)[0], limit=lambda rows: rows.clip(least, 1))
    }
    if swarm.control == "full":
        channels["normal"] = Channel(lambda times: orders(times)[1], is_unit=True)
    return write_entry(deputy.name, float(edges[-1]), edges, channels, TOLERANCE)
