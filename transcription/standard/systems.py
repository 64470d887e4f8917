"""From one phase of a problem to its system of equations and its segments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from transcription.errors import InputError
from transcription.numerics.symbolic import (
    Mask,
    column,
    dependence,
    enters_linearly,
    entries,
    identities,
)
from transcription.standard.cuts import joints_of, with_guessed_spans
from transcription.standard.formulation import Formulation
from transcription.standard.index_reduction import reduce_index, start_rows
from transcription.standard.model import (
    COMPLEMENTARITY_WEIGHT,
    Direction,
    Rows,
    Segment,
    System,
    Unknowns,
)
from transcription.standard.rewriting import (
    convexify_binaries,
    move_simple_rows_to_bounds,
    smooth_kinks,
)
from transcription.standard.switches import Piece
from transcription.standard.values import choose_among_values
from transcription.statement.declarations import ZERO, Constraint, Impulse, Range, Variable
from transcription.statement.phase import Phase


def add_unit_rows(form: Formulation) -> list[Direction]:
    """A direction that enters linearly is relaxed to the ball, which is convex."""
    directions = []
    for name, vector in form.unit_vectors:
        is_linear = enters_linearly(form.equations, vector)
        controls = np.array([form.position(entry) for entry in entries(vector)], dtype=np.intp)
        directions.append(Direction(controls, len(form.rows), is_linear))
        limits = Range.between(-np.inf if is_linear else 1, 1)
        form.rows.append(Constraint(f"length of {name}", ca.sumsqr(vector), limits, True, np.inf))
    return directions


def system_of(
    phase: Phase, states: list[Variable], form: Formulation, parameters: ca.SX, data: ca.SX
) -> System:
    """Smooth a phase's equations, sort its rows, and find its switched controls."""
    form.rows, states = move_simple_rows_to_bounds(form.rows, states)
    form.rows, form.unknowns = move_simple_rows_to_bounds(form.rows, form.unknowns)
    choose_among_values(form)
    smooth_kinks(form)
    form.rows, form.unknowns = move_simple_rows_to_bounds(form.rows, form.unknowns)
    convexify_binaries(form)

    has_controls = dependence(column(row.expression for row in form.rows), form.symbols).any(axis=1)
    is_mixed = [
        found or row.limits.is_fixed
        for row, found in zip(form.rows, np.asarray(has_controls), strict=True)
    ]
    state_rows = [row for row, mixed in zip(form.rows, is_mixed, strict=True) if not mixed]
    form.rows = [row for row, mixed in zip(form.rows, is_mixed, strict=True) if mixed]
    states, reduced = reduce_index(form, states, phase.time)
    switched = _linear_controls(form)
    exclusive = _exclusive_rows(form, switched)
    switched = _give_slacks(form, switched, exclusive)
    directions = add_unit_rows(form)

    binaries = column(item.symbol for item in form.unknowns if item.domain == "binary")
    return System(
        name=phase.name,
        time=phase.time,
        states=Unknowns(states),
        controls=Unknowns(form.unknowns),
        parameters=parameters,
        data=data,
        rates=form.rates,
        running_cost=form.cost + data[COMPLEMENTARITY_WEIGHT] * ca.dot(binaries, 1 - binaries),
        state_rows=Rows(state_rows),
        mixed_rows=Rows(form.rows),
        admissible=form.admissible(projects=True),
        switched=switched,
        directions=directions,
        exclusive_rows=exclusive,
        stated_states=list(phase._states.values()),
        stated_controls=form.outputs,
        reduced=reduced,
    )


def _linear_controls(form: Formulation) -> Mask:
    """Controls that enter linearly and have something to switch between."""
    if not form.unknowns:
        return np.zeros(0, dtype=bool)
    symbols, equations = form.symbols, form.equations
    gradient = ca.jtimes(equations, symbols, ca.SX.sym("weights", equations.numel()), True)
    in_rows = dependence(column(row.expression for row in form.rows), symbols).any(axis=0)
    is_limited = [
        item.bounds.constants is None or np.isfinite(item.bounds.constants).any()
        for item in form.unknowns
    ]
    may_switch = [item.can_jump and item.domain != "unit" for item in form.unknowns]
    is_used = dependence(equations, symbols).any(axis=0)
    is_binary = np.array([item.domain == "binary" for item in form.unknowns])
    is_linear = ~dependence(gradient, symbols).diagonal()
    return np.asarray(
        is_binary | (is_linear & is_used & (in_rows | np.array(is_limited)) & np.array(may_switch))
    )


def _exclusive_rows(form: Formulation, switched: Mask) -> list[int]:
    """Rows such as a + b <= 1 with a and b in [0, 1], which say that one at most is on."""
    found = []
    for i, row in enumerate(form.rows):
        involved = np.flatnonzero(dependence(row.expression, form.symbols)[0])
        items, limits = [form.unknowns[j] for j in involved], row.limits.constants
        if (
            len(involved) > 1
            and switched[involved].all()
            and limits is not None
            and limits[0, 0] <= 0
        ):
            rest = ca.substitute(row.expression, form.symbols, 0 * form.symbols)
            slopes = [ca.gradient(row.expression, item.symbol) for item in items]
            if (
                rest.is_zero()
                and all(slope.is_one() for slope in slopes)
                and all(
                    item.bounds.low.is_zero() and ca.is_equal(item.bounds.high, row.limits.high, 1)
                    for item in items
                )
            ):
                found.append(i)
    return found


def _give_slacks(form: Formulation, switched: Mask, exclusive: list[int]) -> Mask:
    """Turn an inequality on switched controls into a bound on a slack, which then switches too."""
    involved = dependence(column(row.expression for row in form.rows), form.symbols)
    for i, row in enumerate(form.rows):
        is_switched = involved[i].any() and switched[involved[i]].all()
        if not row.limits.is_fixed and is_switched and i not in exclusive:
            slack = form.add(row.name, row.limits)
            form.derived.append((slack, row.expression))
            form.rows[i] = replace(row, expression=row.expression - slack, limits=ZERO)
    return np.r_[switched, np.ones(len(form.unknowns) - len(switched), dtype=bool)]


def segments_of(
    phase: Phase,
    pieces: Sequence[Piece],
    systems: list[System],
    previous: int | None,
    first_index: int,
    start: Range,
) -> tuple[list[Segment], list[Constraint]]:
    """A segment for each piece. The rows join them, and say when the impulses happen."""
    states, impulses = systems[0].states, joints_of(phase, pieces)
    count, size = len(impulses) + 1, len(states)
    free = Range.free(size)
    span = phase._duration_range
    end = Range(*[start.low + span.low] * 2) if start.is_fixed and span.is_fixed else None
    starts = [start, *(_time_of(impulse, start, end) for impulse in impulses)]
    segments = []
    for k in range(count):
        is_last = k == count - 1
        finish = end if is_last else starts[k + 1]
        duration = _duration_of(impulses, k, starts[k], finish, span)
        segments.append(
            Segment(
                systems[k],
                ca.SX.sym(f"{phase.name}_{k}", 2 + 2 * size),
                starts[k],
                duration,
                Range.stack([item.initial or free[0] for item in states.items]) if k == 0 else free,
                Range.stack([item.final or free[0] for item in states.items]) if is_last else free,
                previous if k == 0 else first_index + k - 1,
                phase._duration_guess,
                piece=pieces[k],
            )
        )
    segments = _with_shares(segments, span, [impulse.guess for impulse in impulses])
    segments = with_guessed_spans(segments) if count > 1 else segments

    rows = _jump_rows(systems[0], impulses, segments)
    rows += [row for segment in segments for row in start_rows(segment)]
    if count > 1 and not (end and segments[-1].start.is_fixed and segments[-1].duration.is_fixed):
        total = ca.sum1(column(segment.ends[1] for segment in segments))
        rows.append(Constraint(f"duration of {phase.name}", total, span))
    return segments, rows


def _duration_of(
    impulses: list[Impulse], k: int, start: Range, finish: Range | None, span: Range
) -> Range:
    """Limits on the duration of segment k, in a phase whose duration lies in ``span``."""
    if not impulses:
        return span
    if (k < len(impulses) and impulses[k].at == "start") or (k and impulses[k - 1].at == "end"):
        return ZERO
    if finish is None or not (finish.is_fixed and start.is_fixed):
        return Range(ca.SX(0), span.high)
    duration = Range(*[finish.low - start.low] * 2)
    if duration.low.is_constant() and float(duration.low) < 0:
        raise InputError(
            f"impulse {impulses[min(k, len(impulses) - 1)].name!r}: received a time out of order, "
            "expected impulses inside their phase and declared earliest first"
        )
    return duration


def _jump_rows(
    system: System, impulses: list[Impulse], segments: list[Segment]
) -> list[Constraint]:
    """Across each impulse, the states jump as stated and time is continuous."""
    states, size = system.states, len(system.states)
    rows = []
    for impulse, before, after in zip(impulses, segments, segments[1:], strict=False):
        label = f"impulse {impulse.name}" if impulse.after else impulse.name
        exact = None if impulse.after else np.inf  # No cut, and no jump, is to blame for a miss.
        jumped = [impulse.after.get(state.name, state.symbol) for state in system.stated_states]
        values = column([*jumped, *entries(states.symbols)[sum(j.numel() for j in jumped) :]])
        moment = before.ends[0] + before.ends[1]
        values = before.at_end(values, 1)
        for name, gap in zip(states.names, entries(after.ends[2 : 2 + size] - values), strict=True):
            rows.append(Constraint(f"{name} after {label}", gap, ZERO, tolerance=np.inf))
        if not (before.start.is_fixed and before.duration.is_fixed and after.start.is_fixed):
            rows.append(
                Constraint(f"time of {label}", after.ends[0] - moment, ZERO, tolerance=exact)
            )
    return rows


def _time_of(impulse: Impulse, start: Range, end: Range | None) -> Range:
    if isinstance(impulse.at, Range):
        return impulse.at
    known = start if impulse.at == "start" else end
    return known if known is not None and known.is_fixed else Range.free(1)


def _with_shares(segments: list[Segment], span: Range, times: list[float]) -> list[Segment]:
    """Share a phase's guessed duration evenly among the open segments, or as ``times`` guess."""
    if len(segments) == 1:
        return segments
    guess = segments[0].duration_guess
    if np.isnan(guess) and span.constants is not None and np.isfinite(span.constants).all():
        guess = float(span.constants.mean())
    lengths = np.array([0.0 if segment.duration is ZERO else 1.0 for segment in segments])
    edges = np.r_[0, np.cumsum(lengths)] / max(lengths.sum(), 1.0)
    start = segments[0].start.constants
    guessed = np.r_[
        0, (np.array(times) - (0.0 if start is None else np.clip(0, *start))) / guess, 1
    ]
    known = np.flatnonzero(np.isfinite(guessed))
    if len(known) > 2:
        edges = np.maximum.accumulate(
            np.interp(np.arange(len(edges)), known, guessed[known]).clip(0, 1)
        )
    return [
        replace(
            segment,
            share=(edges[k], edges[k + 1]),
            duration_guess=guess * (edges[k + 1] - edges[k]),
        )
        for k, segment in enumerate(segments)
    ]


def end_symbols(phase: Phase, segments: list[Segment]) -> tuple[ca.SX, ca.SX]:
    """The phase's symbols for its ends, and what they stand for in the segments' own."""
    size = len(segments[0].system.states)
    stated = sum(state.size for state in phase._states.values())
    opened = [segment for segment in segments if segment.piece.opens_at == "impulse"]
    old = [
        phase.start_time,
        phase.duration,
        *(ends[0] for ends in phase._ends.values()),
        *(ends[1] for ends in phase._ends.values()),
        *(impulse.time for impulse in phase._impulses),
    ]
    new = [
        segments[0].ends[0],
        ca.sum1(column(segment.ends[1] for segment in segments)),
        segments[0].ends[2 : 2 + stated],
        segments[-1].ends[2 + size : 2 + size + stated],
        *(segment.ends[0] for segment in opened),
    ]
    states = column(state.symbol for state in phase._states.values())
    for impulse, segment in zip(phase._impulses, opened, strict=True):
        old += impulse.read.values()
        read = column(phase._states[name].symbol for name in impulse.read)
        new.append(ca.substitute(read, states, segment.ends[2 : 2 + stated]))
    return column(old), column(new)


def _unshifted(row: Constraint) -> Constraint:
    """``x - 1 <= 0`` as ``x <= 1``. A named row stays as it is."""
    if (
        row.is_named
        or row.limits.constants is None
        or row.expression.op() not in (ca.OP_ADD, ca.OP_SUB)
    ):
        return row
    for side in (0, 1):
        symbol, shift = row.expression.dep(side), row.expression.dep(1 - side)
        if symbol.is_symbolic() and shift.is_constant():
            low, high = row.limits.low, row.limits.high
            if row.expression.is_op(ca.OP_ADD):
                limits = Range(low - shift, high - shift)
            else:
                limits = (
                    Range(shift - high, shift - low) if side else Range(low + shift, high + shift)
                )
            return replace(row, expression=symbol, limits=limits)
    return row


def tighten_ends(
    segments: list[Segment], rows: list[Constraint]
) -> tuple[list[Segment], list[Constraint]]:
    """``final(x) == 1`` says the same as ``final=1``, and should start and solve the same."""
    unknowns = [
        Variable("", symbol, limits[i])
        for segment in segments
        for limits in [
            Range.stack([segment.start, segment.duration, segment.initial, segment.final])
        ]
        for i, symbol in enumerate(entries(segment.ends))
    ]
    remaining, unknowns = move_simple_rows_to_bounds(list(map(_unshifted, rows)), unknowns)
    if len(remaining) == len(rows):
        return segments, rows
    by_symbol = {item.symbol.element_hash(): item.bounds for item in unknowns}
    tightened = []
    for segment in segments:
        start, duration, *states = (by_symbol[key] for key in identities(segment.ends))
        half = len(states) // 2
        initial, final = Range.stack(states[:half]), Range.stack(states[half:])
        tightened.append(
            replace(segment, start=start, duration=duration, initial=initial, final=final)
        )
    return tightened, remaining
