"""Equations on the states alone along a path, restated so that they hold the controls.

g(x, t) = 0 makes the dynamics a differential-algebraic system of index two or more, whose rows on a
mesh are dependent or too many. With g⁽ᵏ⁺¹⁾ = ∂g⁽ᵏ⁾/∂x · f + ∂g⁽ᵏ⁾/∂t, and q the first order at
which a control appears, it says the same as

    g = g' = … = g⁽ᵠ⁻¹⁾ = 0 at the start,    g⁽ᵠ⁾(x, u, t) = 0 along the path.

If η is the multiplier of g⁽ᵠ⁾ and η_k = (−d/dt)ᵏ η, integration by parts gives the multiplier of
the stated equation, η_q, and its costates, λ + Σ η_k ∂g⁽ᵠ⁻¹⁻ᵏ⁾/∂x over k < q.

Reference:
    Bryson and Ho, "Applied Optimal Control", 1975, section 3.4.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array, Batch, column, dependence, entries
from transcription.standard.formulation import Formulation
from transcription.standard.iterate import Duals, Iterate, Trajectory
from transcription.standard.model import Model, Segment
from transcription.standard.scales import Scales
from transcription.statement.declarations import ZERO, Constraint, Range, Variable


def reduce_index(
    form: Formulation, states: list[Variable], time: ca.SX
) -> tuple[list[Variable], dict[int, ca.SX]]:
    """Rewrite the form's rows. Returns the states, and g to g⁽ᵠ⁻¹⁾ by the place of their row."""
    states, reduced = list(states), {}
    for i, state in enumerate(states):
        if state.bounds.is_fixed:
            name = f"the bound on {state.name}"
            form.rows.append(Constraint(name, state.symbol, state.bounds, is_named=False))
            states[i] = replace(state, bounds=Range.free(1))
    symbols = column([*(state.symbol for state in states), time])
    for i, row in enumerate(form.rows):
        if (
            row.limits.is_fixed
            and not dependence(row.expression, form.symbols).any()
            and dependence(row.expression, symbols)[0, :-1].any()
        ):
            *lower, last = _derivatives(row.expression - row.limits.low, symbols, form)
            limits = Range.free(1) if last.is_zero() else ZERO
            form.rows[i], reduced[i] = replace(row, expression=last, limits=limits), column(lower)
    return states, reduced


def _derivatives(equation: ca.SX, symbols: ca.SX, form: Formulation) -> list[ca.SX]:
    """Up to the first that holds a control. The last is 0 if the dynamics keep the equation."""
    found, rates = [equation], column([form.rates, 1])
    while len(found) < symbols.numel():
        terms = ca.gradient(found[-1], symbols) * rates
        if _cancel(terms.T):
            break
        found.append(ca.sum1(terms))
        if not _cancel(ca.jacobian(terms, form.symbols).T):
            return found
    return [*found, ca.SX(0)]


def _cancel(terms: ca.SX) -> bool:
    """Whether each row sums to zero whatever its symbols are, which the graph need not show."""
    if terms.is_zero():
        return True
    symbols, rng = column(ca.symvar(terms)), np.random.default_rng(0)
    shape = 60, symbols.numel()
    signs = np.where(rng.random(shape) < np.linspace(0, 0.5, shape[0])[:, None], -1, 1)
    (values,) = Batch([symbols], [terms])(signs * 10 ** rng.uniform(-2, 4, shape))
    values = values[np.isfinite(values).all(axis=(1, 2))]
    sums, sizes = np.abs(values.sum(axis=2)), np.abs(values).sum(axis=2)
    return bool(sizes.any() and (sums <= 1e-9 * sizes).all())


def start_rows(segment: Segment) -> list[Constraint]:
    """The equations, and their derivatives without controls, at the start of the segment."""
    rows, system = [], segment.system
    for i, lower in system.reduced.items():
        for order, value in enumerate(entries(segment.at_end(lower, 0))):
            name = f"{'the rate of ' * order}{system.mixed_rows.names[i]}"
            rows.append(Constraint(f"{name} at the start of {system.name}", value, ZERO, False))
    return rows


def changes_of_reduced(model: Model, scales: Scales, guess: Iterate) -> Iterator[ca.SX]:
    """The change of g to g⁽ᵠ⁻¹⁾ over each segment, which is none: scaled, in the segment's ends."""
    for segment, sizes, trajectory in zip(
        model.segments, scales.segments, guess.trajectories, strict=True
    ):
        if segment.system.reduced:
            point = trajectory.on_grid(polynomials.gauss_nodes(1))
            slopes = _slopes(segment)(*point, guess.parameters, model.data)[0] * sizes.states.size
            lengths = np.linalg.norm(np.nan_to_num(slopes), axis=2).mean(axis=0)
            lower = column(segment.system.reduced.values())
            yield segment.change_of(lower) / np.where(lengths > 0, lengths, 1.0)


def _slopes(segment: Segment) -> Batch:
    system = segment.system
    lower = column(system.reduced.values())
    return system.cached(
        "reduced", lambda: Batch(system.arguments, [ca.jacobian(lower, system.states.symbols)])
    )


def stated_duals(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array
) -> Duals | None:
    """With the costates and the multipliers that belong to the equations as they were stated."""
    duals, edges = trajectory.duals, trajectory.mesh.edges
    if duals is None or not segment.system.reduced or not trajectory.duration > 0:
        return duals
    nodes = polynomials.gauss_nodes(duals.costates.coefficients.shape[1])
    slopes = _slopes(segment)(*trajectory.on_grid(nodes), parameters, model.data)[0]
    slopes = slopes.reshape(len(edges) - 1, len(nodes), *slopes.shape[1:])
    costates, mixed = duals.costates.on_grid(nodes), duals.mixed.on_grid(nodes)
    steps, first = trajectory.duration * np.diff(edges)[:, None], 0
    powers = np.vander(nodes, increasing=True)
    derivative = powers @ np.diag(np.arange(1.0, len(nodes)), 1) @ np.linalg.inv(powers)
    for i, lower in segment.system.reduced.items():
        for order in reversed(range(lower.numel())):
            costates += mixed[..., [i]] * slopes[:, :, first + order]
            mixed[..., i] = -mixed[..., i] @ derivative.T / np.where(steps > 0, steps, np.inf)
        first += lower.numel()
    return replace(
        duals,
        costates=Curve.through(edges, nodes, costates),
        mixed=Curve.through(edges, nodes, mixed),
    )
