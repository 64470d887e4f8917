"""Meshes for a problem that is only just feasible.

On the edge of the reachable set only a bang-bang control will do, and a mesh without an edge at
each of its switches misses the ends by a little. The least miss with free switch times finds them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from transcription.arcs.structure import DEGREE, arc_template, mesh_for, read_structure
from transcription.backends.solver import NlpSolver
from transcription.numerics.symbolic import enters_linearly, entries
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, Segment
from transcription.start.feasibility import Elastic, LeastInfeasible
from transcription.start.meshes import first_meshes


def nearest_on_arcs(
    solver: NlpSolver, elastic: Elastic, cycles: list[float], guess: Iterate
) -> LeastInfeasible:
    elastic = elastic.with_segments(partial(_switched, solver.model))
    model, cells = elastic.model, first_meshes(elastic.model, solver.options, cycles, 3.0)
    found = elastic.nearest(solver, cells, guess)
    meshes = [
        mesh_for(read_structure(model, segment, on_cells, scales.controls.size), arc_template(mesh))
        if mesh.is_cells
        else mesh
        for segment, mesh, on_cells, scales in zip(
            model.segments, cells, found.loose.trajectories, solver.scales.segments, strict=True
        )
    ]
    return elastic.nearest(solver, meshes, found.iterate)


def _switched(model: Model, segment: Segment) -> Segment:
    """Without the cost, more controls enter linearly."""
    system = segment.system
    is_linear = [enters_linearly(system.equations, u) for u in entries(system.controls.symbols)]
    is_bounded = np.isfinite(model.limits(system.controls.bounds)).all(axis=0)
    switched = system.switched | (np.array(is_linear, dtype=bool) & is_bounded)
    return replace(segment, system=replace(system, switched=switched))


def with_edges_at_switches(mesh: Mesh, arcs: Mesh) -> Mesh:
    """As fine as ``mesh``, and of a degree at which the error of the dynamics no longer counts."""
    joints = arcs.arc_edges
    joints = np.r_[0.0, joints[1:-1][np.diff(joints)[:-1] > 1e-9], 1.0]
    counts = np.ceil(np.diff(joints) * len(mesh.degrees)).astype(int)
    parts = [
        np.linspace(a, b, n + 1)[1:] for a, b, n in zip(joints, joints[1:], counts, strict=False)
    ]
    even = Mesh.uniform(counts.sum(), DEGREE, mesh.levels.shape[1], mesh.is_cells)
    return replace(even, edges=np.concatenate([[0.0], *parts])) if arcs.has_arcs else mesh
