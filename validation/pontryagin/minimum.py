"""The minimum condition along an extremal, tested over the whole control set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from transcription.model import Leg, Model, System
from transcription.scales import LegScales
from transcription.strategy.flight import excess_over
from transcription.strategy.switching import Hamiltonian
from transcription.symbolic import Array
from validation.pontryagin.equations import ArcEquations
from validation.verdict import Violation, sign_violation

# Up to this many switched controls, every corner of their box is tried.
MAX_CORNER_CONTROLS = 5


@dataclass(frozen=True, eq=False)
class Stretch:
    """Points of the flow along one arc."""

    equations: ArcEquations
    times: Array
    points: Array


def violations_on(
    model: Model,
    leg: Leg,
    stretches: list[Stretch],
    parameters: Array,
    scales: LegScales,
    cost: float,
) -> list[Violation]:
    system, count = leg.system, len(leg.system.states)
    times = np.concatenate([stretch.times for stretch in stretches])
    both = np.concatenate([stretch.points[:, : 2 * count] for stretch in stretches])
    bounds, limits = model.limits(system.controls.bounds), model.limits(system.mixed_rows.limits)
    controls = np.clip(
        np.concatenate(
            [
                s.equations.along(s.equations.controls, s.points, s.times, parameters)
                for s in stretches
            ]
        ),
        *bounds,
    )
    states, rest = both[:, :count], (times[:, None], parameters, model.data)
    hamiltonian = Hamiltonian(
        system, states, *rest, both[:, count:], np.zeros((len(times), len(system.mixed_rows)))
    )
    own = hamiltonian(controls)[0]
    least, best = own.copy(), controls.copy()
    for corner in _corners(system, controls, bounds, scales.controls.size):
        trial = hamiltonian.minimised(corner, ~system.switched, bounds, scales.controls.size)
        (trial,) = system.make_admissible.columns(states, trial, *rest)
        rows = system.evaluate.columns(states, trial, *rest)[0][:, count + 1 :][
            :, : len(system.mixed_rows)
        ]
        values = hamiltonian(trial)[0]
        is_better = (values < least) & (
            excess_over(rows, limits) <= 1e-10 * scales.rows[: rows.shape[1]]
        ).all(axis=1)
        least[is_better], best[is_better] = values[is_better], trial[is_better]
    found = [_path_violation(model, leg, states, controls, rest, scales)]
    if len(system.controls):
        changes = np.abs(best - controls)[(own - least).argmax()] / scales.controls.size
        culprit = int((changes * np.where(system.switched, 10, 1)).argmax())
        found.append(
            sign_violation(
                model.label(leg, system.controls.names[culprit].rstrip("+-")),
                times,
                (own - least) / cost,
            )
        )
    for stretch in stretches:
        share = (stretch.times[0] - stretch.times[-1]) / scales.time
        found.append(
            Violation(f"the arc at time {stretch.times[0]:.6g} has no place in the extremal", share)
        )
        curvature = stretch.equations.along(
            stretch.equations.curvature, stretch.points, stretch.times, parameters
        )
        if (curvature < 0).any():
            found.append(
                Violation(
                    f"Kelley's condition fails on the singular arc from time {stretch.times[0]:.6g}",
                    -share,
                )
            )
    return found


def _corners(system: System, controls: Array, bounds: Array, sizes: Array) -> Iterator[Array]:
    """The controls with the switched ones at their extremes. An open side is probed a size away."""
    switched = np.flatnonzero(system.switched)
    sides = [
        np.where(np.isfinite(bound), bound, controls + sign * sizes)
        for bound, sign in zip(bounds, (-1, 1), strict=True)
    ]
    changes = [{j: side} for j in switched for side in (0, 1)]
    if len(switched) <= MAX_CORNER_CONTROLS:
        changes = [
            dict(zip(switched, choice, strict=True))
            for choice in product((0, 1), repeat=len(switched))
        ]
    for change in changes:
        corner = controls.copy()
        for j, side in change.items():
            corner[:, j] = sides[side][:, j]
        yield corner


def _path_violation(
    model: Model,
    leg: Leg,
    states: Array,
    controls: Array,
    rest: tuple[Array, ...],
    scales: LegScales,
) -> Violation:
    """The conditions were posed without the limits on the states, so those have to hold unaided."""
    system, first = leg.system, len(leg.system.mixed_rows)
    rows = system.evaluate.columns(states, controls, *rest)[0][:, len(system.states) + 1 + first :]
    limits = np.hstack([model.limits(system.states.bounds), model.limits(system.state_rows.limits)])
    excess = (
        excess_over(np.hstack([states, rows]), limits)
        / np.r_[scales.states.size, scales.rows[first:]]
    )
    name = [*(f"the bound on {name}" for name in system.states.names), *system.state_rows.names][
        excess.max(axis=0).argmax()
    ]
    return Violation(
        f"without its multiplier, the extremal breaks {model.label(leg, name)}",
        float(excess.max()),
        is_doubt=True,
    )
