"""The linear algebra of a Newton step on the collocated conditions.

Their Jacobian is [[W, Aᵀ], [A, −δ]], with W the second derivatives of H and A the linearised state
equations and rows. If W is positive where A d = 0, it has as many negative eigenvalues as A has
rows, and otherwise more. That is the conditions of Legendre and Jacobi on the mesh, and by
Sylvester's law the pivots of a symmetric factorisation tell it.

Nocedal and Wright, Numerical Optimization (2006), chapter 16. Vanderbei, Symmetric quasidefinite
matrices (1995).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from transcription.numerics.symbolic import Array

# The share of the right-hand side that a step may miss, and GMRES's iterations to get there.
ACCURACY, ITERATIONS = 1e-6, 20


class Shifted:
    """The Jacobian plus a diagonal. Raises ``RuntimeError`` if that is singular.

    A factorisation that exchanges no rows is several times cheaper, but needs a diagonal clear of
    zero. So ``margins`` are added to that for the factors alone, which then precondition GMRES.
    """

    def __init__(self, jacobian: sparse.csc_array, diagonal: Array, margins: Array) -> None:
        self._matrix = matrix = sparse.csc_array(jacobian + sparse.diags_array(diagonal))
        self._counts = np.diff(matrix.indptr)
        self._units = 1 / np.sqrt(np.maximum(diagonal, 1.0))  # Entries beside a bound are vast.
        matrix.data *= self._units[matrix.indices] * self._units.repeat(self._counts)
        safe = sparse.csc_array(matrix + sparse.diags_array(margins))
        self._factors = splu(safe, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    @property
    def negative_count(self) -> int:
        return int((self._factors.U.diagonal() < 0).sum())

    def solve(self, wanted: Array) -> Array:
        matrix, wanted, guide = self._matrix, self._units * wanted, self._factors.solve
        guided = LinearOperator(matrix.shape, lambda vector: matrix @ guide(vector), dtype=float)
        found, has_failed = gmres(guided, wanted, rtol=ACCURACY, restart=ITERATIONS, maxiter=1)
        return np.asarray(
            self._units * (self._with_exchanges(wanted) if has_failed else guide(found))
        )

    def _with_exchanges(self, wanted: Array) -> Array:
        # A time or a parameter has a full row, which as an early pivot would fill the factors.
        rows = np.where(self._counts > 10 * np.median(self._counts), 1e-6, 1.0)
        matrix = sparse.csc_array(sparse.diags_array(rows) @ self._matrix)
        factors = splu(matrix, diag_pivot_thresh=0.1)
        step = factors.solve(rows * wanted)
        return np.asarray(step + factors.solve(rows * wanted - matrix @ step))
