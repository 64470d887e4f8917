"""Times as orbit files write them, in any of several time systems."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np

from problems.astro import frames
from problems.astro.bundled_data import with_bundled_data
from problems.schema.conditions import in_utc
from transcription.numerics.symbolic import Array

TIME_SYSTEMS = ("UTC", "TAI", "TT", "GPS", "UT1", "TDB", "TCB", "TCG", "BDT", "GST")

Clock: TypeAlias = tuple[datetime, float]
"""The minute, and the seconds in it, which a leap second takes past 60."""

_TIME = re.compile(r"(\d{4}-(?:\d{3}|\d\d-\d\d)[T ]\d\d:\d\d):(\d\d(?:\.\d*)?)(?:Z|\+00:00)?", re.I)


def clock_of(text: str) -> Clock:
    """Raises ValueError."""
    if found := _TIME.fullmatch(text):
        minute, seconds = in_utc(found[1]), float(found[2])
        ends_month = f"{minute:%m-%d %H:%M}" in ("06-30 23:59", "12-31 23:59")
        if seconds < 60 + ends_month:
            return minute, seconds
    raise ValueError(text)


@with_bundled_data
def seconds_after(moment: datetime, system: str, clocks: Sequence[Clock]) -> Array:
    origin = frames.epoch_of(moment)
    return np.array([_epoch_at(system, clock) - origin for clock in clocks])


@with_bundled_data
def utc_of(system: str, clock: Clock) -> datetime:
    """To the microsecond. A leap second becomes the second after it."""
    epoch = _epoch_at(system, clock)
    *minute, second, nanosecond = epoch.to_datetime_as_time_system(frames.brahe().TimeSystem.UTC)
    return datetime(*minute) + timedelta(seconds=second, microseconds=nanosecond / 1e3)


def stamp_of(epoch: Any) -> str:
    """In UTC, to the nanosecond."""
    *day, second, nanosecond = epoch.to_datetime_as_time_system(frames.brahe().TimeSystem.UTC)
    return "{:04}-{:02}-{:02}T{:02}:{:02}:".format(*day) + f"{int(second):02}.{int(nanosecond):09}"


def _epoch_at(system: str, clock: Clock) -> Any:
    bh, (second, fraction) = frames.brahe(), divmod(clock[1], 1)
    minute = clock[0].timetuple()[:5]
    return bh.Epoch.from_datetime(*minute, second, 1e9 * fraction, getattr(bh.TimeSystem, system))
