"""Plans that consist of an acceleration in RTN, or of impulses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from problems.plans.entries import Channel, Entry, channel_rows, jumps_of, write_entry
from transcription.numerics import polynomials
from transcription.numerics.samples import runs_of
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from transcription.results.solution import Solution

MAX_LINES = 6


def entry_of(
    name: str,
    solution: Solution,
    phase: str,
    control: str,
    to_rtn: Array,
    limit: float | None,
    order: Literal[1, 2],
    tolerance: float,
) -> Entry:
    """``to_rtn`` has a row for each of the control's components; ``order`` is the cost norm's."""
    solved = solution.phases[phase]
    series = solved.series["controls"].get(control)

    def acceleration(times: Array) -> Array:
        return (
            np.zeros((len(times), 3))
            if series is None
            else np.reshape(series(times), (len(times), -1)) @ to_rtn
        )

    def within_limit(rows: Array) -> Array:
        if limit is None or order == 1:
            return np.clip(rows, -(limit or np.inf), limit or np.inf)
        return np.asarray(
            rows * limit / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), limit)
        )

    duration = solution.duration
    size = (
        float(np.abs(acceleration(np.linspace(0, duration, 500))).max()) if limit is None else limit
    )
    # A vector on its limit cannot make up for the corners that straight lines cut.
    is_turning = limit is not None and order == 2 and len(to_rtn) > 1
    channel = Channel(
        acceleration, (size or 1.0) * (0.03 if is_turning else 1.0), limit=within_limit
    )
    impulses = [(time, change @ to_rtn) for time, change in solved.impulses.get(control, [])]
    jumps = [*solved.switch_times.get(control, []), *(jumps_of(series) if series else [])]
    return write_entry(name, duration, jumps, {"acceleration": channel}, tolerance, impulses)


def along_rows(entry: Entry, key: str) -> tuple[Array, Array]:
    """Weights and values of a channel, for a quadrature over the plan."""
    rows, nodes = channel_rows(entry, [key]), polynomials.gauss_nodes(3)
    pieces = 1 + 3000 // len(rows)  # An absolute value has a corner wherever a line crosses zero.
    points, shares = (
        ((np.arange(pieces)[:, None] + nodes) / pieces).ravel(),
        np.tile(polynomials.weights(nodes), pieces) / pieces,
    )
    values = rows[:-1, None] + np.diff(rows, axis=0)[:, None] * points[:, None]
    return np.outer(np.diff(entry["time"]), shares).ravel(), values.reshape(-1, rows.shape[1])


def delta_v(entry: Entry, order: Literal[1, 2]) -> float:
    total = sum(float(np.linalg.norm(impulse["delta_v"], order)) for impulse in entry["impulses"])
    if "acceleration" in entry:
        weights, values = along_rows(entry, "acceleration")
        total += float(weights @ np.linalg.norm(values, order, axis=1))
    return total


def limit_misses(entry: Entry, limit: float | None, order: Literal[1, 2]) -> list[Miss]:
    if limit is None:
        return []
    peak = np.linalg.norm(entry["acceleration"], np.inf if order == 1 else 2, axis=1).max()
    return [
        Miss(f"{entry['name']}'s thrust limit", max(float(peak) - limit, 0.0), 1e-6 * limit, "m/s²")
    ]


def burns_in(entry: Entry, key: str) -> str:
    times, rows = np.array(entry["time"]), np.abs(channel_rows(entry, [key])).max(axis=1)
    spans = [f"{times[a]:.1f}-{times[b - 1]:.1f}" for a, b in runs_of(rows > 1e-6 * rows.max())]
    more = f" and {len(spans) - MAX_LINES} more" * (len(spans) > MAX_LINES)
    return f"thrusts over {', '.join(spans[:MAX_LINES])} s{more}" if spans else "coasts"


def described(plan: list[Entry], order: Literal[1, 2]) -> Iterator[tuple[str, str]]:
    for entry in plan:
        lines = [
            "({:.5g}, {:.5g}, {:.5g}) m/s in RTN".format(*np.round(kick["delta_v"], 9) + 0)
            + f" at {kick['time']:.2f} s"
            for kick in entry["impulses"]
        ]
        if not lines and "acceleration" in entry:
            lines = [burns_in(entry, "acceleration")]
        yield entry["name"], "\n".join([f"{delta_v(entry, order):.6g} m/s", *lines])
