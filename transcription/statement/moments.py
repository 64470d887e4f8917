"""Times inside a phase: those at which its states are read, and windows for its constraints."""

from __future__ import annotations

from typing import Any, Protocol

import casadi as ca
import numpy as np

from transcription.errors import InputError
from transcription.statement.declarations import Impulse, Range, range_of
from transcription.statement.symbols import SymbolTable


class Timed(Protocol):
    """What a phase knows of its own times."""

    _start_range: Range
    _duration_range: Range
    _symbols: SymbolTable

    @property
    def _after(self) -> Timed | None: ...
    @property
    def name(self) -> str: ...
    @property
    def time(self) -> ca.SX: ...


def span_of(phase: Timed) -> tuple[tuple[float, float], tuple[float, float]]:
    """The earliest and the latest start, and the same of the end, as far as numbers tell."""
    start = _numbers(phase._start_range)
    if phase._after is not None:
        start = np.clip(span_of(phase._after)[1], *start)
    end = start + np.maximum(_numbers(phase._duration_range), 0)
    return (float(start[0]), float(start[1])), (float(end[0]), float(end[1]))


def _numbers(limits: Range) -> Any:
    return np.array([-np.inf, np.inf]) if limits.constants is None else limits.constants[:, 0]


def known_start(phase: Timed) -> ca.SX | None:
    """In numbers and fixed parameters, unless a solve has to find it."""
    if phase._start_range.is_fixed:
        return phase._start_range.low
    before = phase._after
    if before is None or not before._duration_range.is_fixed:
        return None
    start = known_start(before)
    return None if start is None else start + before._duration_range.low


def side_at(what: str, phase: Timed, time: float) -> int | None:
    """0 for the phase's start, 1 for its end, and None for a time between."""
    spans = span_of(phase)
    for side, (earliest, latest) in enumerate(spans):
        if earliest == latest and abs(time - latest) <= 1e-12 * max(abs(time), abs(latest)):
            return side
    if not spans[0][0] <= time <= spans[1][1]:
        raise _outside(what, f"the time {time:g}", phase)
    return None


def _outside(what: str, received: str, phase: Timed) -> InputError:
    (earliest, _), (_, latest) = span_of(phase)
    return InputError(
        f"{what}: received {received}, which is outside the phase {phase.name!r}; "
        f"expected a time from {earliest:g} to {latest:g}"
    )


def gate_of(what: str, phase: Timed, during: Any) -> ca.SX:
    """True from the first time of a pair to the second."""
    window = range_of(what, during, 1)
    phase._symbols.require_data(what, window, "give the times as numbers")
    (begin, end), ((earliest, _), (_, latest)) = _numbers(window), span_of(phase)
    if begin == end:
        raise InputError(
            f"{what}: received {during!r}, expected a stretch of time; for an instant, use at()"
        )
    if begin >= latest or end <= earliest:
        raise _outside(what, repr(during), phase)
    sides = (window.low, window.low <= phase.time), (window.high, phase.time <= window.high)
    gate = ca.SX(1)
    for limit, test in sides:
        gate *= 1 if limit.is_constant() and np.isinf(float(limit)) else test
    return gate


def in_order(events: list[Impulse]) -> list[Impulse]:
    """Impulses keep their order, and readings go between them. One at an impulse comes after it."""
    readings = sorted((event for event in events if event.is_reading), key=lambda e: e.guess)
    ordered: list[Impulse] = []
    for impulse in (event for event in events if not event.is_reading):
        ends = {"start": [-np.inf] * 2, "end": [np.inf] * 2}
        earliest, latest = ends[impulse.at] if isinstance(impulse.at, str) else _numbers(impulse.at)
        while readings and readings[0].guess < latest:
            if readings[0].guess > earliest:
                raise InputError(
                    f"at: received the time {readings[0].guess:g}, which may lie before or after "
                    f"impulse {impulse.name!r}; give that impulse an at= on one side of it"
                )
            ordered.append(readings.pop(0))
        ordered.append(impulse)
    return ordered + readings
