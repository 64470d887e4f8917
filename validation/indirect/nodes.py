"""Where the conditions are imposed on a mesh."""

from __future__ import annotations

import numpy as np

from transcription.nlp.layout import Group
from transcription.numerics.symbolic import Array
from transcription.schemes.radau import Radau
from transcription.standard.mesh import Mesh


class Nodes:
    """Radau's points of every interval in turn. The last of each is the interval's end."""

    def __init__(self, mesh: Mesh) -> None:
        rules = [Radau.rule(int(degree)) for degree in mesh.degrees]
        self.firsts = np.r_[0, np.cumsum(mesh.degrees)[:-1]]
        self.intervals = np.repeat(np.arange(len(rules)), mesh.degrees)
        self.arcs = mesh.arcs[self.intervals]
        self.fractions = np.concatenate([rule.nodes for rule in rules])
        self.weights = np.concatenate([rule.weights for rule in rules])
        self.groups = []
        """By degree. The points of an interval are its start and its nodes."""
        for degree in map(int, np.unique(mesh.degrees)):
            chosen = np.flatnonzero(mesh.degrees == degree)
            points = self.firsts[chosen, None] + np.arange(degree + 1)
            self.groups.append(Group(Radau.rule(degree), chosen, points, points[:, :-1]))

    def places(self, mesh: Mesh) -> Array:
        """As fractions of the segment, drawn inwards so that a jump is seen from their own side."""
        inside = np.minimum(self.fractions, 1 - 1e-9)
        return np.asarray(mesh.edges[self.intervals] + mesh.widths[self.intervals] * inside)

    def shares(self, mesh: Mesh) -> Array:
        return np.asarray(mesh.widths[self.intervals] * self.weights)
