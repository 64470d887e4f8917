"""A mission between its manoeuvres: a day at a time, until a limit is near."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from problems.plans.distances import Approaches
from transcription.numerics.symbolic import Array
from transcription.results.files import plain_data
from validation.simulation.logbook import DAY, Log
from validation.simulation.watch import (
    ELEMENTS,
    least_distances,
    mean_elements,
    steps_to_breach,
    watch,
)
from validation.truth.forces import Body, Forces, longest_step, steps_between


@dataclass(frozen=True, eq=False)
class Coasting:
    case: Any
    forces: Forces
    bodies: list[Body]
    end: float
    """Of the mission."""

    def paths(self, states: Array, begin: Array | float, end: float) -> Array:
        """Each module's path from its own time, on as many steps as the others."""
        begins = np.broadcast_to(begin, len(states))
        longest = min(longest_step(state, self.case.earth) for state in states)
        count = len(steps_between(np.array([begins.min(), end]), longest))
        return self._along(states, np.linspace(begins, end, count).T)

    def coast(self, log: Log) -> Log:
        """To the end of the day, so that a run that is resumed takes the same steps."""
        states, end = np.array(log.states), self._end_of_day(log)
        paths = self.paths(states, log.time, end)
        alarm = (
            self._time_to_avoid(log, end) if self._may_come_near(paths, log.time, end) else np.inf
        )
        if log.time < alarm < end:
            paths = self.paths(states, log.time, alarm)
        if log.time < alarm:
            log = self._drifted(log, paths, min(alarm, end), self.case)
        return replace(log, trigger=log.trigger or "keep_out_m" * (alarm < end))

    def wait(self, log: Log, until: float) -> Log:
        """With a manoeuvre due, so that only a re-entry cuts it short."""
        unwatched = self.case.model_copy(update={"distance_km": None, "keeping": None})
        end = min(until, self._end_of_day(log))
        later = self._drifted(log, self.paths(np.array(log.states), log.time, end), end, unwatched)
        return replace(later, trigger=later.trigger or log.trigger)

    def _along(self, states: Array, times: Array) -> Array:
        parts = zip(self.bodies, states, times, strict=True)
        return np.array([self.forces.path(body, state, own) for body, state, own in parts])

    def _end_of_day(self, log: Log) -> float:
        return min(DAY * (log.time // DAY + 1), self.end)

    @property
    def _warning(self) -> float:
        """An orbit, which leaves time to turn away."""
        return float(2 * np.pi / self.case.mean_motion)

    def _may_come_near(self, paths: Array, begin: float, end: float) -> bool:
        """False if no pair is inside ``keep_out_m`` on these paths, or in the orbit after them."""
        if not self.case.keep_out_m:
            return False
        if end - begin < self._warning:  # Its steps may be too short to go on in.
            return True
        step = (end - begin) / (paths.shape[1] - 1)
        times = end + step * np.arange(np.ceil(self._warning / step) + 2)
        later = self._along(paths[:, -1], np.tile(times, (len(paths), 1)))
        return bool(
            (least_distances(np.hstack([paths, later[:, 1:]])) < self.case.keep_out_m).any()
        )

    def _time_to_avoid(self, log: Log, end: float) -> float:
        """A warning's time before a pair would come too near."""
        horizon = min(end + self._warning, self.end)
        paths = self.paths(np.array(log.states), log.time, horizon)
        share = steps_to_breach(paths, self.case.keep_out_m) / (paths.shape[1] - 1)
        return float(log.time + share * (horizon - log.time) - self._warning)

    def _drifted(self, log: Log, paths: Array, end: float, watched: Any) -> Log:
        """Along the paths to their end, or until a limit of the case ``watched`` is reached."""
        found = watch(watched, paths)
        times = np.linspace(log.time, end, paths.shape[1])[: found.last + 1]
        now, states = float(times[-1]), paths[:, found.last]
        if found.last:
            flown = Approaches.along(self.case.bodies, times - log.time, paths[:, : len(times)])
            log = log.having_seen(flown)
        row = {
            "day": now / DAY,
            **dict(zip(ELEMENTS, mean_elements(states[0]).tolist(), strict=True)),
            "distance": plain_data(found.distances),
            "mass": states[:, 6].tolist(),
        }
        history = log.history + [row] * (now > log.time)
        return replace(
            log, states=states.tolist(), time=now, trigger=found.trigger, history=history
        )
