"""A model on a mesh: the NLP, how to start it from any iterate, and how to read its answer.

    minimise F(z)    subject to    bounds on z,    limits on G(z)

z holds the parameters and each segment's states, controls and times, all scaled. F is the
boundary's cost plus the quadrature of the running cost. G holds the defects of the scheme, the path
rows and the boundary's rows.

Reference:
    Betts, "Practical Methods for Optimal Control and Estimation Using Nonlinear Programming", 2nd
        ed., 2010.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcription.nlp.assembly import Assembly, Nlp
from transcription.nlp.contact import Contact
from transcription.nlp.damping import Damping
from transcription.nlp.holds import holds_of
from transcription.nlp.layout import SegmentLayout
from transcription.nlp.transfer import Vectors, read_trajectory, write_multipliers, write_values
from transcription.numerics.block import Block
from transcription.numerics.symbolic import Array, Mask, column
from transcription.schemes.scheme import Scheme
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh, nodes_in
from transcription.standard.model import Model
from transcription.standard.redundancy import BAND, redundant_ends
from transcription.standard.scales import Scales

SPARE_ROOM = 1e-10


@dataclass(frozen=True, eq=False)
class Point:
    """Scaled variables, with the multipliers of their bounds and of the rows."""

    z: Array
    bound_multipliers: Array
    row_multipliers: Array


@dataclass(frozen=True, eq=False)
class Instance:
    """An NLP with the numbers for one solve. Bounds and limits are rows (low, high), scaled."""

    nlp: Nlp
    data: Array
    bounds: Array
    limits: Array
    start: Point


class Transcription:
    """It stays valid when fixed parameters change and when the joints between arcs move."""

    def __init__(
        self,
        model: Model,
        scheme: Scheme,
        meshes: list[Mesh],
        scales: Scales,
        guess: Iterate,
        is_damped: bool = False,
    ) -> None:
        self.scheme, self.scales, meshes = scheme, scales, list(map(scheme.fitted, meshes))
        assembly, boundary = Assembly(), model.boundary
        sizes = scales.parameters
        self.parameters = assembly.variables(
            None, "parameter", sizes.size.shape, sizes.size, sizes.centre, model.parameters.names
        )
        self.layouts = [
            SegmentLayout(
                assembly,
                name,
                segment,
                scheme,
                mesh,
                scales.segments[k],
                self.parameters,
                Contact.of(segment, mesh, guess.trajectories[k]),
                model.has_constant_times(segment),
            )
            for k, (name, segment, mesh) in enumerate(
                zip(_segment_names(model), model.segments, meshes, strict=True)
            )
        ]
        self._holds = holds_of(assembly, model, self.layouts)
        self.dampings = [Damping(assembly, layout) for layout in self.layouts] if is_damped else []
        inputs = column([boundary.ends, boundary.parameters])
        block = boundary.cached(
            "block", lambda: Block(inputs, boundary.data, boundary.cost, boundary.rows.expression)
        )
        calls = assembly.call(block, 1)
        ends = np.concatenate([*(layout.ends for layout in self.layouts), self.parameters])
        assembly.feed.add(calls.inputs[0], ends)
        self.boundary_rows = assembly.rows(
            None, "boundary", (len(boundary.rows),), scales.boundary_rows, boundary.rows.names
        )
        assembly.collect.add(self.boundary_rows, calls.outputs[0])
        places = redundant_ends(model, scales, guess)
        self._redundant_ends = ends[places[places < len(ends)]]
        self._redundant_rows = self.boundary_rows[places[places >= len(ends)] - len(ends)]
        # Each node's share of the cost must not vanish beside the barrier as the mesh grows.
        self.node_count = nodes_in(meshes)
        self.nlp = Nlp(assembly, scales.cost / self.node_count, len(model.data))

    def instance(
        self,
        model: Model,
        meshes: list[Mesh],
        guess: Iterate,
        damping: float = 0.0,
        is_retry: bool = False,
    ) -> Instance:
        """The bounds and the starting point for one solve. ``is_retry`` loosens end equations."""
        nlp, meshes = self.nlp, list(map(self.scheme.fitted, meshes))
        count, row_count = len(nlp.scale), len(nlp.row_scale)
        vectors = Vectors(np.zeros(count), np.zeros(count), np.zeros(row_count))
        bounds, limits = np.array([[-np.inf], [np.inf]]).repeat(count, 1), np.zeros((2, row_count))
        vectors.values[self.parameters] = guess.parameters
        bounds[:, self.parameters] = model.limits(model.parameters.bounds)
        limits[:, self.boundary_rows] = model.limits(model.boundary.rows.limits)
        for layout, segment, mesh, trajectory in zip(
            self.layouts, model.segments, meshes, guess.trajectories, strict=True
        ):
            write_values(layout, mesh, trajectory, vectors.values)
            layout.set_bounds(model, segment, mesh, vectors.values, bounds, limits)
        for hold in self._holds:
            hold.set_bounds(model, bounds, limits)
        np.clip(vectors.values, bounds[0], bounds[1], out=vectors.values)
        for layout, mesh, trajectory in zip(self.layouts, meshes, guess.trajectories, strict=True):
            write_multipliers(layout, mesh, trajectory, model, guess.parameters, vectors)
        for penalty in self.dampings:
            penalty.fix(damping * self.scales.cost, vectors.values, bounds)
        if guess.boundary_multipliers is not None and guess.parameter_multipliers is not None:
            vectors.row_multipliers[self.boundary_rows] = guess.boundary_multipliers
            vectors.bound_multipliers[self.parameters] = guess.parameter_multipliers

        z, bounds = (vectors.values - nlp.offset) / nlp.scale, (bounds - nlp.offset) / nlp.scale
        limits /= nlp.row_scale
        bounds[:, self._redundant_ends] += [[-BAND], [BAND]]
        limits[:, self._redundant_rows] += [[-BAND], [BAND]]
        self._release_settled_rows(z, model.data, bounds, limits)
        is_equation = limits[0] == limits[1]
        if is_retry or is_equation.sum() > (bounds[0] < bounds[1]).sum():
            # End conditions may hold with no control at all. IPOPT accepts that of inequalities.
            limits[:, self.boundary_rows] += [[-SPARE_ROOM], [SPARE_ROOM]] * is_equation[
                self.boundary_rows
            ]
        pushes = vectors.bound_multipliers * nlp.scale / nlp.cost_scale
        is_near = np.where(pushes < 0, z - bounds[0], bounds[1] - z) < 1e-3
        row_multipliers = vectors.row_multipliers * nlp.row_scale / nlp.cost_scale
        return Instance(
            nlp, model.data, bounds, limits, Point(z, pushes * is_near, row_multipliers)
        )

    def _release_settled_rows(self, z: Array, data: Array, bounds: Array, limits: Array) -> None:
        """A row that holds among fixed variables would leave the barrier no room."""
        rows, columns = self.nlp.pattern
        is_settled = np.ones(limits.shape[1], dtype=bool)
        is_settled[rows[bounds[0, columns] < bounds[1, columns]]] = False
        is_settled &= np.isfinite(limits).any(axis=0)
        if is_settled.any():
            values = self.nlp.rows(z, data)
            is_settled &= (values >= limits[0] - 1e-9) & (values <= limits[1] + 1e-9)
            limits[:, is_settled] = [[-np.inf], [np.inf]]

    def iterate(self, model: Model, instance: Instance, point: Point) -> Iterate:
        """A point of the NLP as curves and multipliers in the user's units."""
        nlp = self.nlp
        vectors = Vectors(
            nlp.offset + nlp.scale * point.z,
            point.bound_multipliers * nlp.cost_scale / nlp.scale,
            point.row_multipliers * nlp.cost_scale / nlp.row_scale,
        )
        is_pressed = _is_active(point.z, instance.bounds, point.bound_multipliers)
        is_held = np.zeros(len(nlp.row_scale), dtype=bool)
        if any(layout.state_rows.size for layout in self.layouts):
            is_held = _is_active(
                nlp.rows(point.z, model.data), instance.limits, point.row_multipliers
            )
        parameters, trajectories = vectors.values[self.parameters], []
        for layout in self.layouts:
            is_pressed[layout.ends] = False
            limited = np.hstack(
                [
                    (vectors.bound_multipliers * is_pressed)[layout.states],
                    (vectors.row_multipliers * is_held)[layout.state_rows],
                ]
            )
            trajectories.append(read_trajectory(layout, model, parameters, vectors, limited))
        undamped = point.z.copy()
        for penalty in self.dampings:
            undamped[penalty.stiffnesses] = 0.0
        return Iterate(
            trajectories,
            parameters,
            nlp.cost(undamped, model.plain_data),
            nlp.cost(undamped, model.data),
            vectors.row_multipliers[self.boundary_rows],
            vectors.bound_multipliers[self.parameters],
        )


def _is_active(values: Array, limits: Array, multipliers: Array) -> Mask:
    """At the barrier's end, the multiplier of an active limit has outlasted its slack."""
    slack = np.minimum(values - limits[0], limits[1] - values)
    return (np.abs(multipliers) > np.maximum(slack, 1e-4)) & (slack < 1e-4)


def _segment_names(model: Model) -> list[str]:
    names = [segment.system.name for segment in model.segments]
    return [
        name if names.count(name) == 1 else f"{name}_{names[:k].count(name)}"
        for k, name in enumerate(names)
    ]
