"""Python that cannot work on a symbol, caught in the user's own line.

``-1 <= u <= 1`` asks CasADi for the truth of a symbol, and ``math.sin(x)`` for its value, which it
gives as NaN. Neither reaches a ``Problem``, so ``SX`` itself has to say what was meant. It does so
only for expressions in the symbols of a live problem, and with errors that are also of the type
that Python or CasADi raises. All other CasADi code runs as it did.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Container
from typing import Any
from weakref import WeakValueDictionary

import casadi as ca

from transcription.errors import InputError
from transcription.numerics.symbolic import symbols_in
from transcription.statement.declarations import brief

_watched: WeakValueDictionary[int, Container[int]] = WeakValueDictionary()

_truth_of, _value_of = ca.SX.__bool__, ca.SX.__float__
# These ask for a value to find out whether there is one.
_EXPECT_NAN = ("casadi", "transcription", "validation")


class SymbolError(InputError, RuntimeError, TypeError):
    """A symbol was used where Python needs a number or a truth value."""


def watch(symbols: Container[int]) -> None:
    """A problem's symbols, by their identities, for as long as the container lives."""
    _watched[id(symbols)] = symbols


def _is_of_a_problem(expression: ca.SX) -> bool:
    keys = symbols_in(expression)
    tables = [reference() for reference in _watched.valuerefs()]  # A copy, as threads may add.
    return any(key in table for table in tables if table is not None for key in keys)


def _truth(expression: ca.SX) -> bool:
    try:
        return bool(_truth_of(expression))
    except RuntimeError:
        if not _is_of_a_problem(expression):
            raise
    raise SymbolError(
        f"Python asked whether {brief(expression)} is true, which only the solve can tell. "
        "For -1 <= u <= 1, or `a and b`, write two comparisons: subject_to([-1 <= u, u <= 1]). "
        "For `if`, `or`, `not`, max and min, use casadi.if_else, logic_or, logic_not, fmax and "
        "fmin. To compare a list or a NumPy array of symbols, stack it with casadi.vertcat"
    )


def _value(expression: ca.SX) -> float:
    value: float = _value_of(expression)
    if value == value:
        return value
    caller = str(sys._getframe(1).f_globals.get("__name__")).partition(".")[0]
    if caller in _EXPECT_NAN or not _is_of_a_problem(expression):
        return value
    raise SymbolError(
        f"{brief(expression)} has no value until the solve, so float() and the functions of math "
        "would make it NaN. Use casadi.sin, casadi.exp, casadi.sqrt and so on in place of "
        "math.sin; and casadi.vertcat, not a NumPy array of floats, to hold symbols"
    )


def _refusing(sign: str, spelling: str) -> Callable[[ca.SX, Any], Any]:
    def operator(expression: ca.SX, _: Any) -> Any:
        if _is_of_a_problem(expression):
            raise SymbolError(f"{sign} does not work on {brief(expression)}; write {spelling}")
        return NotImplemented

    return operator


ca.SX.__bool__, ca.SX.__float__ = _truth, _value
for _name, _operator in {
    "xor": _refusing("^", "** for a power"),
    "and": _refusing("&", "a list of the two comparisons, or casadi.logic_and(a, b)"),
    "or": _refusing("|", "casadi.logic_or(a, b)"),
}.items():
    for _method in (f"__{_name}__", f"__r{_name}__"):
        if not hasattr(ca.SX, _method):
            setattr(ca.SX, _method, _operator)
