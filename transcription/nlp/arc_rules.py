"""What a sequence of arcs settles about a segment, whichever way it is then solved."""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array, Indices, Mask
from transcription.standard.mesh import HIGH, LOW, Mesh
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import end_bounds

# An interval of this degree, and below this share of its segment, holds its controls constant.
HELD_DEGREE, HELD_WIDTH = 2, 4e-4


def allowed_controls(model: Model, system: System, mesh: Mesh) -> Array:
    """[side, arc, control]: the bounds, which meet where a control rests on one."""
    (low, high), levels = model.limits(system.controls.bounds), mesh.levels
    return np.array([np.where(levels == HIGH, high, low), np.where(levels == LOW, low, high)])


def holdable_controls(system: System, mesh: Mesh) -> Mask:
    """Those that neither arcs nor equations govern, so that they may be held beside a jump."""
    is_bound = system.row_controls[system.mixed_rows.is_equality].any(axis=0)
    is_bound |= np.array([bool(item.hold) for item in system.controls.items], dtype=bool)
    return np.asarray(~is_bound & (not (mesh.is_cells or mesh.has_arcs)))


def control_terms(mesh: Mesh, is_limited: Mask) -> Indices:
    """For each interval, the Legendre terms that a free switched control, or a held one, keeps.

    The cost has no curvature in a switched control, so its highest terms would feed on the error
    of the quadrature, and chatter. Any control would ring about a jump that no arc marks.
    """
    if mesh.is_cells:
        return np.ones_like(mesh.degrees)
    if mesh.has_arcs:
        return np.where(is_limited, mesh.degrees, np.maximum(mesh.degrees - 2, 1))
    return np.where((mesh.degrees == HELD_DEGREE) & (mesh.widths < HELD_WIDTH), 1, mesh.degrees)


def needless_bounds(model: Model, segment: Segment, allowed: Array, arcs: Indices) -> Mask:
    """[point, state], where ``arcs`` has the arc of each point but the first.

    One bound is enough for a state at rest, and none if it rests where it was given. More would
    leave the barrier no room, and the costates undetermined.
    """
    system, count = segment.system, len(segment.system.states)
    is_zero = (allowed == 0).all(axis=0)
    rests = np.array(list(map(system.resting_states, is_zero)))[arcs]
    low, high = end_bounds(model, segment)[:, 2 : 2 + count]
    is_needless = np.zeros((len(arcs) + 1, count), dtype=bool)
    is_needless[1:] = np.logical_and.accumulate(rests) & (low == high)
    is_needless[:-1] |= rests
    return is_needless
