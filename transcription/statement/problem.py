"""An optimal control problem as a user states it: no mesh, no solver."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from transcription.errors import InputError, checks_keywords, unknown
from transcription.numerics.symbolic import column, contains, symbols_in
from transcription.statement import declarations as declare
from transcription.statement import moments
from transcription.statement.declarations import Constraint, Variable
from transcription.statement.phase import Phase
from transcription.statement.printing import text_of
from transcription.statement.spelling import spelled
from transcription.statement.symbols import SymbolTable
from transcription.statement.two_sided import unchained
from transcription.threads import exclusive


class Problem(Phase):
    """An optimal control problem. It is its own first phase; ``phase`` adds others.

    ``duration`` and ``start_time`` are each a number, a pair (low, high), or None for free.
    """

    __slots__ = (
        "__weakref__",
        "_constraints",
        "_cost",
        "_may_replace_cost",
        "_sense",
        "_tie_break",
    )

    @checks_keywords
    @exclusive()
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
        self._may_replace_cost = True
        self._tie_break = ca.SX(0)
        self._sense = 1
        self._require_new_name("problem", name, [])
        super().__init__(SymbolTable(), [self], name, duration, start_time, duration_guess)

    @exclusive()
    def __str__(self) -> str:
        """As mathematics."""
        cost = ca.SX(0) if self._cost is None else self._cost
        constraints = [row.as_compared(self._symbols.is_data) for row in self._constraints]
        return text_of(self, constraints, cost, self._tie_break, self._sense)

    @property
    def _parameters(self) -> dict[str, Variable]:
        return self._symbols.parameters

    @checks_keywords
    @exclusive()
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

    @checks_keywords
    @exclusive()
    def link(self, first: Phase, second: Phase, *, skip: Iterable[str] = ()) -> None:
        """Make the states that two phases name alike continuous, but for those in ``skip``."""
        self._require_phase("link", first)
        self._require_phase("link", second)
        shared = [name for name in first._states if name in second._states]
        if not shared:
            raise InputError(
                f"link: phases {first.name!r} and {second.name!r} have no state name in common; "
                "declare the states first, or use subject_to with initial and final"
            )
        skipped = list(skip) if isinstance(skip, Iterable) and not isinstance(skip, str) else [skip]
        for name in (name for name in skipped if not isinstance(name, str) or name not in shared):
            raise unknown("state to skip", name, shared)
        for name in (name for name in shared if name not in skipped):
            what = f"link of {name} from {first.name} to {second.name}"
            start = declare.expression_of(what, second._ends[name][0], first._states[name].size)
            self.subject_to(start == first._ends[name][1], name=what)

    @checks_keywords
    @exclusive()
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

    def _require(
        self, asker: Phase, condition: Any, name: str | None, tolerance: Any, unit: str, during: Any
    ) -> None:
        what = "subject_to" if name is None else f"constraint {name!r}"
        if name is not None:
            self._require_new_name("constraint", name, [row.name for row in self._constraints])
        typed = self._comparisons_of(what, condition)
        expression, limits = declare.constraint_of(what, typed, self._symbols.is_data)
        self._symbols.expression(what, column([expression, limits.low, limits.high]))
        owner, gate = self._symbols.phase_of(what, expression), None
        if asker is not self and owner not in (None, asker.name):
            raise InputError(
                f"{what}: received symbols of phase {owner!r}, expected those of {asker.name!r}"
            )
        if tolerance is not None:
            tolerance = float(declare.positive_numbers_of(f"tolerance of {what}", tolerance, 1)[0])
        if during is not None and expression.numel():
            if owner is None:
                raise InputError(
                    f"during of {what}: received a constraint that holds once, expected one on "
                    "states, controls or time"
                )
            gate = moments.gate_of(
                f"during of {what}", asker._along_path(what, expression)[1], during
            )
        label = name or self._name_for(condition, during)
        self._constraints.append(
            Constraint(
                label, expression, limits, name is not None, tolerance, unit, typed, gate
            ).gated()
        )
        self._symbols.revision += 1

    def _name_for(self, condition: Any, during: Any) -> str:
        typed = declare.expression_of("constraint", condition)
        stems = {symbol.name().rpartition("_")[0] for symbol in ca.symvar(typed)}
        declared = [self._parameters, *(x for p in self._phases for x in (p._states, p._controls))]
        scalars = {name.rpartition("_")[0] for names in declared for name in names}
        text = spelled(typed, self._symbols.is_data, stems - scalars)
        window = "" if during is None else f" during ({during[0]}, {during[1]})"
        return f"constraint {len(self._constraints) + 1} ({text}{window})"

    def _comparisons_of(self, what: str, condition: Any) -> ca.SX:
        if isinstance(condition, bool | np.bool_):
            raise InputError(
                f"{what}: received {condition}, expected a comparison that involves the problem's "
                "symbols, such as x <= 1"
            )
        typed = self._symbols.expression(what, condition)
        if typed.numel() and typed.is_one():
            warnings.warn(
                f"{what}: CasADi found that this always holds, so it limits nothing. It reads "
                "(0 <= x**2) <= 4 so too; for limits on both sides, write two comparisons",
                stacklevel=6,
            )
        return unchained(what, typed, self._symbols.is_data, self._is_gate)

    def _is_gate(self, comparison: ca.SX, other: ca.SX) -> bool:
        """A comparison of the time alone, or one that a binary control is held to."""
        times = symbols_in(column(phase.time for phase in self._phases))
        data = symbols_in(
            column(p.symbol for p in self._parameters.values() if p.value is not None)
        )
        controls = [item for phase in self._phases for item in phase._controls.values()]
        binaries = symbols_in(column(item.symbol for item in controls if item.domain == "binary"))
        if other.is_symbolic() and symbols_in(other) <= binaries:
            return True
        return symbols_in(comparison) <= times | data

    @exclusive()
    def minimize(self, cost: Any, *, tie_break: Any = 0, replace: bool = False) -> None:
        """Set the cost. Among equally good answers, the one with least ``tie_break`` is chosen.

        A tie-break should be about as large as the cost. Costs do not add up, so one that was
        never solved for gives way only to one that holds it, or with ``replace``.
        """
        self._set_cost("minimize", cost, tie_break, 1, replace)

    @exclusive()
    def maximize(self, cost: Any, *, tie_break: Any = 0, replace: bool = False) -> None:
        """As ``minimize``, for the greatest cost and then the greatest ``tie_break``."""
        self._set_cost("maximize", cost, tie_break, -1, replace)

    def _set_cost(self, what: str, cost: Any, tie_break: Any, sense: int, replace: bool) -> None:
        both = [self._symbols.expression(what, value, 1) for value in (cost, tie_break)]
        if self._symbols.phase_of(what, column(both)) is not None:
            raise InputError(
                f"{what}: received an expression that varies in time, expected one number; "
                "wrap states and controls in integral(), initial() or final()"
            )
        if not (replace or self._may_replace_cost or _holds(column(both), self._cost)):
            raise InputError(
                f"{what}: received a second cost, which would discard the first before any solve "
                f"had used it. For their sum, call it once: {what}(first + second). To discard "
                "the first, pass replace=True"
            )
        (self._cost, self._tie_break), self._sense = both, sense
        self._may_replace_cost = both[0].is_constant()
        self._symbols.revision += 1

    def _require_phase(self, what: str, phase: object) -> None:
        if not any(phase is known for known in self._phases):
            raise InputError(f"{what}: received {phase!r}, expected a phase of this problem")


def _holds(whole: ca.SX, part: ca.SX) -> bool:
    """Whether an expression was built on another, or on the same thing typed again."""
    if part.is_op(ca.OP_NEG):  # CasADi folds a sign into the next operation.
        part = part.dep(0)
    return contains(*ca.cse([whole, part]))
