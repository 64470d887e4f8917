"""A throttle times a direction, restated for the first solve as a vector in a cone.

In σ·d the direction has no gradient where σ = 0, so IPOPT stops at false optima. With u = σ·d the
equations are linear and |u|² / (σ + ε) ≤ σ is convex. The little free thrust that ε gives is gone
once the arcs are solved in the stated form.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import casadi as ca
import numpy as np

from transcription import polynomials
from transcription.curve import Curve
from transcription.iterate import Iterate
from transcription.model import Direction, Model, Rows, System
from transcription.scales import Scales
from transcription.statement.declarations import Range
from transcription.symbolic import Array, enters_linearly

OFFSET = 1e-3


@dataclass(frozen=True, eq=False)
class Cone:
    direction: Direction
    throttle: int
    size: float
    """The throttle's size, which is the unit of the vector."""
    offset: float


def throttles_of(system: System) -> list[tuple[Direction, int]]:
    """Each direction that appears only as the product with one control that starts at zero."""

    def find() -> list[tuple[Direction, int]]:
        symbols, found = system.controls.symbols, []
        for direction in system.directions:
            vector = symbols[direction.controls.tolist()]
            for j, item in enumerate(system.controls.items if direction.is_linear else []):
                if (
                    item.bounds.low.is_zero()
                    and system.idle_controls(np.arange(symbols.numel()) == j)[
                        direction.controls
                    ].all()
                ):
                    if enters_linearly(ca.jtimes(system.equations, vector, vector), item.symbol):
                        found.append((direction, j))
                    break
        return found

    return system.cached("throttles", find)


class Cones:
    """The restated model, and the changes of variable to and from it."""

    def __init__(
        self, model: Model, scales: Scales, guess: Iterate | None = None, offset: float = OFFSET
    ) -> None:
        """With a guess, a throttle that stays far below its bound is sized by what it reaches."""
        self.cones: dict[System, list[Cone]] = {}
        for k, (leg, own) in enumerate(zip(model.legs, scales.legs, strict=True)):
            sizes = own.controls.size
            if guess is not None:
                sizes = np.clip(3 * guess.tracks[k].controls.means.max(axis=0), 1e-3 * sizes, sizes)
            self.cones[leg.system] = [
                Cone(d, j, float(sizes[j]), offset) for d, j in throttles_of(leg.system)
            ]
        self._stated = model
        systems = {system: _restated(system, cones) for system, cones in self.cones.items()}
        self.model = replace(
            model, legs=[replace(leg, system=systems[leg.system]) for leg in model.legs]
        )

    @property
    def sizes(self) -> Array:
        return np.array([cone.size for cones in self.cones.values() for cone in cones])

    def entering(self, iterate: Iterate) -> Iterate:
        return self._mapped(iterate, lambda vectors, throttles: vectors * throttles)

    def leaving(self, iterate: Iterate) -> Iterate:
        def normalised(vectors: Array, _: Array) -> Array:
            return np.asarray(
                vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
            )

        return self._mapped(iterate, normalised)

    def scales_on_leaving(self, scales: Scales) -> Scales:
        """A cone's row is steep near its tip, which says nothing about a unit vector's."""
        legs = []
        for leg, own in zip(self._stated.legs, scales.legs, strict=True):
            rows = own.rows.copy()
            rows[[cone.direction.row for cone in self.cones[leg.system]]] = 2.0
            legs.append(replace(own, rows=rows))
        return replace(scales, legs=legs)

    def _mapped(self, iterate: Iterate, change: Callable[[Array, Array], Array]) -> Iterate:
        tracks = []
        for leg, track in zip(self._stated.legs, iterate.tracks, strict=True):
            grid = polynomials.gauss_nodes(track.controls.coefficients.shape[1])
            values = track.controls.on_grid(grid)
            for cone in self.cones[leg.system]:
                own = cone.direction.controls
                values[..., own] = change(
                    values[..., own], values[..., [cone.throttle]] / cone.size
                )
            tracks.append(replace(track, controls=Curve.through(track.mesh.edges, grid, values)))
        return replace(iterate, tracks=tracks) if self.sizes.size else iterate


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
    share, own = throttle / cone.size, cone.direction.row
    inside = ca.sumsqr(vector) * (1 + cone.offset) / (share + cone.offset) - share
    rows[own] = replace(rows[own], expression=inside, limits=Range.between(-np.inf, 0))
    return replace(
        system,
        rates=restated(system.rates),
        running_cost=restated(system.running_cost),
        mixed_rows=Rows(rows),
        directions=[other for other in system.directions if other is not cone.direction],
    )
