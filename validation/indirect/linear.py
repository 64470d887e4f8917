"""The linear algebra of a Newton step on the collocated conditions.

Their Jacobian is [[W, Aᵀ], [A, −δ]], with W the second derivatives of H and A the linearised state
equations and rows. If W is positive where A d = 0, it has as many negative eigenvalues as A has
rows, and otherwise more. That is the conditions of Legendre and Jacobi on the mesh, and by
Sylvester's law the pivots of a symmetric factorisation tell it.

Nocedal and Wright, Numerical Optimization (2006), chapter 16. Vanderbei, Symmetric quasidefinite
matrices (1995).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from transcription.numerics.symbolic import Array


class Shifted:
    """The Jacobian plus a diagonal, factorised. Raises ``RuntimeError`` if that is singular."""

    def __init__(self, jacobian: sparse.csc_array, diagonal: Array) -> None:
        self._matrix = matrix = sparse.csc_array(jacobian + sparse.diags_array(diagonal))
        self._counts = np.diff(matrix.indptr)
        self._units = 1 / np.sqrt(np.maximum(diagonal, 1.0))  # Entries beside a bound are vast.
        matrix.data *= self._units[matrix.indices] * self._units.repeat(self._counts)
        self._factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    @property
    def negative_count(self) -> int:
        return int((self._factors.U.diagonal() < 0).sum())

    def solve(self, wanted: Array) -> Array:
        """Exchanging rows costs several times as much, so it is done only where need be."""
        wanted = self._units * wanted
        step = self._refined(self._factors.solve, wanted)
        if not np.abs(self._matrix @ step - wanted).sum() <= 1e-6 * np.abs(wanted).sum():
            # A time or a parameter has a full row, which as an early pivot would fill the factors.
            rows = np.where(self._counts > 10 * np.median(self._counts), 1e-6, 1.0)
            scaled = sparse.csc_array(sparse.diags_array(rows) @ self._matrix)
            factors = splu(scaled, diag_pivot_thresh=0.1)
            step = self._refined(lambda rest: factors.solve(rows * rest), wanted)
        return np.asarray(self._units * step)

    def _refined(self, solve: Any, wanted: Array) -> Array:
        step = solve(wanted)
        for _ in range(2):
            step += solve(wanted - self._matrix @ step)
        return np.asarray(step)
