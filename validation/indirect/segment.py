"""The canonical equations of one segment, collocated at Radau's points.

With D the matrix that differentiates an interval's polynomial, and w the weights of its nodes,

    Σ_j w_i D_ij x_j = h w_i ∂H/∂λ,    Σ_i w_i D_ij λ_i = h w_j ∂H/∂x + ∂(m·g + m·s)/∂x.

The second is λ' = −∂H/∂x in weak form, so λ can jump where a state row s has a lone multiplier.
The pair is the symplectic Radau IIA–IA method. Each arc has its start and length as unknowns, whose
conditions keep H continuous at a switch.

Hairer, Lubich and Wanner, Geometric Numerical Integration (2006).
"""

from __future__ import annotations

import numpy as np

from transcription.nlp.layout import ARC_GROWTH, ARC_MARGIN, shortest_arcs
from transcription.nlp.transfer import shared_limit_multipliers
from transcription.numerics.symbolic import Array, Indices
from transcription.standard.iterate import Trajectory
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, Segment
from transcription.standard.scales import SegmentScales, typical
from validation.indirect.equations import Equations
from validation.indirect.nodes import Nodes
from validation.indirect.terms import Hamiltonian, Steering, state_rows_term

# The weight of a node in a collapsed arc.
LEAST_WEIGHT = 1e-7


class CollocatedSegment:
    """It adds its unknowns to the equations, and keeps their places.

    Controls, costates and mixed rows stand at the nodes. States and state rows stand at the
    segment's start too.
    """

    def __init__(
        self,
        equations: Equations,
        model: Model,
        parameters: Indices,
        segment: Segment,
        mesh: Mesh,
        scales: SegmentScales,
        guess: Trajectory,
    ) -> None:
        self.equations, self.model, self.parameters = equations, model, parameters
        self.segment, self.system, self.mesh, self.scales = segment, segment.system, mesh, scales
        self.nodes, self.hamiltonian = Nodes(mesh), Hamiltonian.of(segment.system)
        self.weights = np.maximum(self.nodes.shares(mesh), LEAST_WEIGHT)[:, None]
        # The multiplier of a state limit is a measure, which may put all its mass at any one point.
        self._point_weights = 1 / len(self.weights)
        self._places = np.r_[0.0, self.nodes.places(mesh)]
        self._add_times(guess)
        self._add_path(guess)
        self._add_rows(guess)
        self._add_canonical_equations()

    @property
    def ends(self) -> Indices:
        return np.r_[self.times, self.states[0], self.states[-1]]

    def _add_times(self, guess: Trajectory) -> None:
        equations, edges, time = self.equations, self.mesh.arc_edges, self.scales.time
        self.times = equations.unknowns([guess.start, guess.duration], time)
        self.arcs = self.times[None]
        """The start and the length of each."""
        if len(edges) == 2:
            return
        least = shortest_arcs(self.segment, self.mesh) * guess.duration
        most = (ARC_GROWTH * np.diff(edges) + ARC_MARGIN) * max(guess.duration, time)
        lengths = equations.unknowns(guess.duration * np.diff(edges), time, bounds=[least, most])
        later = equations.unknowns(guess.start + guess.duration * edges[1:-1], time)
        self.arcs = np.column_stack([np.r_[self.times[0], later], lengths])
        joints = equations.multipliers(np.zeros(len(lengths)), time)
        equations.add_products(joints[:, None], self.arcs)
        equations.add_products(joints, np.r_[later, self.times[0]], -1.0)
        equations.add_products(joints[-1], self.times[1], -1.0)

    def _add_path(self, guess: Trajectory) -> None:
        add, limits, system = self.equations.unknowns, self.model.limits, self.system
        states, controls = guess.states(self._places), guess.controls(self._places[1:])
        for axes in (direction.controls for direction in system.directions):
            lengths = np.linalg.norm(controls[:, axes], axis=1, keepdims=True)
            controls[:, axes] /= np.maximum(lengths, 1e-100)
        costates = guess.duals.costates(self._places[1:]) if guess.duals else 0 * states[1:]
        sizes, control_sizes = self.scales.states.size, self.scales.controls.size
        self.states = add(states, sizes, self._point_weights, limits(system.states.bounds))
        self.controls = add(controls, control_sizes, self.weights, limits(system.controls.bounds))
        self.costates = add(costates, self.equations.cost_scale / sizes, self.weights, is_dual=True)
        if self.mesh.is_cells:  # One value for each cell, at which the mean of ∂H/∂u counts.
            is_tied = system.row_controls[system.mixed_rows.is_equality].any(axis=0)
            is_shared = system.switched & ~is_tied
            shared = self.controls[self.nodes.firsts][:, is_shared]
            self.equations.weights[shared] = np.maximum(self.mesh.widths, LEAST_WEIGHT)[:, None]
            self.controls[:, is_shared] = shared[self.nodes.intervals]

    def _add_rows(self, guess: Trajectory) -> None:
        add, model, system = self.equations.limited_rows, self.model, self.system
        parameters, count = self.equations.values[self.parameters], len(system.mixed_rows)
        (values,) = system.evaluate.columns(*guess.at(self._places), parameters, model.data)
        mixed, rows = np.hsplit(values[:, len(system.states) + 1 :], [count])
        sizes, row_sizes = np.split(self.scales.rows, [count])
        density = guess.duals.mixed(self._places[1:]) if guess.duals else np.zeros(mixed[1:].shape)
        limits, known = (
            model.limits(system.mixed_rows.limits),
            density * self.weights * guess.duration,
        )
        self.mixed, self.mixed_values = add(known, mixed[1:], limits, sizes, self.weights)
        limits, known = model.limits(system.state_rows.limits), self._known_pushes(guess)
        self.pushes, self.row_values = add(known, rows, limits, row_sizes, self._point_weights)

    def _known_pushes(self, guess: Trajectory) -> Array:
        """The guess's multipliers of the state rows. On its own mesh they stay where they are."""
        if self.mesh is guess.mesh and guess.duals and guess.duals.contacts:
            places, pushes = guess.duals.contacts
            known = np.zeros((len(self._places), pushes.shape[1]))
            between = (self._places[:-1] + self._places[1:]) / 2
            np.add.at(known, np.searchsorted(between, places), pushes)
        else:
            rest = self.scales, guess, self.equations.values[self.parameters], self._places
            known = shared_limit_multipliers(self.model, self.system, *rest)
        return known[:, len(self.system.states) :]

    def _add_canonical_equations(self) -> None:
        equations, mesh, nodes = self.equations, self.mesh, self.nodes
        for group in nodes.groups:
            costates, states = self.costates[group.nodes], self.states[group.points]
            slopes = group.rule.differences[..., None]
            equations.add_products(costates[:, :, None], states[:, None], -slopes)
        spans, arcs = np.diff(mesh.arc_edges)[nodes.arcs], self.arcs[nodes.arcs]
        lefts = mesh.edges[nodes.intervals] - mesh.arc_edges[nodes.arcs]
        in_arc = (lefts + mesh.widths[nodes.intervals] * nodes.fractions) / spans
        units = np.tile(list(map(self._primer_size, self.hamiltonian.steerings)), (len(spans), 1))
        constants = np.column_stack([in_arc, nodes.shares(mesh) / spans, units])
        unknowns = [self.states[1:], self.controls, self.costates, self.mixed, arcs]
        self.uses = equations.add_term(
            self.hamiltonian.term, [*unknowns, self.parameters], constants
        )
        if self.pushes.size:
            unknowns = [self.states, self.pushes, np.vstack([arcs[:1], arcs]), self.parameters]
            equations.add_term(state_rows_term(self.system), unknowns, np.r_[0.0, in_arc][:, None])

    def _primer_size(self, steering: Steering) -> float:
        """Its length if the costates had their natural sizes, or more if it is then faint."""
        values, scales, count = self.equations.values, self.scales, len(self.system.states)
        controls, throttle = values[self.controls], 1.0
        if steering.throttle is not None:
            controls[:, steering.throttle], throttle = 1.0, scales.controls.size[steering.throttle]
        times = values[self.times[0]] + values[self.times[1]] * self._places[1:, None]
        point = values[self.states[1:]], controls, times, values[self.parameters]
        slopes: Array = self.system.linearise(*point, self.model.data)[0]
        pushes = np.linalg.norm(slopes[:, :count, count + steering.direction.controls], axis=2)
        rate = (typical(pushes) / scales.states.size).max()
        return float(self.equations.cost_scale * max(rate, 1 / (scales.time * throttle)))
