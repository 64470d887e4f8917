"""What the engine needs to know about a way of discretising the dynamics."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.block import Block
from transcription.numerics.symbolic import Array, Indices
from transcription.standard.mesh import Mesh
from transcription.standard.model import System


@dataclass(frozen=True, eq=False)
class Rule:
    """The equations of one interval: ``mixing @ increments = differences @ states``.

    Each increment is one call of the scheme's block. There is one call for each control node,
    and the multiplier of its increment is the costate at that node.
    """

    points: Array
    """Fractions of the interval that carry a state, both ends included."""
    node_points: Indices
    """The points that also carry a control."""
    differences: Array
    mixing: Array
    call_points: Indices
    """The point whose state and time each call starts from."""
    call_steps: Array
    """Each call's step, as a fraction of the interval."""
    call_controls: Array
    """[call, sample, node]: the controls that a call sees, from those at the nodes."""

    @cached_property
    def nodes(self) -> Array:
        return self.points[self.node_points]

    @cached_property
    def weights(self) -> Array:
        return polynomials.weights(self.nodes)

    @cached_property
    def fit_points(self) -> Array:
        return polynomials.fitting(self.points)

    @cached_property
    def fit_nodes(self) -> Array:
        return polynomials.fitting(self.nodes)

    @cached_property
    def unmixing(self) -> Array:
        """From costates at the nodes back to the multipliers of the rows."""
        return np.asarray(np.linalg.pinv(self.mixing.T), dtype=float)

    @cached_property
    def antiderivative(self) -> Array:
        """From rates at the nodes to the Legendre coefficients of their integral."""
        return np.polynomial.legendre.legint(self.fit_nodes) / 2


class Scheme(ABC):
    """A family of rules, one for each degree of the state's polynomial."""

    name: str
    max_degree = 12
    fixed_degree: int | None = None
    """The only degree of a scheme that is refined by splitting alone."""
    is_explicit = False
    caution = 1.0
    """The share of the tolerance that its estimated error may use."""

    @abstractmethod
    def rule(self, degree: int) -> Rule: ...

    @abstractmethod
    def block(self, system: System) -> Block:
        """Increments of cost and states, from [states, controls, time, step, parameters]."""

    def local_order(self, degree: int) -> int:
        """The power of an interval's width at which the error inside it falls."""
        return degree + 1

    def fitted(self, mesh: Mesh) -> Mesh:
        """A mesh that it can use, with as many nodes: a degree above its own becomes pieces."""
        if self.fixed_degree is None or (mesh.degrees == self.fixed_degree).all():
            return mesh
        split = mesh.split(-(-mesh.degrees // self.fixed_degree))
        return replace(split, degrees=np.full(len(split.degrees), self.fixed_degree))
