"""The mesh of one segment: arcs, cut into intervals, each with a polynomial degree."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from transcription.numerics.symbolic import Array, Indices

Levels: TypeAlias = NDArray[np.int8]

# What a control does on an arc: it rests on a bound, or it is free to be optimised.
LOW, FREE, HIGH = -1, 0, 1


@dataclass(frozen=True, eq=False)
class Mesh:
    """The joints between arcs are variables of the NLP; intervals stretch with their arc."""

    edges: Array
    """Fractions of the segment, from 0 to 1."""
    degrees: Indices
    arcs: Indices
    """The arc that each interval belongs to."""
    levels: Levels
    """One row for each arc, one column for each control."""
    is_cells: bool = False
    """Switched controls are constant on each interval, to find out where the arcs are."""
    has_arcs: bool = False
    hair: float = 0.0
    """Where the equations jump at its edges, the share of the segment by which time stays clear."""

    @classmethod
    def uniform(cls, intervals: int, degree: int, controls: int, is_cells: bool = False) -> Mesh:
        return cls(
            np.linspace(0, 1, intervals + 1),
            np.full(intervals, degree),
            np.zeros(intervals, dtype=np.intp),
            np.zeros((1, controls), dtype=np.int8),
            is_cells,
        )

    @property
    def has_knots(self) -> bool:
        """The equations jump at some edges, which therefore have to stay where they are."""
        return self.hair > 0

    @property
    def widths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    @property
    def arc_edges(self) -> Array:
        return np.append(self.edges[self.arcs.searchsorted(np.arange(len(self.levels)))], 1.0)

    @property
    def node_count(self) -> int:
        return int(self.degrees.sum())

    def split(self, pieces: Indices) -> Mesh:
        """Each interval cut evenly into its number of pieces."""
        parents = np.arange(len(pieces)).repeat(pieces)
        places = np.arange(len(parents)) - (np.cumsum(pieces) - pieces)[parents]
        edges = np.r_[self.edges[parents] + (self.widths / pieces)[parents] * places, 1.0]
        return replace(self, edges=edges, degrees=self.degrees[parents], arcs=self.arcs[parents])

    def times(self, fractions: Array) -> Array:
        """The same fractions of every interval, as fractions of the segment."""
        return (
            self.edges[:-1, None] + self.hair + (self.widths[:, None] - 2 * self.hair) * fractions
        )


def nodes_in(meshes: Iterable[Mesh]) -> int:
    return sum(mesh.node_count for mesh in meshes)


def arcs_in(meshes: Iterable[Mesh]) -> int:
    return sum(len(mesh.levels) for mesh in meshes)
