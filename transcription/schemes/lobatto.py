"""Legendre-Gauss-Lobatto collocation (Lobatto IIIA) on n + 1 nodes, of order 2n at degree n."""

from __future__ import annotations

from functools import cache

import numpy as np

from transcription.numerics import polynomials
from transcription.schemes.collocation import Collocation, collocation_rule
from transcription.schemes.scheme import Rule


class Lobatto(Collocation):
    name = "lobatto"

    @staticmethod
    @cache
    def rule(degree: int) -> Rule:
        # The integral form is used because the differential form has one equation too many, and
        # its costates oscillate.
        nodes = polynomials.lobatto_nodes(degree + 1)
        gaps = np.diff(polynomials.integration(nodes, nodes), axis=0) / polynomials.weights(nodes)
        differences = np.diff(np.eye(degree + 1), axis=0)
        return collocation_rule(nodes, np.arange(degree + 1), differences, gaps)
