"""From a root of the collocated conditions to the curves of one segment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Duals, Trajectory
from transcription.standard.mesh import Mesh
from validation.indirect.segment import CollocatedSegment
from validation.indirect.smoothing import Trial

# A limit this near, as a share of its scale, and with a multiplier above that, is active.
CONTACT = 1e-4


class Reading:
    """``gradient`` is that of the terms. At a bound, it is minus the multiplier."""

    def __init__(self, posed: CollocatedSegment, root: Trial, gradient: Array) -> None:
        self._posed, self._values, self._gradient = posed, root.values, gradient
        self._mesh, (start, duration) = self._stretched_mesh(), root.values[posed.times]
        arguments = posed.equations.arguments(posed.uses, root.values, root.smoothing)
        (controls,) = posed.hamiltonian.controls.columns(*arguments)
        posed.model.unwrap(posed.system, controls)
        times = start + duration * posed.nodes.places(self._mesh)[:, None]
        self._point = root.values[posed.states[1:]], controls, times, root.values[posed.parameters]
        self._steps = duration * posed.nodes.shares(self._mesh)

    def integral(self, data: Array) -> float:
        """Of the running cost."""
        system = self._posed.system
        (values,) = system.evaluate.columns(*self._point, data)
        return float(self._steps @ values[:, len(system.states)])

    def trajectory(self) -> Trajectory:
        posed, controls = self._posed, self._point[1]
        states = np.zeros((len(self._mesh.degrees), self._terms, posed.states.shape[1]))
        for group in posed.nodes.groups:
            series = group.rule.fit_points @ self._values[posed.states[group.points]]
            states[group.intervals, : series.shape[1]] = series
        start, duration = map(float, self._values[posed.times])
        curves = Curve(self._mesh.edges, states), self._through_nodes(controls)
        return Trajectory(self._mesh, start, duration, *curves, self._duals())

    @property
    def _terms(self) -> int:
        return int(self._mesh.degrees.max()) + 2

    def _stretched_mesh(self) -> Mesh:
        mesh, lengths = self._posed.mesh, self._values[self._posed.arcs[:, 1]]
        if len(lengths) == 1 or not lengths.sum() > 0:
            return mesh
        edges = np.cumsum(mesh.widths * (lengths / np.diff(mesh.arc_edges))[mesh.arcs])
        return replace(mesh, edges=np.r_[0.0, edges / edges[-1]])

    def _through_nodes(self, samples: Array) -> Curve:
        series = np.zeros((len(self._mesh.degrees), self._terms, samples.shape[1]))
        for group in self._posed.nodes.groups:
            series[group.intervals, : group.nodes.shape[1]] = (
                group.rule.fit_nodes @ samples[group.nodes]
            )
        return Curve(self._mesh.edges, series)

    def _duals(self) -> Duals:
        posed, nodes, steps = self._posed, self._posed.nodes, self._steps[:, None]
        costates = self._values[posed.costates]
        mixed = self._values[posed.mixed] / np.where(steps > 0, steps, np.inf)
        _, by_states, by_controls = posed.system.hamiltonian.columns(
            *self._point, posed.model.data, costates, mixed
        )
        for direction in (steering.direction for steering in posed.hamiltonian.steerings):
            along = (by_controls * self._point[1])[:, direction.controls].sum(axis=1)
            mixed[:, direction.row] = -along / 2
        pushes, curve = self._active_pushes(), self._through_nodes(costates)
        is_limited = np.logical_or.reduceat((pushes[1:] != 0) | (pushes[:-1] != 0), nodes.firsts)
        spans = np.add.reduceat(steps, nodes.firsts)[..., None]
        for group in nodes.groups:  # Off the state limits, λ' = −∂H/∂x gives λ a degree more.
            is_smooth = ~is_limited[group.intervals].any(axis=1)
            chosen, terms = group.intervals[is_smooth], slice(1, group.points.shape[1])
            integral = group.rule.antiderivative[1:] @ by_states[group.nodes[is_smooth]]
            curve.coefficients[chosen, terms] = -spans[chosen] * integral
        totals, at_ends = np.add.reduceat(pushes[1:], nodes.firsts), -self._gradient[posed.ends]
        is_pressed = pushes.any(axis=1)
        contacts = np.r_[0.0, nodes.places(self._mesh)][is_pressed], pushes[is_pressed]
        return Duals(curve, self._through_nodes(mixed), totals, is_limited, at_ends, contacts)

    def _active_pushes(self) -> Array:
        """At each point, the multipliers of the bounds on the states and of the state rows."""
        posed, equations = self._posed, self._posed.equations
        limited = np.hstack([posed.states, posed.row_values])
        pushes, sizes, values = (
            -self._gradient[limited],
            equations.sizes[limited],
            self._values[limited],
        )
        pushes[[0, -1], : posed.states.shape[1]] = 0.0  # Those belong to the ends.
        low, high = equations.bounds[:, limited]
        is_near = np.minimum(values - low, high - values) < CONTACT * sizes
        least = (
            CONTACT
            * equations.cost_scale
            * np.minimum(equations.weights[limited], 1 / len(limited))
        )
        return np.asarray(pushes * (is_near & (np.abs(pushes) * sizes > least)))
