"""Rough flights of many control histories at once, by the classical Runge-Kutta method.

They show where the dynamics lead, for starts and for samples of the reachable set. Nothing that
is reported rests on their accuracy.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, Buffered, dense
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
    count, times = controls.shape[1], times.reshape(len(times), -1, 1)
    advance = Buffered(system.cached("runge-kutta", lambda: _step_of(system)).map(count))
    x, u, time, step, p, data = (rows.reshape(count, -1) for rows in advance.inputs)
    states = np.empty((min(len(times), len(controls) + 1), *x.shape))
    states[0], p[:], data[:] = first, parameters, model.data
    for k in range(len(states) - 1):
        x[:], u[:], time[:], step[:] = states[k], controls[k], times[k], times[k + 1] - times[k]
        advance.evaluate()
        states[k + 1].flat = advance.outputs[0]
    return states


def _step_of(system: System) -> ca.Function:
    x, u, time, *constants = system.arguments
    rates, step = ca.Function("rates", system.arguments, [dense(system.rates)]), ca.SX.sym("step")
    half, a = step / 2, system.rates
    b = rates(x + half * a, u, time + half, *constants)
    c = rates(x + half * b, u, time + half, *constants)
    d = rates(x + step * c, u, time + step, *constants)
    last = x + step / 6 * (a + 2 * b + 2 * c + d)
    return ca.Function("step", [x, u, time, step, *constants], [dense(last)])


def carried_over(before: System, last: Array, system: System, first: Array) -> Array:
    """``first``, but with the value in ``last`` for each state that keeps its name."""
    first = np.array(first)
    for i, name in enumerate(system.states.names):
        if name in before.states.names:
            first[..., i] = last[..., before.states.names.index(name)]
    return first
