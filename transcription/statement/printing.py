"""A problem as mathematics, however much of it has been stated."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import casadi as ca
import numpy as np

from transcription.notation.labels import Label
from transcription.notation.sheet import EQUALS, Piece, Sheet
from transcription.numerics.symbolic import entries
from transcription.statement.declarations import Constraint, Range, Variable
from transcription.statement.names import Clock, beside, each_within, named, within
from transcription.statement.phase import Phase


def text_of(
    problem: Phase, constraints: Sequence[Constraint], cost: ca.SX, tie_break: ca.SX, sense: int
) -> str:
    parameters, symbols = list(problem._symbols.parameters.values()), problem._symbols
    sheet, clocks = named(problem._phases, parameters)
    phases = [phase for phase in problem._phases if phase._states or phase._controls] or [problem]
    rows: dict[str | None, list[list[Piece]]] = {}
    for item in constraints:
        name = [f"({item.name})"] * item.is_named
        lines = rows.setdefault(symbols.phase_of(item.name, item.expression), [])
        lines += [[*line, *name] for line in each_within(item.expression, item.limits)]

    sheet.section()
    sheet.block("minimize" if sense > 0 else "maximize", [[cost]])
    sheet.block("and among equals", [] if tie_break.is_zero() else [[tie_break]])
    free = [item for item in parameters if item.value is None]
    sheet.block("over the parameters", _declared(free))
    sheet.block("given", given(parameters))
    if len(phases) > 1:
        sheet.block("subject to", rows.pop(None, []))
    for phase in phases:
        if len(phases) > 1:
            sheet.section(f"Phase {phase.name}")
        sheet.block("over the controls", _declared(phase._controls.values()))
        lines = [*_equations(sheet, phase, clocks[phase.name]), *rows.get(phase.name, [])]
        sheet.block("subject to", [*lines, *_ends(phase, clocks), *rows.pop(None, [])])
    return sheet.written()[0]


def given(parameters: Iterable[Variable]) -> Iterator[list[Piece]]:
    for item in parameters:
        if item.value is not None:
            yield from each_within(item.symbol, Range.between(*[np.asarray(item.value)] * 2))


def _declared(variables: Iterable[Variable]) -> Iterator[list[Piece]]:
    for item in variables:
        limits = [f"at most {item.max_switches} switches"] * (item.max_switches is not None)
        off, on = item.min_dwell or (0.0, 0.0)
        dwell = f"{on:g}" if on == off else f"{off:g} off and {on:g} on"
        limits += [f"arcs of at least {dwell}"] * bool(item.min_dwell)
        if item.values:
            yield [Label.of(item.name), f"(one of {', '.join(f'{x:g}' for x in item.values)})"]
        elif item.domain == "real" and not item.is_impulsive:
            for i, symbol in enumerate(entries(item.symbol)):
                yield [*(within(symbol, item.bounds[i]) or [symbol]), *_steps(item.component(i))]
        else:
            kind = {"binary": "0 or 1", "unit": "a unit vector", "real": "impulsive"}[item.domain]
            size = [f"{item.size} components"] * (item.size > 1)
            yield [Label.of(item.name), f"({', '.join([kind, *size, *limits])})"]


def _steps(item: Variable) -> Iterator[Piece]:
    if item.hold:
        yield f"held for {item.hold:g}"
        if item.rate:
            yield from ("at a rate from", item.rate.low, "to", item.rate.high)
        for words, end in (("first at", item.initial), ("last at", item.final)):
            yield from (words, end.low) if end and end.is_fixed else ()


def _equations(sheet: Sheet, phase: Phase, clock: Clock) -> Iterator[list[Piece]]:
    for name, state in phase._states.items():
        rates = entries(phase._rates[name]) if name in phase._rates else ["?"] * state.size
        for symbol, rate in zip(entries(state.symbol), rates, strict=True):
            yield [sheet.label(symbol).rate, EQUALS, rate]
    for impulse, time in zip(phase._impulses, clock.impulses, strict=True):
        for name, after in impulse.after.items():
            for symbol, value in zip(
                entries(phase._states[name].symbol), entries(after), strict=True
            ):
                yield [sheet.label(symbol).at(beside(time, "+")), EQUALS, value]
        if impulse.is_reading:
            continue
        if isinstance(impulse.at, Range):
            yield from each_within(impulse.time, impulse.at)
        else:
            yield [time, EQUALS, clock.start if impulse.at == "start" else clock.end]
    for state in phase._states.values():
        yield from each_within(state.symbol, state.bounds)


def _ends(phase: Phase, clocks: dict[str, Clock]) -> Iterator[list[Piece]]:
    for side in (0, 1):
        for name, state in phase._states.items():
            limits = (state.initial, state.final)[side] or Range.free(state.size)
            yield from each_within(phase._ends[name][side], limits)
    if phase._after is not None:
        yield [phase.start_time, EQUALS, clocks[phase._after.name].end]
    yield from each_within(phase.start_time, phase._start_range)
    yield from each_within(phase.duration, phase._duration_range)
