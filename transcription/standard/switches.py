"""The jumps and kinks that time and the states cause in a phase's equations.

A comparison, a sign, a floor or an absolute value is smooth on each of its branches, and which
branch holds depends on one argument g. With the branch's number β in its place,

    (a < b) = 1 − β,   sign g = 2β − 1,   |g| = (2β − 1) g,   max(a, b) = b + β (a − b),

the equations are smooth for constant β. A phase is solved as pieces with constant β, which makes
it a multi-phase problem with interior-point conditions g = 0, where the costates may jump (Bryson
and Ho, "Applied Optimal Control", 1975).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import (
    Array,
    Indices,
    Mask,
    column,
    contains,
    dependence,
    entries,
    nodes_of,
    replace_nodes,
    substitute_in_turn,
)
from transcription.numerics.tables import bends_of
from transcription.standard.breaks import Break, break_between, smooth_joins
from transcription.standard.ranges import Ranges

_COMPARISONS = (ca.OP_LT, ca.OP_LE)
_STAIRS = (ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD)
_KINKS = (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN)
_LOGIC = (ca.OP_NOT, ca.OP_AND, ca.OP_OR, ca.OP_IF_ELSE_ZERO)
_BRANCHING = (*_COMPARISONS, ca.OP_SIGN, *_STAIRS, *_KINKS, ca.OP_CALL)
# A table with more knots than this samples a smooth curve, and bends little at each.
MAX_BENDS = 20


@dataclass(frozen=True)
class Piece:
    """A stretch of a phase on which no switch changes its branch."""

    opens_at: Literal["start", "impulse", "time", "event"]
    branches: tuple[int, ...] | None = None
    """None leaves the equations as they were typed."""
    time: float | None = None
    """For a piece that opens at a known time."""
    margins: tuple[tuple[int, float], ...] = ()
    """The switches whose arguments have to be held on their branch, and how far inside it."""
    knots: tuple[float, ...] = ()
    """Breaks that are too many for a piece each, and become edges of its mesh."""
    span: tuple[float, float] = field(default=(np.nan, np.nan), compare=False)
    """A guess of its first and last time."""

    @property
    def is_read(self) -> bool:
        """It was read off the phase's switches, as opposed to being the phase as it was typed."""
        return self.branches is not None or bool(self.knots)


@dataclass(frozen=True, eq=False)
class Switch:
    node: ca.SX
    argument: ca.SX
    thresholds: Array | None
    """Between its branches. None stands for all the integers."""
    is_event: bool = False
    """Its argument holds unknowns, so its times are not known beforehand."""
    is_jump: bool = True
    """False for a kink."""
    is_replaced: bool = True
    """False for one that only cuts the phase, as a table of time or a held control does."""

    @property
    def text(self) -> str:
        text = str(self.node) if ca.n_nodes(self.node) < 16 else "@"
        names = ", ".join(symbol.name() for symbol in ca.symvar(self.argument))
        return f"a switch on {names}" if "@" in text else text

    def branches(self, values: Array) -> Indices:
        values = np.nan_to_num(values).clip(-1e15, 1e15)
        if self.thresholds is None:
            return np.floor(values).astype(np.intp)
        side: Any = "right" if self.node.is_op(ca.OP_LT) else "left"
        return np.asarray(np.searchsorted(self.thresholds, values, side))

    def limits(self, branch: Any) -> Array:
        """The least and the greatest argument on a branch, or on each of several."""
        if self.thresholds is None:
            return np.array([branch, branch + 1], dtype=float)
        return np.asarray(np.r_[-np.inf, self.thresholds, np.inf][np.array([branch, branch + 1])])

    def on_branch(self, branch: ca.SX) -> ca.SX:
        node, g = self.node, self.argument
        formulas = {
            ca.OP_SIGN: lambda: 2 * branch - 1,
            ca.OP_FLOOR: lambda: branch,
            ca.OP_CEIL: lambda: branch + 1,
            ca.OP_FMOD: lambda: node.dep(0) - node.dep(1) * (branch + (branch <= -1)),
            ca.OP_FABS: lambda: (2 * branch - 1) * g,
            ca.OP_FMAX: lambda: branch * node.dep(0) + (1 - branch) * node.dep(1),
            ca.OP_FMIN: lambda: branch * node.dep(1) + (1 - branch) * node.dep(0),
        }
        return formulas.get(node.op(), lambda: 1 - branch)()

    def blurred_branch(self, argument: ca.SX, width: float) -> ca.SX:
        """β as a smooth function, which passes from one branch to the next over about ``width``."""
        if self.thresholds is not None:
            return (1 + ca.tanh(argument / width)) / 2
        # The sawtooth's Fourier series, with each term damped by this factor more than the last.
        damping, angle = np.exp(-np.pi * width), 2 * np.pi * argument
        teeth = ca.atan(damping * ca.sin(angle) / (1 - damping * ca.cos(angle))) / np.pi
        return argument - 0.5 + teeth


class Switches:
    """Those of one phase, innermost first."""

    def __init__(self, items: list[Switch], equations: ca.SX) -> None:
        self.items, self._equations = items, equations
        self.is_event: Mask = np.array([item.is_event for item in items], dtype=bool)
        self._replaced = [k for k, item in enumerate(items) if item.is_replaced]

    @classmethod
    def of(
        cls,
        equations: ca.SX,
        rates: ca.SX,
        time: ca.SX,
        states: ca.SX,
        controls: ca.SX,
        free: ca.SX,
        ranges: Ranges,
    ) -> Switches:
        """``rates`` are those of the equations that move states, and ``free`` the parameters."""
        found = [s for node in nodes_of(equations, _BRANCHING) if (s := _switch_at(node))]
        arguments, path = column(item.argument for item in found), column([time, states])
        has_path, has_controls, has_unknowns = (
            np.asarray(dependence(arguments, symbols).any(axis=1))
            for symbols in (path, controls, column([states, free]))
        )
        found = [
            replace(found[k], is_event=bool(has_unknowns[k]))
            for k in np.flatnonzero(has_path & ~has_controls)
        ]
        tests = [s.node for s in found if s.is_event and s.node.op() in _COMPARISONS]
        smooth, items = smooth_joins(equations, tests, ranges), []
        ends = _ends_of_splines(equations)
        found = [item for item in found if not (item.is_event and item.node.element_hash() in ends)]
        for item in found:
            # One whose argument is constant between its jumps follows from the switches inside it.
            if item.node.element_hash() in smooth or ca.jacobian(item.argument, path).is_zero():
                continue
            if not item.is_event:
                items.append(item)
            elif (
                kind := _break_at(item, equations if item.is_jump else rates, ranges)
            ) < Break.NONE:
                items.append(replace(item, is_jump=item.is_jump and kind is Break.JUMP))
        return cls(items, equations)

    def with_steps(self, counts: Sequence[ca.SX]) -> Switches:
        """Also cut wherever one of these functions of time is a whole number."""
        steps = [Switch(ca.floor(count), count, None, is_replaced=False) for count in counts]
        return Switches([*self.items, *steps], self._equations)

    def key(self, branches: Sequence[int]) -> tuple[int, ...]:
        """Pieces with one key have the same equations."""
        return tuple(branches[k] for k in self._replaced)

    def on_branches(self, branches: Sequence[int]) -> tuple[ca.SX, ca.SX]:
        """The equations, and the switches' arguments."""
        symbols, template = self._template
        both = ca.substitute(template, symbols, ca.SX(ca.DM(self.key(branches))))
        return both[: self._equations.numel(), 0], both[self._equations.numel() :, 0]

    def blurred(self, widths: Sequence[float]) -> ca.SX:
        """The equations, with each switch spread over its width."""
        symbols, template = self._template
        arguments = entries(template)[self._equations.numel() :]
        blurs = [self.items[k].blurred_branch(arguments[k], widths[k]) for k in self._replaced]
        return substitute_in_turn(template, entries(symbols), blurs)[: self._equations.numel(), 0]

    @cached_property
    def _template(self) -> tuple[ca.SX, ca.SX]:
        """Symbols for the branches; and in them the equations, followed by the arguments."""
        branches = ca.SX.sym("branch", len(self._replaced))
        whole = column([self._equations, *(item.argument for item in self.items)])
        meanings = {
            self.items[k].node.element_hash(): self.items[k].on_branch(branch)
            for k, branch in zip(self._replaced, entries(branches), strict=True)
        }
        truths = {s.node.element_hash() for s in self.items if s.node.op() in _COMPARISONS}
        nodes = []
        for node in nodes_of(whole, [*_BRANCHING, *_LOGIC]):
            if (arithmetic := _as_arithmetic(node, truths)) is not None:
                meanings[node.element_hash()] = arithmetic
            if node.element_hash() in meanings:
                nodes.append(node)
        if not nodes:
            return branches, whole
        holders = entries(ca.SX.sym("node", len(nodes)))
        stacked = column([whole, *(meanings[node.element_hash()] for node in nodes)])
        held = entries(replace_nodes(stacked, *zip(nodes, holders, strict=True)))
        return branches, substitute_in_turn(
            column(held[: whole.numel()]), holders, held[whole.numel() :]
        )


def _as_arithmetic(node: ca.SX, truths: set[int]) -> ca.SX | None:
    """Logic on the switches' truth values, in a form that also takes values between 0 and 1."""
    if node.op() not in _LOGIC or node.dep(0).element_hash() not in truths:
        return None
    a, b = node.dep(0), node.dep(node.n_dep() - 1)
    if node.is_op(ca.OP_IF_ELSE_ZERO):
        return a * b
    if b.element_hash() not in truths:
        return None
    truths.add(node.element_hash())
    return {ca.OP_NOT: 1 - a, ca.OP_AND: a * b, ca.OP_OR: a + b - a * b}[node.op()]


def _ends_of_splines(equations: ca.SX) -> set[int]:
    """The clips that keep an argument on a spline's grid. A path is not meant to ride those."""
    calls = nodes_of(equations, [ca.OP_CALL])
    splines = (call for call in calls if call.which_function().class_name() == "BSplineInterpolant")
    arguments = (call.dep(i) for call in splines for i in range(call.n_dep()))
    clips = (x for x in arguments if x.is_op(ca.OP_FMIN) and x.dep(0).is_op(ca.OP_FMAX))
    return {node.element_hash() for clip in clips for node in (clip, clip.dep(0))}


def _switch_at(node: ca.SX) -> Switch | None:
    if node.is_call():
        knots = bends_of(node.which_function())
        return (
            None
            if knots is None
            else Switch(node, node.dep(0), knots, is_jump=False, is_replaced=False)
        )
    if node.is_op(ca.OP_FMOD):
        return Switch(node, node.dep(0) / node.dep(1), None)
    argument = node.dep(0) if node.n_dep() == 1 else node.dep(0) - node.dep(1)
    thresholds = None if node.op() in _STAIRS else np.zeros(1)
    return Switch(node, argument, thresholds, is_jump=node.op() not in _KINKS)


def with_tables_as_kinks(equations: ca.SX, states: ca.SX, controls: ca.SX) -> ca.SX:
    """A short linear table of the states is a line, plus a max(g − knot, 0) for each bend."""
    replacements = []
    for call in nodes_of(equations, [ca.OP_CALL]):
        table, argument = call.which_function(), call.dep(0)
        if not ca.depends_on(argument, states) or ca.depends_on(argument, controls):
            continue
        knots = bends_of(table)
        if knots is not None and 0 < len(knots) <= MAX_BENDS and table.nnz_out() == 1:
            step = np.ptp(knots) or abs(knots[0]) or 1.0  # A table goes on straight at its ends.
            points = np.r_[knots[0] - step, knots, knots[-1] + step]
            values = table(points[None]).full().ravel()
            slopes = np.diff(values) / np.diff(points)
            bends = ca.dot(ca.SX(np.diff(slopes)), ca.fmax(argument - ca.DM(knots), 0))
            replacements.append(
                (call.get_output(0), values[1] + slopes[0] * (argument - knots[0]) + bends)
            )
    return replace_nodes(equations, *replacements) if replacements else equations


def _break_at(switch: Switch, equations: ca.SX, ranges: Ranges) -> Break:
    if switch.node.is_call() or not contains(equations, switch.node):
        return Break.NONE
    if switch.thresholds is None:
        return Break.JUMP
    below, above = (
        replace_nodes(equations, (switch.node, switch.on_branch(ca.SX(k)))) for k in (0, 1)
    )
    return break_between(below, above, switch.argument, ranges)
