"""Equations on their way to standard form."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, column, entries, identities, replace_nodes
from transcription.standard.model import Output
from transcription.standard.ranges import Ranges
from transcription.statement.declarations import Constraint, Guess, Range, Variable


@dataclass(frozen=True, eq=False)
class Weight(Variable):
    """The share of the time that a stated control spends at one of its choices."""

    place: int = 0
    """Among the choices, of which number 0 takes the share that the weights leave."""
    neighbours: tuple[int, ...] = ()
    """The places of the choices whose mixture with this one is a value of the control."""
    stands_for: tuple[str, float] | None = None
    """A control that has only a few values, and one of them."""


@dataclass
class Formulation:
    """A cost, rates and constraints, with the scalar unknowns that may be rewritten in them.

    Those unknowns are the controls for a phase, and the free parameters for the boundary.
    """

    unknowns: list[Variable]
    cost: ca.SX
    rates: ca.SX
    rows: list[Constraint]
    outputs: list[Output]
    integral_count: int = 0
    """How many of the last rates are integrands that the user wrote."""
    unit_vectors: list[tuple[str, ca.SX]] = field(default_factory=list)
    derived: list[tuple[ca.SX, ca.SX]] = field(default_factory=list)
    """Added unknowns, and the values that make them agree with what the user wrote."""
    ranges: Ranges = field(default_factory=Ranges)

    @property
    def symbols(self) -> ca.SX:
        return column(item.symbol for item in self.unknowns)

    @property
    def equations(self) -> ca.SX:
        return column([self.cost, self.rates, *(row.expression for row in self.rows)])

    @property
    def dynamics(self) -> ca.SX:
        """The rates, without the integrands that the user wrote."""
        return column(entries(self.rates)[: self.rates.numel() - self.integral_count])

    @property
    def cost_like(self) -> ca.SX:
        """The cost, and the integrands that the user wrote."""
        return column([self.cost, *entries(self.rates)[self.dynamics.numel() :]])

    @property
    def senses(self) -> Array:
        """For each equation: 1 where less is better, -1 where more is, and else 0."""
        limits = Range.stack([row.limits for row in self.rows])
        low, high = (np.isfinite(self.ranges.nominal(side)) for side in (limits.low, limits.high))
        return np.asarray(np.r_[1.0, np.zeros(self.rates.numel()), 1.0 * high - low])

    @staticmethod
    def slopes_in(expression: ca.SX, nodes: list[ca.SX]) -> ca.SX:
        """The Jacobian of an expression in the values of some of its nodes."""
        values = ca.SX.sym("value", len(nodes))
        opened = replace_nodes(expression, *zip(nodes, entries(values), strict=True))
        return ca.substitute(ca.densify(ca.jacobian(opened, values)), values, column(nodes))

    def limit_unknowns(self) -> None:
        """Bring the ranges up to date with the unknowns and their bounds."""
        self.ranges = self.ranges.within((item.symbol, item.bounds) for item in self.unknowns)

    def position(self, symbol: ca.SX) -> int | None:
        known = identities(self.symbols)
        return known.index(symbol.element_hash()) if symbol.element_hash() in known else None

    def rewrite(self, change: Callable[[ca.SX], ca.SX]) -> None:
        """Apply a change to all the equations at once, so that they keep their shared nodes."""
        cost, *rest = entries(change(self.equations))
        count = self.rates.numel()
        self.cost, self.rates = cost, column(rest[:count])
        self.rows = [
            replace(row, expression=new) for row, new in zip(self.rows, rest[count:], strict=True)
        ]

    def substitute(self, old: ca.SX, new: ca.SX) -> None:
        gone = set(identities(old))
        self.unknowns = [item for item in self.unknowns if item.symbol.element_hash() not in gone]
        self.rewrite(lambda equations: ca.substitute(equations, old, new))
        self.outputs = [
            replace(out, expression=ca.substitute(out.expression, old, new)) for out in self.outputs
        ]
        self.derived = [(helper, ca.substitute(value, old, new)) for helper, value in self.derived]

    def add(
        self,
        name: str,
        bounds: Range,
        guess: Guess | None = None,
        scale: Array | None = None,
        can_jump: bool = True,
    ) -> ca.SX:
        self.unknowns.append(
            Variable(name, ca.SX.sym(name), bounds, guess, scale, can_jump=can_jump)
        )
        return self.unknowns[-1].symbol

    def _projected(self, row: Constraint) -> ca.SX:
        """One Newton step back inside an inequality, which a polynomial may overshoot."""
        is_real = ca.DM([item.domain == "real" for item in self.unknowns])
        slopes = ca.densify(is_real * ca.gradient(row.expression, self.symbols))
        excess = row.expression - ca.fmin(ca.fmax(row.expression, row.limits.low), row.limits.high)
        return self.symbols - excess * slopes / (ca.sumsqr(slopes) + 1e-300)

    def admissible(self, projects: bool = False) -> ca.SX:
        """The unknowns within their limits, with unit vectors normalised and helpers consistent."""
        symbols = self.symbols
        bounds = Range.stack([item.bounds for item in self.unknowns])
        values = symbols
        for _, vector in self.unit_vectors:
            values = ca.substitute(values, vector, vector / ca.sqrt(ca.sumsqr(vector) + 1e-200))
        values = ca.fmin(ca.fmax(values, bounds.low), bounds.high)
        for row in 2 * [row for row in self.rows if projects and row.is_soft]:
            values = ca.fmin(
                ca.fmax(ca.substitute(self._projected(row), symbols, values), bounds.low),
                bounds.high,
            )
        for helpers, meaning in self.derived:
            updated = ca.substitute(ca.substitute(symbols, helpers, meaning), symbols, values)
            values = ca.fmin(ca.fmax(updated, bounds.low), bounds.high)
        return values


def mapped_guess(guess: Guess | None, change: Callable[[Array], Array]) -> Guess | None:
    return None if guess is None else lambda fraction: change(guess(fraction))
