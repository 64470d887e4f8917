"""The paper's manoeuvres, solved by its own method and flown."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.case import Flown
from problems.catalogue import shipped_case
from problems.plans.entries import Entry
from problems.srp.case import SrpCase
from problems.srp.flight import paths_of
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from validation.papers.srp.continuation import continued
from validation.papers.srp.method import corrected
from validation.papers.srp.plans import Extremal, NotFound

# The paper's fixed duration, which is also the guess of a free one.
PERIOD = 6020.7
DAY = 86_400.0


@dataclass(frozen=True, eq=False)
class Example:
    name: str
    case: SrpCase
    extremals: list[Extremal]
    stops: list[str]
    """Where the paper's method stopped, so that the corrected laws had to stand in."""

    @property
    def plan(self) -> list[Entry]:
        return [one.entry for one in self.extremals]

    @property
    def cost(self) -> float:
        return sum(one.cost for one in self.extremals)

    @property
    def duration(self) -> float:
        return self.extremals[0].duration

    @cached_property
    def flown(self) -> Flown:
        return self.case.flown(self.plan, self.cost)

    @cached_property
    def miss(self) -> Miss:
        """The worst against all six end conditions, which the twin with full control has."""
        whole = shipped_case(self.name.replace("limited", "full"), SrpCase).spacecraft
        if whole == self.case.spacecraft:
            return self.flown.misses[0]
        case = self.case.model_copy(update={"spacecraft": whole})
        return case.flown(self.plan, self.cost).misses[0]

    @cached_property
    def path(self) -> tuple[Array, Array]:
        """Times, and positions as (deputy, time, axis)."""
        times = np.linspace(0, self.duration, 200)
        return times, paths_of(self.case, self.plan, times)[..., :3]

    def share_between(self, low: float, high: float) -> float:
        """Of the first deputy's flight, with the size of the throttle in this range."""
        entry, times = self.plan[0], np.linspace(0, self.duration, 100_000)
        size = np.abs(np.interp(times, entry["time"], entry["throttle"]))
        return float(np.mean((low <= size) & (size <= high)))


def example(name: str, first: Example | None = None) -> Example:
    """``first`` is an example of the first deputy alone, whose extremal serves if it fits."""
    case, stops = shipped_case(name, SrpCase), []
    is_free = case.duration_s[0] < case.duration_s[1]
    is_known = first and first.case.spacecraft == case.spacecraft[:1]
    extremals = list(first.extremals) if first and is_known else []
    for deputy in case.spacecraft[len(extremals) :]:
        try:
            extremals.append(continued(case, deputy, PERIOD, is_free))
        except NotFound as reason:
            stops.append(f"for {deputy.name}, {reason}")
            extremals.append(corrected(case, deputy, PERIOD, is_free))
    return Example(name, case, extremals, stops)


def day_adrift() -> tuple[SrpCase, Array, Array]:
    """The maintenance case over a day, with times and the deputy's states without control."""
    case = shipped_case("srp-maintain-limited-energy", SrpCase)
    times = np.unique(np.r_[np.linspace(0, DAY, 1500), PERIOD])
    coast = {"time": [0, DAY], "throttle": [0, 0], "impulses": []}
    case = case.model_copy(update={"duration_s": (DAY, DAY)})
    return case, times, paths_of(case, [coast], times)[0]
