"""The linear algebra of a Newton step on the collocated conditions.

Their Jacobian is [[W, Aᵀ], [A, 0]], with W the second derivatives of H and A the linearised state
equations and rows. By Finsler's lemma, W is positive where A d = 0 if W + AᵀA / δ is positive
definite, and for a small δ only then. That is the conditions of Legendre and Jacobi on the mesh.

Nocedal and Wright, Numerical Optimization (2006), chapter 17.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from transcription.numerics.symbolic import Array, Mask


def solve_shifted(jacobian: sparse.csc_array, diagonal: Array, wanted: Array) -> Array | None:
    """The solution of (J + diagonal) z = wanted; None if that is singular."""
    # Entries beside a bound are vast, and would mislead the pivoting.
    columns = 1 / np.sqrt(np.maximum(diagonal, 1.0))
    matrix = sparse.csc_array(jacobian + sparse.diags_array(diagonal))
    counts = np.diff(matrix.indptr)
    # A time or a parameter has a full row, which would fill the factors if it became a pivot early.
    rows = columns * np.where(counts > 10 * np.median(counts), 1e-6, 1.0)
    matrix.data *= rows[matrix.indices] * columns.repeat(counts)
    try:
        factors = splu(matrix, diag_pivot_thresh=0.1)
    except RuntimeError:
        return None
    first = factors.solve(rows * wanted)
    step = columns * (first + factors.solve(rows * wanted - matrix @ first))
    return np.asarray(step) if np.isfinite(step).all() else None


class SecondVariation:
    def __init__(self, jacobian: sparse.csc_array, is_dual: Mask, softness: Array) -> None:
        """``softness`` is δ for each unknown."""
        self._is_primal = ~is_dual
        columns = jacobian[:, self._is_primal].tocsr()
        rows, softness = columns[is_dual], (softness + np.abs(jacobian.diagonal()))[is_dual]
        self._penalised = (
            columns[self._is_primal] + rows.T @ sparse.diags_array(1 / softness) @ rows
        )

    def is_positive_with(self, diagonal: Array) -> bool:
        """By the signs of the pivots, with no exchange of rows."""
        matrix = sparse.csc_array(self._penalised + sparse.diags_array(diagonal[self._is_primal]))
        try:
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
