"""The conditions of a problem as it was typed, in the signs that a solution has.

The cost, or minus the cost if it is maximised, and the constraints b that hold once make

    Φ = cost + ν·b,    and along each phase    H = Σ (∂Φ/∂I) ℓ + λ·f,

with I = ∫ ℓ dt for each integral. The limits g along the path are adjoined directly:

    λ' = −∂(H + μ·g)/∂x.

CasADi takes every derivative, so what is printed is what the solvers differentiate.

References:
    Bryson and Ho, "Applied Optimal Control", 1975, chapters 2 and 3.
    Hartl, Sethi and Vickson, "A survey of the maximum principles for optimal control problems with
        state constraints", SIAM Review, 1995.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import casadi as ca

from transcription.errors import InputError, unknown
from transcription.notation.labels import Label, number_label
from transcription.notation.sheet import AT_LEAST, AT_MOST, EQUALS, ZERO, Piece
from transcription.numerics.symbolic import column, entries, identities, nodes_of, symbols_in
from transcription.standard.lowering import checked_phases
from transcription.statement.declarations import Constraint, Variable, numbers_of
from transcription.statement.names import Clock, is_open, named, within
from transcription.statement.printing import given
from transcription.statement.problem import Problem
from transcription.statement.typed import StatedPhase, statement_of
from validation.conditions.adjoined import Adjoined
from validation.conditions.control_laws import control_laws
from validation.conditions.transversality import Transversality

_JUMPS = (ca.OP_LT, ca.OP_LE, ca.OP_SIGN, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD)


@dataclass(frozen=True, repr=False)
class Conditions:
    """``print`` shows them as text."""

    _text: str
    _latex: str

    def __repr__(self) -> str:
        return self._text

    def latex(self) -> str:
        """For the body of a document that uses amsmath."""
        return self._latex


def conditions_of(problem: Problem, parameters: Mapping[str, Any] | None = None) -> Conditions:
    return Conditions(*_Derivation(problem, parameters or {}).sheet.written())


class _Derivation:
    def __init__(self, problem: Problem, values: Mapping[str, Any]) -> None:
        statement = self.statement = statement_of(problem, checked_phases(problem))
        self.sheet, clocks = named(problem._phases, statement.parameters)
        sheet, self._is_data = self.sheet, problem._symbols.is_data
        self._numbers = {"μ": count(1), "ν": count(1), "I": count(1)}
        self._weights: list[tuple[ca.SX, ca.SX]] = []
        self._hamiltonian = sheet.fresh("H")
        self._letters = {letter: sheet.letter(letter) for letter in "λμν"}
        on_rows, signs = self._multipliers("ν", statement.constraints)
        self.ends_cost = statement.sense * statement.cost + ca.dot(on_rows, statement.rows)

        sheet.section()
        sheet.block(
            "Minimise" if statement.sense > 0 else "Minimise minus the cost,",
            [[statement.sense * statement.cost]],
            "" if statement.tie_break.is_zero() else "The tie-break is left out.",
        )
        sheet.block("given", given(_with_values(statement.parameters, values)))
        phases = []
        for phase in statement.phases.values():
            if len(statement.phases) > 1:
                sheet.section(f"Phase {phase.name}")
            phases.append(self._phase(phase, clocks[phase.name]))
        if len(phases) > 1:
            sheet.section("The ends")
        sheet.block(
            "Multipliers of the constraints that hold once", signs, _signs(statement.constraints)
        )
        Transversality(sheet, statement, self.ends_cost, phases, self._hamiltonian).write(
            self._weights
        )

    def _multipliers(
        self, letter: str, constraints: Iterable[Constraint]
    ) -> tuple[ca.SX, list[list[Piece]]]:
        """A symbol for each row, and a line that says whose it is."""
        symbols, lines = [], []
        for item in constraints:
            is_word = item.is_named and item.name.isidentifier()
            index = Label.of(item.name) if is_word else number_label(next(self._numbers[letter]))
            label = self._letters[letter].sub(index)
            for i, row in enumerate(entries(item.expression)):
                part = label.component(i, item.expression.numel())
                symbols.append(self.sheet.multiplier(part))
                low, high = is_open(item.limits[i].low), is_open(item.limits[i].high)
                sign = [] if low == high else [AT_LEAST if low else AT_MOST, ZERO]
                name = [f"({item.name})"] * (item.is_named and not is_word)
                lines.append([part, *sign, "for", *(within(row, item.limits[i]) or [row]), *name])
        return column(symbols), lines

    def _running_cost(self, phase: StatedPhase) -> ca.SX:
        """The weight of an integral is a constant costate, unless it is known beforehand."""
        integrals = entries(phase.ends)[phase.ends.numel() - phase.integrands.numel() :]
        slopes = entries(ca.gradient(self.ends_cost, column(integrals)))
        on_paths = column(other.arguments[3] for other in self.statement.phases.values())
        weights = []
        for integral, slope in zip(integrals, slopes, strict=True):
            if not self._is_data(slope) or integral.element_hash() in identities(on_paths):
                index = self.sheet.fresh(f"I{next(self._numbers['I'])}")
                slope = self.sheet.multiplier(self._letters["λ"].sub(index))
                self._weights.append((slope, integral))
            weights.append(slope)
        return ca.dot(column(weights), phase.integrands)

    def _phase(self, phase: StatedPhase, clock: Clock) -> Adjoined:
        sheet, states = self.sheet, phase.state_symbols
        labels = [self._letters["λ"].sub(sheet.label(state)) for state in entries(states)]
        costates = column(map(sheet.multiplier, labels))
        limits = [*phase.constraints, *_bounds_of(phase.states)]
        rows = column(item.expression for item in limits)
        on_rows, signs = self._multipliers("μ", limits)
        hamiltonian = self._running_cost(phase) + ca.dot(costates, phase.rates)
        adjoined = hamiltonian + ca.dot(on_rows, rows)

        sheet.block("Hamiltonian", [[self._hamiltonian, EQUALS, hamiltonian]])
        rates = entries(-ca.gradient(adjoined, states))
        sheet.block(
            "Costate equations",
            ([label.rate, EQUALS, rate] for label, rate in zip(labels, rates, strict=True)),
            _jump_remark(phase, adjoined),
        )
        found = Adjoined(phase, clock, costates, rows, on_rows, adjoined)
        sheet.block("Controls that minimise the Hamiltonian", control_laws(sheet, found))
        of_controls = symbols_in(phase.control_symbols)
        sheet.block(
            "Multipliers of the limits along the path",
            signs,
            _signs(limits),
            "Where a limit on the states alone is reached, its multiplier may hold an impulse, "
            "which makes the costates jump."
            * any(not symbols_in(row) & of_controls for row in entries(rows)),
        )
        return found


def _bounds_of(states: Iterable[Variable]) -> Iterator[Constraint]:
    for state in states:
        for i, symbol in enumerate(entries(state.symbol)):
            if within(symbol, state.bounds[i]):
                yield Constraint("", symbol, state.bounds[i], is_named=False)


def _signs(constraints: Iterable[Constraint]) -> str:
    if all(item.limits.is_fixed for item in constraints):
        return ""
    return "Each is positive at an upper limit, negative at a lower one, and 0 off its limits."


def _jump_remark(phase: StatedPhase, adjoined: ca.SX) -> str:
    if not symbols_in(column(nodes_of(adjoined, _JUMPS))) & symbols_in(phase.state_symbols):
        return ""
    return (
        "Where the equations jump on a condition c(x, t) = 0, the costates jump by some multiple "
        "of ∂c/∂x, and the Hamiltonian by the same multiple of −∂c/∂t."
    )


def _with_values(parameters: list[Variable], values: Mapping[str, Any]) -> list[Variable]:
    if not isinstance(values, Mapping):
        raise InputError(
            f"parameters: received {values!r}, expected a dictionary of values by name"
        )
    fixed = {item.name: item for item in parameters if item.value is not None}
    for name, value in values.items():
        if name not in fixed:
            raise unknown("fixed parameter", name, fixed)
        numbers = numbers_of(f"parameter {name!r}", value, fixed[name].size)
        fixed[name] = replace(fixed[name], value=numbers)
    return list(fixed.values())
