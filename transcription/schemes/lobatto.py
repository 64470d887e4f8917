"""Legendre-Gauss-Lobatto collocation (Lobatto IIIA) on n + 1 nodes, of order 2n at degree n.

With h the width of an interval and ℓ_j the Lagrange basis of its nodes s_0 = 0 … s_n = 1,

    x_i − x_{i−1} = h Σ_j (∫ ℓ_j ds from s_{i−1} to s_i) f(x_j, u_j, t_j),    i = 1 … n.

Degree 1 is the trapezoidal rule, and degree 2 is Hermite-Simpson in its separated form. Each
interval has controls of its own at both ends, so a control can jump at any edge.

References:
    Hairer and Wanner, "Solving Ordinary Differential Equations II: Stiff and Differential-Algebraic
        Problems", 2nd ed., 1996.
    Betts, "Practical Methods for Optimal Control and Estimation Using Nonlinear Programming", 2nd
        ed., 2010.
"""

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


class Trapezoid(Lobatto):
    name = "trapezoid"
    fixed_degree = 1


class HermiteSimpson(Lobatto):
    name = "hermite-simpson"
    fixed_degree = 2
