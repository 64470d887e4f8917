"""The error of each mesh interval.

Between the nodes the polynomials x(t) and λ(t) miss their equations. On a finer Gauss grid,

    e_x = range of ∫ f(x, u, t) dt − x(t),    e_λ = range of ∫ −∂H/∂x dt − λ(t),

over each interval. Its error is the largest of these, of the running cost's quadrature error and of
the excess over the path limits, each scaled. e_x follows Betts; the other terms are heuristics.

Reference:
    Betts, "Practical Methods for Optimal Control and Estimation Using Nonlinear Programming", 2nd
        ed., 2010.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcription.nlp.arc_rules import HELD_WIDTH, holdable_controls
from transcription.nlp.contact import riding_controls, singular_controls
from transcription.numerics import polynomials
from transcription.numerics.samples import SAMPLES, excess_between, excess_over
from transcription.numerics.symbolic import Array, Mask
from transcription.refine.intrusion import intrusion
from transcription.refine.saturation import saturation_times
from transcription.standard.iterate import Trajectory, rows_of
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import SENSITIVE, SegmentScales

# Costates may be rougher than states, for the cost feels their error only at second order.
COSTATE_WEIGHT = 0.03
# The re-flight accepts ten times the tolerance; a path limit may use half of that.
PATH_WEIGHT = 0.2
# A control that changes by this share of its size inside a narrow interval is taken to jump.
JUMP = 0.1
HELD_PIECES = 8


@dataclass(frozen=True, eq=False)
class Errors:
    """For each interval of a segment."""

    size: Array
    decay: Array
    """The factor by which one more degree would reduce the error."""
    is_rough: Mask
    """A limit is met or left inside the interval, so a higher degree would help little."""
    if_held: Array
    """Where a control jumps inside the interval, the share of the cost that holding it may lose."""
    corners: Array
    """The fractions of the segment at which a smooth control meets a bound."""


def errors_of(
    model: Model,
    segment: Segment,
    trajectory: Trajectory,
    parameters: Array,
    scales: SegmentScales,
    cost_scale: float,
) -> Errors:
    """Put the curves into the state and costate equations, and the limits, between the nodes."""
    system, mesh = segment.system, trajectory.mesh
    grid = polynomials.gauss_nodes(2 * int(mesh.degrees.max()) + 2)
    shape = len(mesh.degrees), len(grid), -1
    states, raw, times = trajectory.on_grid(grid)
    rest = times, parameters, model.data
    (controls,) = system.make_admissible.columns(states, raw, *rest)
    point, count = (states, controls, *rest), len(system.states)
    values = system.evaluate.columns(*point)[0].reshape(shape)
    steps = (trajectory.duration * mesh.widths)[:, None, None]

    drift = _drift(grid, steps, values[..., :count], states.reshape(shape))
    # The running cost is held to the same standard as a state.
    series = polynomials.fitting(grid) @ (
        steps * values[..., : count + 1] / np.r_[scales.states.size, cost_scale]
    )
    error = np.maximum(
        (drift / scales.states.size).max(axis=1), _quadrature_error(grid, series[..., count], mesh)
    )
    is_singular = singular_controls(segment, mesh)[mesh.arcs]
    if is_singular.any():
        is_singular &= ~riding_controls(model, system, states.reshape(shape), values, scales)
    error = np.maximum(
        error, _costate_error(system, trajectory, grid, point, is_singular, scales, cost_scale)
    )

    state_excess = PATH_WEIGHT * _state_excess(model, segment, trajectory, parameters, scales)
    mixed_excess = PATH_WEIGHT * _mixed_excess(model, system, values[..., count + 1 :], scales)
    is_rough = state_excess > error
    if len(system.controls):
        clipped = _clipping(model, system, raw, controls) / scales.controls.size
        is_rough |= clipped.reshape(shape).max(axis=(1, 2)) * mesh.widths > error
    error = np.maximum.reduce([error, state_excess, mixed_excess])
    error = np.nan_to_num(error, nan=1e3, posinf=1e3) * (trajectory.duration > 0)

    change = np.nan_to_num(np.abs(series[:, :2]).max(axis=(1, 2)))
    decay = (error / np.maximum(np.maximum(change, error), 1e-300)) ** (1 / mesh.degrees)
    swings = np.ptp(controls.reshape(*shape[:2], len(system.controls)), axis=1)
    has_jump = ((swings > JUMP * scales.controls.size) & holdable_controls(system, mesh)).any(
        axis=1
    )
    if_held = np.where(has_jump & (mesh.widths < HELD_PIECES * HELD_WIDTH), change**2 / 4, np.inf)
    corners = saturation_times(model, segment, trajectory, parameters)
    return Errors(error, np.clip(decay, 0.02, 0.9), is_rough, if_held, corners)


def _drift(grid: Array, steps: Array, rates: Array, curve: Array) -> Array:
    """For each interval and component, the range of ∫ rates dt − curve."""
    gap = steps * (polynomials.integration(grid, grid) @ rates) - curve
    return np.asarray(np.ptp(gap, axis=1))


def _quadrature_error(grid: Array, series: Array, mesh: Mesh) -> Array:
    """For each interval, the largest integral of the Legendre terms beyond its degree."""
    tail = series * (np.arange(len(grid)) >= mesh.degrees[:, None])
    integrals = polynomials.integration(grid, grid) @ polynomials.basis(grid, len(grid))
    return np.asarray(np.abs(tail @ integrals.T).max(axis=1))


def _costate_error(
    system: System,
    trajectory: Trajectory,
    grid: Array,
    point: tuple[Array, ...],
    is_singular: Mask,
    scales: SegmentScales,
    cost_scale: float,
) -> Array:
    """For each interval off the state limits, the weighted residual of λ' = −∂H/∂x."""
    mesh, duals = trajectory.mesh, trajectory.duals
    if duals is None:
        return np.zeros(len(mesh.degrees))
    shape = len(mesh.degrees), len(grid), -1
    steps = (trajectory.duration * mesh.widths)[:, None, None]
    costates, mixed = duals.costates.on_grid(grid), duals.mixed.on_grid(grid)
    _, slopes, switching = system.hamiltonian.columns(*point, rows_of(costates), rows_of(mixed))
    drift = _drift(grid, steps, -slopes.reshape(shape), costates)
    error = (drift * scales.states.size).max(axis=1) / cost_scale
    if len(system.controls):
        # On a singular arc the switching function should vanish.
        gaps = steps * np.abs(switching.reshape(shape)) * scales.controls.size / cost_scale
        error = np.maximum(error, (gaps.mean(axis=1) * is_singular).max(axis=1))
    # Large costates are judged relative to their size.
    error /= max(1.0, (np.abs(costates) * scales.states.size).max() / (SENSITIVE * cost_scale))
    return np.asarray(COSTATE_WEIGHT * error * ~duals.is_limited.any(axis=1))


def _mixed_excess(model: Model, system: System, rows: Array, scales: SegmentScales) -> Array:
    """For each interval, how far the mixed rows, unit lengths aside, go beyond their limits."""
    count = len(system.mixed_rows)
    excess = excess_over(rows[..., :count], model.limits(system.mixed_rows.limits))
    excess /= scales.rows[:count]
    excess[..., [direction.row for direction in system.directions]] = 0.0
    return np.asarray(excess.max(axis=(1, 2), initial=0.0))


def _clipping(model: Model, system: System, raw: Array, admissible: Array) -> Array:
    """How far the controls' polynomials overshoot what is admissible."""
    is_real = [item.domain == "real" for item in system.controls.items]
    moved = np.abs(raw - admissible) * (is_real & ~system.switched)
    return np.asarray(moved + excess_over(raw, model.limits(system.controls.bounds)))


def _state_excess(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array, scales: SegmentScales
) -> Array:
    """For each interval, how far the states go beyond their bounds and their rows' limits."""
    system, count = segment.system, len(trajectory.mesh.degrees)
    bounds, worst = model.limits(system.states.bounds), np.zeros(count)
    if np.isfinite(bounds).any():
        excess = excess_between(trajectory.states.on_grid(SAMPLES), bounds)
        worst = (excess / scales.states.size).max(axis=(1, 2))
    if len(system.state_rows):
        worst = np.maximum(worst, intrusion(model, segment, trajectory, parameters, scales))
    return worst
