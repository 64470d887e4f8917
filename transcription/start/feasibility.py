"""Constraints that give way at a price, to find the nearest that a trajectory can come.

Each constraint c(x) ∈ [l, u] becomes c(x) + s⁺ − s⁻ ∈ [l, u] with s⁺, s⁻ ≥ 0, and the cost is the
weighted sum of the s. This is the elastic mode of Gill, Murray and Saunders, "SNOPT: an SQP
algorithm for large-scale constrained optimization" (2005).
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from transcription.backends.backend import cold
from transcription.backends.solver import NlpSolver
from transcription.numerics.symbolic import Array, column
from transcription.results.evidence import Miss
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, Rows, Segment, System, Unknowns
from transcription.standard.scales import Scales, Sizes, with_rows_and_cost
from transcription.statement.declarations import NON_NEGATIVE, Constraint, Range, Variable

# Giving way along the path costs more than at the ends, so that the ends are blamed first.
PATH_PRICE = 20.0
# A scaled miss below this is rounding.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class LeastInfeasible:
    """The trajectory that comes nearest to meeting the constraints."""

    iterate: Iterate
    misses: list[Miss]
    total: float
    loose: Iterate
    """The same trajectory in the elastic model, with its multipliers."""

    @property
    def described(self) -> str:
        worst = [miss for miss in self.misses if miss.ratio > 1e-3 * self.misses[0].ratio]
        more = f", and {len(worst) - 6} more" if len(worst) > 6 else ""
        return "at the nearest, " + "; ".join(map(str, worst[:6])) + more


class Elastic:
    """The model with every constraint allowed to give way, at a price that is the only cost.

    With a ``cost_weight``, the cost still counts that much for each of its scales, and only the
    constraints that state a tolerance give way. A limit on the states gives way in proportion to
    ``softness``, a function of time.
    """

    def __init__(
        self,
        model: Model,
        scales: Scales,
        cost_weight: float = 0.0,
        softness: Callable[[ca.SX], Any] = lambda _: 1.0,
    ) -> None:
        self._original, self._scales, self._softness = model, scales, softness
        self._weight = cost_weight / scales.cost
        self._gives: list[tuple[Constraint, float, float]] = []
        self._symbols: list[ca.SX] = []
        rows = self._loosened(model.boundary.rows.items, scales.boundary_rows, 1.0)
        systems: dict[System, System] = {}
        for segment, sizes in zip(model.segments, scales.segments, strict=True):
            rows += self._loosened(self._final_rows(segment), sizes.states.size, 1.0)
            if segment.system not in systems:
                systems[segment.system] = self._loose_system(segment, sizes.rows, sizes.states.size)
        gives = [Variable(symbol.name(), symbol, NON_NEGATIVE) for symbol in self._symbols]
        parameters = Unknowns([*model.parameters.items, *gives])
        systems = {old: replace(new, parameters=parameters.symbols) for old, new in systems.items()}
        prices = np.repeat([price for _, _, price in self._gives], 2)
        boundary = replace(
            model.boundary,
            parameters=parameters.symbols,
            cost=self._weight * model.boundary.cost
            + (ca.dot(ca.SX(prices), column(self._symbols)) if gives else 0),
            rows=Rows(rows),
            admissible=parameters.symbols,
        )
        segments = [
            replace(
                segment,
                system=systems[segment.system],
                final=Range.free(len(segment.system.states)),
            )
            for segment in model.segments
        ]
        self.model = replace(
            model,
            segments=segments,
            parameters=parameters,
            boundary=boundary,
            sense=1,
            has_tie_break=False,
        )

    def _loosened(
        self, rows: list[Constraint], scales: Array, price: float, softness: Any = 1.0
    ) -> list[Constraint]:
        loose = []
        for row, scale in zip(rows, scales, strict=True):
            limits = self._original.limits(row.limits)
            if row.tolerance == np.inf or (self._weight and row.tolerance is None):
                loose.append(row)
            elif np.isfinite(limits).any():
                up, down = ca.SX.sym("up"), ca.SX.sym("down")
                self._symbols += [up, down]
                self._gives.append((row, scale, price))
                give = scale * softness * (up - down)
                loose.append(replace(row, expression=row.expression + give))
        return loose

    def _final_rows(self, segment: Segment) -> list[Constraint]:
        states = segment.system.states
        return [
            Constraint(
                self._original.label(segment, f"the final value of {name}"),
                segment.ends[2 + len(states) + i],
                segment.final[i],
            )
            for i, name in enumerate(states.names)
        ]

    def _loose_system(self, segment: Segment, row_scales: Array, state_scales: Array) -> System:
        system = segment.system
        mixed, rest = np.split(row_scales, [len(system.mixed_rows)])
        bounds = [
            Constraint(f"the bound on {item.name}", item.symbol, item.bounds)
            for item in system.states.items
        ]
        limits = self._loosened(
            [*system.state_rows.items, *bounds],
            np.r_[rest, state_scales],
            PATH_PRICE,
            self._softness(system.time),
        )
        return replace(
            system,
            states=Unknowns([replace(item, bounds=Range.free(1)) for item in system.states.items]),
            running_cost=self._weight * system.running_cost,
            state_rows=Rows(limits),
            mixed_rows=Rows(self._loosened(system.mixed_rows.items, mixed, PATH_PRICE)),
        )

    def entering(self, guess: Iterate) -> tuple[Iterate, Scales]:
        """A guess of the original model as one of this, and the scales for it."""
        count, extra = len(guess.parameters), len(self._symbols)
        guess = Iterate(
            [replace(trajectory, duals=None) for trajectory in guess.trajectories],
            np.r_[guess.parameters, np.ones(extra)],
        )
        old = self._scales.parameters
        sizes = Sizes(
            np.r_[old.size, np.ones(extra)],
            np.r_[old.centre, np.zeros(extra)],
            np.zeros(count + extra, dtype=bool),
        )
        scales = replace(
            with_rows_and_cost(self.model, guess, self._scales.segments, sizes, True), cost=1.0
        )
        return guess, scales

    def with_segments(self, change: Callable[[Segment], Segment]) -> Elastic:
        changed = copy(self)
        changed.model = replace(self.model, segments=list(map(change, self.model.segments)))
        return changed

    def nearest(self, solver: NlpSolver, meshes: list[Mesh], guess: Iterate) -> LeastInfeasible:
        count, (guess, scales) = len(guess.parameters), self.entering(guess)
        iterate = solver.branch(self.model, scales).solve(
            "least miss", meshes, guess, [cold(), cold("monotone")]
        )
        given = np.abs(np.diff(iterate.parameters[count:].reshape(-1, 2))).ravel()
        misses = []
        for name, rows in Rows([row for row, _, _ in self._gives]).by_name.items():
            if given[rows].max() > NEGLIGIBLE:
                amount = float(np.linalg.norm([given[i] * self._gives[i][1] for i in rows]))
                misses.append(
                    Miss(name, amount, amount / given[rows].max(), self._gives[rows[0]][0].unit)
                )
        plain = Iterate(
            [replace(trajectory, duals=None) for trajectory in iterate.trajectories],
            iterate.parameters[:count],
        )
        return LeastInfeasible(
            plain, sorted(misses, key=lambda miss: -miss.ratio), float(given.sum()), iterate
        )
