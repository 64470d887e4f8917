"""From one phase of a problem to its system of equations and its legs."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from transcription.errors import InputError
from transcription.model import COMPLEMENTARITY_WEIGHT, Direction, Leg, Rows, System, Unknowns
from transcription.statement.declarations import Constraint, Impulse, Range, Variable
from transcription.statement.draft import (
    ZERO,
    Draft,
    convexify_binaries,
    move_simple_rows_to_bounds,
    smooth_kinks,
)
from transcription.statement.phase import Phase
from transcription.symbolic import (
    Mask,
    column,
    dependence,
    enters_linearly,
    entries,
    identities,
)


def add_unit_rows(draft: Draft) -> list[Direction]:
    """A direction that enters linearly is relaxed to the ball, which is convex."""
    directions = []
    for name, vector in draft.unit_vectors:
        is_linear = enters_linearly(draft.equations, vector)
        controls = np.array([draft.position(entry) for entry in entries(vector)], dtype=np.intp)
        directions.append(Direction(controls, len(draft.rows), is_linear))
        limits = Range.between(-np.inf if is_linear else 1, 1)
        draft.rows.append(Constraint(f"length of {name}", ca.sumsqr(vector), limits, True, np.inf))
    return directions


def system_of(
    phase: Phase, states: list[Variable], draft: Draft, parameters: ca.SX, data: ca.SX
) -> System:
    draft.rows, states = move_simple_rows_to_bounds(draft.rows, states)
    draft.rows, draft.unknowns = move_simple_rows_to_bounds(draft.rows, draft.unknowns)
    smooth_kinks(draft)
    draft.rows, draft.unknowns = move_simple_rows_to_bounds(draft.rows, draft.unknowns)
    convexify_binaries(draft)

    has_controls = dependence(column(row.expression for row in draft.rows), draft.symbols).any(
        axis=1
    )
    is_mixed = [
        found or row.limits.is_fixed
        for row, found in zip(draft.rows, np.asarray(has_controls), strict=True)
    ]
    state_rows = [row for row, mixed in zip(draft.rows, is_mixed, strict=True) if not mixed]
    draft.rows = [row for row, mixed in zip(draft.rows, is_mixed, strict=True) if mixed]
    switched = _linear_controls(draft)
    exclusive = _exclusive_rows(draft, switched)
    switched = _give_slacks(draft, switched, exclusive)
    directions = add_unit_rows(draft)

    binaries = column(item.symbol for item in draft.unknowns if item.domain == "binary")
    return System(
        name=phase.name,
        time=phase.time,
        states=Unknowns(states),
        controls=Unknowns(draft.unknowns),
        parameters=parameters,
        data=data,
        rates=draft.rates,
        running_cost=draft.cost + data[COMPLEMENTARITY_WEIGHT] * ca.dot(binaries, 1 - binaries),
        state_rows=Rows(state_rows),
        mixed_rows=Rows(draft.rows),
        admissible=draft.admissible(projects=True),
        switched=switched,
        directions=directions,
        exclusive_rows=exclusive,
        stated_states=list(phase._states.values()),
        stated_controls=draft.outputs,
    )


def _linear_controls(draft: Draft) -> Mask:
    """Controls that enter linearly and have something to switch between."""
    if not draft.unknowns:
        return np.zeros(0, dtype=bool)
    symbols, equations = draft.symbols, draft.equations
    gradient = ca.jtimes(equations, symbols, ca.SX.sym("weights", equations.numel()), True)
    in_rows = dependence(column(row.expression for row in draft.rows), symbols).any(axis=0)
    is_limited = [
        item.bounds.constants is None or np.isfinite(item.bounds.constants).any()
        for item in draft.unknowns
    ]
    may_switch = [item.can_jump and item.domain != "unit" for item in draft.unknowns]
    is_used = dependence(equations, symbols).any(axis=0)
    is_binary = np.array([item.domain == "binary" for item in draft.unknowns])
    is_linear = ~dependence(gradient, symbols).diagonal()
    return np.asarray(
        is_binary | (is_linear & is_used & (in_rows | np.array(is_limited)) & np.array(may_switch))
    )


def _exclusive_rows(draft: Draft, switched: Mask) -> list[int]:
    """Rows such as a + b <= 1 with a and b in [0, 1], which say that one at most is on."""
    found = []
    for i, row in enumerate(draft.rows):
        own = np.flatnonzero(dependence(row.expression, draft.symbols)[0])
        items, limits = [draft.unknowns[j] for j in own], row.limits.constants
        if len(own) > 1 and switched[own].all() and limits is not None and limits[0, 0] <= 0:
            rest = ca.substitute(row.expression, draft.symbols, 0 * draft.symbols)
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


def _give_slacks(draft: Draft, switched: Mask, exclusive: list[int]) -> Mask:
    """Turn an inequality on switched controls into a bound on a slack, which then switches too."""
    involved = dependence(column(row.expression for row in draft.rows), draft.symbols)
    for i, row in enumerate(draft.rows):
        if not row.limits.is_fixed and switched[involved[i]].all() and i not in exclusive:
            slack = draft.add(row.name, row.limits)
            draft.derived.append((slack, row.expression))
            draft.rows[i] = replace(row, expression=row.expression - slack, limits=ZERO)
    return np.r_[switched, np.ones(len(draft.unknowns) - len(switched), dtype=bool)]


def legs_of(
    phase: Phase, system: System, previous: int | None, first_index: int, start: Range
) -> tuple[list[Leg], list[Constraint]]:
    """Cut a phase at its impulses. The rows join the legs and say when the impulses happen."""
    states, impulses = system.states, phase._impulses
    count, size = len(impulses) + 1, len(states)
    free = Range.free(size)
    span = phase._duration_range
    end = Range(*[start.low + span.low] * 2) if start.is_fixed and span.is_fixed else None
    starts = [start, *(_time_of(kick, start, end) for kick in impulses)]
    legs = []
    for k in range(count):
        is_last = k == count - 1
        finish = end if is_last else starts[k + 1]
        if count == 1:
            duration = span
        elif (not is_last and impulses[k].at == "start") or (k and impulses[k - 1].at == "end"):
            duration = ZERO
        elif finish is not None and finish.is_fixed and starts[k].is_fixed:
            duration = Range(*[finish.low - starts[k].low] * 2)
            if duration.low.is_constant() and float(duration.low) < 0:
                raise InputError(
                    f"impulse {impulses[min(k, count - 2)].name!r}: received a time out of order, "
                    "expected impulses inside their phase and declared earliest first"
                )
        else:
            duration = Range(ca.SX(0), span.high)
        legs.append(
            Leg(
                system,
                ca.SX.sym(f"{phase.name}_{k}", 2 + 2 * size),
                starts[k],
                duration,
                Range.stack([item.initial or free[0] for item in states.items]) if k == 0 else free,
                Range.stack([item.final or free[0] for item in states.items]) if is_last else free,
                previous if k == 0 else first_index + k - 1,
                phase._duration_guess,
            )
        )
    legs = _with_shares(legs, span, [kick.guess for kick in impulses])

    rows = []
    for kick, before, after in zip(impulses, legs, legs[1:], strict=False):
        jumped = [kick.after.get(state.name, state.symbol) for state in system.stated_states]
        values = column([*jumped, *entries(states.symbols)[sum(j.numel() for j in jumped) :]])
        moment = before.ends[0] + before.ends[1]
        values = ca.substitute(
            values, column([system.time, states.symbols]), column([moment, before.ends[2 + size :]])
        )
        for name, gap in zip(states.names, entries(after.ends[2 : 2 + size] - values), strict=True):
            rows.append(Constraint(f"{name} after impulse {kick.name}", gap, ZERO))
        if not (before.start.is_fixed and before.duration.is_fixed and after.start.is_fixed):
            rows.append(Constraint(f"time of impulse {kick.name}", after.ends[0] - moment, ZERO))
    if count > 1 and not (end and legs[-1].start.is_fixed and legs[-1].duration.is_fixed):
        total = ca.sum1(column(leg.ends[1] for leg in legs))
        rows.append(Constraint(f"duration of {phase.name}", total, span))
    return legs, rows


def _time_of(kick: Impulse, start: Range, end: Range | None) -> Range:
    if isinstance(kick.at, Range):
        return kick.at
    known = start if kick.at == "start" else end
    return known if known is not None and known.is_fixed else Range.free(1)


def _with_shares(legs: list[Leg], span: Range, times: list[float]) -> list[Leg]:
    """Share a phase's guessed duration evenly among the open legs, or as ``times`` guess."""
    if len(legs) == 1:
        return legs
    guess = legs[0].duration_guess
    if np.isnan(guess) and span.constants is not None and np.isfinite(span.constants).all():
        guess = float(span.constants.mean())
    lengths = np.array([0.0 if leg.duration is ZERO else 1.0 for leg in legs])
    edges = np.r_[0, np.cumsum(lengths)] / max(lengths.sum(), 1.0)
    start = legs[0].start.constants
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
            leg, share=(edges[k], edges[k + 1]), duration_guess=guess * (edges[k + 1] - edges[k])
        )
        for k, leg in enumerate(legs)
    ]


def end_symbols(phase: Phase, legs: list[Leg]) -> tuple[ca.SX, ca.SX]:
    """The phase's symbols for its ends, and what they stand for in the legs' own."""
    size = len(legs[0].system.states)
    stated = sum(state.size for state in phase._states.values())
    old = [
        phase.start_time,
        phase.duration,
        *(ends[0] for ends in phase._ends.values()),
        *(ends[1] for ends in phase._ends.values()),
        *(kick.time for kick in phase._impulses),
    ]
    new = [
        legs[0].ends[0],
        ca.sum1(column(leg.ends[1] for leg in legs)),
        legs[0].ends[2 : 2 + stated],
        legs[-1].ends[2 + size : 2 + size + stated],
        *(leg.ends[0] for leg in legs[1:]),
    ]
    return column(old), column(new)


def tighten_ends(legs: list[Leg], rows: list[Constraint]) -> tuple[list[Leg], list[Constraint]]:
    """``final(x) == 1`` says the same as ``final=1``, and should start and solve the same."""
    unknowns = [
        Variable("", symbol, limits[i])
        for leg in legs
        for limits in [Range.stack([leg.start, leg.duration, leg.initial, leg.final])]
        for i, symbol in enumerate(entries(leg.ends))
    ]
    remaining, unknowns = move_simple_rows_to_bounds(rows, unknowns)
    if len(remaining) == len(rows):
        return legs, rows
    by_symbol = {item.symbol.element_hash(): item.bounds for item in unknowns}
    tightened = []
    for leg in legs:
        start, duration, *states = (by_symbol[key] for key in identities(leg.ends))
        half = len(states) // 2
        initial, final = Range.stack(states[:half]), Range.stack(states[half:])
        tightened.append(replace(leg, start=start, duration=duration, initial=initial, final=final))
    return tightened, remaining
