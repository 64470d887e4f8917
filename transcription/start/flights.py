"""Rough flights of many control histories at once, by the classical Runge-Kutta method.

They show where the dynamics lead, for starts and for samples of the reachable set. Nothing that
is reported rests on their accuracy.
"""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.standard.model import Model, System


def flown(
    model: Model, system: System, first: Array, controls: Array, times: Array, parameters: Array
) -> Array:
    """States as (times, flights, states), under controls that are (steps, flights, controls).

    A flight that breaks down is not finite from there on.
    """
    states = [np.broadcast_to(first, (controls.shape[1], len(system.states)))]

    def rates(x: Array, u: Array, time: float) -> Array:
        (values,) = system.evaluate.columns(x, u, [time], parameters, model.data)
        return values[:, : len(system.states)]

    with np.errstate(all="ignore"):
        for time, step, u in zip(times, np.diff(times), controls, strict=False):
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
