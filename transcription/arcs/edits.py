"""Edit a segment's arcs after a solve: drop the collapsed, cross the squeezed, add the missing."""

from __future__ import annotations

import numpy as np

from transcription.arcs.structure import (
    SHORTEST_ARC,
    ArcStructure,
    mesh_for,
    structure_of,
    with_switches_crossed,
)
from transcription.arcs.switching import SignViolation, with_arcs_inserted
from transcription.nlp.layout import shortest_arcs
from transcription.numerics.symbolic import Mask
from transcription.standard.iterate import Trajectory
from transcription.standard.mesh import FREE, HIGH, LOW, Mesh
from transcription.standard.model import Model, Segment

# An arc below this share of its segment that still shrinks as fast as it may is dropped.
VANISHING_ARC = 3e-5


def shrunk_arcs(segment: Segment, before: Mesh, after: Mesh) -> Mask:
    """Those that shrank as fast as they may."""
    return np.asarray(np.diff(after.arc_edges) < 1.2 * shortest_arcs(segment, before))


def edited(
    model: Model,
    segment: Segment,
    trajectory: Trajectory,
    mesh: Mesh,
    violations: list[SignViolation],
    shrunk: Mask,
    may_cross: bool,
) -> Mesh:
    """The mesh without collapsed arcs and with the missing ones; the same mesh if all is well."""
    if not mesh.has_arcs:
        return mesh
    lengths = np.diff(mesh.arc_edges)
    if (
        may_cross
        and (crossed := with_switches_crossed(segment, mesh, shrunk | (lengths <= SHORTEST_ARC)))
        is not mesh
    ):
        mesh, shrunk = crossed, shrunk & (crossed.levels == mesh.levels).all(axis=1)
        lengths = np.diff(mesh.arc_edges)
    shortest = np.where(shrunk, VANISHING_ARC, SHORTEST_ARC)
    structure = structure_of(segment, mesh, shortest)
    pinned = _with_saturation_pinned(model, segment, trajectory, structure)
    if not violations and pinned is structure and (lengths > shortest).all():
        return mesh
    return mesh_for(with_arcs_inserted(pinned, violations, segment.system), mesh)


def _with_saturation_pinned(
    model: Model, segment: Segment, trajectory: Trajectory, structure: ArcStructure
) -> ArcStructure:
    """Where a free control lies on a bound for a whole interval, that becomes an arc."""
    mesh, bounds = trajectory.mesh, model.limits(segment.system.controls.bounds)
    for j in list(structure):
        if np.isfinite(bounds[:, j]).all():
            for level, bound in zip((LOW, HIGH), bounds[:, j], strict=True):
                is_on = np.abs(trajectory.controls.means[:, j] - bound) <= 1e-6 * np.ptp(
                    bounds[:, j]
                )
                is_on &= (mesh.levels[mesh.arcs, j] == FREE) & (mesh.widths > SHORTEST_ARC)
                for k in np.flatnonzero(is_on):
                    structure = {
                        **structure,
                        j: structure[j].with_level(mesh.edges[k], mesh.edges[k + 1], level),
                    }
    return structure
