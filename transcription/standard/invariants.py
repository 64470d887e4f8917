"""First integrals of a segment's dynamics: what no control can change.

C(x, t) = Σ c_k φ_k(x, t) is one if its rate is a constant combination of the mixed equations h = 0,

    Σ c_k (∂φ_k/∂x · f + ∂φ_k/∂t) + Σ d_j h_j = 0    for all x, u, t and p.

That is linear in c and d, so they span the null space of a matrix with a row for each sample. The φ
are time and the monomials of the states up to the second degree. These cover a total mass, a unit
vector, a rotation matrix, an angular momentum, and energy in a uniform field or a linear spring.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array, Indices, column
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model
from transcription.standard.scales import Scales, jittered

# With more states than this, the only products are squares.
MOST_STATES = 16
# A singular value below this is rounding.
ROUNDING = 1e-11


def changes_of_invariants(model: Model, scales: Scales, guess: Iterate, k: int) -> ca.SX:
    """The change of each first integral over segment k, scaled, in the segment's ends."""
    segment, sizes = model.segments[k], scales.segments[k]
    count = len(segment.system.states)
    pairs = np.array(np.triu_indices(count) if count <= MOST_STATES else np.diag_indices(count))
    term_count = 1 + count + pairs.shape[1]
    weights = _null_space(_rates_of_terms(model, scales, guess, k, pairs))[:term_count]
    if not weights.size:
        return ca.SX(0, 1)
    basis, lengths, _ = np.linalg.svd(weights, full_matrices=False)
    basis = basis[:, lengths > 1e-8 * lengths[0]]

    def terms(states: ca.SX) -> ca.SX:
        z = (states - sizes.states.centre) / sizes.states.size
        return column([z, z[pairs[0].tolist()] * z[pairs[1].tolist()]])

    first, last = segment.ends[2 : 2 + count], segment.ends[2 + count :]
    changes = column([segment.ends[1] / sizes.time, terms(last) - terms(first)])
    return column([ca.sparsify(ca.DM(basis.T), 1e-13) @ changes])


def _rates_of_terms(model: Model, scales: Scales, guess: Iterate, k: int, pairs: Indices) -> Array:
    """A row for each point about the guess: the rates of the φ, and then h."""
    system, sizes = model.segments[k].system, scales.segments[k]
    count, is_equation = len(system.states), system.mixed_rows.is_equality
    grid = np.hstack(guess.trajectories[k].on_grid(polynomials.gauss_nodes(2)))
    grid = np.hstack([grid, np.tile(guess.parameters, (len(grid), 1))])
    least = 20 + 2 * (count + pairs.shape[1] + len(is_equation))
    bounds = [model.limits(part.bounds) for part in (system.states, system.controls)]
    points = jittered(
        np.resize(grid, (max(least, len(grid)), grid.shape[1])),
        np.r_[sizes.states.size, sizes.controls.size, sizes.time, scales.parameters.size],
        np.hstack([*bounds, [[-np.inf], [np.inf]], model.limits(model.parameters.bounds)]),
        0.3,
    )
    parts = np.hsplit(points, np.cumsum([count, len(system.controls), 1]))
    (values,) = system.evaluate.columns(*parts, model.data)
    z = (parts[0] - sizes.states.centre) / sizes.states.size
    rows = values[:, count + 1 :][:, : len(is_equation)] - model.limits(system.mixed_rows.limits)[0]
    rates, (i, j) = values[:, :count] * sizes.time / sizes.states.size, pairs
    products = z[:, i] * rates[:, j] + z[:, j] * rates[:, i]
    equations = (rows / sizes.rows[: len(is_equation)])[:, is_equation]
    return np.column_stack([np.ones(len(z)), rates, products, equations])


def _null_space(matrix: Array) -> Array:
    """Rows and columns are evened out, so that neither a wild sample nor a slow state misleads."""
    matrix = matrix[np.isfinite(matrix).all(axis=1)]
    if len(matrix) < matrix.shape[1] + 10:
        return np.zeros((matrix.shape[1], 0))
    matrix = matrix / np.abs(matrix).max(axis=1, keepdims=True)
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1.0
    _, values, vectors = np.linalg.svd(matrix / lengths, full_matrices=False)
    null = vectors[values < ROUNDING]
    null = np.where(np.abs(null) > ROUNDING, null, 0.0) / lengths
    return np.asarray(null.T / np.linalg.norm(null, axis=1))
