"""How the equations of a phase bend and jump in one control, from samples of everything else."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, column, symbols_in
from transcription.standard.branches import Stretch, stretches_of
from transcription.standard.formulation import Formulation
from transcription.standard.ranges import Ranges, excess
from transcription.statement.declarations import Range, Variable


@dataclass(frozen=True, eq=False)
class Shape:
    """The lists about edges have an entry for each breakpoint and for both bounds."""

    control: Variable
    terms: ca.SX
    """The equations are linear in these, and hold the control nowhere else."""
    stretches: list[Stretch]
    """Their formulas are the terms and then the equations, of which the cost is the first."""
    equations: ca.SX
    senses: Array
    """For each equation: 1 where less is better, -1 where more is, and 0 where that is unknown."""
    is_in_rows: bool
    ranges: Ranges

    def terms_at(self, k: int, value: ca.SX) -> ca.SX:
        terms = self.stretches[k].formulas[: self.terms.numel(), 0]
        return ca.substitute(terms, self.control.symbol, value)

    def _equations_on(self, stretch: Stretch) -> ca.SX:
        return stretch.formulas[self.terms.numel() :, 0]

    def _slopes_on(self, stretch: Stretch) -> ca.SX:
        return ca.densify(ca.jacobian(self._equations_on(stretch), self.control.symbol))

    def _at_ends(self, formulas: list[ca.SX], ranges: Ranges) -> Array:
        """Samples of a column for each stretch, indexed by stretch, end, sample and equation."""
        ends = [
            ca.substitute(formula, self.control.symbol, ca.SX(end))
            if np.isfinite(end)
            else ca.SX.nan(formula.numel())
            for stretch, formula in zip(self.stretches, formulas, strict=True)
            for end in (stretch.low, stretch.high)
        ]
        samples = np.array(ranges.sample(*ends))
        return samples.reshape(len(formulas), 2, *samples.shape[1:])

    @cached_property
    def _values(self) -> Array:
        return self._at_ends([self._equations_on(s) for s in self.stretches], self.ranges)

    @cached_property
    def _slopes(self) -> Array:
        # Choices cost little where every piece is flat, so any doubt about a sign leads to them.
        ranges = replace(self.ranges, prefers_positive=not all(self.is_flat))
        return self._at_ends([self._slopes_on(s) for s in self.stretches], ranges)

    @cached_property
    def _bends(self) -> Array:
        """The rise in slope across each breakpoint."""
        size = np.nan_to_num(np.abs(self._slopes), posinf=0.0).max(axis=(0, 1))
        return excess(self._slopes[1:, 0], self._slopes[:-1, 1], size)

    @cached_property
    def _spread(self) -> Array:
        """The size of the equations, to which their rounding is relative."""
        return np.asarray(np.nan_to_num(np.abs(self._values), posinf=0.0).max(axis=(0, 1)))

    @cached_property
    def is_isolated(self) -> list[bool]:
        """At an edge, the equations have a value that neither side comes near."""
        formulas = [ca.vertcat(self._equations_on(s), self.equations) for s in self.stretches]
        near, typed = np.split(self._at_ends(formulas, self.ranges), 2, axis=-1)
        differs = np.asarray(excess(near, typed, 1e-3 * np.abs(typed).max(axis=0)).any(axis=(2, 3)))
        return list((np.r_[differs[:, 0], True] & np.r_[True, differs[:, 1]]).tolist())

    @cached_property
    def is_jump(self) -> list[bool]:
        steps = excess(self._values[1:, 0], self._values[:-1, 1], self._spread).any(axis=(1, 2))
        return list((np.r_[False, steps, False] | self.is_isolated).tolist())

    @cached_property
    def is_linear(self) -> list[bool]:
        return [not ca.depends_on(self._slopes_on(s), self.control.symbol) for s in self.stretches]

    @cached_property
    def is_flat(self) -> list[bool]:
        """On a stretch, H is least at an end whatever the costates are."""
        return [
            stretch.is_finite and (is_linear or self._is_concave_on(stretch))
            for stretch, is_linear in zip(self.stretches, self.is_linear, strict=True)
        ]

    def _is_concave_on(self, stretch: Stretch) -> bool:
        """A constraint could hold the control between the ends, so it must be in none."""
        symbol, slopes = self.control.symbol, self._slopes_on(stretch)
        if self.is_in_rows or ca.depends_on(slopes[1:, 0], symbol):
            return False
        inside = self.ranges.for_any_data().within(
            [(symbol, Range.between(stretch.low, stretch.high))]
        )
        (curvatures,) = inside.sample(ca.jacobian(slopes[0], symbol))
        return bool((curvatures < 0).any() and not (curvatures > 0).any())

    @property
    def is_concave(self) -> bool:
        return any(f and not linear for f, linear in zip(self.is_flat, self.is_linear, strict=True))

    @property
    def has_corners(self) -> bool:
        return any(self.is_jump) or bool(self._bends.any())

    @property
    def bends_rates(self) -> bool:
        return bool(self._bends[..., self.senses == 0].any())

    @property
    def is_convex(self) -> bool:
        """In the cost and the inequalities."""
        return not (any(self.is_jump) or self.is_concave or (self._bends * self.senses < 0).any())

    @property
    def centre(self) -> int:
        """The stretch that holds zero, or is the nearest to it."""
        return max(sum(stretch.low <= 0 for stretch in self.stretches) - 1, 0)

    @property
    def has_diminishing_returns(self) -> bool:
        """No rate grows steeper at a breakpoint, on the way out from zero."""
        slopes = np.abs(self._slopes[..., self.senses == 0])
        outward = np.sign([stretch.low for stretch in self.stretches[1:]])[:, None, None]
        return not (outward * excess(slopes[1:, 0], slopes[:-1, 1]) > 0).any()

    def effects(self) -> Array | None:
        """If the equations move one way along one line: how far at each edge, from 0 to 1."""
        limits = Range.stack([stretch.limits for stretch in self.stretches])
        if (
            not all(self.is_flat)
            or self.is_concave
            or any(self.is_jump)
            or limits.constants is None
        ):
            return None
        formulas = [self._slopes_on(stretch) for stretch in self.stretches]
        slopes = np.nan_to_num(self.ranges.for_any_data().sample(*formulas))
        steps = slopes.reshape(len(formulas), -1) * np.diff(limits.constants, axis=0).T
        total = steps.sum(axis=0)
        if not total.any():
            return None
        shares = steps[:, np.abs(total).argmax()] / total[np.abs(total).argmax()]
        if (shares < 0).any() or excess(steps, np.outer(shares, total)).any():
            return None
        return np.asarray(np.r_[0.0, np.cumsum(shares)] / shares.sum())


def shape_of(form: Formulation, control: Variable) -> Shape | None:
    """None for a control that is fixed, or has too many pieces."""
    form.limit_unknowns()
    equations, ranges = form.equations, form.ranges
    terms = _terms_in(equations, control.symbol)
    stretches = stretches_of(column([terms, equations]), control.symbol, control.bounds, ranges)
    if stretches is None or stretches[0].low >= stretches[-1].high:
        return None
    rows = column(row.expression for row in form.rows)
    is_in_rows = control.symbol.element_hash() in symbols_in(rows)
    return Shape(control, terms, stretches, equations, form.senses, is_in_rows, ranges)


def _terms_in(equations: ca.SX, symbol: ca.SX) -> ca.SX:
    """Down through sums and constant factors, so that a rewriting copies as little as it can."""
    terms, seen, pending = [], set(), list(equations.nonzeros())
    while pending:
        node = pending.pop()
        if node.element_hash() in seen or not ca.depends_on(node, symbol):
            continue
        seen.add(node.element_hash())
        operands = [node.dep(i) for i in range(node.n_dep())]
        holds = [bool(ca.depends_on(operand, symbol)) for operand in operands]
        if (
            node.op() in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE)
            or (node.is_op(ca.OP_MUL) and not all(holds))
            or (node.is_op(ca.OP_DIV) and not holds[1])
        ):
            pending += operands
        else:
            terms.append(node)
    return column(terms)
