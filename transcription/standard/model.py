"""The standard form of a problem: smooth equations on segments of time, joined at their ends.

Impulses and switches cut a phase into `Segment`s. Those with the same equations share a `System`,
and every system has the name of its phase.

    minimise    φ(e, p) + Σ_segments ∫ L(x, u, t, p) dt
    subject to  x' = f(x, u, t, p),  and limits on x, u, p, on the mixed rows g(x, u, t, p),
                on the state rows s(x, t, p) and on the boundary's rows b(e, p),

where e holds each segment's start time, duration, first states and last states.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from transcription.errors import unknown
from transcription.numerics.cache import Cache
from transcription.numerics.symbolic import (
    Array,
    Batch,
    Indices,
    Mask,
    column,
    dependence,
    enters_linearly,
    entries,
    nodes_of,
)
from transcription.standard.switches import Piece, Switches
from transcription.statement.declarations import Constraint, Range, Variable, numbers_of
from transcription.statement.typed import Statement

# The engine's own entries of the data vector come before the user's fixed parameters.
TIE_BREAK_WEIGHT, COMPLEMENTARITY_WEIGHT = 0, 1


class Unknowns:
    """Scalar variables, stacked."""

    def __init__(self, items: Sequence[Variable]) -> None:
        self.items = list(items)
        self.names = [item.name for item in items]
        self.symbols = column(item.symbol for item in items)
        self.bounds = Range.stack([item.bounds for item in items])
        self.scales = np.array([np.nan if item.scale is None else item.scale[0] for item in items])

    def __len__(self) -> int:
        return len(self.items)

    def guesses(self, fractions: Array) -> Array:
        """The user's guesses, one row for each fraction of the phase, with NaN for none."""
        values = np.full((len(fractions), len(self)), np.nan)
        for i, item in enumerate(self.items):
            if item.guess is not None:
                values[:, i] = [item.guess(fraction)[0] for fraction in fractions]
        return values


class Rows:
    """Scalar constraints, stacked. The rows of a vector constraint share its name."""

    def __init__(self, items: Sequence[Constraint]) -> None:
        self.items = list(items)
        self.names = [item.name for item in items]
        self.expression = column(item.expression for item in items)
        self.limits = Range.stack([item.limits for item in items])
        self.is_equality = np.array([item.limits.is_fixed for item in items], dtype=bool)
        self.by_name: dict[str, list[int]] = {}
        for i, name in enumerate(self.names):
            self.by_name.setdefault(name, []).append(i)

    def __len__(self) -> int:
        return len(self.items)


@dataclass(frozen=True, eq=False)
class Direction:
    """Controls that form a unit vector, and the mixed row that says so."""

    controls: Indices
    row: int
    is_linear: bool


@dataclass(frozen=True, eq=False)
class Output:
    """One of the user's states or controls, in terms of the standard form's."""

    variable: Variable
    expression: ca.SX


@dataclass(frozen=True, eq=False)
class System(Cache):
    """The equations that hold along one phase."""

    name: str
    time: ca.SX
    states: Unknowns
    controls: Unknowns
    parameters: ca.SX
    data: ca.SX
    rates: ca.SX
    running_cost: ca.SX
    state_rows: Rows
    """Inequalities without controls."""
    mixed_rows: Rows
    admissible: ca.SX
    """The nearest controls that obey their bounds and mean what the user wrote."""
    switched: Mask
    """Controls that enter linearly, and so jump between their bounds."""
    directions: list[Direction]
    exclusive_rows: list[int]
    """The mixed rows that let one at most of their controls be on."""
    stated_states: list[Variable]
    stated_controls: list[Output]
    reduced: Mapping[int, ca.SX]
    """For each mixed row that is a derivative of an equation on the states, the lower orders."""

    @property
    def arguments(self) -> list[ca.SX]:
        return [self.states.symbols, self.controls.symbols, self.time, self.parameters, self.data]

    @cached_property
    def binary(self) -> Mask:
        return np.array([item.domain == "binary" for item in self.controls.items], dtype=bool)

    @cached_property
    def equations(self) -> ca.SX:
        """Rates, running cost, mixed rows and state rows, in that order."""
        return column(
            [self.rates, self.running_cost, self.mixed_rows.expression, self.state_rows.expression]
        )

    @cached_property
    def depends_on_time(self) -> bool:
        return bool(ca.depends_on(self.equations, self.time))

    @cached_property
    def uses_parameters(self) -> Mask:
        return np.asarray(dependence(self.equations, self.parameters).any(axis=0))

    @cached_property
    def equation_names(self) -> list[str]:
        rates = [f"the state equation of {name}" for name in self.states.names]
        return [*rates, "the running cost", *self.mixed_rows.names, *self.state_rows.names]

    @cached_property
    def evaluate(self) -> Batch:
        return Batch(self.arguments, [self.equations])

    @cached_property
    def linearise(self) -> Batch:
        """The Jacobian of the equations in states, controls and parameters."""
        unknowns = column([self.states.symbols, self.controls.symbols, self.parameters])
        return Batch(self.arguments, [ca.jacobian(self.equations, unknowns)])

    @cached_property
    def make_admissible(self) -> Batch:
        return Batch(self.arguments, [self.admissible])

    @cached_property
    def as_stated(self) -> Batch:
        """The user's controls, stacked, from the standard form's."""
        stated = column(out.expression for out in self.stated_controls)
        return Batch([self.controls.symbols], [stated])

    @cached_property
    def hamiltonian(self) -> Batch:
        """H = L + λ·f + μ·(mixed rows), and its gradients in states and in controls."""
        costates = ca.SX.sym("costates", len(self.states))
        multipliers = ca.SX.sym("multipliers", len(self.mixed_rows))
        value = (
            self.running_cost
            + ca.dot(costates, self.rates)
            + ca.dot(multipliers, self.mixed_rows.expression)
        )
        gradient = ca.gradient(value, column([self.states.symbols, self.controls.symbols]))
        parts = ca.vertsplit(gradient, [0, len(self.states), gradient.numel()])
        return Batch([*self.arguments, costates, multipliers], [value, *parts])

    @cached_property
    def steering(self) -> tuple[Batch, Batch]:
        """H in two steps: the terms without controls, then H and ∂H/∂u from those."""
        states, controls, *rest = self.hamiltonian.function.sx_in()
        value, others = self.hamiltonian.function(states, controls, *rest)[0], [states, *rest]
        reduced, symbols, terms = ca.extract_parametric(
            value, column(others), {"extract_trivial": True}
        )
        return Batch(others, [column(terms)]), Batch(
            [controls, column(symbols)], [reduced, ca.gradient(reduced, controls)]
        )

    @cached_property
    def row_controls(self) -> Mask:
        """Entry [i, j] says whether mixed row i involves control j."""
        return dependence(self.mixed_rows.expression, self.controls.symbols)

    def rivals(self, control: int) -> Indices:
        """The controls that must be off while this one is on."""
        groups = self.row_controls[self.exclusive_rows]
        others = np.flatnonzero(groups[groups[:, control]].any(axis=0))
        return others[others != control]

    @cached_property
    def periods(self) -> Array:
        """For a control that appears only inside sines and cosines, its period; otherwise NaN."""
        periods = np.full(len(self.controls), np.nan)
        controls = self.controls.symbols
        for node in nodes_of(self.equations, [ca.OP_SIN, ca.OP_COS]):
            slopes = ca.jacobian(node.dep(0), controls)
            if slopes.is_constant():
                rates = np.abs(ca.DM(slopes).full().ravel())
                periods = np.fmax(periods, 2 * np.pi / np.where(rates > 0, rates, np.nan))
        point = [np.random.default_rng(0).uniform(0.5, 1, part.numel()) for part in self.arguments]
        for j in np.flatnonzero(np.isfinite(periods)):
            turned = point[1] + np.outer([0, periods[j]], np.arange(len(periods)) == j)
            before, after = self.evaluate.columns(point[0], turned, *point[2:])[0]
            if not np.allclose(before, after, rtol=1e-9, atol=0):
                periods[j] = np.nan
        return periods

    def resting_states(self, zero: Mask) -> Mask:
        """States that cannot change while the controls in ``zero`` are 0, as a mass in a coast."""

        def find() -> Mask:
            symbols = self.controls.symbols
            zeroed = column(0 if off else symbols[j] for j, off in enumerate(zero))
            return np.array(
                [rate.is_zero() for rate in entries(ca.substitute(self.rates, symbols, zeroed))]
            )

        return self.cached(("resting", zero.tobytes()), find)

    def idle_controls(self, zero: Mask) -> Mask:
        """Controls without effect while those in ``zero`` are 0, as a direction in a coast."""

        def find() -> Mask:
            symbols = self.controls.symbols
            length_rows = [len(self.states) + 1 + direction.row for direction in self.directions]
            others = np.setdiff1d(np.arange(self.equations.numel()), length_rows).tolist()
            zeroed = column(0 if off else symbols[j] for j, off in enumerate(zero))
            remaining = ca.substitute(self.equations[others], symbols, zeroed)
            idle = ~dependence(remaining, symbols).any(axis=0) & ~zero & ~self.switched
            for direction in self.directions:
                idle[direction.controls] = idle[direction.controls].all()
            return np.asarray(idle)

        return self.cached(("idle", zero.tobytes()), find)


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of a phase in which nothing jumps."""

    system: System
    ends: ca.SX
    """Symbols for the start time, the duration, the first states and the last states."""
    start: Range
    duration: Range
    initial: Range
    final: Range
    previous: int | None
    duration_guess: float
    share: tuple[float, float] = (0.0, 1.0)
    """The part of its phase that the segment is guessed to take."""
    piece: Piece = Piece("start")

    def at_end(self, expression: ca.SX, side: int) -> ca.SX:
        """An expression in the states and time, at the first end (0) or the last (1)."""
        system, count = self.system, len(self.system.states)
        states = self.ends[2 + side * count : 2 + (side + 1) * count]
        time = self.ends[0] + side * self.ends[1]
        return ca.substitute(
            expression, column([system.states.symbols, system.time]), column([states, time])
        )

    def change_of(self, expression: ca.SX) -> ca.SX:
        return self.at_end(expression, 1) - self.at_end(expression, 0)


@dataclass(frozen=True, eq=False)
class Breaks:
    """Where one phase may have to be cut."""

    switches: Switches
    evaluate: tuple[Batch, Batch]
    """The switches' arguments and the pulses' troughs, from states, time, parameters and data."""


@dataclass(frozen=True, eq=False)
class Boundary(Cache):
    """What depends on the ends of the segments and on the parameters alone."""

    ends: ca.SX
    parameters: ca.SX
    data: ca.SX
    cost: ca.SX
    rows: Rows
    admissible: ca.SX
    stated: list[Output]
    """The user's parameters, and the times of impulses."""

    @property
    def arguments(self) -> list[ca.SX]:
        return [self.ends, self.parameters, self.data]

    @cached_property
    def equations(self) -> ca.SX:
        return column([self.cost, self.rows.expression])

    @cached_property
    def evaluate(self) -> Batch:
        return Batch(self.arguments, [self.equations])

    @cached_property
    def _jacobian(self) -> ca.SX:
        return ca.jacobian(self.equations, column([self.ends, self.parameters]))

    @cached_property
    def linearise(self) -> Batch:
        return Batch(self.arguments, [self._jacobian])

    @cached_property
    def sparse_slopes(self) -> tuple[Batch, Indices]:
        """The Jacobian's non-zeros, with their rows and columns. Many segments leave it empty."""
        places = np.array(self._jacobian.sparsity().get_triplet(), dtype=np.intp)
        return Batch(self.arguments, [column(self._jacobian.nonzeros())]), places

    @cached_property
    def make_admissible(self) -> Batch:
        return Batch(self.arguments, [self.admissible])


@dataclass(frozen=True, eq=False)
class Model:
    """A problem in standard form. Its cost is always minimised; ``sense`` restores the sign."""

    segments: list[Segment]
    parameters: Unknowns
    boundary: Boundary
    data: Array
    """The values of the engine's weights and of the fixed parameters."""
    data_slices: Mapping[str, slice]
    sense: int
    has_tie_break: bool
    statement: Statement
    """The whole problem as it was typed, by which answers are judged."""
    breaks: Mapping[str, Breaks]
    """For each phase that has any."""
    keeps_dwell: bool = False
    """Least dwell times are left out until binary controls are rounded, as integrality is."""

    def limits(self, limits: Range) -> Array:
        """The rows (low, high), as numbers."""
        if limits.constants is not None:
            return limits.constants.copy()
        both = self.boundary.cached(
            limits, lambda: Batch([self.boundary.data], [limits.low, limits.high])
        )
        return np.array(both.once(self.data))

    def unwrap(self, system: System, controls: Array) -> None:
        """In place: an angle with no bounds loses its jumps by whole turns from row to row."""
        is_open = np.isinf(self.limits(system.controls.bounds)).all(axis=0)
        for j in np.flatnonzero(np.isfinite(system.periods) & is_open):
            controls[:, j] = np.unwrap(controls[:, j], period=system.periods[j])

    def has_constant_times(self, segment: Segment) -> bool:
        """Not even a fixed parameter can move them, so no sensitivity needs their multipliers."""
        times = segment.start, segment.duration
        kin = (other for other in self.segments if other.system.name == segment.system.name)
        is_cut = bool(self.data_slices) and any(other is not segment for other in kin)
        return all(time.is_fixed and time.constants is not None for time in times) and not is_cut

    def with_parameters(self, values: Mapping[str, Any]) -> Model:
        """The same equations, with no symbolic work repeated, at other parameter values."""
        data = self.data.copy()
        for name, value in values.items():
            if name not in self.data_slices:
                raise unknown("fixed parameter", name, self.data_slices)
            part = self.data_slices[name]
            data[part] = numbers_of(f"parameter {name!r}", value, part.stop - part.start)
        return replace(self, data=data)

    @property
    def plain_data(self) -> Array:
        """Without the engine's penalty and tie-break."""
        data = self.data.copy()
        data[[TIE_BREAK_WEIGHT, COMPLEMENTARITY_WEIGHT]] = 0.0
        return data

    def with_weight(self, index: int, weight: float) -> Model:
        data = self.data.copy()
        data[index] = weight
        return replace(self, data=data)

    def label(self, segment: Segment, name: str) -> str:
        """A name for messages, with its phase where there are several."""
        several = any(other.system.name != segment.system.name for other in self.segments)
        return f"{name} in phase {segment.system.name}" if several else name


def throttles_of(system: System) -> list[tuple[Direction, int]]:
    """Each direction that appears only as the product with one control that starts at zero."""

    def find() -> list[tuple[Direction, int]]:
        symbols, found = system.controls.symbols, []
        for direction in system.directions:
            vector = symbols[direction.controls.tolist()]
            for j, item in enumerate(system.controls.items if direction.is_linear else []):
                if (
                    item.bounds.low.is_zero()
                    and system.idle_controls(np.arange(symbols.numel()) == j)[
                        direction.controls
                    ].all()
                ):
                    if enters_linearly(ca.jtimes(system.equations, vector, vector), item.symbol):
                        found.append((direction, j))
                    break
        return found

    return system.cached("throttles", find)
