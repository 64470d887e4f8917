"""A table of measured values, as a function for numbers and for a problem's expressions."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from transcription.errors import InputError, unknown
from transcription.numerics.symbolic import Array, column, entries
from transcription.statement.declarations import expression_of

KINDS = ("step", "linear", "cubic")
# Steps are written out up to so many values. The solve can then follow a state or a control
# across them.
MOST_WRITTEN = 100


class Table:
    """Call it with one argument for each axis of its grid. Beyond the grid, its ends hold on."""

    def __init__(self, grid: Any, values: Any, kind: str) -> None:
        if not isinstance(kind, str) or kind not in KINDS:
            raise unknown("kind of table", kind, KINDS)
        self._kind, self._axes = kind, _axes_of(grid)
        self._values = _numbers_in("values of the table", values)
        shape = tuple(map(len, self._axes))
        if len(shape) == 1 and self._values.shape[1:] == (1,):
            self._values = self._values[:, 0]
        if self._values.shape != shape:
            given, wanted = (" × ".join(map(str, s)) or "1" for s in (self._values.shape, shape))
            raise InputError(
                f"values of the table: received {given}, but the length of the grid is {wanted}; "
                "expected one value for each of its points"
            )

    def __repr__(self) -> str:
        return f"<{self._kind} table of {' × '.join(map(str, self._values.shape))} values>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_function"}

    def __call__(self, *arguments: Any) -> Any:
        """Entry by entry, for vectors and for arrays."""
        if len(arguments) != len(self._axes):
            raise InputError(
                f"table: received {len(arguments)} arguments, "
                f"expected {len(self._axes)}, one for each axis of its grid"
            )
        if any(isinstance(argument, ca.SX | ca.MX) for argument in arguments):
            vectors = [entries(expression_of("argument of a table", x)) for x in arguments]
            count = max(map(len, vectors))
            if any(len(vector) not in (1, count) for vector in vectors):
                raise InputError("table: received vectors of different lengths, expected one")
            points = zip(*(vector * (count // len(vector)) for vector in vectors), strict=True)
            return column(self._function(column(point)) for point in points)
        arrays = np.broadcast_arrays(*(_numbers_in("argument of a table", x) for x in arguments))
        if not arrays[0].size:
            return np.zeros(arrays[0].shape)
        found = self._function(np.reshape(arrays, (len(arrays), -1))).full()
        return found.reshape(arrays[0].shape) if arrays[0].ndim else float(found[0, 0])

    @cached_property
    def _function(self) -> ca.Function:
        point = ca.SX.sym("point", len(self._axes))
        form = {"step": _steps, "linear": _lines, "cubic": _spline}[self._kind]
        return ca.Function("table", [point], [form(self._axes, self._values, entries(point))])


def _numbers_in(what: str, value: Any) -> Array:
    try:
        numbers = np.array(value.full() if isinstance(value, ca.DM) else value, dtype=float)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{what}: received {value!r:.60}, expected numbers, in rows of one length"
        ) from None
    if (places := np.argwhere(~np.isfinite(np.atleast_1d(numbers)))).size:
        wrong = "NaN" if np.isnan(np.atleast_1d(numbers)[tuple(places[0])]) else "infinity"
        raise InputError(f"{what}: received {wrong} at {places[0].tolist()}, expected a number")
    return numbers


def _axes_of(grid: Any) -> list[Array]:
    is_several = isinstance(grid, list | tuple) and len(grid) > 0 and hasattr(grid[0], "__len__")
    axes = []
    for number, given in enumerate(grid if is_several else [grid], 1):
        what = f"axis {number} of the table's grid" if is_several else "grid of the table"
        axis = _numbers_in(what, given)
        axis = axis[:, 0] if axis.shape[1:] == (1,) else axis
        if axis.ndim != 1 or len(axis) < 2:
            raise InputError(
                f"{what}: received {given!r:.60}, expected a list of two or more numbers; "
                "for several variables, give a tuple of such lists"
            )
        if (wrong := np.flatnonzero(np.diff(axis) <= 0)).size:
            before, after = axis[wrong[0] : wrong[0] + 2]
            raise InputError(
                f"{what}: received {after:g} after {before:g}, which is out of order; expected "
                "strictly increasing points, so sort them with their values and drop any repeats"
            )
        axes.append(axis)
    return axes


def _lookup(kind: str, axes: list[Array], values: Array, point: list[ca.SX], **more: Any) -> ca.SX:
    grids = [axis.tolist() for axis in axes]
    return ca.interpolant("table", kind, grids, values.ravel("F").tolist(), more)(column(point))


def _lines(axes: list[Array], values: Array, point: list[ca.SX]) -> ca.SX:
    """CasADi goes on straight beyond the ends, so a level stretch is added at each."""
    wider = [np.r_[2 * axis[0] - axis[1], axis, 2 * axis[-1] - axis[-2]] for axis in axes]
    return _lookup("linear", wider, np.pad(values, 1, "edge"), point)


def _steps(axes: list[Array], values: Array, point: list[ca.SX]) -> ca.SX:
    if values.size <= MOST_WRITTEN:
        return _written_steps(axes, values, point)
    counts = [np.arange(len(axis), dtype=float) for axis in axes]
    places = zip(axes, counts, point, strict=True)
    steps = [ca.floor(_lines([axis], count, [x])) for axis, count, x in places]
    return _lookup("linear", counts, values, steps)


def _written_steps(axes: list[Array], values: Array, point: list[ca.SX]) -> ca.SX:
    if not axes:
        return ca.SX(float(values))
    total = _written_steps(axes[1:], values[0], point[1:])
    for knot, rise in zip(axes[0][1:].tolist(), np.diff(values, axis=0), strict=True):
        total += (point[0] >= knot) * _written_steps(axes[1:], rise, point[1:])
    return total


def _spline(axes: list[Array], values: Array, point: list[ca.SX]) -> ca.SX:
    """With not-a-knot ends (de Boor, "A Practical Guide to Splines", 1978)."""
    axes = list(axes)
    for k, axis in enumerate(axes):
        if len(axis) < 4:  # Four points of the line or of the parabola give the same curve.
            axes[k] = np.linspace(axis[0], axis[-1], 4)
            powers = (np.vander((x - axis[0]) / np.ptp(axis), len(axis)) for x in (axes[k], axis))
            blend = next(powers) @ np.linalg.inv(next(powers))
            values = np.moveaxis(np.tensordot(blend, values, (1, k)), 0, k)
    inside = [ca.fmin(ca.fmax(x, axis[0]), axis[-1]) for x, axis in zip(point, axes, strict=True)]
    return _lookup("bspline", axes, values, inside, linear_solver="csparse")
