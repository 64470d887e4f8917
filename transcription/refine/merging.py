"""Join the intervals of a mesh that is finer than its trajectory needs.

A series of solves, each on the mesh of the last, would otherwise keep every edge that any of them
once needed. Two neighbours are joined if one polynomial with fewer nodes follows their states,
costates and controls, as the tail of its Legendre series shows.

Reference:
    Liu, Hager and Rao, "Adaptive mesh refinement method for optimal control using nonsmoothness
        detection and mesh size reduction", Journal of the Franklin Institute, 2015.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array, Indices
from transcription.refine.residuals import COSTATE_WEIGHT
from transcription.schemes.scheme import Scheme
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.mesh import Mesh, nodes_in
from transcription.standard.scales import Scales, SegmentScales

# The next trajectory will differ, so an interval keeps this degree and at most this share.
LEAST_DEGREE, WIDEST = 5, 0.25
# The share of the tolerance that the tail of a series may use.
TAIL_SHARE = 0.1
# A new NLP has to be built, which pays only if no more than this share of the nodes is left.
WORTHWHILE = 0.8


def merged_meshes(iterate: Iterate, scales: Scales, scheme: Scheme, tolerance: float) -> list[Mesh]:
    """The iterate's own meshes, unless far fewer nodes will do."""
    meshes = [
        _merged(trajectory, sizes, scales.cost, scheme, TAIL_SHARE * tolerance)
        for trajectory, sizes in zip(iterate.trajectories, scales.segments, strict=True)
    ]
    return meshes if nodes_in(meshes) <= WORTHWHILE * nodes_in(iterate.meshes) else iterate.meshes


def _merged(
    trajectory: Trajectory, scales: SegmentScales, cost_scale: float, scheme: Scheme, tail: float
) -> Mesh:
    mesh = trajectory.mesh
    if mesh.is_cells or mesh.has_knots:
        return mesh
    most = scheme.fixed_degree or scheme.max_degree
    while True:
        spans, nodes = mesh.edges[2:] - mesh.edges[:-2], mesh.degrees[:-1] + mesh.degrees[1:]
        (pairs,) = np.nonzero((np.diff(mesh.arcs) == 0) & (spans < WIDEST))
        if not pairs.size:
            return mesh
        needed = _degrees(trajectory, scales, cost_scale, mesh.edges[pairs], spans[pairs], tail)
        needed = np.maximum(needed, scheme.fixed_degree or LEAST_DEGREE)
        is_gain = (needed <= most) & (needed < nodes[pairs])
        degrees, is_kept = mesh.degrees.copy(), np.ones(len(mesh.edges), dtype=bool)
        for k, degree in zip(pairs[is_gain], needed[is_gain], strict=True):
            if is_kept[k]:
                degrees[k], is_kept[k + 1] = degree, False
        if is_kept.all():
            return mesh
        degrees, arcs = degrees[is_kept[:-1]], mesh.arcs[is_kept[:-1]]
        mesh = replace(mesh, edges=mesh.edges[is_kept], degrees=degrees, arcs=arcs)


def _degrees(
    trajectory: Trajectory,
    scales: SegmentScales,
    cost_scale: float,
    starts: Array,
    spans: Array,
    tail: float,
) -> Indices:
    """For each stretch, the degree beyond which all terms are small."""
    grid = polynomials.gauss_nodes(Scheme.max_degree + 4)
    places = (starts[:, None] + spans[:, None] * grid).ravel()
    shares = spans.repeat(len(grid))[:, None] / len(grid)  # A control acts through its integral.
    parts = [
        trajectory.states(places) / scales.states.size,
        trajectory.controls(places) / scales.controls.size * shares,
    ]
    if trajectory.duals is not None:
        worth = COSTATE_WEIGHT * scales.states.size / cost_scale
        parts.append(trajectory.duals.costates(places) * worth)
    series = polynomials.fitting(grid) @ np.hstack(parts).reshape(len(spans), len(grid), -1)
    is_large = ~(np.abs(series).max(axis=2) < tail)
    return np.asarray((is_large * np.arange(len(grid))).max(axis=1))
