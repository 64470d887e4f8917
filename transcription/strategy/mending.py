"""Change a leg's arcs after a solve: drop the collapsed, cross the squeezed, add the missing."""

from __future__ import annotations

import numpy as np

from transcription.iterate import Track
from transcription.mesh import FREE, HIGH, LOW, Mesh
from transcription.model import Leg, Model
from transcription.nlp.layout import shortest_arcs
from transcription.strategy.schedule import (
    SHORTEST_ARC,
    Schedule,
    mesh_for,
    schedule_of,
    with_switches_crossed,
)
from transcription.strategy.switching import Fault, with_arcs_inserted
from transcription.symbolic import Mask

# An arc below this share of its leg that still shrinks as fast as it may is dropped.
VANISHING_ARC = 3e-5


def shrunk_arcs(leg: Leg, before: Mesh, after: Mesh) -> Mask:
    """Those that shrank as fast as they may."""
    return np.asarray(np.diff(after.arc_edges) < 1.2 * shortest_arcs(leg, before))


def mended(
    model: Model,
    leg: Leg,
    track: Track,
    mesh: Mesh,
    faults: list[Fault],
    shrunk: Mask,
    may_cross: bool,
) -> Mesh:
    """The mesh without collapsed arcs and with the missing ones; the same mesh if all is well."""
    if not mesh.has_arcs:
        return mesh
    lengths = np.diff(mesh.arc_edges)
    if (
        may_cross
        and (crossed := with_switches_crossed(leg, mesh, shrunk | (lengths <= SHORTEST_ARC)))
        is not mesh
    ):
        mesh, shrunk = crossed, shrunk & (crossed.levels == mesh.levels).all(axis=1)
        lengths = np.diff(mesh.arc_edges)
    shortest = np.where(shrunk, VANISHING_ARC, SHORTEST_ARC)
    schedule = schedule_of(leg, mesh, shortest)
    pinned = _with_saturation_pinned(model, leg, track, schedule)
    if not faults and pinned is schedule and (lengths > shortest).all():
        return mesh
    return mesh_for(with_arcs_inserted(pinned, faults, leg.system), mesh)


def _with_saturation_pinned(model: Model, leg: Leg, track: Track, schedule: Schedule) -> Schedule:
    """Where a free control lies on a bound for a whole interval, that becomes an arc."""
    mesh, bounds = track.mesh, model.limits(leg.system.controls.bounds)
    for j in list(schedule):
        if np.isfinite(bounds[:, j]).all():
            for level, bound in zip((LOW, HIGH), bounds[:, j], strict=True):
                is_on = np.abs(track.controls.means[:, j] - bound) <= 1e-6 * np.ptp(bounds[:, j])
                is_on &= (mesh.levels[mesh.arcs, j] == FREE) & (mesh.widths > SHORTEST_ARC)
                for k in np.flatnonzero(is_on):
                    schedule = {
                        **schedule,
                        j: schedule[j].painted(mesh.edges[k], mesh.edges[k + 1], level),
                    }
    return schedule
