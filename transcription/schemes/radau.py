"""Legendre-Gauss-Radau collocation (Radau IIA), of order 2n − 1 at degree n."""

from __future__ import annotations

from functools import cache

import numpy as np

from transcription.numerics import polynomials
from transcription.schemes.collocation import Collocation, collocation_rule
from transcription.schemes.scheme import Rule


class Radau(Collocation):
    name = "radau"

    @staticmethod
    @cache
    def rule(degree: int) -> Rule:
        nodes = polynomials.radau_nodes(degree)
        points = np.r_[0.0, nodes]
        slopes = polynomials.weights(nodes)[:, None] * polynomials.differentiation(points, nodes)
        return collocation_rule(points, np.arange(1, degree + 1), slopes, np.eye(degree))
