"""Between a segment's curves and the NLP's vectors, in both directions and with multipliers.

This is the covector mapping. For an interval of width h with the rows M (increments) − D x = 0 and
their multipliers ν, and for the multiplier η_i of a mixed row at a node of weight w_i,

    λ = Mᵀ ν  at the nodes,    μ(t_i) = η_i / (h w_i).

A warm start inverts both on the new mesh, and gives the controls' bounds −h w_i ∂H/∂u.

Reference:
    Garg et al., "A unified framework for the numerical solution of optimal control problems using
        pseudospectral methods", Automatica, 2010.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcription.nlp.layout import SegmentLayout
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Duals, Trajectory
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, System
from transcription.standard.scales import SegmentScales


@dataclass(frozen=True, eq=False)
class Vectors:
    """A point of the NLP in the user's units. The Lagrangian adds both kinds of multiplier."""

    values: Array
    bound_multipliers: Array
    row_multipliers: Array


def _node_places(layout: SegmentLayout, mesh: Mesh) -> Array:
    """Fractions of the segment, drawn inwards so that a jump is seen from the correct side."""
    intervals = layout.node_interval
    return mesh.edges[intervals] + mesh.widths[intervals] * np.clip(
        layout.node_fraction, 1e-9, 1 - 1e-9
    )


def write_values(layout: SegmentLayout, mesh: Mesh, trajectory: Trajectory, values: Array) -> None:
    """Sample a trajectory into the segment's part of ``values``."""
    intervals = layout.point_interval
    values[layout.states] = trajectory.states(
        mesh.edges[intervals] + mesh.widths[intervals] * layout.point_fraction
    )
    controls = trajectory.controls(_node_places(layout, mesh))
    for direction in layout.segment.system.directions if mesh.has_arcs else []:
        lengths = np.linalg.norm(controls[:, direction.controls], axis=1, keepdims=True)
        controls[:, direction.controls] /= np.maximum(lengths, 1e-100)
    values[layout.controls] = controls
    values[layout.arc_starts] = trajectory.start + trajectory.duration * mesh.arc_edges[:-1]
    values[layout.arc_lengths] = trajectory.duration * np.diff(mesh.arc_edges)
    values[layout.duration] = trajectory.duration


def write_multipliers(
    layout: SegmentLayout,
    mesh: Mesh,
    trajectory: Trajectory,
    model: Model,
    parameters: Array,
    vectors: Vectors,
) -> None:
    """The covector mapping, backwards: multipliers for a new mesh from the old costates."""
    if trajectory.duals is None:
        return
    system, places = layout.segment.system, _node_places(layout, mesh)
    costates, mixed = trajectory.duals.costates(places), trajectory.duals.mixed(places)
    for group in layout.groups:
        rows = layout.defects[group.points[:, :-1]]
        vectors.row_multipliers[rows] = group.rule.unmixing @ costates[group.nodes]
    states, controls = (
        vectors.values[layout.states[layout.node_point]],
        vectors.values[layout.controls],
    )
    times = (trajectory.start + trajectory.duration * places)[:, None]
    for direction in system.directions:
        mixed[:, direction.row] = 0.0
    _, _, slopes = system.hamiltonian.columns(
        states, controls, times, parameters, model.data, costates, mixed
    )
    for direction in system.directions:
        along = (slopes * controls)[:, direction.controls].sum(axis=1)
        mixed[:, direction.row] = -along / 2
    spans = (trajectory.duration * mesh.widths[layout.node_interval] * layout.node_weight)[:, None]
    vectors.row_multipliers[layout.mixed_rows] = mixed * spans
    vectors.bound_multipliers[layout.controls] = -slopes * spans
    _write_state_limits(layout, mesh, trajectory, model, parameters, vectors)
    vectors.bound_multipliers[layout.ends] = trajectory.duals.ends


def _write_state_limits(
    layout: SegmentLayout,
    mesh: Mesh,
    trajectory: Trajectory,
    model: Model,
    parameters: Array,
    vectors: Vectors,
) -> None:
    system = layout.segment.system
    intervals, count = layout.point_interval[1:], len(system.states)
    places = mesh.edges[intervals] + mesh.widths[intervals] * layout.point_fraction[1:]
    shared = shared_limit_multipliers(model, system, layout.scales, trajectory, parameters, places)
    vectors.bound_multipliers[layout.states[1:]] = shared[:, :count]
    vectors.row_multipliers[layout.state_rows[1:]] = shared[:, count:]


def shared_limit_multipliers(
    model: Model,
    system: System,
    scales: SegmentScales,
    trajectory: Trajectory,
    parameters: Array,
    places: Array,
) -> Array:
    """Each old interval's multiplier is shared among its new points that are nearest the limit."""
    duals = trajectory.duals
    if duals is None or not duals.state_limits.any():
        return np.zeros((len(places), len(system.states) + len(system.state_rows)))
    earlier = np.searchsorted(trajectory.mesh.edges[1:-1], places - 1e-12)
    point = trajectory.at(places)
    (equations,) = system.evaluate.columns(*point, parameters, model.data)
    rows = equations[:, equations.shape[1] - len(system.state_rows) :]
    sizes = np.r_[scales.states.size, scales.rows[len(system.mixed_rows) :]]
    totals = duals.state_limits[earlier]
    pressing = np.sign(totals) * np.hstack([point[0], rows]) / sizes
    most = np.full(duals.state_limits.shape, -np.inf)
    np.fmax.at(most, earlier, pressing)
    weights = (pressing >= most[earlier] - 1e-7) * np.diff(np.r_[0.0, places])[:, None]
    sums = np.zeros(most.shape)
    np.add.at(sums, earlier, weights)
    return np.asarray(totals * weights / np.maximum(sums[earlier], 1e-300))


def read_trajectory(
    layout: SegmentLayout, model: Model, parameters: Array, vectors: Vectors, limited: Array
) -> Trajectory:
    """``limited`` has a row for each point: the multipliers of the state limits that are active."""
    system, values = layout.segment.system, vectors.values
    start, duration = float(values[layout.start[0]]), float(values[layout.duration[0]])
    mesh = layout.mesh
    lengths = np.maximum(values[layout.arc_lengths], 0.0)
    if len(lengths) > 1 and lengths.sum() > 0:
        edges = np.r_[0.0, np.cumsum(lengths[mesh.arcs] * layout.width_in_arc)]
        mesh = replace(mesh, edges=edges / edges[-1])
    steps = duration * mesh.widths

    states, controls = values[layout.states], values[layout.controls]
    model.unwrap(system, controls)
    costates = np.zeros((len(controls), len(system.states)))
    for group in layout.groups:
        costates[group.nodes] = (
            group.rule.mixing.T @ vectors.row_multipliers[layout.defects[group.points[:, :-1]]]
        )
    spans = (steps[layout.node_interval] * layout.node_weight)[:, None]
    mixed = vectors.row_multipliers[layout.mixed_rows] / np.where(spans > 0, spans, np.inf)
    times = (start + duration * _node_places(layout, mesh))[:, None]
    point = states[layout.node_point], controls, times, parameters, model.data
    _, slopes, _ = system.hamiltonian.columns(*point, costates, mixed)

    def empty(width: int) -> Array:
        return np.zeros((len(mesh.degrees), mesh.degrees.max() + 2, width))

    x, u, lam, mu = (empty(part.shape[1]) for part in (states, controls, costates, mixed))
    state_limits = np.zeros((len(mesh.degrees), limited.shape[1]))
    is_limited = np.zeros(state_limits.shape, dtype=bool)
    for group in layout.groups:
        rule, intervals, count = group.rule, group.intervals, len(group.rule.nodes)
        x[intervals, : len(rule.points)] = rule.fit_points @ states[group.points]
        for target, source in ((u, controls), (lam, costates), (mu, mixed)):
            target[intervals, :count] = rule.fit_nodes @ source[group.nodes]
        state_limits[intervals] = limited[group.points[:, 1:]].sum(axis=1)
        is_limited[intervals] = limited[group.points].any(axis=1)
        # Away from state limits, integrating λ' = −∂H/∂x about the mean gains a degree.
        smooth = ~is_limited[intervals].any(axis=1)
        integral = rule.antiderivative[1:] @ slopes[group.nodes[smooth]]
        lam[intervals[smooth], 1 : count + 1] = -steps[intervals[smooth], None, None] * integral
    ends = vectors.bound_multipliers[layout.ends]
    pressed = limited.any(axis=1)
    where = layout.point_interval[pressed]
    places = mesh.edges[where] + mesh.widths[where] * layout.point_fraction[pressed]
    curves = Curve(mesh.edges, lam), Curve(mesh.edges, mu)
    duals = Duals(*curves, state_limits, is_limited, ends, (places, limited[pressed]))
    return Trajectory(mesh, start, duration, Curve(mesh.edges, x), Curve(mesh.edges, u), duals)
