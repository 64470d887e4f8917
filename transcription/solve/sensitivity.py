"""How the optimal cost changes with each fixed parameter, from the multipliers alone.

At an optimum the cost changes as the Lagrangian does with the path held still. For a parameter d,

    dJ/dd = φ_d + ν·b_d + Σ_segments (∫ (L_d + λ·f_d + μ·g_d) dt + Σ_points η·s_d) − Σ π·ℓ_d,

in the names of the standard form. The last sum is over every limit ℓ that is reached, with its
multiplier π: those of the rows, the states, the ends and the free parameters, and those of the
controls, whose multipliers are −∂H/∂u dt. A cut at a known time, where g(t, d) = 0, is a limit on
the times of two segments, and moves by −g_d / g_t.

References:
    Fiacco, "Introduction to Sensitivity and Stability Analysis in Nonlinear Programming", 1983.
    Büskens and Maurer, "Sensitivity analysis and real-time optimization of parametric nonlinear
        programming problems", in "Online Optimization of Large Scale Systems", 2001.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array, Batch, column
from transcription.solve.readout import plain
from transcription.standard.iterate import Duals, Iterate, Trajectory, rows_of
from transcription.standard.model import Boundary, Model, Segment, System
from transcription.statement.declarations import Range


def sensitivities_of(model: Model, iterate: Iterate) -> dict[str, Any] | None:
    """By name, for the cost as the user stated it. None if there are no multipliers."""
    if not model.data_slices:
        return {}
    on_rows, on_parameters = iterate.boundary_multipliers, iterate.parameter_multipliers
    if on_rows is None or on_parameters is None:
        return None
    boundary, point = model.boundary, (iterate.ends, iterate.parameters, model.data)
    (total,) = _weighted_slopes(boundary).once(*point, np.r_[1.0, on_rows])
    rows = boundary.evaluate.once(*point)[0][1:]
    total -= _limits_term(model, boundary.rows.limits, rows, on_rows)
    total -= _limits_term(model, model.parameters.bounds, iterate.parameters, on_parameters)
    for k, (segment, path) in enumerate(zip(model.segments, iterate.trajectories, strict=True)):
        if (duals := path.duals) is None:
            return None
        total += _along_path(model, segment.system, path, duals, iterate.parameters)
        total += _at_state_limits(model, segment.system, path, duals, iterate.parameters)
        total -= _at_ends(model, segment, path.ends, duals.ends)
        if segment.piece.opens_at == "time":
            total += _at_cut(model, iterate, k)
    return {name: plain(model.sense * total[part]) for name, part in model.data_slices.items()}


def _weighted_slopes(part: System | Boundary) -> Batch:
    """From its arguments and a weight for each of its equations: their sum's slopes in the data."""

    def build() -> Batch:
        weights = ca.SX.sym("weights", part.equations.numel())
        slopes = ca.jtimes(part.equations, part.data, weights, True)
        return Batch([*part.arguments, weights], [slopes])

    return part.cached("sensitivity", build)


def _limits_term(model: Model, limits: Range, values: Array, multipliers: Array) -> Array:
    """Σ π·ℓ_d, over one row of values and multipliers or several."""
    if limits.constants is not None:
        return np.zeros(len(model.data))
    data = model.boundary.data
    slopes = model.boundary.cached(
        ("slopes", limits),
        lambda: Batch([data], [ca.jacobian(side, data) for side in (limits.low, limits.high)]),
    )
    (of_low,), (of_high,) = slopes(model.data)
    values, multipliers = np.atleast_2d(values, multipliers)
    low, high = model.limits(limits)
    # Between nodes a multiplier may ring, so its sign decides only where the limits coincide.
    is_high = np.where(low == high, multipliers > 0, high - values < values - low)
    on_high, on_low = ((multipliers * side).sum(axis=0) for side in (is_high, ~is_high))
    return np.asarray(on_low @ of_low + on_high @ of_high)


def _along_path(
    model: Model, system: System, path: Trajectory, duals: Duals, parameters: Array
) -> Array:
    grid = polynomials.gauss_nodes(int(path.mesh.degrees.max()) + 2)
    spans = path.duration * np.outer(path.mesh.widths, polynomials.weights(grid)).reshape(-1, 1)
    point = *path.on_grid(grid), parameters, model.data
    costates, mixed = rows_of(duals.costates.on_grid(grid)), rows_of(duals.mixed.on_grid(grid))
    unused = np.zeros((len(spans), len(system.state_rows)))
    weights = spans * np.hstack([costates, np.ones_like(spans), mixed, unused])
    total = _weighted_slopes(system).columns(*point, weights)[0].sum(axis=0)
    if system.mixed_rows.limits.constants is None:
        rows = system.evaluate.columns(*point)[0][:, len(system.states) + 1 :]
        total -= _limits_term(
            model, system.mixed_rows.limits, rows[:, : len(system.mixed_rows)], spans * mixed
        )
    if system.controls.bounds.constants is None:
        switching = system.hamiltonian.columns(*point, costates, mixed)[2]
        total -= _limits_term(model, system.controls.bounds, point[1], -spans * switching)
    return np.asarray(total)


def _at_state_limits(
    model: Model, system: System, path: Trajectory, duals: Duals, parameters: Array
) -> Array:
    middles = path.mesh.times(np.array([0.5]))[:, 0]
    places, multipliers = duals.contacts or (middles, duals.state_limits)
    if not multipliers.any():
        return np.zeros(len(model.data))
    on_states, on_rows = np.hsplit(multipliers, [len(system.states)])
    point = *path.at(places), parameters, model.data
    others = system.equations.numel() - len(system.state_rows)
    rows = system.evaluate.columns(*point)[0][:, others:]
    weights = np.hstack([np.zeros((len(places), others)), on_rows])
    return np.asarray(
        _weighted_slopes(system).columns(*point, weights)[0].sum(axis=0)
        - _limits_term(model, system.state_rows.limits, rows, on_rows)
        - _limits_term(model, system.states.bounds, point[0], on_states)
    )


def _at_ends(model: Model, segment: Segment, ends: Array, multipliers: Array) -> Array:
    """At an end a state has its own limits and its bounds. The tighter takes the multiplier."""
    bounds, count = segment.system.states.bounds, len(segment.system.states)
    total = _limits_term(model, segment.start, ends[:1], multipliers[:1])
    total += _limits_term(model, segment.duration, ends[1:2], multipliers[1:2])
    low, high = model.limits(bounds)
    for limits, first in ((segment.initial, 2), (segment.final, 2 + count)):
        values, pushes = ends[first : first + count], multipliers[first : first + count]
        own = model.limits(limits)
        is_own = np.where(pushes > 0, own[1] <= high, own[0] >= low)
        total += _limits_term(model, limits, values, pushes * is_own)
        total += _limits_term(model, bounds, values, pushes * ~is_own)
    return total


def _at_cut(model: Model, iterate: Iterate, k: int) -> Array:
    """For the cut before segment k. NaN for a parameter that would part two jumps there."""
    before, after = model.segments[k - 1 : k + 1]
    earlier, path = iterate.trajectories[k - 1 : k + 1]
    assert earlier.duals and path.duals
    breaks = model.breaks[after.system.name]
    has_changed = np.not_equal(before.piece.branches or (), after.piece.branches or ())
    is_jump = np.array([item.is_jump for item in breaks.switches.items], dtype=bool)
    jumps = has_changed & is_jump & ~breaks.switches.is_event
    if not jumps.any():
        return np.zeros(len(model.data))

    def build() -> Batch:
        function = breaks.evaluate[0].function
        _, time, _, data = arguments = function.sx_in()
        return Batch(arguments, [ca.jacobian(function(*arguments), column([time, data]))])

    states, _, time = path.at(np.zeros(1))
    slopes = model.boundary.cached(breaks, build)(states, time, iterate.parameters, model.data)
    rates, slopes_in_data = np.hsplit(slopes[0][0, jumps], [1])
    # A switch on another switch changes with it, and has no rate of its own.
    moves = -slopes_in_data[rates[:, 0] != 0] / rates[rates != 0, None]
    if not len(moves):
        return np.zeros(len(model.data))
    pull = (
        path.duals.ends[1] * after.duration.is_fixed
        - path.duals.ends[0]
        - earlier.duals.ends[1] * before.duration.is_fixed
    )
    return np.where(np.isclose(moves, moves[0], atol=0).all(axis=0), pull * moves[0], np.nan)
