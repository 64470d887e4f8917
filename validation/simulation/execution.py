"""Carry out a plan in a truth model, with thrusters that err.

Steps end at each row of the plan and at each impulse. Within a step the thrust is the parabola
through its start, middle and end, and the delta-v, ∫ |T|/m dt, is summed by Simpson's rule.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

from problems.astro import orbits
from problems.limits.windows import Window, merged
from problems.plans.distances import Approaches
from problems.plans.entries import Entry, channel_rows
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from validation.simulation.formation import Formation
from validation.truth.forces import Forces, steps_between


@dataclass(frozen=True, eq=False)
class Thruster:
    """How a spacecraft's thrust differs from what is ordered, for a whole flight."""

    gain: float = 1.0
    tilt: Array = field(default_factory=lambda: np.zeros(3))
    """A rotation vector."""

    def delivered(self, vectors: Array) -> Array:
        return np.asarray(self.gain * vectors @ Rotation.from_rotvec(self.tilt).as_matrix().T)


Segment = tuple[Array, Array]
"""Times and states, from one impulse to the next."""


class Flight:
    """A formation on its way through a truth model."""

    def __init__(
        self,
        formation: Formation,
        forces: Forces,
        states: Array,
        thrusters: list[Thruster] | None = None,
        origin: float = 0.0,
    ) -> None:
        """``origin`` is the truth model's time at the plan's 0."""
        self._formation, self._forces, self._origin = formation, forces, origin
        self._thrusters = thrusters or [Thruster()] * len(states)
        self.time, self.states = 0.0, states.copy()
        self.chief = self.states[0] if formation.chief is None else formation.chief
        self.delta_v = np.zeros(len(states))
        self.segments: list[list[Segment]] = [[(np.zeros(1), state[None])] for state in states]
        self.impulses: list[list[tuple[float, Array, float]]] = [[] for _ in states]
        """As flown: the time, the delta-v in the spacecraft's own RTN, and the change of mass."""
        self._burns: list[list[Window]] = [[] for _ in states]
        self._chief_path: Segment = np.zeros(1), self.chief[None]

    @property
    def is_down(self) -> bool:
        return bool(np.isnan(self.states).any() or np.isnan(self.chief).any())

    def fly(self, plan: list[Entry], until: float | None = None) -> Flight:
        """By default each spacecraft goes to the end of its own entry."""
        formation, frame = self._formation, None
        for measured in ("_sampled", "approaches"):
            vars(self).pop(measured, None)
        if formation.chief is not None:
            times = steps_between(
                np.array([self.time, until or plan[0]["time"][-1]]), formation.step
            )
            path = self._forces.path(formation.bodies[0], self.chief, self._origin + times)
            self.chief, self._chief_path = path[-1], _extended(self._chief_path, times, path)
            frame = None if formation.has_deputy_axes else _spline(times, path)
        for k, entry in enumerate(plan):
            time, end = self.time, until or entry["time"][-1]
            for impulse in entry["impulses"]:
                if self.time <= impulse["time"] and (impulse["time"] < end or not until):
                    self._advance(k, entry, time, time := impulse["time"], frame)
                    self._kick(k, time, np.array(impulse["delta_v"]), frame)
            self._advance(k, entry, time, end, frame)
        self.time = until or formation.duration
        return self

    @cached_property
    def approaches(self) -> Approaches:
        return self._formation.approaches(*self._sampled)

    def broken_limits(self) -> list[Miss]:
        """The case's limits on distances and on burns that the flight broke, the worst first."""
        formation, misses = self._formation, []
        if formation.has_keep_out:
            misses = formation.distance_misses(self.approaches, *self._sampled)
        for name, burns in zip(formation.names, self._burns, strict=True):
            misses += formation.burn_misses(name, np.reshape(merged(burns), (-1, 2)))
        return sorted((miss for miss in misses if miss.ratio > 1), key=lambda miss: -miss.ratio)

    @cached_property
    def _sampled(self) -> tuple[Array, Array, Array]:
        """Times until the first arrival, with each spacecraft's and the chief's states at them."""
        end = min(segments[-1][0][-1] for segments in self.segments)
        knots = np.concatenate([times for segments in self.segments for times, _ in segments])
        kicks = np.array([time for impulses in self.impulses for time, _, _ in impulses])
        times = np.unique(np.r_[knots, kicks - 1e-9 * end].clip(0, end))
        paths = np.array([_states_at(segments, times) for segments in self.segments])
        has_chief = self._formation.chief is not None
        return times, paths, _states_at([self._chief_path], times) if has_chief else paths[0]

    def _kick(self, k: int, time: float, ordered: Array, frame: Any) -> None:
        before = self.states[k].copy()
        axes = orbits.axes_along(before if frame is None else np.r_[frame(time), frame(time, 1)])
        delta_v = self._thrusters[k].delivered(ordered @ axes)
        self.states[k] = self._formation.kicked(k, before, delta_v)
        self.delta_v[k] += np.linalg.norm(delta_v)
        self.segments[k].append((np.array([time]), self.states[k][None].copy()))
        self._burns[k] += [(time, time)] * bool(np.any(ordered))
        in_rtn = orbits.axes_along(before) @ delta_v
        self.impulses[k].append((time, in_rtn, self.states[k, 6] - before[6]))

    def _advance(self, k: int, entry: Entry, begin: float, end: float, frame: Any) -> None:
        if end <= begin:
            return
        formation, thruster = self._formation, self._thrusters[k]
        row_times, rows = np.array(entry["time"]), channel_rows(entry, formation.channels)
        times = steps_between(
            np.unique(np.r_[begin, row_times.clip(begin, end), end]), formation.step
        )
        moments = np.linspace(times[:-1], times[1:], 3, axis=1)
        below = (np.searchsorted(row_times, moments[:, 1]) - 1).clip(0, len(rows) - 2)[:, None]
        shares = (moments - row_times[below]) / np.diff(row_times)[below]
        values = rows[below] + shares[..., None] * (rows[below + 1] - rows[below])
        flat, body, clock = moments.ravel(), formation.bodies[k], self._origin + times

        def flown(frame: Any) -> tuple[Array, Array]:
            axes = orbits.axes_along(np.c_[frame(flat), frame(flat, 1)]) if frame else np.zeros(0)
            ordered = formation.thrust(k, values.reshape(len(flat), -1), flat, axes)
            drive = np.c_[thruster.delivered(ordered[:, :3]), thruster.gain * ordered[:, 3]]
            drive = drive.reshape(-1, 3, 4)
            return drive, self._forces.path(body, self.states[k], clock, drive)

        if (
            formation.has_deputy_axes
        ):  # They depend on the path, which the coast's axes give closely.
            frame = _spline(times, self._forces.path(body, self.states[k], clock))
            frame = _spline(times, flown(frame)[1]) if values.any() else frame
        drive, path = flown(frame)
        simpson = np.linalg.norm(drive[..., :3], axis=2) @ [1, 4, 1] / 6
        self.delta_v[k] += np.diff(times) @ (2 * simpson / (path[:-1, 6] + path[1:, 6]))
        self.states[k] = path[-1]
        self.segments[k][-1] = _extended(self.segments[k][-1], times, path)
        is_on = drive[..., :3].any(axis=(1, 2))
        self._burns[k] += zip(times[:-1][is_on].tolist(), times[1:][is_on].tolist(), strict=True)


def _extended(segment: Segment, times: Array, path: Array) -> Segment:
    return np.r_[segment[0], times[1:]], np.vstack([segment[1], path[1:]])


def _states_at(segments: list[Segment], times: Array) -> Array:
    """Positions and velocities. At an impulse they are those after it, except at the very end."""
    states = np.zeros((len(times), 6))
    for knots, path in segments:
        # Steps that differ by a rounding error would bend the cubic between them.
        is_apart = np.r_[True, np.diff(knots) > 1e-7 * times[-1]]
        if is_apart.sum() > 1:
            spline, is_after = _spline(knots[is_apart], path[is_apart]), times >= knots[0]
            states[is_after] = np.c_[spline(times[is_after]), spline(times[is_after], 1)]
    return states


def _spline(times: Array, path: Array) -> Any:
    """Positions at any time. After a re-entry they mean nothing, but stay numbers."""
    return CubicHermiteSpline(times, *np.split(np.nan_to_num(path[:, :6], nan=1.0), 2, axis=1))
