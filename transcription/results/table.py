"""A solution as columns of numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from transcription.errors import InputError
from transcription.numerics.symbolic import Array
from transcription.results.record import PhaseSolution, Quantity, Series

ROWS_PER_INTERVAL = 9
# A change at one instant by this share of a column's size is a jump.
JUMP = 1e-3
_PREFIXES: dict[Quantity, str] = {"states": "", "controls": "", "costates": "costate of "}


def table_of(phases: Mapping[str, PhaseSolution], times: ArrayLike | None) -> dict[str, Array]:
    columns = _columns(phases)
    if times is not None:
        return _rows(columns, _checked(times, phases), "right")
    grid = np.unique(np.concatenate([p.table_times(ROWS_PER_INTERVAL) for p in phases.values()]))
    before, after = _rows(columns, grid, "left"), _rows(columns, grid, "right")
    jumps = np.zeros(len(grid), dtype=bool)
    for name, values in after.items():
        size = np.abs(np.nan_to_num(values)).max()
        jumps |= ~np.isclose(before[name], values, rtol=0, atol=JUMP * size + 1e-9, equal_nan=True)
    places = np.flatnonzero(jumps)
    return {name: np.insert(after[name], places, before[name][places]) for name in after}


def _columns(phases: Mapping[str, PhaseSolution]) -> dict[str, list[Series]]:
    """Phases that follow one another share a column. Those side by side have one each."""
    columns: dict[str, list[Series]] = {}
    ordered = sorted(phases.items(), key=lambda item: item[1].start_time)
    for quantity, prefix in _PREFIXES.items():
        for name in dict.fromkeys(n for phase in phases.values() for n in phase.series[quantity]):
            found = {k: p.series[quantity][name] for k, p in ordered if name in p.series[quantity]}
            is_apart = any(_clash(*pair) for pair in combinations(found.values(), 2))
            named = {f"{k}.{name}": [series] for k, series in found.items()}
            for label, parts in (named if is_apart else {name: list(found.values())}).items():
                columns[_unused(prefix + label, columns)] = parts
    return columns


def _clash(first: Series, second: Series) -> bool:
    (begin, end), later = first.curve.edges[[0, -1]], second.curve.edges[0]
    return first.size != second.size or end - later > 1e-6 * (end - begin)


def _unused(label: str, taken: Mapping[str, object]) -> str:
    return _unused(f"{label}_", taken) if label == "time" or label in taken else label


def _rows(
    columns: Mapping[str, list[Series]], times: Array, side: Literal["left", "right"]
) -> dict[str, Array]:
    table = {"time": times}
    for name, parts in columns.items():
        for label, values in _components(name, parts, times, side):
            table[_unused(label, table)] = values
    return table


def _components(
    name: str, parts: list[Series], times: Array, side: Literal["left", "right"]
) -> Iterator[tuple[str, Array]]:
    rows = np.full((len(times), parts[0].size), np.nan)
    # Where two phases meet, the one on the chosen side is written last, with no slack at its start.
    for exactly in (False, True):
        for series in parts if side == "right" else parts[::-1]:
            begin, end = series.curve.edges[[0, -1]]
            inside = (times >= begin) & (times <= end) if exactly else series.covers(times)
            rows[inside] = series.admissible(series.curve(times[inside], side))
    for i, values in enumerate(rows.T):
        yield name if rows.shape[1] == 1 else f"{name}[{i}]", values.copy()


def _checked(given: ArrayLike, phases: Mapping[str, PhaseSolution]) -> Array:
    try:
        times = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        times = np.zeros((0, 0))
    if times.ndim != 1:
        raise InputError(f"times: received {given!r:.60}, expected a list of times")
    states = [next(iter(phase.series["states"].values())) for phase in phases.values()]
    outside = times[~np.any([series.covers(times) for series in states], axis=0)]
    if outside.size:
        spans = dict.fromkeys("from {:g} to {:g}".format(*s.curve.edges[[0, -1]]) for s in states)
        raise InputError(f"times: received {outside[0]:g}, expected times {' or '.join(spans)}")
    return times
