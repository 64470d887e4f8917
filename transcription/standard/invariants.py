"""First integrals of a segment's dynamics: what no control can change.

C(x, t) = Σ c_k φ_k(x, t) is one if its rate is a constant combination of the mixed equations h = 0,

    Σ c_k (∂φ_k/∂x · f + ∂φ_k/∂t) + Σ d_j h_j = 0    for all x, u, t and p.

That is linear in c and d, so they span the null space of a matrix with a row for each sample. The φ
are time and the monomials of the states up to the second degree. These cover a total mass, a unit
vector, a rotation matrix, an angular momentum, and energy in a uniform field or a linear spring.
"""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array, Indices, column
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model, System
from transcription.standard.scales import Scales, jittered

# With more states than this, the only products are squares.
MOST_STATES = 16
# A singular value below this is rounding.
ROUNDING = 1e-11
ANALYTIC = {
    *(ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_MUL),
    *(ca.OP_TWICE, ca.OP_SQ, ca.OP_DIV, ca.OP_INV, ca.OP_SIN, ca.OP_COS, ca.OP_TAN),
}


def changes_of_invariants(model: Model, scales: Scales, guess: Iterate) -> Iterator[ca.SX]:
    """The change of each first integral over each segment, scaled, in the segment's ends."""
    for system in dict.fromkeys(segment.system for segment in model.segments):
        kin = [k for k, segment in enumerate(model.segments) if segment.system is system]
        sizes, count = scales.segments[kin[0]], len(system.states)
        pairs = np.array(np.triu_indices(count) if count <= MOST_STATES else np.diag_indices(count))
        null = _null_space(_rates_of_terms(model, scales, guess, kin, pairs))
        weights = _independent(_simplest(null[: 1 + count + pairs.shape[1]].T), count, pairs)
        if not len(weights):
            continue
        z = (system.states.symbols - sizes.states.centre) / sizes.states.size
        terms = column([system.time / sizes.time, z, z[pairs[0].tolist()] * z[pairs[1].tolist()]])
        integrals = column([ca.sparsify(ca.DM(weights), 1e-9) @ terms])
        yield from (model.segments[k].change_of(integrals) for k in kin)


def is_analytic(system: System) -> bool:
    """Whether what holds near the guess holds everywhere: no branch, table or pulse lies beyond."""
    graph = system.evaluate.function
    return {graph.instruction_id(k) for k in range(graph.n_instructions())} <= ANALYTIC


def _simplest(rows: Array) -> Array:
    """The same span with few terms in each row, and the linear rows first: its echelon form."""
    rows = rows.copy()
    pivots: list[int] = []
    for term in reversed(range(rows.shape[1] if len(rows) else 0)):
        entries = np.abs(rows[:, term])
        entries[pivots] = 0.0
        if entries[row := int(entries.argmax())] > 1e-6:
            pivot = rows[row] / rows[row, term]
            rows -= np.outer(rows[:, term], pivot)
            rows[row] = pivot
            pivots.append(row)
    rows = rows[pivots[::-1]]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _independent(rows: Array, count: int, pairs: Indices) -> Array:
    """Without those that are functions of earlier ones, as a product of two is."""
    if len(rows) < 2:
        return rows
    z, unit, (i, j) = np.random.default_rng(0).uniform(-1, 1, (count, 1)), np.eye(count), pairs
    slopes = rows[:, 1:] @ np.vstack([unit, z[i] * unit[j] + z[j] * unit[i]])
    is_kept = np.zeros(len(rows), dtype=bool)
    for k, slope in enumerate(slopes):
        is_kept[k] = (length := np.linalg.norm(slope)) > 1e-6
        if is_kept[k]:
            slopes[k + 1 :] -= np.outer(slopes[k + 1 :] @ slope, slope) / length**2
    return rows[is_kept]


def _rates_of_terms(
    model: Model, scales: Scales, guess: Iterate, kin: list[int], pairs: Indices
) -> Array:
    """A row for each point about the guess: the rates of the φ, and then h."""
    system, sizes = model.segments[kin[0]].system, scales.segments[kin[0]]
    count, is_equation = len(system.states), system.mixed_rows.is_equality
    nodes = polynomials.gauss_nodes(2)
    grid = np.vstack([np.hstack(guess.trajectories[k].on_grid(nodes)) for k in kin])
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
