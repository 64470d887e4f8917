"""Drive relaxed binary controls σ in [0, 1] to their ends, by a rising price on σ(1 − σ).

The complementarity σ(1 − σ) = 0 enters the cost as an exact penalty (Ralph and Wright, "Some
properties of regularization and penalization schemes for MPECs", 2004).
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from transcription.backends.backend import warm
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.numerics.samples import runs_of
from transcription.standard.iterate import Iterate
from transcription.standard.model import COMPLEMENTARITY_WEIGHT, Model

# The price of σ(1 − σ) over the whole duration, in turn, as a share of the cost's scale.
PENALTIES = (1e-3, 0.1, 10.0)
# This stage only decides cells, so it is not worth a long wait.
SETTINGS = warm(1e-6, 1e-6) | {"max_iter": 20}


def complementarity(solver: NlpSolver, relaxed: Iterate) -> Iterate:
    """Raise the price of σ(1 − σ) until σ is fractional only in cells that hold a switch.

    A fixed mesh can do no better, since the end conditions need those cells. Once the switch
    times are variables, σ(1 − σ) is exactly zero.
    """
    model, iterate = solver.model, relaxed
    with suppress(NotConverged):
        for penalty in PENALTIES:
            iterate = with_fractions_priced(solver, iterate, penalty, SETTINGS)
            if longest_fractional_run(model, iterate) <= 2:
                break
    # A relaxed control that is dear to settle is singular, and its arc has to be found first.
    is_flat = abs(iterate.cost - relaxed.cost) < 1e-6 * solver.scales.cost
    return iterate if is_flat or longest_fractional_run(model, relaxed) <= 2 else relaxed


def with_fractions_priced(
    solver: NlpSolver, iterate: Iterate, penalty: float, settings: dict[str, Any]
) -> Iterate:
    span = sum(
        trajectory.duration * segment.system.binary.sum()
        for segment, trajectory in zip(solver.model.segments, iterate.trajectories, strict=True)
    )
    priced = solver.model.with_weight(COMPLEMENTARITY_WEIGHT, penalty * solver.scales.cost / span)
    return replace(solver, model=priced).solve(
        "complementarity", iterate.meshes, iterate, [settings]
    )


def longest_fractional_run(model: Model, iterate: Iterate) -> int:
    """In cells. A control that shares a constraint, as a throttle does its cone, does not count."""
    longest = 0
    for segment, trajectory in zip(model.segments, iterate.trajectories, strict=True):
        low, high = model.limits(segment.system.controls.bounds)
        is_counted = (
            segment.system.switched
            & ~segment.system.row_controls.any(axis=0)
            & np.isfinite(high - low)
            & (low < high)
        )
        for j in np.flatnonzero(is_counted):
            shares = (trajectory.controls.means[:, j] - low[j]) / (high[j] - low[j])
            longest = max([longest, *(b - a for a, b in runs_of(shares * (1 - shares) > 2e-3))])
    return longest
