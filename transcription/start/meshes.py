"""The meshes of the first solve, and IPOPT's settings for them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from transcription.arcs.structure import CELLS_PER_INTERVAL, DEGREE
from transcription.backends.backend import cold
from transcription.options import Options
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, Segment
from transcription.standard.pieces import MOST_PIECES

CELLS, CELLS_PER_CYCLE, FEWEST_CELLS = 40, 24, 3
# Where there are very many knots, little happens between two.
KNOT_DEGREE = 3


def first_meshes(
    model: Model,
    options: Options,
    cycles: list[float],
    fineness: float = 1.0,
    use_cells: bool = True,
) -> list[Mesh]:
    """Many cells of low degree where there are arcs to be found; otherwise few of high degree."""
    meshes, scheme = [], options.scheme
    for segment, swings in zip(model.segments, cycles, strict=True):
        controls = len(segment.system.controls)
        is_cells = use_cells and options.refine and bool(segment.system.switched.any())
        usual = (2 if fineness == 1 else 3) if is_cells else DEGREE
        degree = usual if scheme.fixed_degree else options.degree or usual
        cells = fineness * max(_cells_of(model, segment), CELLS_PER_CYCLE * swings)
        count = int(np.ceil(cells if is_cells else cells / CELLS_PER_INTERVAL))
        count = max(1, min(count, options.max_nodes // (2 * degree * len(model.segments))))
        if options.mesh is not None and fineness == 1:
            degree = scheme.fixed_degree or degree
        if model.limits(segment.duration)[1, 0] == 0:
            meshes.append(Mesh.uniform(1, 1, controls))
        elif isinstance(options.mesh, tuple) and fineness == 1:
            mesh = Mesh.uniform(len(options.mesh) - 1, degree, controls, is_cells)
            meshes.append(replace(mesh, edges=np.array(options.mesh)))
        else:
            given = options.mesh if isinstance(options.mesh, int) and fineness == 1 else count
            meshes.append(Mesh.uniform(given, degree, controls, is_cells))
    return list(map(scheme.fitted, map(_with_knots, model.segments, meshes)))


def half_as_fine(mesh: Mesh) -> Mesh:
    """A first mesh with its intervals joined in pairs, unless they are few or end at knots."""
    if mesh.has_knots or len(mesh.degrees) < 2 * FEWEST_CELLS:
        return mesh
    edges = np.r_[mesh.edges[:-1:2], 1.0]
    return replace(mesh, edges=edges, degrees=mesh.degrees[::2], arcs=mesh.arcs[::2])


def _with_knots(segment: Segment, mesh: Mesh) -> Mesh:
    """With an edge at each knot, and about as fine between them as it was."""
    if not segment.piece.knots:
        return mesh
    (begin, end), knots = segment.piece.span, np.array(segment.piece.knots)
    is_crowded, degree = len(knots) > MOST_PIECES, int(mesh.degrees[0])
    edges = np.r_[0, (knots - begin) / (end - begin), 1]
    counts = np.diff(np.interp(edges, mesh.edges, np.arange(len(mesh.edges)))).round()
    degree = min(degree, KNOT_DEGREE) if is_crowded else degree
    return replace(
        Mesh.uniform(len(counts), degree, mesh.levels.shape[1], mesh.is_cells),
        edges=edges,
        hair=float(64 * np.spacing(max(abs(begin), abs(end))) / (end - begin)),
    ).split(counts.clip(1).astype(np.intp))


def _cells_of(model: Model, segment: Segment) -> float:
    """By its share of its phase. One that may grow gets more, unless there are very many."""
    count = sum(other.system.name == segment.system.name for other in model.segments)
    is_spared = count > CELLS // FEWEST_CELLS or segment.duration.is_fixed
    least = min(CELLS / 4, max(FEWEST_CELLS, CELLS / count)) if is_spared else CELLS / 4
    return max(CELLS * (segment.share[1] - segment.share[0]), least)


def first_settings(model: Model, meshes: list[Mesh], trial: int = 0) -> dict[str, Any]:
    """IPOPT's, with its two ways of lowering the barrier in turn."""
    tolerance = 1e-6 if any(mesh.is_cells for mesh in meshes) else 1e-9  # Cells only find the arcs.
    # The adaptive barrier waits for the slowest cone, so its iterations grow with their number.
    is_crowded = sum(bool(segment.system.binary.any()) for segment in model.segments) > 6
    settings = cold("monotone" if (trial + is_crowded) % 2 else "adaptive", tolerance)
    # After a failure, the defects may not grow beyond the start's, or a flight's shape is lost.
    return settings | ({"theta_max_fact": 1.0} if trial else {})
