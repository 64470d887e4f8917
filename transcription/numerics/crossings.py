"""Where functions of time change their branch or turn round, found by repeated subdivision."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from transcription.numerics.symbolic import Array, Indices

_INNER = np.linspace(0, 1, 9)[1:-1]
# Beyond this many changes the search gives up, for nothing could be cut so often.
MAX_CHANGES = 20_000


def changes_of(
    branches: Callable[[Array], Indices], times: Array, resolution: float
) -> tuple[Array, Indices]:
    """The times at which a row of integers changes, and the rows before, between and after them.

    Every new sample is read in all columns. So closing in on one change also finds a window about
    it, however short, as that of |t − c| < w about the kink at c.
    """
    rows = branches(times)
    while True:
        is_change = (rows[1:] != rows[:-1]).any(axis=1)
        wide = np.flatnonzero(is_change & (np.diff(times) > resolution))
        if not 0 < len(wide) < MAX_CHANGES:
            return times[1:][is_change], rows[np.r_[True, is_change]]
        more = (times[wide, None] + np.diff(times)[wide, None] * _INNER).ravel()
        places = np.repeat(wide + 1, len(_INNER))
        times, rows = np.insert(times, places, more), np.insert(rows, places, branches(more), 0)


def lowest_points(
    function: Callable[[Array], Array], times: Array, rows: Indices, columns: Indices
) -> Array:
    """For each pair of a sample and a column, where that column is least beside the sample."""
    low, high = times[np.maximum(rows - 1, 0)], times[np.minimum(rows + 1, len(times) - 1)]
    each = np.arange(len(rows))
    for _ in range(12 if len(rows) else 0):
        grid = np.linspace(low, high, 17, axis=1)
        values = function(grid.ravel()).reshape(*grid.shape, -1)[each, :, columns]
        best = np.nan_to_num(values, nan=np.inf).argmin(axis=1)
        low, high = grid[each, np.maximum(best - 1, 0)], grid[each, np.minimum(best + 1, 16)]
    return (low + high) / 2


def dips_of(values: Array) -> tuple[Indices, Indices]:
    """The rows and columns of the samples that are lower than those beside them."""
    padded = np.pad(values, [(1, 1), (0, 0)], constant_values=np.inf)
    rows, columns = np.nonzero((values < padded[:-2]) & (values <= padded[2:]))
    return rows, columns
