"""A case as spacecraft in orbit: where they start, how a plan moves them, and what they miss."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from problems.limits.windows import window_misses
from problems.plans.distances import Approaches
from problems.plans.entries import Entry
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array, Indices
from transcription.results.evidence import Miss
from transcription.solve.guidance import Orders
from transcription.statement.problem import Problem
from validation.simulation.margins import Margin
from validation.truth.forces import Body, longest_step


class Formation(ABC):
    """A state is position, velocity and mass. Without hardware, the mass is 1 kg."""

    channels: tuple[str, ...] = ()
    has_hardware: ClassVar[bool] = False
    has_deputy_axes: ClassVar[bool] = False
    """Its thrust is in each deputy's own RTN frame, and not in the chief's."""
    solves: ClassVar[int] = 20
    """Into how many intervals the closed loop cuts a manoeuvre, unless it is told."""

    earth: Earth
    bodies: list[Body]
    starts: Array
    chief: Array | None = None
    """The start of a reference that only coasts, which the case is stated about."""

    def __init__(self, case: Any, duration: float) -> None:
        self.case, self.duration = case, duration
        self.names: list[str] = [craft.name for craft in case.spacecraft]

    @abstractmethod
    def wanted(self, ends: Array, chief: Array) -> Array:
        """For each spacecraft, the nearest state that meets its slot or its target."""

    @abstractmethod
    def problem(self, margin: Margin) -> Problem:
        """What the closed loop solves: the case with its duration fixed, and its zones wider."""

    @abstractmethod
    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        """The states of that problem, for each spacecraft or else for each phase."""

    @abstractmethod
    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        """No pulse or impulse is to stand for thrust on both sides of a cut."""

    def solve_times(self, wanted: Array) -> Array:
        """Those of the times at which the closed loop may change the plan."""
        return wanted

    def approaches(self, times: Array, paths: Array, chief: Array) -> Approaches:
        """From the inertial paths of the spacecraft, and of what the case is stated about."""
        bodies = paths if self.chief is None else np.r_[chief[None], paths]
        return Approaches.along(self.case.bodies, times, bodies)

    def distance_misses(
        self, approaches: Approaches, times: Array, paths: Array, chief: Array
    ) -> list[Miss]:
        """A zone that is no sphere needs the paths that ``approaches`` came from."""
        return list(self.case.distance_misses(approaches))

    @property
    def has_keep_out(self) -> bool:
        return bool(self.case.keep_out_m)

    def burn_misses(self, name: str, burns: Array) -> list[Miss]:
        return window_misses(name, burns, self.case.windows)

    def thrust(self, k: int, rows: Array, times: Array, axes: Array) -> Array:
        """The force and the mass flow for rows of the plan's channels, given the RTN axes."""
        return np.zeros((len(times), 4))

    def kicked(self, k: int, state: Array, delta_v: Array) -> Array:
        """After an inertial impulse."""
        return state + np.r_[0, 0, 0, delta_v, 0]

    @cached_property
    def step(self) -> float:
        """Thrust turns faster than the orbit does."""
        return min(longest_step(start, self.earth) for start in self.starts) / 3


def cut(edges: Array, cuts: Array) -> tuple[Array, Indices]:
    """The edges with the cuts among them, and the step that each piece belongs to."""
    finer = np.unique(np.r_[edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])]])
    is_sliver = np.diff(finer) < 1e-10 * finer[-1]  # Rounding leaves it no middle.
    finer = np.r_[finer[:-1][~is_sliver], finer[-1]]
    return finer, np.searchsorted(edges, (finer[:-1] + finer[1:]) / 2).clip(1, len(edges) - 1) - 1


def held(name: str, edges: Array, channels: Mapping[str, Array]) -> Entry:
    """An entry whose channels are constant from one edge to the next."""
    rows = {key: np.repeat(values, 2, axis=0) for key, values in channels.items()}
    return {"name": name, "time": np.repeat(edges, 2)[1:-1], **rows, "impulses": []}
