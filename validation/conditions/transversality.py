"""The conditions at the ends and at the impulses, and those of the free parameters.

For anything c that is constant along the path, and impulses x⁺ = J(x⁻, t),

    D(c) = ∂Φ/∂c + Σ_phases ∫ ∂(H + μ·g)/∂c dt + Σ_impulses λ⁺·∂J/∂c.

A free state has λ(t₀) = −D(x(t₀)) or λ(t_f) = D(x(t_f)), a free parameter has D = 0, and across an
impulse λ⁻ = λ⁺·∂J/∂x. To move a time costs D(t), plus H just before it, less H just after it. Times
that are tied together can only move as one, so the sum of their costs is 0.

Reference:
    Bryson and Ho, "Applied Optimal Control", 1975, sections 2.7 and 3.7.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np
from scipy.sparse.csgraph import connected_components

from transcription.notation.labels import Label
from transcription.notation.sheet import EQUALS, ZERO, Piece, Sheet
from transcription.numerics.symbolic import column, entries, identities
from transcription.statement.declarations import Range
from transcription.statement.names import beside, within
from transcription.statement.typed import Statement
from validation.conditions.adjoined import Adjoined


class Transversality:
    def __init__(
        self,
        sheet: Sheet,
        statement: Statement,
        ends_cost: ca.SX,
        phases: Sequence[Adjoined],
        hamiltonian: Label,
    ) -> None:
        self.sheet, self.statement, self.phases, self.hamiltonian = (
            sheet,
            statement,
            phases,
            hamiltonian,
        )
        self._jumps: list[list[Piece]] = []
        total = ends_cost + sum(map(self._across_impulses, phases))
        constants = statement.constants
        slopes = entries(ca.gradient(total, constants))
        self._slopes = dict(zip(identities(constants), slopes, strict=True))
        for adjoined in phases:
            used = adjoined.phase.arguments[3]
            slopes = entries(ca.gradient(adjoined.value, used))
            for key, slope in zip(identities(used), slopes, strict=True):
                if not slope.is_zero():
                    self._slopes[key] += sheet.symbol(adjoined.clock.integral, slope)

    def write(self, weights: Sequence[tuple[ca.SX, ca.SX]]) -> None:
        """``weights`` are the constant costates, each with its integral."""
        self.sheet.block("Across the impulses", self._jumps)
        self.sheet.block("Where states are read", [*self._at_readings()])
        self.sheet.block(
            "Transversality",
            [
                *(line for adjoined in self.phases for line in self._states(adjoined)),
                *([weight, EQUALS, self._slope(integral)] for weight, integral in weights),
                *self._times(),
                *self._parameters(),
            ],
        )

    def _slope(self, constant: ca.SX) -> ca.SX:
        return self._slopes[constant.element_hash()]

    def _at(self, symbols: ca.SX, time: Label) -> ca.SX:
        sheet = self.sheet
        return column(sheet.multiplier(sheet.label(part).at(time)) for part in entries(symbols))

    def _across_impulses(self, adjoined: Adjoined) -> ca.SX:
        """Σ λ⁺·J, in the values on the two sides of each impulse."""
        phase, total = adjoined.phase, ca.SX(0)
        for impulse, jump, time in zip(
            phase.impulses, phase.jumps, adjoined.clock.impulses, strict=True
        ):
            if impulse.is_reading:
                continue
            before, after = (self._at(adjoined.costates, beside(time, side)) for side in "-+")
            states = self._at(phase.state_symbols, beside(time, "-"))
            along = column([phase.state_symbols, phase.time])
            term = ca.dot(after, ca.substitute(jump, along, column([states, impulse.time])))
            slopes = entries(ca.gradient(term, states))
            self._jumps += [[a, EQUALS, b] for a, b in zip(entries(before), slopes, strict=True)]
            total += term
        return total

    def _at_readings(self) -> Iterator[list[Piece]]:
        for adjoined in self.phases:
            phase = adjoined.phase
            for event, places, time in zip(
                phase.impulses, phase.readings, adjoined.clock.impulses, strict=True
            ):
                costates = column(adjoined.costates[i] for i in places.tolist())
                before, after = (entries(self._at(costates, beside(time, side))) for side in "-+")
                read = entries(column(event.read.values()))
                for a, b, state in zip(before, after, read, strict=True):
                    yield [a, EQUALS, b + self._slope(state)]

    def _states(self, adjoined: Adjoined) -> Iterator[list[Piece]]:
        phase, clock = adjoined.phase, adjoined.clock
        states = [item.component(i) for item in phase.states for i in range(item.size)]
        ends = iter(entries(phase.ends)[2:])
        for sign, time in ((-1, clock.start), (1, clock.end)):
            for state, costate in zip(states, entries(adjoined.costates), strict=True):
                end, label = next(ends), self.sheet.label(costate).at(time)
                limits = state.initial if sign < 0 else state.final
                if limits and limits.is_fixed:
                    yield [label, "is free, as", *within(end, limits)]
                else:
                    yield [label, EQUALS, sign * self._slope(end), *_off(end, state.bounds)]

    def _times(self) -> Iterator[list[Piece]]:
        costs: dict[Label, ca.SX] = {}
        fixed: set[Label] = set()
        ties: list[tuple[Label, Label]] = []
        ends = {adjoined.phase.name: adjoined.clock.end for adjoined in self.phases}

        def hamiltonian(time: Label) -> ca.SX:
            return self.sheet.multiplier(self.hamiltonian.at(time))

        for phase, clock in ((adjoined.phase, adjoined.clock) for adjoined in self.phases):
            start, duration = (self._slope(phase.ends[k]) for k in (0, 1))
            costs[clock.end] = hamiltonian(clock.end) + duration
            costs[clock.start] = start - duration - hamiltonian(clock.start)
            fixed |= {clock.start} if phase.start.is_fixed else set()
            ties += [(clock.start, clock.end)] * phase.duration.is_fixed
            ties += [(clock.start, ends[phase.after])] if phase.after else []
            for impulse, time in zip(phase.impulses, clock.impulses, strict=True):
                if impulse.is_reading:
                    continue
                costs[time] = self._slope(impulse.time)
                if isinstance(impulse.at, Range):
                    costs[time] += hamiltonian(beside(time, "-")) - hamiltonian(beside(time, "+"))
                    fixed |= {time} if impulse.at.is_fixed else set()
                else:  # H at that end is taken inside the phase.
                    ties.append((time, clock.start if impulse.at == "start" else clock.end))
        times = list(costs)
        links = np.eye(len(times))
        for a, b in ties:
            links[times.index(a), times.index(b)] = 1
        count, groups = connected_components(links, directed=False)
        for group in range(count):
            members = [time for time, own in zip(times, groups, strict=True) if own == group]
            if not fixed.intersection(members):
                total = ca.sum1(column(costs[time] for time in members))
                yield [total, EQUALS, ZERO, "if", members[0], "is free to move"]

    def _parameters(self) -> Iterator[list[Piece]]:
        for item in (item for item in self.statement.parameters if item.value is None):
            for i, symbol in enumerate(entries(item.symbol)):
                words = _off(symbol, item.bounds[i]) or ["for", symbol]
                if not item.bounds[i].is_fixed:
                    yield [self._slope(symbol), EQUALS, ZERO, *words]


def _off(symbol: ca.SX, bounds: Range) -> list[Piece]:
    return ["unless", symbol, "is on a bound"] if within(symbol, bounds) else []
