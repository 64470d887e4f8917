"""Bounds on the reachable set, by interval arithmetic.

If the states lie in the box X at a time t, and a box B holds X + [0, h] f(B, U, [t, t + h]), then
they stay in B for the time h, and end in X + h f(B, U, [t, t + h]). An end condition that no point
of the last box meets cannot be met. The boxes are generous, so this seldom decides.

Reference:
    Moore, Kearfott and Cloud, "Introduction to Interval Analysis", 2009.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from transcription.numerics.intervals import Enclosure
from transcription.numerics.symbolic import Array, column
from transcription.standard.model import Model, Segment
from transcription.standard.scales import end_bounds

STEPS = 64
# Rounding is not directed, so a gap must be more than this share of the numbers.
MARGIN = 1e-9
WHOLE_LINE = np.array([[-np.inf], [np.inf]])


def is_out_of_reach(model: Model) -> bool:
    boundary = model.boundary
    given = np.hstack([model.limits(model.parameters.bounds), [model.data, model.data]])
    ends = []
    for segment in model.segments:
        bounds, count = end_bounds(model, segment), len(segment.system.states)
        last = _last_states(model, segment, given)
        if _are_apart(last, bounds[:, 2 + count :]):
            return True
        ends += [bounds[:, : 2 + count], _within(last, bounds[:, 2 + count :])]
    rows = Enclosure(column(boundary.arguments), boundary.rows.expression)
    return _are_apart(rows(np.hstack([*ends, given])), model.limits(boundary.rows.limits))


def _are_apart(a: Array, b: Array) -> bool:
    low, high = np.maximum(a[0], b[0]), np.minimum(a[1], b[1])
    return bool((low - high > MARGIN * (np.abs(low) + np.abs(high))).any())


def _within(box: Array, bounds: Array) -> Array:
    return np.clip(box, bounds[0], bounds[1])


def _last_states(model: Model, segment: Segment, given: Array) -> Array:
    """A box that holds the states at every time at which the segment may end."""
    system, bounds = segment.system, end_bounds(model, segment)
    enclosure = Enclosure(column(system.arguments), system.rates)
    controls, along = (model.limits(part.bounds) for part in (system.controls, system.states))
    for direction in system.directions:
        controls[:, direction.controls] = [[-1.0], [1.0]]
    shortest, longest = bounds[:, 1]
    early, late = np.linspace(0, shortest, STEPS + 1), np.array([longest])
    if np.isfinite(longest):
        late = np.linspace(shortest, longest, STEPS + 1)
    times = np.unique(np.r_[early, late])
    box = last = bounds[:, 2 : 2 + len(system.states)]
    for begin, end in zip(times, times[1:], strict=False):
        rest = np.hstack([controls, bounds[:, :1] + [[begin], [end]], given])

        def rates(states: Array, rest: Array = rest) -> Array:
            return enclosure(np.hstack([_within(states, along), rest]))

        passed, box = (_within(part, along) for part in _step(rates, box, end - begin))
        last = box if end <= shortest else _hull(last, passed)
        if not np.isfinite(last).any():
            break
    return last


def _hull(a: Array, b: Array) -> Array:
    return np.array([np.minimum(a[0], b[0]), np.maximum(a[1], b[1])])


def _step(rates: Callable[[Array], Array], box: Array, step: float) -> tuple[Array, Array]:
    """Boxes for the states during a step, and at its end."""
    trial, tries = box, 0
    with np.errstate(invalid="ignore", over="ignore"):
        while True:
            slopes = rates(trial)
            after = box + np.where(slopes == 0, 0.0, step * slopes)
            after = np.where(np.isnan(after), WHOLE_LINE, after)
            passed = _hull(box, after)
            has_escaped = _hull(trial, passed) != trial
            if not has_escaped.any():
                return passed, after
            tries += 1
            wider = passed + np.nan_to_num(passed - box) / 2 if tries < 8 else WHOLE_LINE
            trial = np.where(has_escaped, wider, trial)
