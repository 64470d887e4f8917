"""Where one segment's variables and rows stand in the NLP.

Each arc a has a start t_a and a length T_a among the variables, and its intervals keep their shares
of it. So the switching times are optimised on a mesh that never straddles a switch:

    t = t_a + s T_a  for s in [0, 1],    t_{a+1} = t_a + T_a,    Σ T_a = duration.

A control that is at a bound on an arc is fixed there. Mixed rows hold at the nodes, and state rows
at every point.

Reference:
    Maurer, Büskens, Kim and Kaya, "Optimization methods for the verification of second order
        sufficient conditions for bang-bang controls", Optimal Control Applications and Methods,
        2005.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import casadi as ca
import numpy as np

from transcription.nlp.arc_rules import (
    allowed_controls,
    control_terms,
    holdable_controls,
    needless_bounds,
)
from transcription.nlp.assembly import Assembly, Calls
from transcription.nlp.contact import Contact
from transcription.numerics.block import Block
from transcription.numerics.symbolic import Array, Indices, Mask, column
from transcription.schemes.scheme import Rule, Scheme
from transcription.standard.mesh import FREE, HIGH, LOW, Mesh
from transcription.standard.model import Model, Rows, Segment
from transcription.standard.scales import SegmentScales, end_bounds

# How far an arc may grow in one solve. Beyond that its polynomials could no longer be trusted.
ARC_GROWTH, ARC_MARGIN = 2.0, 0.1
# How far a steered arc may shrink in one solve. At no length its steering would be undefined.
ARC_SHRINKAGE = 0.05


@dataclass(frozen=True, eq=False)
class Group:
    """The intervals of one degree, with a row of indices for each."""

    rule: Rule
    intervals: Indices
    points: Indices
    nodes: Indices


def shortest_arcs(segment: Segment, mesh: Mesh) -> Array:
    """The least share of the segment that each arc may have after one solve."""
    steering = segment.system.idle_controls(segment.system.switched)
    is_steered = [
        (steering & ~segment.system.idle_controls(levels == LOW)).any() for levels in mesh.levels
    ]
    return np.asarray(ARC_SHRINKAGE * np.diff(mesh.arc_edges) * is_steered)


class SegmentLayout:
    """States stand at points, and controls at nodes. Each node is at a point."""

    def __init__(
        self,
        assembly: Assembly,
        name: str,
        segment: Segment,
        scheme: Scheme,
        mesh: Mesh,
        scales: SegmentScales,
        parameters: Indices,
        contact: Contact,
        has_constant_times: bool = False,
    ) -> None:
        self.segment, self.mesh, self.scales, self.contact = segment, mesh, scales, contact
        self._assembly, self.name, self._parameters = assembly, name, parameters
        self._number(scheme)
        system, states, controls = segment.system, scales.states, scales.controls
        self.states = assembly.variables(
            name,
            "state",
            (self.point_count, len(system.states)),
            states.size,
            states.centre,
            system.states.names,
        )
        self.controls = assembly.variables(
            name,
            "control",
            (len(self.node_point), len(system.controls)),
            controls.size,
            controls.centre,
            system.controls.names,
        )
        self._add_times()
        self._add_dynamics(scheme, has_constant_times)
        mixed, rest = np.split(scales.rows, [len(system.mixed_rows)])
        nodes = self.node_point, self.node_interval, self.node_fraction
        points = np.arange(self.point_count), self.point_interval, self.point_fraction
        self.mixed_rows = self._add_path("path", system.mixed_rows, mixed, *nodes)
        self.state_rows = self._add_path("state_path", system.state_rows, rest, *points)
        # A limit that jumps at a knot holds on both of its sides.
        self._rows_after_knots = np.zeros((0, len(rest)), dtype=np.intp)
        if mesh.has_knots and ca.depends_on(system.state_rows.expression, system.time):
            lasts = np.flatnonzero(np.diff(self.point_interval))
            starts = lasts, self.point_interval[lasts + 1], np.zeros(len(lasts))
            self._rows_after_knots = self._add_path("knot_path", system.state_rows, rest, *starts)
        self._limit_control_degrees(contact.is_limited, may_hold=scheme.fixed_degree is None)
        self._add_dwell_times()

    @property
    def ends(self) -> Indices:
        return np.concatenate([self.start, self.duration, self.states[0], self.states[-1]])

    def _number(self, scheme: Scheme) -> None:
        """Number the points and the nodes, and group the intervals by degree."""
        mesh = self.mesh
        rules = {int(degree): scheme.rule(int(degree)) for degree in np.unique(mesh.degrees)}
        first_point = np.cumsum([0, *(len(rules[n].points) - 1 for n in mesh.degrees)])
        first_node = np.cumsum([0, *(len(rules[n].nodes) for n in mesh.degrees)])
        self.point_count = int(first_point[-1]) + 1
        # Each point and node has an interval, and a fraction of it.
        self.point_interval = np.zeros(self.point_count, dtype=np.intp)
        self.point_fraction = np.zeros(self.point_count)
        self.node_point, self.node_interval = np.zeros((2, first_node[-1]), dtype=np.intp)
        self.node_fraction, self.node_weight = np.zeros((2, first_node[-1]))
        self.groups = []
        for degree, rule in rules.items():
            intervals = np.flatnonzero(mesh.degrees == degree)
            points = first_point[intervals, None] + np.arange(len(rule.points))
            nodes = first_node[intervals, None] + np.arange(len(rule.nodes))
            self.groups.append(Group(rule, intervals, points, nodes))
            self.point_interval[points[:, 1:]] = intervals[:, None]
            self.point_fraction[points[:, 1:]] = rule.points[1:]
            self.node_point[nodes], self.node_interval[nodes] = (
                points[:, rule.node_points],
                intervals[:, None],
            )
            self.node_fraction[nodes], self.node_weight[nodes] = rule.nodes, rule.weights
        arc_edges = mesh.arc_edges
        arc_widths = np.diff(arc_edges)[mesh.arcs]
        self.left_in_arc = (mesh.edges[:-1] + mesh.hair - arc_edges[mesh.arcs]) / arc_widths
        self.width_in_arc = (mesh.widths - 2 * mesh.hair) / arc_widths

    def _add_times(self) -> None:
        assembly, name, scales = self._assembly, self.name, self.scales
        self.start = assembly.variables(name, "start_time", (1,), scales.time, scales.start)
        self.duration = assembly.variables(name, "duration", (1,), scales.time)
        self.arc_starts, self.arc_lengths = self.start, self.duration
        count = len(self.mesh.levels)
        if count > 1:
            later = assembly.variables(name, "switch_time", (count - 1,), scales.time, scales.start)
            self.arc_starts = np.r_[self.start, later]
            self.arc_lengths = assembly.variables(name, "arc_length", (count,), scales.time)
            joints = assembly.rows(name, "arc_joint", (count,), scales.time)
            assembly.linear.add(joints, self.arc_starts)
            assembly.linear.add(joints, self.arc_lengths)
            assembly.linear.add(joints, np.r_[later, self.start], -1.0)
            assembly.linear.add(joints[-1], self.duration, -1.0)

    def _feed_time(self, slots: Indices, intervals: Indices, fractions: Array) -> None:
        """Feed each slot with the time at a fraction of an interval, linear in the arc's times."""
        arcs = self.mesh.arcs[intervals]
        in_arc = self.left_in_arc[intervals] + fractions * self.width_in_arc[intervals]
        self._assembly.feed.add(slots, self.arc_starts[arcs])
        self._assembly.feed.add(slots, self.arc_lengths[arcs], in_arc)

    def _add_dynamics(self, scheme: Scheme, has_constant_times: bool) -> None:
        assembly, system = self._assembly, self.segment.system
        nx, nu = len(system.states), len(system.controls)
        block = scheme.block(system)
        if has_constant_times and len(self.mesh.levels) == 1:
            # Derivatives in time can be most of the work. Only an answer's multipliers need any.
            timing = len(block.used_inputs) - len(self._parameters) - np.array([2, 1])
            is_answer = not self.mesh.is_cells
            timeless = partial(block.without, timing, keeps_slopes=is_answer)
            block = system.cached(("timeless", block, is_answer), timeless)
        calls = assembly.call(block, len(self.node_point))
        self.defects = assembly.rows(
            self.name,
            "dynamics",
            (self.point_count - 1, nx),
            self.scales.states.size,
            system.states.names,
        )
        for group in self.groups:
            rule, intervals = group.rule, group.intervals[:, None]
            samples = rule.call_controls.shape[1]
            states, controls, time, step, parameters = np.split(
                calls.inputs[group.nodes], np.cumsum([nx, samples * nu, 1, 1]), axis=2
            )
            assembly.feed.add(states, self.states[group.points[:, rule.call_points]])
            assembly.feed.add(
                controls.reshape(*group.nodes.shape, samples, 1, nu),
                self.controls[group.nodes][:, None, None],
                rule.call_controls[..., None],
            )
            self._feed_time(time[..., 0], intervals, rule.points[rule.call_points])
            lengths = self.arc_lengths[self.mesh.arcs[intervals]]
            assembly.feed.add(step[..., 0], lengths, self.width_in_arc[intervals] * rule.call_steps)
            assembly.feed.add(parameters, self._parameters)
            rows = self.defects[group.points[:, :-1]][:, :, None]
            assembly.collect.add(rows, calls.outputs[group.nodes][:, None], rule.mixing[..., None])
            assembly.linear.add(
                rows, self.states[group.points][:, None], -rule.differences[..., None]
            )

    def _add_path(
        self, name: str, rows: Rows, scales: Array, points: Indices, intervals: Indices, at: Array
    ) -> Indices:
        assembly, system = self._assembly, self.segment.system
        indices = assembly.rows(self.name, name, (len(points), len(rows)), scales, rows.names)
        if not len(rows):
            return indices
        *inputs, data = system.arguments
        block = system.cached(
            rows, lambda: Block(column(inputs), data, ca.SX(0), rows.expression, system.time)
        )
        calls: Calls = assembly.call(block, len(points))
        states, controls, time, parameters = np.split(
            calls.inputs, np.cumsum([len(system.states), len(system.controls), 1]), axis=1
        )
        assembly.feed.add(states, self.states[points])
        assembly.feed.add(parameters, self._parameters)
        if rows is system.mixed_rows:
            assembly.feed.add(controls, self.controls)
        self._feed_time(time[:, 0], intervals, at)
        assembly.collect.add(indices, calls.outputs)
        return indices

    def _limit_control_degrees(self, is_limited: Mask, may_hold: bool) -> None:
        """Rows that hold a control to fewer Legendre terms than it has nodes."""
        mesh, system = self.mesh, self.segment.system
        binding = system.row_controls[system.mixed_rows.is_equality | mesh.has_arcs]
        is_free = (mesh.levels == FREE) & system.switched & ~binding.any(axis=0)
        terms = control_terms(mesh, is_limited)
        if not (mesh.is_cells or mesh.has_arcs):
            if not (may_hold and (terms < mesh.degrees).any()):
                return
            is_free = holdable_controls(system, mesh)[None]
        for number, group in enumerate(self.groups):
            is_high = (
                np.arange(len(group.rule.nodes))[:, None] >= terms[group.intervals, None, None]
            )
            intervals, orders, controls = np.nonzero(
                is_free[mesh.arcs[group.intervals], None] & is_high
            )
            rows = self._assembly.rows(
                self.name,
                f"control_degree_{number}",
                intervals.shape,
                self.scales.controls.size[controls],
            )
            values = self.controls[group.nodes[intervals], controls[:, None]]
            self._assembly.linear.add(rows[:, None], values, group.rule.fit_nodes[orders])

    def _add_dwell_times(self) -> None:
        self._dwell_rows: list[tuple[Indices, Array]] = []
        for j, control in enumerate(self.segment.system.controls.items):
            levels = self.mesh.levels[:, j]
            if control.min_dwell and (levels != FREE).all() and len(set(levels)) > 1:
                runs = np.r_[0, np.cumsum(np.diff(levels) != 0)]
                rows = self._assembly.rows(
                    self.name, f"dwell_{j}", (runs[-1] + 1,), self.scales.time
                )
                self._assembly.linear.add(rows[runs], self.arc_lengths)
                is_on = levels[np.unique(runs, return_index=True)[1]] == HIGH
                self._dwell_rows.append((rows, np.where(is_on, *control.min_dwell[::-1])))

    def set_bounds(
        self,
        model: Model,
        segment: Segment,
        mesh: Mesh,
        values: Array,
        bounds: Array,
        limits: Array,
    ) -> None:
        """Fill in this segment's part of the bounds on variables and the limits on rows.

        ``segment`` is the one that was laid out, or a copy with other limits on its ends.
        """
        system = self.segment.system
        bounds[:, self.states] = model.limits(system.states.bounds)[:, None]
        if len(mesh.levels) > 1:
            longest = ARC_GROWTH * np.diff(mesh.arc_edges) + ARC_MARGIN
            bounds[0, self.arc_lengths] = (
                shortest_arcs(self.segment, mesh) * values[self.duration[0]]
            )
            bounds[1, self.arc_lengths] = longest * max(values[self.duration[0]], self.scales.time)
        limits[:, self.mixed_rows] = model.limits(system.mixed_rows.limits)[:, None]
        for rows in (self.state_rows, self._rows_after_knots):
            limits[:, rows] = model.limits(system.state_rows.limits)[:, None]
        for rows, dwell in self._dwell_rows:
            limits[:, rows] = [[-np.inf], [np.inf]]
            if model.keeps_dwell:
                limits[0, rows] = dwell
        allowed = allowed_controls(model, system, mesh)
        for arc in range(len(mesh.levels)):
            self._set_arc_bounds(model, mesh, arc, allowed[:, arc], values, bounds, limits)
        is_needless = needless_bounds(model, segment, allowed, mesh.arcs[self.point_interval[1:]])
        bounds[:, self.states[is_needless]] = [[-np.inf], [np.inf]]
        self._hold_on_limits(bounds, limits)
        bounds[:, self.ends] = end_bounds(model, segment)

    def _set_arc_bounds(
        self,
        model: Model,
        mesh: Mesh,
        arc: int,
        allowed: Array,
        values: Array,
        bounds: Array,
        limits: Array,
    ) -> None:
        """Fix an arc's controls at their levels, and lift the limits that this makes redundant."""
        system, levels = self.segment.system, mesh.levels[arc]
        low = model.limits(system.controls.bounds)[0]
        nodes = mesh.arcs[self.node_interval] == arc
        controls = self.controls[nodes]
        bounds[:, controls] = allowed[:, None]
        is_zero = (allowed == 0).all(axis=0)

        # A throttle that a constraint caps must not imitate a coast, or the switch would float.
        in_inequality = system.row_controls[~system.mixed_rows.is_equality].any(axis=0)
        is_capped = in_inequality & system.switched & (low == 0) & ~is_zero & (levels == FREE)
        if mesh.has_arcs and is_capped.any():
            capped = controls[:, is_capped]
            bounds[0, capped] = 0.3 * np.quantile(values[capped], 0.2, axis=0).clip(0)

        is_instant = model.limits(self.segment.duration)[1, 0] == 0
        idle = system.idle_controls(is_zero) | is_instant
        bounds[:, controls[:, idle]] = np.clip(values[controls[:, idle]], *allowed[:, idle])
        for direction in system.directions:
            rows = self.mixed_rows[nodes, direction.row]
            if idle[direction.controls].all():
                limits[:, rows] = [[-np.inf], [np.inf]]
            elif mesh.has_arcs and system.idle_controls(levels != FREE)[direction.controls].all():
                limits[:, rows] = 1.0  # A throttle that is on gives all its thrust.

    def _hold_on_limits(self, bounds: Array, limits: Array) -> None:
        """The arc's first point and its nodes lie on the limit; other points follow from them."""
        count = len(self.segment.system.states)
        for arc, limit, side in self.contact.arcs:
            table, indices = (
                (bounds, self.states[:, limit])
                if limit < count
                else (limits, self.state_rows[:, limit - count])
            )
            points = np.flatnonzero(self.mesh.arcs[self.point_interval[1:]] == arc)
            held = indices[
                np.r_[points[0], self.node_point[self.mesh.arcs[self.node_interval] == arc]]
            ]
            value = table[side, held[1]]
            table[:, indices[points + 1]] = [[-np.inf], [np.inf]]
            table[:, held] = value
