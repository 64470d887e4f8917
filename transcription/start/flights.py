"""Rough flights of many control histories at once, by the classical Runge-Kutta method.

They show where the dynamics lead, for starts and for samples of the reachable set. Nothing that
is reported rests on their accuracy.
"""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.standard.model import Model, System

STEPS_PER_CYCLE, FEWEST_STEPS, MOST_STEPS = 30, 80, 2000


def steps_for(cycles: float, share: float = 1.0) -> int:
    """For a segment that is about this share of the whole."""
    return int(np.clip(STEPS_PER_CYCLE * cycles, max(8, share * FEWEST_STEPS), MOST_STEPS))


def swings_of(states: Array) -> float:
    """How often the states that go to and fro usually do; 0 for a flight that broke down."""
    if not (np.abs(states) < 1e100).all():
        return 0.0
    steps = np.diff(states, axis=0)
    steps[np.abs(steps) < 1e-12 * np.abs(states).max(axis=0, initial=0.0)] = 0.0
    turns = (steps[1:] * steps[:-1] < 0).sum(axis=0)
    return float(np.median(turns[turns > 0]) / 2) if turns.any() else 0.0


def flown(
    model: Model, system: System, first: Array, controls: Array, times: Array, parameters: Array
) -> Array:
    """States as (times, flights, states), under controls that are (steps, flights, controls).

    The first states, the parameters and each time may be shared, or have a row for each flight. A
    flight that breaks down is not finite from there on.
    """
    states = [np.broadcast_to(first, (controls.shape[1], len(system.states)))]

    def rates(x: Array, u: Array, time: Array) -> Array:
        (values,) = system.evaluate.columns(x, u, time, parameters, model.data)
        return values[:, : len(system.states)]

    times = times.reshape(len(times), -1, 1)
    with np.errstate(all="ignore"):
        for time, step, u in zip(times, np.diff(times, axis=0), controls, strict=False):
            x = states[-1]
            a = rates(x, u, time)
            b = rates(x + step / 2 * a, u, time + step / 2)
            c = rates(x + step / 2 * b, u, time + step / 2)
            d = rates(x + step * c, u, time + step)
            states.append(x + step / 6 * (a + 2 * b + 2 * c + d))
    return np.array(states)


def carried_over(before: System, last: Array, system: System, first: Array) -> Array:
    """``first``, but with the value in ``last`` for each state that keeps its name."""
    first = np.array(first)
    for i, name in enumerate(system.states.names):
        if name in before.states.names:
            first[..., i] = last[..., before.states.names.index(name)]
    return first
