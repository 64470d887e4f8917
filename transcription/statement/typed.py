"""A problem exactly as it was typed, frozen for those who judge an answer. Nothing is rewritten.

What does not vary along a path is one vector, the *constants*: every parameter, fixed or free, and
then each phase's ends. The cost and the boundary constraints are functions of it alone. A phase's
equations take its states, its controls, the time and ``constants[phase.uses]``.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import casadi as ca
import numpy as np

from transcription.numerics.cache import Cache
from transcription.numerics.symbolic import Array, Batch, Indices, column, identities
from transcription.statement.declarations import Constraint, Impulse, Range, Variable
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem


@dataclass(frozen=True, eq=False)
class StatedPhase(Cache):
    name: str
    after: str | None
    """The phase at whose end this one starts."""
    time: ca.SX
    start: Range
    duration: Range
    states: list[Variable]
    controls: list[Variable]
    rates: ca.SX
    integrands: ca.SX
    impulses: list[Impulse]
    constraints: list[Constraint]
    """Along the path, with one row for each comparison."""
    ends: ca.SX
    """Start time, duration, initial states, final states, times of impulses, the states that are
    read at those times, and integrals."""
    all_constants: ca.SX

    @cached_property
    def state_symbols(self) -> ca.SX:
        return column(item.symbol for item in self.states)

    @cached_property
    def control_symbols(self) -> ca.SX:
        return column(item.symbol for item in self.controls)

    @cached_property
    def rows(self) -> ca.SX:
        return column(item.expression for item in self.constraints)

    @cached_property
    def jumps(self) -> list[ca.SX]:
        """All the states just after each impulse."""
        return [
            column(impulse.after.get(item.name, item.symbol) for item in self.states)
            for impulse in self.impulses
        ]

    @cached_property
    def readings(self) -> list[Indices]:
        """For each impulse, which components of the states are read there."""
        stops = np.cumsum([item.size for item in self.states])
        places = {x.name: range(k - x.size, k) for x, k in zip(self.states, stops, strict=True)}
        return [
            np.array([i for name in impulse.read for i in places[name]], dtype=np.intp)
            for impulse in self.impulses
        ]

    @cached_property
    def uses(self) -> Indices:
        """Where, among the problem's constants, are those that this phase's equations hold."""
        held = ca.symvar(column([self.rates, self.integrands, self.rows, *self.jumps]))
        keys = {symbol.element_hash() for symbol in held}
        return np.flatnonzero([key in keys for key in identities(self.all_constants)])

    @cached_property
    def arguments(self) -> list[ca.SX]:
        constants = column(self.all_constants[int(i)] for i in self.uses)
        return [self.state_symbols, self.control_symbols, self.time, constants]

    @cached_property
    def evaluate(self) -> Batch:
        """The rates, the integrands and the constraints' rows."""
        return Batch(self.arguments, [self.rates, self.integrands, self.rows])

    @cached_property
    def jump(self) -> Batch:
        """From the states, the time and the constants: the states after each impulse."""
        states, _, time, constants = self.arguments
        return Batch([states, time, constants], self.jumps)


@dataclass(frozen=True, eq=False)
class Statement(Cache):
    phases: dict[str, StatedPhase]
    parameters: list[Variable]
    """Those with a ``value`` are fixed, and a solve may have overridden it."""
    constraints: list[Constraint]
    """Those that hold once, with one row for each comparison."""
    cost: ca.SX
    tie_break: ca.SX
    sense: int
    """1 where the cost is minimised, and -1 where it is maximised."""
    constants: ca.SX

    @cached_property
    def parameter_symbols(self) -> ca.SX:
        return column(item.symbol for item in self.parameters)

    @cached_property
    def rows(self) -> ca.SX:
        return column(item.expression for item in self.constraints)

    @cached_property
    def end_slices(self) -> dict[str, slice]:
        """Where each phase's ends are among the constants."""
        sizes = [self.parameter_symbols.numel(), *(p.ends.numel() for p in self.phases.values())]
        edges = np.cumsum(sizes).tolist()
        return {name: slice(edges[k], edges[k + 1]) for k, name in enumerate(self.phases)}

    @cached_property
    def evaluate(self) -> Batch:
        """From the constants: the cost, the tie-break and the constraints' rows."""
        return Batch([self.constants], [self.cost, self.tie_break, self.rows])

    def limits(self, ranges: Iterable[Range | None], constants: Array) -> Array:
        """The rows (low, high) of the ranges side by side. Only the parameters are read."""
        parts = [np.zeros((2, 0))]
        for limits in (item for item in ranges if item is not None):
            if limits.constants is not None:
                parts.append(limits.constants)
                continue
            both = self.cached(
                limits, partial(Batch, [self.parameter_symbols], [limits.low, limits.high])
            )
            parameters = constants[: self.parameter_symbols.numel()]
            parts.append(np.array(both.once(parameters)))
        return np.hstack(parts)


def statement_of(problem: Problem, phases: list[Phase]) -> Statement:
    """A snapshot of the problem with the given phases. It does not keep the problem alive."""
    symbols = problem._symbols
    constraints: dict[str | None, list[Constraint]] = {}
    for item in problem._constraints:
        where = symbols.phase_of(item.name, item.expression)
        constraints.setdefault(where, []).append(item.as_compared(symbols.is_data))
    parameters = list(problem._parameters.values())
    ends = {phase.name: _ends_of(phase) for phase in phases}
    constants = column([*(item.symbol for item in parameters), *ends.values()])
    return Statement(
        phases={phase.name: _stated(phase, constraints, ends, constants) for phase in phases},
        parameters=parameters,
        constraints=constraints.get(None, []),
        cost=ca.SX(0) if problem._cost is None else problem._cost,
        tie_break=problem._tie_break,
        sense=problem._sense,
        constants=constants,
    )


def _ends_of(phase: Phase) -> ca.SX:
    return column(
        [
            phase.start_time,
            phase.duration,
            *(pair[side] for side in (0, 1) for pair in phase._ends.values()),
            *(impulse.time for impulse in phase._impulses),
            *(symbol for impulse in phase._impulses for symbol in impulse.read.values()),
            *(symbol for symbol, _ in phase._integrals),
        ]
    )


def _stated(
    phase: Phase,
    constraints: Mapping[str | None, list[Constraint]],
    ends: Mapping[str, ca.SX],
    constants: ca.SX,
) -> StatedPhase:
    return StatedPhase(
        name=phase.name,
        after=None if phase._after is None else phase._after.name,
        time=phase.time,
        start=phase._start_range,
        duration=phase._duration_range,
        states=list(phase._states.values()),
        controls=list(phase._controls.values()),
        rates=column(phase._rates[name] for name in phase._states),
        integrands=column(integrand for _, integrand in phase._integrals),
        impulses=list(phase._impulses),
        constraints=constraints.get(phase.name, []),
        ends=ends[phase.name],
        all_constants=constants,
    )
