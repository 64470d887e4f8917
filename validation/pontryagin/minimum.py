"""The minimum condition along an extremal, tested over the whole control set.

An optimal control u* has H(x, λ, u*, t) ≤ H(x, λ, u, t) for every admissible u. The switched
controls are tried at the corners of their box, with H minimised over the others. To first order,
∫ (H(u*) − min H) dt is the cost that a better control would save.

Pontryagin, Boltyanskii, Gamkrelidze and Mishchenko, The Mathematical Theory of Optimal Processes
(1962).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from transcription.arcs.switching import Hamiltonian
from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.samples import excess_over
from transcription.numerics.symbolic import Array
from transcription.solve.readout import Discrete
from transcription.standard.iterate import Iterate, rows_of
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import SegmentScales
from validation.pontryagin.budget import spend
from validation.pontryagin.equations import ArcEquations
from validation.pontryagin.stated import SegmentPath
from validation.pontryagin.verdict import Violation, cost_size, sign_violation

# Up to this many switched controls, every corner of their box is tried.
MAX_CORNER_CONTROLS = 5


@dataclass(frozen=True, eq=False)
class ArcSamples:
    """Points of the flow along one arc."""

    equations: ArcEquations
    times: Array
    weights: Array
    points: Array


def path_of(
    model: Model,
    segment: Segment,
    samples: list[ArcSamples],
    parameters: Array,
    scales: SegmentScales,
) -> SegmentPath:
    """The arcs in a row, with the controls that would make the Hamiltonian least."""
    system, count = segment.system, len(segment.system.states)
    times = np.concatenate([sampled.times for sampled in samples])
    both = np.concatenate([sampled.points[:, : 2 * count] for sampled in samples])
    bounds = model.limits(system.controls.bounds)
    controls = np.clip(
        np.concatenate(
            [
                s.equations.along(s.equations.controls, s.points, s.times, parameters)
                for s in samples
            ]
        ),
        *bounds,
    )
    states, costates = both[:, :count], both[:, count:]
    rivals, _ = best_controls(
        model, system, (states, costates, controls, times), parameters, scales
    )
    weights = np.concatenate([sampled.weights for sampled in samples])
    return SegmentPath(segment, scales, times, weights, states, costates, controls, rivals)


def violations_on(
    model: Model, path: SegmentPath, samples: list[ArcSamples], parameters: Array
) -> list[Violation]:
    """Of the state limits, the arcs' order and Kelley's condition."""
    scales, rest = path.scales, (path.times[:, None], parameters, model.data)
    found = [_path_violation(model, path.segment, path.states, path.controls, rest, scales)]
    for sampled in samples:
        share = (sampled.times[0] - sampled.times[-1]) / scales.time
        # An extremal that runs backwards in time is no path, and its cost means nothing.
        found.append(
            Violation(
                f"the arc at time {sampled.times[0]:.6g} has no place in the extremal",
                share,
                is_doubt=True,
            )
        )
        # The flow follows the controls by their rates, and so loses them where they jump.
        drifts = sampled.equations.along(
            sampled.equations.conditions, sampled.points, sampled.times, parameters
        )
        found.append(
            Violation(
                f"shooting lost the controls on the arc from time {sampled.times[0]:.6g}",
                float(sampled.weights @ np.square(drifts).sum(axis=1)) / scales.time,
                is_doubt=True,
            )
        )
        curvature = sampled.equations.along(
            sampled.equations.curvature, sampled.points, sampled.times, parameters
        )
        if (curvature < 0).any():
            found.append(
                Violation(
                    "Kelley's condition fails on the singular arc from time "
                    f"{sampled.times[0]:.6g}",
                    -share,
                )
            )
    return found


def direct_violation(direct: Discrete) -> tuple[Violation, Iterate]:
    """The worst failure under the direct solution's own costates, and the controls they prefer."""
    model, iterate, found, steered = direct.model, direct.iterate, [Violation("", 0.0)], []
    cost, grid = cost_size(iterate.cost, direct.scales.cost), polynomials.gauss_nodes(5)
    for segment, trajectory, scales in zip(
        model.segments, iterate.trajectories, direct.scales.segments, strict=True
    ):
        assert trajectory.duals is not None
        system, edges = segment.system, trajectory.mesh.edges
        states, controls, times = trajectory.on_grid(grid)
        (controls,) = system.make_admissible.columns(
            states, controls, times, iterate.parameters, model.data
        )
        path = states, rows_of(trajectory.duals.costates.on_grid(grid)), controls, times[:, 0]
        best, losses = best_controls(model, system, path, iterate.parameters, scales)
        curve = Curve.through(edges, grid, best.reshape(len(edges) - 1, len(grid), best.shape[1]))
        steered.append(replace(trajectory, controls=curve))
        if len(system.controls):
            changes = np.abs(best - controls)[losses.argmax()] / scales.controls.size
            name = system.controls.names[int((changes * np.where(system.switched, 10, 1)).argmax())]
            label = model.label(segment, name.rstrip("+-"))
            found.append(sign_violation(label, times[:, 0], losses / cost))
    return max(found, key=lambda violation: violation.gain), replace(iterate, trajectories=steered)


def best_controls(
    model: Model,
    system: System,
    path: tuple[Array, Array, Array, Array],
    parameters: Array,
    scales: SegmentScales,
) -> tuple[Array, Array]:
    """At each moment, the admissible controls with the least H, and how much lower it is."""
    (states, costates, controls, times), count = path, len(system.states)
    if not len(system.controls):
        return controls, np.zeros(len(times))
    bounds, limits = model.limits(system.controls.bounds), model.limits(system.mixed_rows.limits)
    rest = times[:, None], parameters, model.data
    hamiltonian = Hamiltonian(
        system, states, *rest, costates, np.zeros((len(times), len(system.mixed_rows)))
    )
    actual = hamiltonian(controls)[0]
    least, best = actual.copy(), controls.copy()
    for corner in _corners(system, controls, bounds, scales.controls.size):
        spend()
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
    return best, actual - least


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
    segment: Segment,
    states: Array,
    controls: Array,
    rest: tuple[Array, ...],
    scales: SegmentScales,
) -> Violation:
    """The conditions were posed without the limits on the states, so those have to hold unaided."""
    system, first = segment.system, len(segment.system.mixed_rows)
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
        f"without its multiplier, the extremal breaks {model.label(segment, name)}",
        float(excess.max()),
        is_doubt=True,
    )
