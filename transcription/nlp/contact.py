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

from transcription.numerics.symbolic import Array, Mask, column, dependence
from transcription.standard.iterate import Trajectory
from transcription.standard.mesh import FREE, Mesh
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import SegmentScales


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


def riding_controls(
    model: Model, system: System, states: Array, equations: Array, scales: SegmentScales
) -> Mask:
    """Entry [k, j] says that all samples of interval k lie on a limit that control j steers.

    Multipliers can be too faint to tell, where the state hardly moves and so has a small scale.
    """
    limits = np.hstack([model.limits(system.states.bounds), model.limits(system.state_rows.limits)])
    values = _scaled_limited(system, states, equations, scales)
    slack = np.abs(values - (limits / _limit_sizes(system, scales))[:, None, None]).min(axis=0)
    return np.asarray((slack < 1e-4).all(axis=1) @ _steering(system))


def trends(
    model: Model, system: System, trajectory: Trajectory, parameters: Array, scales: SegmentScales
) -> Array:
    """For each interval and limited quantity: 1 if it rises throughout, −1 if it falls, else 0."""
    point = trajectory.on_grid(np.linspace(0, 1, 9))
    (values,) = system.evaluate.columns(*point, parameters, model.data)
    limited = _scaled_limited(system, point[0], values, scales)
    steps = np.diff(limited.reshape(len(trajectory.mesh.degrees), 9, -1), axis=1)
    return np.asarray(1.0 * (steps > 1e-6).all(axis=1) - (steps < -1e-6).all(axis=1))


def corners(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array, scales: SegmentScales
) -> Mask:
    """Entry [k, j] says that interval k is clear of the limits until, at the switch which ends it,
    it runs into one that control j could ride. The costates are unique up to there."""
    system, mesh = segment.system, trajectory.mesh
    assert trajectory.duals is not None
    is_limited = trajectory.duals.is_limited
    is_last = np.r_[np.diff(mesh.arcs) > 0, False]
    if not is_limited[is_last].any():
        return np.zeros((len(is_last), len(system.controls)), dtype=bool)
    is_met = (
        trends(model, system, trajectory, parameters, scales) * trajectory.duals.state_limits > 0
    )
    is_corner = is_last & (is_met | ~is_limited).all(axis=1)
    return np.asarray((is_limited @ _steering(system)) & system.switched & is_corner[:, None])


def _scaled_limited(
    system: System, states: Array, equations: Array, scales: SegmentScales
) -> Array:
    """The states, and then the state rows."""
    rows = equations[..., equations.shape[-1] - len(system.state_rows) :]
    return np.asarray(np.concatenate([states, rows], axis=-1) / _limit_sizes(system, scales))


def _limit_sizes(system: System, scales: SegmentScales) -> Array:
    return np.r_[scales.states.size, scales.rows[len(system.mixed_rows) :]]


def _steering(system: System) -> Mask:
    """Entry [i, j] says whether control j acts at once on the rate of limit i."""

    def find() -> Mask:
        limited = column([system.states.symbols, system.state_rows.expression])
        return dependence(
            ca.jtimes(limited, system.states.symbols, system.rates), system.controls.symbols
        )

    return system.cached("steering", find)
