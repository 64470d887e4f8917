"""Quadrature rules and polynomial bases on the unit interval.

The nodes are roots of Jacobi polynomials P(α, β), found as the eigenvalues of the tridiagonal
matrix of their recurrence: (0, 0) for Gauss, (1, 0) and the right end for Radau, (1, 1) and both
ends for Lobatto. With V[i, j] the Legendre polynomial j at node i, values y have the coefficients

    c = V⁻¹ y,

and interpolation, differentiation and integration act on c. The weights are the first row of V⁻¹.

Reference:
    Golub and Welsch, "Calculation of Gauss quadrature rules", Mathematics of Computation, 1969.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from transcription.numerics.symbolic import Array


def _jacobi_roots(count: int, alpha: int, beta: int) -> Array:
    """Roots of a Jacobi polynomial on [0, 1]. A symmetric eigenproblem keeps them real."""
    if count == 0:
        return np.zeros(0)
    k = np.arange(count, dtype=float)
    total = 2 * k + alpha + beta
    diagonal = np.zeros(count) if alpha == beta else (beta**2 - alpha**2) / (total * (total + 2))
    k, total = k[1:], total[1:]
    beside = 2 / total * np.sqrt(k * (k + alpha) * (k + beta) * (k + alpha + beta) / (total**2 - 1))
    return (np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside, -1)) + 1) / 2


@cache
def gauss_nodes(count: int) -> Array:
    return _jacobi_roots(count, 0, 0)


@cache
def radau_nodes(count: int) -> Array:
    """The Radau points that include the right end."""
    return np.r_[_jacobi_roots(count - 1, 1, 0), 1.0]


@cache
def lobatto_nodes(count: int) -> Array:
    return np.r_[0.0, _jacobi_roots(count - 2, 1, 1), 1.0]


def basis(points: Array, count: int) -> Array:
    """The first ``count`` Legendre polynomials of [0, 1] at the points, one row for each."""
    flat = np.asarray(points, dtype=float).ravel()
    # The same few small grids come back again and again.
    rows = _remembered(_basis, flat.tobytes(), count) if len(flat) <= 64 else _basis(flat, count)
    return rows.reshape(*np.shape(points), count)


def _basis(points: Array, count: int) -> Array:
    x, shapes = 2 * points - 1, np.ones((count, len(points)))
    shapes[1:2] = x
    for k in range(2, count):
        shapes[k] = (2 * k - 1) / k * x * shapes[k - 1] - (k - 1) / k * shapes[k - 2]
    return shapes.T


@lru_cache(maxsize=1024)
def _remembered(build: Callable[..., Array], points: bytes, *more: Any) -> Array:
    matrix = build(np.frombuffer(points), *more)
    matrix.flags.writeable = False
    return matrix


def fitting(nodes: Array) -> Array:
    """The matrix from values at the nodes to Legendre coefficients."""
    return _remembered(_fitting, np.asarray(nodes, dtype=float).tobytes())


def _fitting(nodes: Array) -> Array:
    return np.asarray(np.linalg.inv(basis(nodes, len(nodes))), dtype=float)


def weights(nodes: Array) -> Array:
    """The quadrature weights of the nodes, which sum to 1."""
    return fitting(nodes)[0]


def interpolation(nodes: Array, points: Array) -> Array:
    """The matrix from values at the nodes to their interpolant at the points."""
    return basis(points, len(nodes)) @ fitting(nodes)


def differentiation(nodes: Array, points: Array) -> Array:
    """The matrix from values at the nodes to their interpolant's slope at the points."""
    slopes = 2 * legendre.legder(fitting(nodes))
    return basis(points, len(slopes)) @ slopes


def integration(nodes: Array, points: Array) -> Array:
    """The matrix from values at the nodes to their interpolant's integral from 0 to each point."""
    return basis(points, len(nodes) + 1) @ _remembered(_integrals, nodes.tobytes())


def _integrals(nodes: Array) -> Array:
    return legendre.legint(fitting(nodes), lbnd=-1) / 2
