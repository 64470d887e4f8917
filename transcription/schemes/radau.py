"""Legendre-Gauss-Radau collocation (Radau IIA), of order 2n − 1 at degree n.

With h the width of an interval, w the quadrature weights and D the matrix that differentiates the
polynomial through its left end and its n nodes, the last of which is its right end,

    h w_i f(x_i, u_i, t_i) = w_i Σ_j D_ij x_j,    i = 1 … n.

The rows carry their weights, so their multipliers are the costates λ(t_i) as they stand.

References:
    Garg et al., "A unified framework for the numerical solution of optimal control problems using
        pseudospectral methods", Automatica, 2010.
    Hairer and Wanner, "Solving Ordinary Differential Equations II: Stiff and Differential-Algebraic
        Problems", 2nd ed., 1996.
"""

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
