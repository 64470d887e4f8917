"""Limits on two sides in one expression, ``low <= (e <= high)``, as CasADi's Opti reads them.

To CasADi the inner comparison is a number, 0 or 1. Set against a limit, that number would make a
constraint that always holds, never holds, or is the inner comparison again, so the chain is what
was meant. Set against an unknown, as in ``u <= (time < 1)``, it can be a gate.
"""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca

from transcription.errors import InputError
from transcription.numerics.symbolic import column, entries, symbols_in
from transcription.statement.declarations import brief


def unchained(
    what: str,
    condition: ca.SX,
    is_data: Callable[[ca.SX], bool],
    is_gate: Callable[[ca.SX, ca.SX], bool],
) -> ca.SX:
    """The same column, with each chain as two comparisons.

    ``is_gate(comparison, other)`` knows of comparisons that are numbers beside that other side.
    """

    def is_chain(entry: ca.SX, outer: ca.SX, inner: ca.SX, middle: ca.SX, far: ca.SX) -> bool:
        if is_data(outer):
            if not is_data(middle):
                return True
        elif is_data(middle) or is_gate(inner, outer):
            return False
        elif symbols_in(outer) & symbols_in(far):
            return True
        raise _ambiguous(what, entry)

    def split(entry: ca.SX) -> list[ca.SX]:
        if entry.is_op(ca.OP_AND):
            return [*split(entry.dep(0)), *split(entry.dep(1))]
        if not _is_inequality(entry):
            return [entry]
        left, right = entry.dep(0), entry.dep(1)
        if _is_inequality(left) == _is_inequality(right):
            return [entry]
        inner = left if _is_inequality(left) else right
        if is_data(inner):
            return [entry]
        low, high = _end(inner, 0), _end(inner, 1)
        if inner is left and is_chain(entry, right, inner, high, low):
            parts, first, last = [*split(inner), high <= right], low, right
        elif inner is right and is_chain(entry, left, inner, low, high):
            parts, first, last = [left <= low, *split(inner)], left, high
        else:
            return [entry]
        if first.is_constant() and last.is_constant() and float(first) > float(last):
            raise _ambiguous(what, entry)
        return parts

    return column(part for entry in entries(condition) for part in split(entry))


def _is_inequality(entry: ca.SX) -> bool:
    return bool(entry.is_op(ca.OP_LE) or entry.is_op(ca.OP_LT))


def _end(chain: ca.SX, side: int) -> ca.SX:
    return _end(chain.dep(side), side) if _is_inequality(chain) else chain


def _ambiguous(what: str, entry: ca.SX) -> InputError:
    return InputError(
        f"{what}: received {brief(entry)}, a comparison inside a comparison, whose meaning is not "
        "clear. For limits on both sides, write two comparisons: [low <= x, x <= high]. To use a "
        "comparison as a number, write casadi.if_else(comparison, 1, 0)"
    )
