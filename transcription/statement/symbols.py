"""The symbols of one problem, with the role and the phase of each. All its phases share them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import casadi as ca

from transcription.errors import InputError
from transcription.numerics.symbolic import column, identities, symbols_in
from transcription.statement import slips
from transcription.statement.declarations import Range, Variable, expression_of

Role: TypeAlias = Literal["path", "end", "free", "data"]
"""A state, control or time; one number for a whole phase; a free parameter; a fixed parameter."""


@dataclass(frozen=True, eq=False)
class Entry:
    symbol: ca.SX
    """Kept alive here, so that CasADi cannot give its identity to another."""
    role: Role
    phase: str


@dataclass(eq=False)
class SymbolTable:
    entries: dict[int, Entry] = field(default_factory=dict)
    """By the identity of each scalar component."""
    parameters: dict[str, Variable] = field(default_factory=dict)
    revision: int = 0
    """Counts the changes to the problem, so that its standard form knows when it is stale."""

    def __post_init__(self) -> None:
        slips.watch(self)

    def __contains__(self, identity: object) -> bool:
        return identity in self.entries

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Symbols have new identities in another process."""
        vars(self).update(state)
        self.entries = {
            key: entry for entry in self.entries.values() for key in identities(entry.symbol)
        }
        slips.watch(self)

    def copy(self) -> SymbolTable:
        return SymbolTable(dict(self.entries), dict(self.parameters), self.revision)

    def create(self, name: str, size: int, role: Role, phase: str) -> ca.SX:
        symbol = ca.SX.sym(name, size)
        self.register(symbol, role, phase)
        return symbol

    def register(self, symbol: ca.SX, role: Role, phase: str) -> None:
        self.entries.update(dict.fromkeys(identities(symbol), Entry(symbol, role, phase)))
        self.revision += 1

    def expression(self, what: str, value: Any, size: int | None = None) -> ca.SX:
        """A user's value as a column, refused if it holds a symbol of another problem."""
        expression = expression_of(what, value, size)
        for symbol in ca.symvar(expression):
            if symbol.element_hash() not in self.entries:
                raise InputError(
                    f"{what}: received the symbol {symbol.name()!r} from another problem, expected "
                    "this problem's own; declare it here with state(), control() or parameter()"
                )
        return expression

    def phase_of(self, what: str, expression: ca.SX) -> str | None:
        """The name of the phase along which an expression varies, if it does."""
        entries = (self.entries[key] for key in symbols_in(expression))
        phases = {entry.phase for entry in entries if entry.role == "path"}
        if len(phases) > 1:
            raise InputError(
                f"{what}: received symbols of the phases {', '.join(sorted(phases))}, expected one "
                "phase; phases meet only through initial(), final(), integral() and parameters"
            )
        return next(iter(phases), None)

    def is_data(self, expression: ca.SX) -> bool:
        """Whether an expression holds only numbers and fixed parameters."""
        entries = map(self.entries.get, symbols_in(expression))
        return all(entry is not None and entry.role == "data" for entry in entries)

    def require_data(self, what: str, limits: Range, fix: str = "use subject_to") -> None:
        if not self.is_data(self.expression(what, column([limits.low, limits.high]))):
            raise InputError(
                f"{what}: received an expression in unknowns, expected numbers or fixed "
                f"parameters; {fix}"
            )
