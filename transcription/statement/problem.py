"""An optimal control problem as a user states it: no mesh, no solver."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import casadi as ca

from transcription.errors import InputError, checks_keywords
from transcription.numerics.symbolic import column
from transcription.statement import declarations as declare
from transcription.statement.declarations import Constraint, Variable
from transcription.statement.phase import Phase
from transcription.statement.symbols import SymbolTable


class Problem(Phase):
    """An optimal control problem. It is its own first phase; ``phase`` adds others.

    ``duration`` and ``start_time`` are each a number, a pair (low, high), or None for free.
    """

    __slots__ = ("__weakref__", "_constraints", "_cost", "_sense", "_tie_break")

    @checks_keywords
    def __init__(
        self,
        duration: Any = None,
        *,
        start_time: Any = 0.0,
        duration_guess: float | None = None,
        name: str = "main",
    ) -> None:
        self._constraints: list[Constraint] = []
        self._cost: ca.SX | None = None
        self._tie_break = ca.SX(0)
        self._sense = 1
        self._require_new_name("problem", name, [])
        super().__init__(SymbolTable(), [self], name, duration, start_time, duration_guess)

    @property
    def _parameters(self) -> dict[str, Variable]:
        return self._symbols.parameters

    @checks_keywords
    def phase(
        self,
        name: str,
        duration: Any = None,
        *,
        start_time: Any = None,
        after: Phase | None = None,
        duration_guess: float | None = None,
    ) -> Phase:
        """Add a phase. It starts when ``after`` ends, or else at ``start_time`` (by default 0)."""
        self._require_new_name("phase", name, [phase.name for phase in self._phases])
        if after is not None:
            self._require_phase("after", after)
        elif start_time is None:
            start_time = 0.0
        self._phases.append(
            Phase(self._symbols, self._phases, name, duration, start_time, duration_guess, after)
        )
        return self._phases[-1]

    def link(self, first: Phase, second: Phase) -> None:
        """Make the states that two phases name alike continuous from the first to the second."""
        self._require_phase("link", first)
        self._require_phase("link", second)
        shared = [name for name in first._states if name in second._states]
        if not shared:
            raise InputError(
                f"link: phases {first.name!r} and {second.name!r} have no state name in common; "
                "declare the states first, or use subject_to with initial and final"
            )
        for name in shared:
            what = f"link of {name} from {first.name} to {second.name}"
            start = declare.expression_of(what, second._ends[name][0], first._states[name].size)
            self.subject_to(start == first._ends[name][1], name=what)

    @checks_keywords
    def parameter(
        self,
        name: str,
        size: int = 1,
        *,
        value: Any = None,
        bounds: Any = None,
        guess: Any = None,
        scale: Any = None,
    ) -> ca.SX:
        """Declare a constant: fixed at ``value``, which a solve may override, or else optimised."""
        if value is not None and not (bounds is None and guess is None):
            raise InputError(
                f"parameter {name!r}: received a value and also bounds or a guess; "
                "give the value to fix it, or leave the value out to optimise it"
            )
        variable = self._variable("parameter", name, size, bounds, guess, scale)
        if value is not None:
            variable = replace(
                variable, value=declare.numbers_of(f"value of {name!r}", value, size)
            )
        self._symbols.register(variable.symbol, "free" if value is None else "data", self.name)
        self._parameters[name] = variable
        return ca.SX(variable.symbol)

    @checks_keywords
    def subject_to(
        self,
        condition: Any,
        *,
        name: str | None = None,
        tolerance: float | None = None,
        unit: str = "",
    ) -> None:
        """Require a comparison: along the path if it holds states, controls or time, else once.

        ``tolerance`` is the largest miss, in the constraint's own ``unit``, that the re-flight
        accepts. A ``name`` appears in messages and gives access to the multiplier.
        """
        what = "subject_to" if name is None else f"constraint {name!r}"
        if name is not None:
            self._require_new_name("constraint", name, [row.name for row in self._constraints])
        expression, limits = declare.constraint_of(what, condition, self._symbols.is_data)
        self._symbols.expression(what, column([expression, limits.low, limits.high]))
        self._symbols.phase_of(what, expression)
        if tolerance is not None:
            tolerance = float(declare.positive_numbers_of(f"tolerance of {what}", tolerance, 1)[0])
        label = name or declare.describe(condition, len(self._constraints) + 1)
        typed = declare.expression_of(what, condition)
        self._constraints.append(
            Constraint(label, expression, limits, name is not None, tolerance, unit, typed)
        )
        self._symbols.revision += 1

    def minimize(self, cost: Any, *, tie_break: Any = 0) -> None:
        """Set the cost. Among equally good answers, the one with least ``tie_break`` is chosen.

        A tie-break should be about as large as the cost.
        """
        self._set_cost("minimize", cost, tie_break, 1)

    def maximize(self, cost: Any, *, tie_break: Any = 0) -> None:
        """As ``minimize``, for the greatest cost and then the greatest ``tie_break``."""
        self._set_cost("maximize", cost, tie_break, -1)

    def _set_cost(self, what: str, cost: Any, tie_break: Any, sense: int) -> None:
        both = [self._symbols.expression(what, value, 1) for value in (cost, tie_break)]
        if self._symbols.phase_of(what, column(both)) is not None:
            raise InputError(
                f"{what}: received an expression that varies in time, expected one number; "
                "wrap states and controls in integral(), initial() or final()"
            )
        (self._cost, self._tie_break), self._sense = both, sense
        self._symbols.revision += 1

    def _require_phase(self, what: str, phase: object) -> None:
        if not any(phase is known for known in self._phases):
            raise InputError(f"{what}: received {phase!r}, expected a phase of this problem")
