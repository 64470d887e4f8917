"""A throttle times a direction, restated for the first solve as a vector in a cone.

In σ·d the direction has no gradient where σ = 0, so IPOPT stops at false optima. With u = σ·d the
equations are linear and, with u and σ in units of the throttle's size,

    (1 + ε) |u|² / (σ + ε) ≤ σ

is convex and smooth at the tip. The little free thrust that ε gives is gone once the arcs are
solved in the stated form.

Reference:
    Açıkmeşe and Ploen, "Convex programming approach to powered descent guidance for Mars landing",
        Journal of Guidance, Control, and Dynamics, 2007, for the relaxation |u| ≤ σ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Iterate
from transcription.standard.model import Direction, Model, Rows, System, throttles_of
from transcription.standard.scales import Scales
from transcription.statement.declarations import Range

OFFSET = 1e-3


@dataclass(frozen=True, eq=False)
class Cone:
    direction: Direction
    throttle: int
    size: float
    """The throttle's size, which is the unit of the vector."""
    offset: float


class Cones:
    """The restated model, and the changes of variable to and from it."""

    def __init__(
        self, model: Model, scales: Scales, guess: Iterate | None = None, offset: float = OFFSET
    ) -> None:
        """With a guess, a throttle that stays far below its bound is sized by what it reaches."""
        self.cones: dict[System, list[Cone]] = {}
        for k, (segment, segment_scales) in enumerate(
            zip(model.segments, scales.segments, strict=True)
        ):
            sizes = segment_scales.controls.size
            if guess is not None:
                sizes = np.clip(
                    3 * guess.trajectories[k].controls.means.max(axis=0), 1e-3 * sizes, sizes
                )
            self.cones[segment.system] = [
                Cone(d, j, float(sizes[j]), offset) for d, j in throttles_of(segment.system)
            ]
        self._stated = model
        systems = {system: _restated(system, cones) for system, cones in self.cones.items()}
        self.model = replace(
            model,
            segments=[
                replace(segment, system=systems[segment.system]) for segment in model.segments
            ],
        )

    @property
    def sizes(self) -> Array:
        return np.array([cone.size for cones in self.cones.values() for cone in cones])

    def entering(self, iterate: Iterate) -> Iterate:
        """From directions to vectors in their cones."""
        return self._mapped(iterate, lambda vectors, throttles: vectors * throttles)

    def leaving(self, iterate: Iterate) -> Iterate:
        """From vectors in their cones back to directions."""

        def normalised(vectors: Array, _: Array) -> Array:
            return np.asarray(
                vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
            )

        return self._mapped(iterate, normalised)

    def scales_on_leaving(self, scales: Scales) -> Scales:
        """A cone's row is steep near its tip, which says nothing about a unit vector's."""
        segments = []
        for segment, segment_scales in zip(self._stated.segments, scales.segments, strict=True):
            rows = segment_scales.rows.copy()
            rows[[cone.direction.row for cone in self.cones[segment.system]]] = 2.0
            segments.append(replace(segment_scales, rows=rows))
        return replace(scales, segments=segments)

    def _mapped(self, iterate: Iterate, change: Callable[[Array, Array], Array]) -> Iterate:
        trajectories = []
        for segment, trajectory in zip(self._stated.segments, iterate.trajectories, strict=True):
            grid = polynomials.gauss_nodes(trajectory.controls.coefficients.shape[1])
            values = trajectory.controls.on_grid(grid)
            for cone in self.cones[segment.system]:
                steering = cone.direction.controls
                values[..., steering] = change(
                    values[..., steering], values[..., [cone.throttle]] / cone.size
                )
            trajectories.append(
                replace(trajectory, controls=Curve.through(trajectory.mesh.edges, grid, values))
            )
        return replace(iterate, trajectories=trajectories) if self.sizes.size else iterate


def _restated(system: System, cones: list[Cone]) -> System:
    for cone in cones:
        key = ("cone", cone.throttle, cone.size, cone.offset)
        system = system.cached(key, partial(_with_cone, system, cone))
    return system


def _with_cone(system: System, cone: Cone) -> System:
    symbols = system.controls.symbols
    vector, throttle = symbols[cone.direction.controls.tolist()], symbols[cone.throttle]

    def restated(expression: ca.SX) -> ca.SX:
        push = ca.substitute(ca.jtimes(expression, vector, vector), throttle, ca.SX(cone.size))
        return ca.densify(ca.substitute(expression, vector, 0 * vector) + push)

    rows = [replace(row, expression=restated(row.expression)) for row in system.mixed_rows.items]
    share, length_row = throttle / cone.size, cone.direction.row
    inside = ca.sumsqr(vector) * (1 + cone.offset) / (share + cone.offset) - share
    rows[length_row] = replace(
        rows[length_row], expression=inside, limits=Range.between(-np.inf, 0)
    )
    admissible = ca.SX(system.admissible)
    admissible[cone.direction.controls.tolist()] *= admissible[cone.throttle] / cone.size
    return replace(
        system,
        admissible=admissible,
        rates=restated(system.rates),
        running_cost=restated(system.running_cost),
        mixed_rows=Rows(rows),
        directions=[other for other in system.directions if other is not cone.direction],
    )
