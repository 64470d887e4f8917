"""How a problem's symbols and limits are written on a sheet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import casadi as ca

from transcription.notation.labels import SLOT, Label
from transcription.notation.sheet import AT_MOST, EQUALS, Piece, Sheet
from transcription.numerics.symbolic import entries
from transcription.statement.declarations import Impulse, Range, Variable
from transcription.statement.phase import Phase


@dataclass(frozen=True)
class Clock:
    """The labels of one phase's times."""

    start: Label
    end: Label
    integral: Label
    impulses: list[Label]


def named(
    phases: Sequence[Phase], parameters: Iterable[Variable]
) -> tuple[Sheet, dict[str, Clock]]:
    """A sheet that knows every symbol, and the clock of each phase."""
    variables = [
        *parameters,
        *(
            item
            for phase in phases
            for item in (*phase._states.values(), *phase._controls.values())
        ),
    ]
    sheet = Sheet({Label.of(item.name).text for item in variables})
    for item in variables:
        for i, symbol in enumerate(entries(item.symbol)):
            sheet.name(symbol, Label.of(item.name).component(i, item.size))
    time, start, end = sheet.fresh("t"), sheet.fresh("t0"), sheet.fresh("tf", "t_{f}")
    clocks, is_alone = {}, sum(bool(phase._states) for phase in phases) <= 1
    for phase in phases:
        own = Label.of(phase.name)
        is_plain = is_alone and (bool(phase._states) or len(phases) == 1)
        first, last = (side if is_plain else side.sub(own) for side in (start, end))
        integral = Label(
            f"∫{'' if is_plain else f'_{own.text}'}({SLOT})d{time.text}",
            rf"\int_{{{first.latex}}}^{{{last.latex}}} \left({SLOT}\right) \, d{time.latex}",
        )
        moments = [_moment_of(sheet, time, impulse) for impulse in phase._impulses]
        clocks[phase.name] = Clock(first, last, integral, moments)
        _name_ends(sheet, phase, clocks[phase.name])
        sheet.name(phase.time, time)
    return sheet, clocks


def _moment_of(sheet: Sheet, time: Label, impulse: Impulse) -> Label:
    if impulse.is_reading:
        return Label(*[f"{impulse.guess:.10g}"] * 2)
    label = time.sub(Label.of(impulse.name))
    return sheet.fresh(label.text, label.latex)


def _name_ends(sheet: Sheet, phase: Phase, clock: Clock) -> None:
    for name, ends in phase._ends.items():
        for end, time in zip(ends, (clock.start, clock.end), strict=True):
            for symbol, state in zip(
                entries(end), entries(phase._states[name].symbol), strict=True
            ):
                sheet.name(symbol, sheet.label(state).at(time))
    for symbols, integrands in phase._integrals:
        for symbol, integrand in zip(entries(symbols), entries(integrands), strict=True):
            sheet.name(symbol, clock.integral, integrand)
    for impulse, label in zip(phase._impulses, clock.impulses, strict=True):
        sheet.name(impulse.time, label)
        for name, read in impulse.read.items():
            for symbol, state in zip(
                entries(read), entries(phase._states[name].symbol), strict=True
            ):
                sheet.name(symbol, sheet.label(state).at(label))
    sheet.name(phase.start_time, clock.start)
    sheet.name(phase.duration, None, sheet.symbol(clock.end) - phase.start_time)


def beside(time: Label, side: str) -> Label:
    """Just before a time, for "-", or just after it, for "+"."""
    return Label(time.text + side, f"{time.latex}^{{{side}}}")


def is_open(limit: ca.SX) -> bool:
    return bool(limit.is_constant() and abs(float(limit)) == float("inf"))


def within(expression: ca.SX, limits: Range) -> list[Piece]:
    """For a scalar. Empty if it is free."""
    if is_open(limits.low) and is_open(limits.high):
        return []
    if limits.is_fixed:
        return [expression, EQUALS, limits.low]
    low = [] if is_open(limits.low) else [limits.low, AT_MOST]
    return [*low, expression, *([] if is_open(limits.high) else [AT_MOST, limits.high])]


def each_within(expression: ca.SX, limits: Range) -> Iterator[list[Piece]]:
    """A line for each component that has a limit."""
    return filter(None, (within(entry, limits[i]) for i, entry in enumerate(entries(expression))))
