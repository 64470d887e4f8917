"""A plan's rows: writing them from controls, and flying them as written.

Between rows a channel is linear, a repeated time marks a jump, and a unit vector is normalised
after interpolation. Rows are halved until the lines follow the control, and their values are its
least-squares projection on those lines, from the tridiagonal mass matrix of the hat functions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.integrator import Integrator
from transcription.numerics.symbolic import Array, Indices, Mask, column
from transcription.results.record import Series

Entry: TypeAlias = dict[str, Any]
"""One spacecraft's part of a plan: its name, times, channels and impulses."""

MAX_HALVINGS = 14
_POINTS = polynomials.gauss_nodes(3)


@dataclass(frozen=True)
class Channel:
    values: Callable[[Array], Array]
    """A number, or a row, for each time."""
    size: float = 1.0
    """Infinite for a channel that is constant between its jumps."""
    is_unit: bool = False
    limit: Callable[[Array], Array] | None = None
    """Brings rows back into the set that the hardware allows."""


def jumps_of(series: Series) -> list[float]:
    """A singular control, or one in steps, also jumps between its intervals, without a switch."""
    ends = series.admissible(series.curve.on_grid(np.array([0.0, 1.0])))
    steps = np.abs(ends[1:, 0] - ends[:-1, 1]).max(axis=1, initial=0.0)
    return list(series.curve.edges[1:-1][steps > 1e-3 * np.abs(ends).max()])


def write_entry(
    name: str,
    duration: float,
    jumps: Iterable[float],
    channels: Mapping[str, Channel],
    tolerance: float,
    impulses: Iterable[tuple[float, Array]] = (),
) -> Entry:
    """Rows that follow the channels within a tolerance, relative to each one's size."""
    inner = [time for time in jumps if 1e-9 * duration < time < (1 - 1e-9) * duration]
    edges = np.r_[0.0, np.unique(inner), duration]
    edges = edges[np.r_[True, np.diff(edges)[:-1] > 1e-12 * duration, True]]
    knots = _Knots(edges, np.repeat(edges, 2)[1:-1], np.repeat(np.arange(len(edges) - 1), 2))
    curved = [channel for channel in channels.values() if np.isfinite(channel.size)]
    for _ in range(MAX_HALVINGS if curved else 0):
        errors = [
            np.abs(knots.residuals(channel, knots.rows(channel))) / channel.size
            for channel in curved
        ]
        is_coarse = np.concatenate(errors, axis=2).max(axis=(1, 2)) > tolerance
        if not is_coarse.any():
            break
        knots = knots.halved(is_coarse)
    entry: Entry = {"name": name, "time": knots.times.tolist()}
    for key, channel in channels.items():
        values = _fitted(channel, knots)
        entry[key] = (values[:, 0] if values.shape[1] == 1 else values).tolist()
    entry["impulses"] = [{"time": float(t), "delta_v": dv.tolist()} for t, dv in impulses]
    return entry


@dataclass(frozen=True, eq=False)
class _Knots:
    """The times of the rows, with each edge between two arcs twice."""

    edges: Array
    times: Array
    arcs: Indices

    def halved(self, is_coarse: Mask) -> _Knots:
        places = np.flatnonzero(is_coarse) + 1
        middles = (self.times[places - 1] + self.times[places]) / 2
        arcs = np.insert(self.arcs, places, self.arcs[places])
        return _Knots(self.edges, np.insert(self.times, places, middles), arcs)

    def rows(self, channel: Channel) -> Array:
        return self._sampled(channel, self.times[:, None], self.arcs)[:, 0]

    def residuals(self, channel: Channel, rows: Array) -> Array:
        """The channel less its straight lines, at the Gauss points between each pair of knots."""
        widths = np.diff(self.times)[:, None]
        lines = rows[:-1, None] + np.diff(rows, axis=0)[:, None] * _POINTS[:, None]
        exact = self._sampled(channel, self.times[:-1, None] + widths * _POINTS, self.arcs[:-1])
        return (exact - (_unit(lines) if channel.is_unit else lines)) * (widths > 0)[..., None]

    def _sampled(self, channel: Channel, times: Array, arcs: Indices) -> Array:
        """A little inside the arc, so that each of its ends is seen from the right side."""
        begin, end = self.edges[arcs, None], self.edges[arcs + 1, None]
        inside = np.clip(times, begin + 1e-7 * (end - begin), end - 1e-7 * (end - begin))
        return np.asarray(channel.values(inside.ravel()), dtype=float).reshape(*times.shape, -1)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))


def _fitted(channel: Channel, knots: _Knots) -> Array:
    """Least-squares rows. Lines through the samples would cut every curve on the same side."""
    from scipy.linalg import solveh_banded

    rows, widths = knots.rows(channel), np.diff(knots.times)
    overlaps = np.array([np.r_[0, widths / 6], (np.r_[0, widths] + np.r_[widths, 0]) / 3])
    shares = polynomials.weights(_POINTS) * np.array([1 - _POINTS, _POINTS])
    for _ in range(0 if np.isinf(channel.size) or not widths.any() else 1 + channel.is_unit):
        residuals = knots.residuals(channel, rows)
        residuals[np.abs(residuals) <= 1e-13 * channel.size] = 0.0  # A constant stays exact.
        left, right = np.einsum("sp,k,kpi->ski", shares, widths, residuals)
        moments = np.pad(left, [(0, 1), (0, 0)]) + np.pad(right, [(1, 0), (0, 0)])
        rows = rows + solveh_banded(overlaps, moments)
        rows = _unit(rows) if channel.is_unit else rows
    return rows if channel.limit is None else channel.limit(rows)


def channel_rows(entry: Entry, keys: Iterable[str]) -> Array:
    """These channels side by side, with a row for each of the entry's times."""
    count = len(entry["time"])
    return np.hstack([np.zeros((count, 0)), *(np.reshape(entry[key], (count, -1)) for key in keys)])


def fly_entry(
    rates: ca.Function,
    state: Array,
    sizes: Array,
    entry: Entry,
    keys: Iterable[str],
    times: Array,
    kick: Callable[[float, Array, Array], Array] | None = None,
) -> Array:
    """The state at each time, under ``rates(time, state, channels)``, just after any impulse.

    ``kick(time, state, delta_v)`` gives the state after an impulse.
    """
    row_times, rows = np.array(entry["time"], dtype=float), channel_rows(entry, keys)
    time, scaled = ca.SX.sym("time"), ca.SX.sym("scaled", len(state))
    since, first, slope = ca.SX.sym("since"), *(ca.SX.sym(n, rows.shape[1]) for n in "ab")
    scaled_rates = rates(time, scaled * ca.DM(sizes), first + slope * (time - since)) / ca.DM(sizes)
    arguments = [time, scaled, column([since, first, slope])]
    integrator = Integrator(ca.Function("flown", arguments, [ca.densify(scaled_rates)]), 1e-14)
    impulses = sorted(entry["impulses"], key=lambda impulse: impulse["time"])
    stops = np.unique(np.r_[row_times, times, [impulse["time"] for impulse in impulses]])
    below = np.clip(np.searchsorted(row_times, stops, side="right") - 1, 0, len(rows) - 2)
    widths = np.diff(row_times)[:, None]
    slopes = np.diff(rows, axis=0) / np.where(widths > 0, widths, np.inf)
    lines = np.hstack([row_times[:-1, None], rows[:-1], slopes])
    path, begin = np.empty((len(stops), len(state))), 0
    for impulse in [*impulses, None] if kick else [None]:
        last = int(np.searchsorted(stops, impulse["time"])) if impulse else len(stops) - 1
        part = slice(begin, last + 1)
        path[part] = sizes * integrator.path(state / sizes, stops[part], lines[below[part]])
        if impulse and kick:
            path[last] = state = kick(stops[last], path[last], np.array(impulse["delta_v"]))
        begin = last
    return path[np.searchsorted(stops, times)]
