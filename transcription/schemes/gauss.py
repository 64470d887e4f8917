"""Legendre-Gauss collocation, of order 2n at degree n.

With h the width of an interval, w the quadrature weights and D the matrix that differentiates the
polynomial through its left end and its n nodes, and ℓ_j that polynomial's Lagrange basis,

    h w_i f(x_i, u_i, t_i) = w_i Σ_j D_ij x_j,    i = 1 … n,
    x_end = Σ_j ℓ_j(1) x_j.

The multipliers of the first n rows are the costates λ(t_i).

References:
    Benson, Huntington, Thorvaldsen and Rao, "Direct trajectory optimization and costate estimation
        via an orthogonal collocation method", Journal of Guidance, Control, and Dynamics, 2006.
    Garg et al., "A unified framework for the numerical solution of optimal control problems using
        pseudospectral methods", Automatica, 2010.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from transcription.numerics import polynomials
from transcription.schemes.collocation import Collocation, collocation_rule
from transcription.schemes.scheme import Rule


class Gauss(Collocation):
    name = "gauss"

    @staticmethod
    @cache
    def rule(degree: int) -> Rule:
        nodes = polynomials.gauss_nodes(degree)
        support = np.r_[0.0, nodes]
        slopes = polynomials.weights(nodes)[:, None] * polynomials.differentiation(support, nodes)
        # No node lies at the right end, so a last row sets it to the polynomial's value there.
        at_end = polynomials.interpolation(support, np.ones(1))
        differences = np.block([[slopes, np.zeros((degree, 1))], [-at_end, np.ones((1, 1))]])
        mixing = np.eye(degree + 1, degree)
        return collocation_rule(np.r_[support, 1.0], np.arange(1, degree + 1), differences, mixing)
