"""The canonical equations of one segment, collocated at Radau's points.

With D the matrix that differentiates an interval's polynomial, and w the weights of its nodes,

    Σ_j w_i D_ij x_j = h w_i ∂H/∂λ,    Σ_i w_i D_ij λ_i = h w_j ∂H/∂x + ∂(m·g + m·s)/∂x.

The second is λ' = −∂H/∂x in weak form, so λ can jump where a state row s has a lone multiplier.
The pair is the symplectic Radau IIA–IA method. Each arc has its start and length as unknowns, whose
conditions keep H continuous at a switch.

Hairer, Lubich and Wanner, Geometric Numerical Integration (2006). Hartl, Sethi and Vickson, A survey
of the maximum principles for optimal control problems with state constraints (1995).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.nlp.contact import Contact
from transcription.nlp.layout import (
    ARC_GROWTH,
    ARC_MARGIN,
    HELD_DEGREE,
    HELD_WIDTH,
    holdable_controls,
    shortest_arcs,
)
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array, Indices
from transcription.standard.iterate import Duals, Trajectory
from transcription.standard.mesh import FREE, HIGH, LOW, Mesh
from transcription.standard.model import Model, Segment
from transcription.standard.scales import SegmentScales, end_bounds, typical
from validation.indirect.equations import UNBOUNDED, Equations
from validation.indirect.nodes import Nodes
from validation.indirect.terms import Hamiltonian, Steering, state_rows_term

# A limit this near, as a share of its scale, and with a multiplier above that, is active.
CONTACT = 1e-4


class CollocatedSegment:
    """Its attributes are places among the unknowns. States have a row more, for the start."""

    def __init__(
        self,
        equations: Equations,
        model: Model,
        segment: Segment,
        mesh: Mesh,
        scales: SegmentScales,
        guess: Trajectory,
        parameters: Indices,
    ) -> None:
        self._equations, self._model, self._segment, self._mesh = equations, model, segment, mesh
        self._scales, self._parameters = scales, parameters
        self._nodes, self._hamiltonian = Nodes(mesh), Hamiltonian.of(segment.system)
        self._weights = np.maximum(self._nodes.shares(mesh), 1e-7)[:, None]
        self._contact = Contact.of(segment, mesh, guess)
        self._add_times(guess)
        self._add_path(guess)
        self._add_canonical_equations()
        self._hold_controls()
        self._limit_control_degrees()
        self._lift_resting_bounds()
        self._hold_on_limits()
        equations.bounds[:, self.ends] = end_bounds(model, segment)

    @property
    def ends(self) -> Indices:
        return np.r_[self._times, self._states[0], self._states[-1]]

    @property
    def switches(self) -> Indices:
        return self._arcs[1:, 0]

    def _add_times(self, guess: Trajectory) -> None:
        equations, mesh, time = self._equations, self._mesh, self._scales.time
        self._times = equations.unknowns([guess.start, guess.duration], time)
        self._arcs = self._times[None]
        if len(mesh.levels) == 1:
            return
        shares = np.diff(mesh.arc_edges)
        least = shortest_arcs(self._segment, mesh) * guess.duration
        most = (ARC_GROWTH * shares + ARC_MARGIN) * max(guess.duration, time)
        lengths = equations.unknowns(guess.duration * shares, time, bounds=[least, most])
        later = equations.unknowns(guess.start + guess.duration * mesh.arc_edges[1:-1], time)
        self._arcs = np.column_stack([np.r_[self._times[0], later], lengths])
        joints = equations.multipliers(0 * shares, time)
        equations.add_products(joints[:, None], self._arcs)
        equations.add_products(joints, np.r_[later, self._times[0]], -1.0)
        equations.add_products(joints[-1], self._times[1], -1.0)
        self._joints = joints

    def _add_path(self, guess: Trajectory) -> None:
        equations, model, system, scales = (
            self._equations,
            self._model,
            self._segment.system,
            self._scales,
        )
        places, weights = self._nodes.places(self._mesh), self._weights
        states, controls, times = guess.at(np.r_[0.0, places])
        for direction in system.directions:
            lengths = np.linalg.norm(controls[:, direction.controls], axis=1, keepdims=True)
            controls[:, direction.controls] /= np.maximum(lengths, 1e-100)
        at_points = np.vstack([weights[:1], weights])
        self._states = equations.unknowns(
            states, scales.states.size, at_points, model.limits(system.states.bounds)
        )
        self._controls = equations.unknowns(
            controls[1:], scales.controls.size, weights, model.limits(system.controls.bounds)
        )
        costates, mixed = 0 * states[1:], np.zeros((len(places), len(system.mixed_rows)))
        if guess.duals is not None:
            costates, mixed = guess.duals.costates(places), guess.duals.mixed(places)
        self._costates = equations.unknowns(
            costates, equations.cost_scale / scales.states.size, weights, is_dual=True
        )
        (values,) = system.evaluate.columns(
            states, controls, times, equations.values[self._parameters], model.data
        )
        first, count = len(system.states) + 1, len(system.mixed_rows)
        self._mixed, self._mixed_values = equations.limited_rows(
            mixed * weights * guess.duration,
            values[1:, first : first + count],
            model.limits(system.mixed_rows.limits),
            scales.rows[:count],
            weights,
        )
        rows = values[:, first + count :]
        self._pushes, self._row_values = equations.limited_rows(
            0 * np.nan_to_num(rows),
            rows,
            model.limits(system.state_rows.limits),
            scales.rows[count:],
            at_points,
        )

    def _add_canonical_equations(self) -> None:
        equations, mesh, nodes = self._equations, self._mesh, self._nodes
        for rule, _, members in nodes.groups:
            points = np.column_stack([members, members[:, -1] + 1])
            equations.add_products(
                self._costates[members][:, :, None],
                self._states[points][:, None],
                -rule.differences[..., None],
            )
        spans = np.diff(mesh.arc_edges)[nodes.arcs]
        lefts = mesh.edges[nodes.intervals] - mesh.arc_edges[nodes.arcs]
        places = (lefts + mesh.widths[nodes.intervals] * nodes.fractions) / spans
        units = [self._primer_size(steering) for steering in self._hamiltonian.steerings]
        constants = np.column_stack(
            [places, nodes.shares(mesh) / spans, np.tile(units, (len(places), 1))]
        )
        if mesh.is_cells:  # One value for each cell, at which the mean of ∂H/∂u counts.
            system = self._segment.system
            is_switched = system.switched & ~system.row_controls[system.mixed_rows.is_equality].any(
                axis=0
            )
            shared = self._controls[nodes.firsts][:, is_switched]
            equations.weights[shared] = np.maximum(mesh.widths, 1e-7)[:, None]
            self._controls[:, is_switched] = shared[nodes.intervals]
        arcs = self._arcs[nodes.arcs]
        unknowns = [
            self._states[1:],
            self._controls,
            self._costates,
            self._mixed,
            arcs,
            self._parameters,
        ]
        self._uses = equations.add_term(self._hamiltonian.term, unknowns, constants)
        if self._pushes.size:
            unknowns = [self._states, self._pushes, np.vstack([arcs[:1], arcs]), self._parameters]
            equations.add_term(
                state_rows_term(self._segment.system), unknowns, np.r_[0.0, places][:, None]
            )

    def _primer_size(self, steering: Steering) -> float:
        """Its length if the costates had their natural sizes, or more if it is then faint."""
        equations, system, scales = self._equations, self._segment.system, self._scales
        values, count = equations.values, len(system.states)
        controls, throttle = values[self._controls], 1.0
        if steering.throttle is not None:
            controls[:, steering.throttle], throttle = 1.0, scales.controls.size[steering.throttle]
        times = values[self._times[0]] + values[self._times[1]] * self._nodes.places(self._mesh)
        (slopes,) = system.linearise(
            values[self._states[1:]],
            controls,
            times[:, None],
            values[self._parameters],
            self._model.data,
        )
        pushes = np.linalg.norm(slopes[:, :count, count + steering.direction.controls], axis=2)
        rate = (typical(pushes) / scales.states.size).max()
        return float(equations.cost_scale * max(rate, 1 / (scales.time * throttle)))

    def _allowed_controls(self) -> Array:
        """[side, arc, control]."""
        (low, high), levels = (
            self._model.limits(self._segment.system.controls.bounds),
            self._mesh.levels,
        )
        return np.array([np.where(levels == HIGH, high, low), np.where(levels == LOW, low, high)])

    def _hold_controls(self) -> None:
        """On its arc's bound; or where it is, if it has no effect or follows a law."""
        equations, system, allowed = self._equations, self._segment.system, self._allowed_controls()
        equations.bounds[:, self._controls] = allowed[:, self._nodes.arcs]
        is_instant = self._model.limits(self._segment.duration)[1, 0] == 0
        is_idle = np.array([system.idle_controls(zero) for zero in (allowed == 0).all(axis=0)])
        held = self._controls[
            (is_idle | is_instant | self._hamiltonian.is_steered)[self._nodes.arcs]
        ]
        equations.fix(held, np.clip(equations.values[held], *equations.bounds[:, held]))
        for direction in system.directions:
            equations.fix(self._mixed_values[:, direction.row], 1.0)

    def _limit_control_degrees(self) -> None:
        """On a singular arc ∂H/∂u = 0 says nothing of u's highest terms, so they are left out."""
        equations, mesh, system = self._equations, self._mesh, self._segment.system
        if mesh.has_arcs:
            is_held = ((mesh.levels == FREE) & system.switched & ~system.row_controls.any(axis=0))[
                mesh.arcs
            ]
            kept = np.where(self._contact.is_limited, mesh.degrees, np.maximum(mesh.degrees - 2, 1))
        else:
            is_held = np.tile(
                holdable_controls(system, mesh) & ~self._hamiltonian.is_steered,
                (len(mesh.degrees), 1),
            )
            kept = np.where(
                (mesh.degrees == HELD_DEGREE) & (mesh.widths < HELD_WIDTH), 1, mesh.degrees
            )
        for rule, intervals, members in self._nodes.groups:
            is_high = np.arange(members.shape[1])[:, None] >= kept[intervals, None, None]
            chosen, orders, controls = np.nonzero(is_held[intervals, None] & is_high)
            weights = self._weights[members[chosen], 0].sum(axis=1)
            rows = equations.multipliers(
                0.0 * chosen, self._scales.controls.size[controls], weights
            )
            equations.add_products(
                rows[:, None],
                self._controls[members[chosen], controls[:, None]],
                rule.fit_nodes[orders],
            )

    def _lift_resting_bounds(self) -> None:
        """A state at rest needs one bound, or none where it was given. More leave λ undetermined."""
        system, count = self._segment.system, self._states.shape[1]
        is_zero = (self._allowed_controls() == 0).all(axis=0)
        rests = np.array([system.resting_states(zero) for zero in is_zero])[self._nodes.arcs]
        low, high = end_bounds(self._model, self._segment)[:, 2 : 2 + count]
        is_given = np.logical_and.accumulate(rests) & (low == high)
        lifted = np.r_[self._states[:-1][rests], self._states[1:][is_given]]
        self._equations.bounds[:, lifted] = np.array(UNBOUNDED)[:, None]

    def _hold_on_limits(self) -> None:
        """An arc that rides a limit of the first order has it as an equation."""
        limited = np.hstack([self._states, self._row_values])
        for arc, limit, side in self._contact.arcs:
            nodes = np.flatnonzero(self._nodes.arcs == arc)
            points = limited[np.r_[nodes[0], nodes + 1], limit]
            self._equations.fix(points, self._equations.bounds[side, points[1]])

    def read(self, values: Array, gradient: Array, smoothing: float) -> tuple[Trajectory, Array]:
        """The curves, and the controls at the nodes."""
        equations, system, nodes, mesh = (
            self._equations,
            self._segment.system,
            self._nodes,
            self._mesh,
        )
        start, duration = map(float, values[self._times])
        lengths = values[self._arcs[:, 1]]
        if len(lengths) > 1 and lengths.sum() > 0:
            stretched = mesh.widths * (lengths / np.diff(mesh.arc_edges))[mesh.arcs]
            edges = np.r_[0.0, np.cumsum(stretched)]
            mesh = replace(mesh, edges=edges / edges[-1])
        (controls,) = self._hamiltonian.controls.columns(
            *equations.arguments(self._uses, values, smoothing)
        )
        is_open = np.isinf(self._model.limits(system.controls.bounds)).all(axis=0)
        for j in np.flatnonzero(np.isfinite(system.periods) & is_open):
            controls[:, j] = np.unwrap(controls[:, j], period=system.periods[j])
        steps = duration * nodes.shares(mesh)[:, None]
        states, costates = values[self._states], values[self._costates]
        mixed = values[self._mixed] / np.where(steps > 0, steps, np.inf)
        times = (start + duration * nodes.places(mesh))[:, None]
        point = states[1:], controls, times, values[self._parameters], self._model.data
        _, by_states, by_controls = system.hamiltonian.columns(*point, costates, mixed)
        for steering in self._hamiltonian.steerings:
            direction = steering.direction
            mixed[:, direction.row] = (
                -(by_controls * controls)[:, direction.controls].sum(axis=1) / 2
            )
        pushes = self._active_pushes(values, gradient)
        is_limited = np.logical_or.reduceat((pushes[1:] != 0) | (pushes[:-1] != 0), nodes.firsts)
        x, u, lam, mu = (
            np.zeros((len(mesh.degrees), mesh.degrees.max() + 2, part.shape[1]))
            for part in (states, controls, costates, mixed)
        )
        for rule, intervals, members in nodes.groups:
            count = members.shape[1]
            x[intervals, : count + 1] = (
                rule.fit_points @ states[np.column_stack([members, members[:, -1] + 1])]
            )
            for curve, samples in ((u, controls), (lam, costates), (mu, mixed)):
                curve[intervals, :count] = rule.fit_nodes @ samples[members]
            # Off the state limits, the costates' own equation gives them a degree more.
            is_smooth = ~is_limited[intervals].any(axis=1)
            spans = duration * mesh.widths[intervals[is_smooth], None, None]
            lam[intervals[is_smooth], 1 : count + 1] = -spans * (
                rule.antiderivative[1:] @ by_states[members[is_smooth]]
            )
        curves = [Curve(mesh.edges, series) for series in (x, u, lam, mu)]
        duals = Duals(
            curves[2],
            curves[3],
            np.add.reduceat(pushes[1:], nodes.firsts),
            is_limited,
            -gradient[self.ends],
        )
        return Trajectory(mesh, start, duration, curves[0], curves[1], duals), np.hstack(
            [states[1:], controls, times, steps, costates, mixed]
        )

    def _active_pushes(self, values: Array, gradient: Array) -> Array:
        """At each point, the multipliers of the bounds on the states and of the state rows."""
        equations, limited = self._equations, np.hstack([self._states, self._row_values])
        pushes, sizes = -gradient[limited], equations.sizes[limited]
        pushes[[0, -1], : self._states.shape[1]] = 0.0  # Those belong to the ends.
        low, high = equations.bounds[:, limited]
        slack = np.minimum(values[limited] - low, high - values[limited]) / sizes
        density = (
            np.abs(pushes)
            * sizes
            / equations.cost_scale
            / np.minimum(equations.weights[limited], 1 / len(limited))
        )
        is_released = equations.bounds[0, self._pushes] == equations.bounds[1, self._pushes]
        pushes[:, self._states.shape[1] :][is_released] = 0.0
        return np.asarray(pushes * ((slack < CONTACT) & (density > CONTACT)))
