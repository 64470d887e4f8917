"""Where a trajectory is in contact with the limits on its states.

A limit g(x) ≤ 0 is of first order where ġ = ∂g/∂x · f involves a control. On a boundary arc that
control follows from ġ = 0. Such arcs are read from the multipliers of an earlier solution.

Reference:
    Bryson and Ho, "Applied Optimal Control", 1975.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Mask, column, dependence
from transcription.standard.iterate import Trajectory
from transcription.standard.mesh import FREE, Mesh
from transcription.standard.model import Segment, System


def singular_controls(segment: Segment, mesh: Mesh) -> Mask:
    """For each arc, the switched controls that neither a bound nor a constraint determines."""
    system = segment.system
    is_free = (mesh.levels == FREE) & system.switched
    return np.asarray(is_free & ~system.row_controls.any(axis=0) & mesh.has_arcs)


@dataclass(frozen=True, eq=False)
class Contact:
    is_limited: Mask
    """For each interval, whether any limit is active in it."""
    arcs: list[tuple[int, int, int]]
    """The arcs that ride a limit throughout: the arc, the limit, and 0 or 1 for its side.

    Such a limit becomes an equation. As an inequality it would leave the arc's ends undetermined,
    since a free control can imitate the arcs beside it.
    """

    @classmethod
    def of(cls, segment: Segment, mesh: Mesh, guess: Trajectory) -> Contact:
        """On a new mesh, from the multipliers of an earlier solution."""
        if guess.duals is None or not guess.duals.is_limited.any():
            return cls(np.zeros(len(mesh.degrees), dtype=bool), [])

        def earlier(fractions: np.ndarray) -> np.ndarray:
            return np.searchsorted(guess.mesh.edges[1:-1], fractions)

        arcs = []
        for arc, free in enumerate(singular_controls(segment, mesh)):
            intervals = earlier(np.linspace(mesh.arc_edges[arc], mesh.arc_edges[arc + 1], 41)[2:-2])
            is_ridden = guess.duals.is_limited[intervals].all(axis=0) & _steering(segment.system)[
                :, free
            ].any(axis=1)
            for limit in np.flatnonzero(is_ridden)[: free.sum()]:
                pushes = guess.duals.state_limits[intervals, limit]
                if abs(np.sign(pushes).mean()) > 0.8:
                    arcs.append((arc, int(limit), int(np.median(pushes) > 0)))
        return cls(
            np.asarray(
                guess.duals.is_limited[earlier(mesh.edges[:-1] + mesh.widths / 2)].any(axis=1)
            ),
            arcs,
        )


def _steering(system: System) -> Mask:
    """Entry [i, j] says whether control j acts at once on the rate of limit i."""

    def find() -> Mask:
        limited = column([system.states.symbols, system.state_rows.expression])
        return dependence(
            ca.jtimes(limited, system.states.symbols, system.rates), system.controls.symbols
        )

    return system.cached("steering", find)
