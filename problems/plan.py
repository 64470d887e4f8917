"""A plan's rows: writing them from controls, and flying them as written.

Between rows a channel is linear, a repeated time marks a jump, and a unit vector is normalised
after interpolation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from transcription import polynomials
from transcription.integrator import Integrator
from transcription.symbolic import Array, column

Entry: TypeAlias = dict[str, Any]
"""One spacecraft's part of a plan: its name, times, channels and impulses."""

MAX_HALVINGS = 14
_POINTS = polynomials.gauss_nodes(3)


@dataclass(frozen=True)
class Channel:
    values: Callable[[Array], Array]
    """A number, or a row, for each time."""
    size: float = 1.0
    is_unit: bool = False
    limit: Callable[[Array], Array] | None = None
    """Brings rows back into the set that the hardware allows."""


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
    edges = np.unique([0.0, *inner, duration])
    times: list[Array] = []
    rows: dict[str, list[Array]] = {key: [] for key in channels}
    for begin, end in zip(edges, edges[1:], strict=False):
        times.append(_knots(begin, end, list(channels.values()), tolerance))
        for key, channel in channels.items():
            rows[key].append(_fitted(channel, times[-1]))
    entry: Entry = {"name": name, "time": np.concatenate(times or [edges]).tolist()}
    for key, parts in rows.items():
        values = np.concatenate(parts)
        entry[key] = (values[:, 0] if values.shape[1] == 1 else values).tolist()
    entry["impulses"] = [{"time": float(t), "delta_v": dv.tolist()} for t, dv in impulses]
    return entry


def _sampled(channel: Channel, times: Array, knots: Array) -> Array:
    """A little inside the arc, so that each of its ends is seen from the right side."""
    margin = 1e-7 * (knots[-1] - knots[0])
    inside = np.clip(times.ravel(), knots[0] + margin, knots[-1] - margin)
    return np.asarray(channel.values(inside), dtype=float).reshape(*times.shape, -1)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))


def _residuals(channel: Channel, knots: Array, rows: Array) -> Array:
    """The channel less its straight lines, at the Gauss points between each pair of knots."""
    lines = rows[:-1, None] + np.diff(rows, axis=0)[:, None] * _POINTS[:, None]
    exact = _sampled(channel, knots[:-1, None] + np.diff(knots)[:, None] * _POINTS, knots)
    return exact - (_unit(lines) if channel.is_unit else lines)


def _knots(begin: float, end: float, channels: list[Channel], tolerance: float) -> Array:
    knots = np.array([begin, end])
    for _ in range(MAX_HALVINGS):
        is_coarse = np.zeros(len(knots) - 1, dtype=bool)
        for channel in channels:
            residuals = _residuals(channel, knots, _sampled(channel, knots, knots))
            is_coarse |= np.abs(residuals).max(axis=(1, 2)) > tolerance * channel.size
        if not is_coarse.any():
            break
        knots = np.sort(np.r_[knots, (knots[:-1] + knots[1:])[is_coarse] / 2])
    return knots


def _fitted(channel: Channel, knots: Array) -> Array:
    """Least-squares rows. Lines through the samples would cut every curve on the same side."""
    from scipy.linalg import solveh_banded

    rows, widths = _sampled(channel, knots, knots), np.diff(knots)
    overlaps = np.array([np.r_[0, widths / 6], (np.r_[0, widths] + np.r_[widths, 0]) / 3])
    shares = polynomials.weights(_POINTS) * np.array([1 - _POINTS, _POINTS])
    for _ in range(2 if channel.is_unit else 1):
        residuals = _residuals(channel, knots, rows)
        if np.abs(residuals).max() <= 1e-13 * channel.size:
            break
        left, right = np.einsum("sp,k,kpi->ski", shares, widths, residuals)
        moments = np.pad(left, [(0, 1), (0, 0)]) + np.pad(right, [(1, 0), (0, 0)])
        rows = rows + solveh_banded(overlaps, moments)
        rows = _unit(rows) if channel.is_unit else rows
    return rows if channel.limit is None else channel.limit(rows)


def channel_rows(entry: Entry, keys: Iterable[str]) -> Array:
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
    impulses = list(entry["impulses"])
    stops = np.unique(np.r_[row_times, times, [impulse["time"] for impulse in impulses]])
    below = np.clip(np.searchsorted(row_times, stops, side="right") - 1, 0, len(rows) - 2)
    widths = np.diff(row_times)[:, None]
    slopes = np.diff(rows, axis=0) / np.where(widths > 0, widths, np.inf)
    lines = np.hstack([row_times[:-1, None], rows[:-1], slopes])
    path = np.empty((len(stops), len(state)))
    for k, stop in enumerate(stops):
        while kick and impulses and impulses[0]["time"] <= stop:
            state = kick(stop, state, np.array(impulses.pop(0)["delta_v"]))
        path[k] = state
        if k + 1 < len(stops):
            integrator.constants[:] = lines[below[k]]
            state = integrator.path(state / sizes, stops[k : k + 2])[1] * sizes
    return path[np.searchsorted(stops, times)]
