"""What an OPM or an OEM says of a spacecraft's state at a time."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

import numpy as np
from scipy.interpolate import KroghInterpolator

from problems.astro import frames, named_frames
from problems.astro.clocks import TIME_SYSTEMS, seconds_after, utc_of
from problems.casefiles.keywords import STATE, Segment, Unreadable, Value, mass_in
from transcription.numerics.symbolic import Array

# A case's epoch has whole microseconds.
SAME_TIME = 2e-6
LEAST_DEGREE, GREATEST_DEGREE = 7, 15
# In metres.
DOUBT_TO_REPORT = 10.0


class OrbitFile(Protocol):
    epoch: datetime
    """Its own, or its first."""
    mass: float | None

    def state_at(self, moment: datetime) -> tuple[Array, list[str]]:
        """In the CIRS and in SI units, with any warnings."""


class Opm:
    def __init__(self, segment: Segment) -> None:
        self._segment, self.mass = segment, mass_in(segment)
        self.epoch = utc_of(_system_of(segment), segment["EPOCH"].clock())

    def state_at(self, moment: datetime) -> tuple[Array, list[str]]:
        segment = self._segment
        if abs(_after(moment, segment, [segment["EPOCH"]])[0]) > SAME_TIME:
            raise Unreadable(
                f"whose EPOCH is {segment['EPOCH'].text} {_system_of(segment)}, "
                f"expected the case's epoch of {moment.isoformat()} UTC"
            )
        values = [segment[key] for key in STATE]
        return _in_cirs(segment, moment, _state_of(values), values), []


class Oem:
    mass: float | None = None

    def __init__(self, segments: list[Segment]) -> None:
        for key in ("OBJECT_NAME", "OBJECT_ID"):
            names = {value.text.upper() for segment in segments if (value := segment.get(key))}
            if len(names) > 1:
                raise Unreadable(f"whose segments have {len(names)} of {key}, expected one")
        if not all(segment.rows for segment in segments):
            raise Unreadable("which has a segment with no states, expected some in each")
        self._segments = segments
        self.epoch = min(self._span_of(segment)[0] for segment in segments)

    def state_at(self, moment: datetime) -> tuple[Array, list[str]]:
        """Where two segments meet, as at an impulse, it is the later one's."""
        spans = [self._span_of(segment) for segment in self._segments]
        for segment, (first, last) in zip(self._segments[::-1], spans[::-1], strict=True):
            if max(first - moment, moment - last).total_seconds() <= SAME_TIME:
                return self._interpolated(segment, moment)
        listed = [f"{first.isoformat()} to {last.isoformat()}" for first, last in spans]
        listed[2:-1] = ["..."] * (len(listed) > 3)
        raise Unreadable(
            f"which covers {', '.join(listed)}, expected the case's epoch of "
            f"{moment.isoformat()} in a segment"
        )

    @staticmethod
    def _span_of(segment: Segment) -> tuple[datetime, datetime]:
        def times(*values: Value | None) -> list[datetime]:
            return [utc_of(_system_of(segment), value.clock()) for value in values if value]

        first = max(times(segment.rows[0][0], segment.get("USEABLE_START_TIME")))
        return first, min(times(segment.rows[-1][0], segment.get("USEABLE_STOP_TIME")))

    @staticmethod
    def _interpolated(segment: Segment, moment: datetime) -> tuple[Array, list[str]]:
        rows = segment.rows
        times = _after(moment, segment, [row[0] for row in rows])
        for k in np.flatnonzero(np.diff(times) <= 0):
            raise rows[k + 1][0].refused("a time after the one before it in its segment")
        method, stated = segment.get("INTERPOLATION"), segment.get("INTERPOLATION_DEGREE")
        degree = int(np.clip(stated.number() if stated else 0, LEAST_DEGREE, GREATEST_DEGREE))
        is_hermite = len(rows) <= degree or bool(method and method.text.upper() == "HERMITE")
        nearest = np.argsort(np.abs(times))[: degree // 2 + 1 if is_hermite else degree + 1]
        times, states = times[nearest], np.array([_state_of(rows[k][1:]) for k in nearest])
        state, doubt = states[0], 0.0
        if abs(times[0]) > SAME_TIME and len(times) > 1:
            state = _at_zero(times, states, is_hermite)
            doubt = float(
                np.linalg.norm((state - _at_zero(times[:-1], states[:-1], is_hermite))[:3])
            )
        caution = (
            f"whose states are so far apart that the start moves by {doubt:.3g} m if one fewer is "
            "interpolated; give it shorter steps, or set epoch to the time of a state"
        )
        state = _in_cirs(segment, moment, state, rows[nearest[0]][1:])
        return state, [caution] * (doubt > DOUBT_TO_REPORT)


def _at_zero(times: Array, states: Array, is_hermite: bool) -> Array:
    if not is_hermite:
        return np.asarray(KroghInterpolator(times, states)(0.0))
    path = KroghInterpolator(np.repeat(times, 2), states.reshape(-1, 3))
    return np.asarray(path.derivatives(0.0, 2)).ravel()


def _system_of(segment: Segment) -> str:
    return segment["TIME_SYSTEM"].choice(TIME_SYSTEMS)


def _after(moment: datetime, segment: Segment, times: Sequence[Value]) -> Array:
    return seconds_after(moment, _system_of(segment), [time.clock() for time in times])


def _state_of(values: Sequence[Value]) -> Array:
    return 1e3 * np.array([v.number("km/s" if "DOT" in v.key else "km") for v in values])


def _in_cirs(segment: Segment, moment: datetime, state: Array, values: Sequence[Value]) -> Array:
    """``values`` tell the units that the state was read in."""
    segment["CENTER_NAME"].choice(["EARTH"])
    if (frame := named_frames.frame_named(segment["REF_FRAME"].text)) is None:
        known = ", ".join([*named_frames.INERTIAL, "ICRF", "GRC", *named_frames.ROTATING])
        raise segment["REF_FRAME"].refused(f"one of {known}")
    epoch, dated = frames.epoch_of(moment), segment.get("REF_FRAME_EPOCH")
    frame_epoch = epoch + float(_after(moment, segment, [dated])[0]) if dated else None
    state = named_frames.state_from(frame, epoch, state, frame_epoch)
    bh, (radius, speed) = frames.brahe(), np.linalg.norm(state.reshape(2, 3), axis=1)
    # By this momentum even a parabola reaches no more than a tenth of the way to the ground.
    is_falling = np.sum(np.cross(state[:3], state[3:]) ** 2) < 0.2 * bh.GM_EARTH * bh.R_EARTH
    if is_falling or radius * speed**2 >= 2 * bh.GM_EARTH:
        raise Unreadable(
            f"whose state is no orbit about the Earth: read in {values[0].unit or 'km'!r} and "
            f"{values[3].unit or 'km/s'!r}, it is {radius / 1e3:.6g} km from the centre at "
            f"{speed / 1e3:.6g} km/s"
        )
    return state
