"""Times with no thrust and no impulse: their key, their place in a problem, and in a plan."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from problems.plans.entries import Entry, channel_rows
from problems.schema.tables import Fault, NonNegative, Table
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss

Window: TypeAlias = tuple[float, float]
"""Its ends belong to it."""

MAX_WINDOWS = 100
# The channels of a plan that push. Disposal does not.
THRUSTS = ("acceleration", "throttle")
# An impulse keeps this many seconds away from a window.
CLEARANCE = 1e-3


def _as_pairs(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in value
    ):
        raise ValueError("a list of pairs [begin, end], as in [[1000, 2500]]")
    return value


def _in_order(windows: list[Window]) -> list[Window]:
    if any(begin >= end for begin, end in windows):
        raise ValueError("each [begin, end] with the earlier time first")
    return windows


class Windowed(Table):
    no_thrust_s: (
        Annotated[
            list[tuple[NonNegative, NonNegative]],
            Field(max_length=MAX_WINDOWS),
            BeforeValidator(_as_pairs),
            AfterValidator(_in_order),
        ]
        | None
    ) = None

    @property
    def windows(self) -> list[Window]:
        return merged(self.no_thrust_s or ())

    def require_time_to_thrust(self, longest: float) -> None:
        if not gaps_in(self.no_thrust_s or (), (0.0, longest)):
            raise Fault(("no_thrust_s",), f"some time left to thrust in the {longest:.6g} s")


def merged(windows: Iterable[Window], least_gap: float = 0.0) -> list[Window]:
    """In order, with those that overlap, or leave no more than this gap, made one."""
    found: list[Window] = []
    for begin, end in sorted(windows):
        if found and begin <= found[-1][1] + least_gap:
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((begin, end))
    return found


def gaps_in(windows: Iterable[Window], span: Window) -> list[Window]:
    """The stretches of a span that are clear of the windows."""
    edges = [-np.inf, *np.ravel(merged(windows)).tolist(), np.inf]
    gaps = (
        (max(begin + CLEARANCE, span[0]), min(end - CLEARANCE, span[1]))
        for begin, end in zip(edges[::2], edges[1::2], strict=True)
    )
    return [(begin, end) for begin, end in gaps if begin <= end]


def may_thrust(windows: Sequence[Window], time: Any) -> Any:
    """0 inside the windows and 1 elsewhere, for an expression or for an array of times."""
    return 1 - sum((time >= begin) * (time <= end) for begin, end in windows)


def blanked(entry: Entry, windows: Sequence[Window]) -> Entry:
    """With the jumps exactly on the windows' edges, and no rounding error left between them."""
    keys, times = [key for key in THRUSTS if key in entry], np.array(entry["time"], dtype=float)
    if not (keys and windows):
        return entry
    edges = np.clip(windows, times[0], times[-1]).ravel()
    for edge in edges:
        times[np.abs(times - edge) < 1e-9 * times[-1]] = edge
    cuts = np.unique(np.r_[times, edges])
    ends = np.column_stack([cuts[:-1], cuts[1:]])
    below = np.searchsorted(times, ends.mean(axis=1)) - 1
    shares = (ends - times[below, None]) / np.diff(times)[below, None]
    is_open = may_thrust(windows, ends.mean(axis=1)).repeat(2)
    is_row = np.ones(ends.size, dtype=bool)
    is_row[2::2] = (np.diff(below) > 1) | np.isin(cuts[1:-1], edges)
    changed = {"time": ends.ravel()[is_row].tolist()}
    for key in entry.keys() - {"name", "time", "impulses"}:
        rows = np.array(entry[key])
        flat = rows.reshape(len(rows), -1)
        values = flat[below, None] + shares[..., None] * np.diff(flat, axis=0)[below, None]
        values = values.reshape(ends.size, -1) * (is_open[:, None] if key in keys else 1) + 0
        changed[key] = values[is_row].reshape(-1, *rows.shape[1:]).astype(rows.dtype).tolist()
    return entry | changed


def burns_of(entry: Entry) -> Array:
    """The begin and the end of each stretch of thrust. An impulse is one of no length."""
    times, spans = np.array(entry["time"], dtype=float), []
    for key in (key for key in THRUSTS if key in entry):
        is_on = np.count_nonzero(channel_rows(entry, [key]), axis=1) > 0
        is_burning = (is_on[:-1] | is_on[1:]) & (np.diff(times) > 0)
        spans += list(zip(times[:-1][is_burning], times[1:][is_burning], strict=True))
    spans += [(kick["time"],) * 2 for kick in entry["impulses"] if np.any(kick["delta_v"])]
    return np.reshape(merged(spans), (-1, 2))


def window_misses(name: str, burns: Array, windows: Sequence[Window]) -> list[Miss]:
    """How far into a window a spacecraft's thrust reaches, at the worst."""
    if not windows:
        return []
    begins, ends = np.transpose(windows)
    depths = np.minimum(burns[:, 1:] - begins, ends - burns[:, :1])
    # An impulse on a window's very edge is inside it.
    depths += CLEARANCE * ((depths == 0) & (burns[:, :1] == burns[:, 1:]))
    return [Miss(f"{name}'s no_thrust_s", float(depths.max(initial=0.0)), 1e-6, "s")]
