"""From a problem as it was stated to the standard form."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from transcription.errors import InputError
from transcription.numerics.symbolic import Batch, column, entries, identities, symbols_in
from transcription.standard.cuts import event_rows, formulation_on, uncut
from transcription.standard.formulation import Formulation
from transcription.standard.jumps import settle_constant_jumps
from transcription.standard.model import (
    TIE_BREAK_WEIGHT,
    Boundary,
    Breaks,
    Model,
    Output,
    Rows,
    Segment,
    System,
    Unknowns,
)
from transcription.standard.pieces import Pieces
from transcription.standard.pulses import troughs_of
from transcription.standard.ranges import Ranges
from transcription.standard.rewriting import move_simple_rows_to_bounds, smooth_kinks
from transcription.standard.switches import Switches, with_tables_as_kinks
from transcription.standard.systems import (
    add_unit_rows,
    end_symbols,
    segments_of,
    system_of,
    tighten_ends,
)
from transcription.statement.declarations import ZERO, Constraint, Range, Variable
from transcription.statement.moments import known_start
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem
from transcription.statement.typed import statement_of

Widths: TypeAlias = tuple[tuple[str, tuple[float, ...]], ...]
"""For each phase whose switches are blurred, its name and their widths."""

_lowered: WeakKeyDictionary[Problem, dict[tuple[int, Pieces], Model]] = WeakKeyDictionary()


def lower(problem: Problem, pieces: Pieces = (), widths: Widths = ()) -> Model:
    """The standard form: in pieces, or with its switches blurred, or else with them as typed.

    The last is kept, with all its derivatives, until the problem changes; and so are the latest
    pieces, if their times are known.
    """
    if widths or any(piece.opens_at == "event" for _, cut in pieces for piece in cut):
        return _Lowering(problem, pieces, widths).model()
    revision, kept = problem._symbols.revision, _lowered.get(problem, {})
    if (revision, pieces) not in kept:
        kept = {key: model for key, model in kept.items() if key == (revision, ())}
        _lowered[problem] = kept | {(revision, pieces): _Lowering(problem, pieces, ()).model()}
    return _lowered[problem][revision, pieces]


def _scalars(variables: Iterable[Variable]) -> list[Variable]:
    return [variable.component(i) for variable in variables for i in range(variable.size)]


class _Lowering:
    def __init__(self, problem: Problem, pieces: Pieces, widths: Widths) -> None:
        self.problem, self.pieces, self.widths = problem, dict(pieces), dict(widths)
        self.phases = checked_phases(problem)
        self.fixed = [item for item in problem._parameters.values() if item.value is not None]
        self.data = column([ca.SX.sym("weights", 2), *(item.symbol for item in self.fixed)])
        self.rows: dict[str | None, list[Constraint]] = {None: []}
        self.rows.update({phase.name: [] for phase in self.phases})
        for constraint in problem._constraints:
            phase = problem._symbols.phase_of(constraint.name, constraint.expression)
            self.rows[phase] += [constraint.row(i) for i in range(constraint.expression.numel())]
        cost = ca.SX(0) if problem._cost is None else problem._cost
        self.cost = problem._sense * (cost + self.data[TIE_BREAK_WEIGHT] * problem._tie_break)

    def model(self) -> Model:
        problem = self.problem
        free = [item for item in problem._parameters.values() if item.value is None]
        forms = [self._form(phase) for phase in self.phases]
        outputs = [Output(item, item.symbol) for item in problem._parameters.values()]
        outputs += [
            Output(Variable(impulse.name, impulse.time, Range.free(1)), impulse.time)
            for phase in self.phases
            for impulse in phase._impulses
        ]
        boundary = Formulation(_scalars(free), self.cost, ca.SX(0, 1), self.rows[None], outputs)
        ranges = Ranges.of(problem, self.data[:2])
        for form in [*forms, boundary]:
            form.ranges = ranges
            settle_constant_jumps(form, problem._symbols)
        self._bring_ends_onto_paths(forms, boundary)
        states = [
            self._place_integrals(phase, form, boundary)
            for phase, form in zip(self.phases, forms, strict=True)
        ]
        return self._join(forms, states, boundary)

    def _form(self, phase: Phase) -> Formulation:
        controls = phase._controls.values()
        integrands = column(integrand for _, integrand in phase._integrals)
        return Formulation(
            _scalars(controls),
            ca.SX(0),
            column([*(phase._rates[name] for name in phase._states), integrands]),
            self.rows[phase.name],
            [Output(control, control.symbol) for control in controls],
            integrands.numel(),
            [(control.name, control.symbol) for control in controls if control.domain == "unit"],
        )

    def _bring_ends_onto_paths(self, forms: list[Formulation], boundary: Formulation) -> None:
        """A path equation sees an end value, such as the duration, through a parameter."""
        for symbol in ca.symvar(column(form.equations for form in forms)):
            if self.problem._symbols.entries[symbol.element_hash()].role == "end":
                copy = boundary.add(symbol.name(), Range.free(1))
                boundary.rows.append(Constraint(f"copy of {symbol.name()}", copy - symbol, ZERO))
                for form in forms:
                    form.substitute(symbol, copy)

    def _place_integrals(
        self, phase: Phase, form: Formulation, boundary: Formulation
    ) -> list[Variable]:
        """An integral that only adds to the cost is a running cost. Any other becomes a state."""
        states = _scalars(phase._states.values())
        rates = entries(form.rates)
        rates, integrands = rates[: len(states)], rates[len(states) :]
        constrained = symbols_in(column(row.expression for row in boundary.rows))
        data = set(identities(self.data))
        symbols = entries(column(symbol for symbol, _ in phase._integrals))
        form.integral_count = 0
        for symbol, integrand in zip(symbols, integrands, strict=True):
            weight = ca.densify(ca.jacobian(boundary.cost, symbol))
            if symbol.element_hash() not in constrained and symbols_in(weight) <= data:
                form.cost += weight * integrand
                boundary.cost = ca.substitute(boundary.cost, symbol, ca.SX(0))
            else:
                form.integral_count += 1
                # The integral's own symbol names the state; at the boundary, its last value.
                name = f"integral {form.integral_count}"
                states.append(Variable(name, symbol, Range.free(1), initial=ZERO))
                rates.append(integrand)
        form.rates = column(rates)
        return states

    def _join(
        self, forms: list[Formulation], states: list[list[Variable]], boundary: Formulation
    ) -> Model:
        stated = boundary.symbols
        segments: list[Segment] = []
        found = {}
        for phase, form, phase_states in zip(self.phases, forms, states, strict=True):
            found[phase.name] = _breaks_in(phase, form, phase_states, stated)
            switches = found[phase.name][0]
            if phase.name in self.widths:
                form.rewrite(lambda _, s=switches, p=phase: s.blurred(self.widths[p.name]))  # type: ignore[misc]
            systems = self._systems(phase, form, phase_states, switches, stated)
            segments += self._segments(phase, systems, switches, segments, boundary)
        for phase in self.phases:
            phase_segments = [segment for segment in segments if segment.system.name == phase.name]
            boundary.substitute(*end_symbols(phase, phase_segments))
            count = sum(state.size for state in phase._states.values())
            integrals = column(entries(phase_segments[0].system.states.symbols)[count:])
            ends = entries(phase_segments[-1].ends)
            boundary.substitute(integrals, column(ends[len(ends) - integrals.numel() :]))
        self._require_no_loose_ends(boundary)

        segments, boundary.rows = tighten_ends(segments, boundary.rows)
        meaning = self._smooth_boundary(boundary, stated)
        segments = _in_new_parameters(segments, stated, meaning, boundary.symbols)
        offsets = np.cumsum([2, *(item.size for item in self.fixed)])
        return Model(
            segments=segments,
            parameters=Unknowns(boundary.unknowns),
            boundary=Boundary(
                column(segment.ends for segment in segments),
                boundary.symbols,
                self.data,
                boundary.cost,
                Rows(boundary.rows),
                boundary.admissible(),
                boundary.outputs,
            ),
            data=np.concatenate([np.zeros(2), *(np.asarray(item.value) for item in self.fixed)]),
            data_slices={
                item.name: slice(offsets[i], offsets[i + 1]) for i, item in enumerate(self.fixed)
            },
            sense=self.problem._sense,
            has_tie_break=not self.problem._tie_break.is_zero(),
            breaks=self._breaks(found, segments, stated, meaning),
            statement=statement_of(self.problem, self.phases),
        )

    def _systems(
        self,
        phase: Phase,
        form: Formulation,
        states: list[Variable],
        switches: Switches,
        stated: ca.SX,
    ) -> list[System]:
        """One for each piece."""
        built: dict[object, System] = {}
        systems = []
        for piece in self.pieces.get(phase.name) or uncut(phase):
            key = piece.branches and (switches.key(piece.branches), piece.margins)
            if key not in built:
                smooth = formulation_on(form, switches, piece)
                built[key] = system_of(phase, states, smooth, stated, self.data)
            systems.append(built[key])
        return systems

    def _segments(
        self,
        phase: Phase,
        systems: list[System],
        switches: Switches,
        earlier: list[Segment],
        boundary: Formulation,
    ) -> list[Segment]:
        """The rows that join them, and join them to the phase before, go to the boundary."""
        last_of = {segment.system.name: k for k, segment in enumerate(earlier)}
        previous = None if phase._after is None else last_of[phase._after.name]
        start, follows = _start_of(phase, None if previous is None else earlier[previous])
        pieces = self.pieces.get(phase.name) or uncut(phase)
        segments, rows = segments_of(phase, pieces, systems, previous, len(earlier), start)
        if follows is not None:
            rows.append(Constraint(f"start of {phase.name}", segments[0].ends[0] - follows, ZERO))
        boundary.rows += rows + event_rows(switches, segments)
        return segments

    def _breaks(
        self,
        found: dict[str, tuple[Switches, ca.SX]],
        segments: list[Segment],
        stated: ca.SX,
        meaning: ca.SX,
    ) -> dict[str, Breaks]:
        systems, breaks = {segment.system.name: segment.system for segment in segments}, {}
        for name, (switches, troughs) in found.items():
            if switches.items or troughs.numel():
                states, _, *rest = systems[name].arguments
                arguments = ca.substitute(
                    column(s.argument for s in switches.items), stated, meaning
                )
                batches = Batch([states, *rest], [arguments]), Batch([states, *rest], [troughs])
                breaks[name] = Breaks(switches, batches)
        return breaks

    @staticmethod
    def _smooth_boundary(boundary: Formulation, stated: ca.SX) -> ca.SX:
        """Rewrite kinks in the parameters, and return the stated ones in terms of the new."""
        boundary.outputs.append(Output(Variable("", stated, Range.free(0)), stated))
        boundary.rows, boundary.unknowns = move_simple_rows_to_bounds(
            boundary.rows, boundary.unknowns
        )
        smooth_kinks(boundary)
        boundary.rows, boundary.unknowns = move_simple_rows_to_bounds(
            boundary.rows, boundary.unknowns
        )
        add_unit_rows(boundary)
        return boundary.outputs.pop().expression

    def _require_no_loose_ends(self, boundary: Formulation) -> None:
        for symbol in ca.symvar(boundary.equations):
            entry = self.problem._symbols.entries.get(symbol.element_hash())
            if entry is not None and entry.role == "end":
                raise InputError(
                    f"{symbol.name()} of phase {entry.phase!r}: that phase has no state; "
                    "take it from the phase that you mean"
                )


def _breaks_in(
    phase: Phase, form: Formulation, states: list[Variable], parameters: ca.SX
) -> tuple[Switches, ca.SX]:
    """A phase's switches, and the troughs of its pulses."""
    symbols = column(state.symbol for state in states)
    form.rewrite(lambda equations: with_tables_as_kinks(equations, symbols, form.symbols))
    equations = form.equations
    rates = form.rates[: form.rates.numel() - form.integral_count, 0]
    found = Switches.of(
        equations, rates, phase.time, symbols, form.symbols, parameters, form.ranges
    )
    holds = sorted({control.hold for control in phase._controls.values() if control.hold})
    return (
        found.with_steps([(phase.time - known_start(phase)) / hold for hold in holds]),
        troughs_of(equations, phase.time, column([symbols, form.symbols, parameters])),
    )


def checked_phases(problem: Problem) -> list[Phase]:
    # A problem that only holds other phases is no phase itself.
    phases = [phase for phase in problem._phases if phase._states or phase is not problem]
    for phase in phases or [problem]:
        if not phase._states:
            raise InputError(f"phase {phase.name!r} has no state: declare one with state()")
        for name in phase._states:
            if name not in phase._rates:
                raise InputError(
                    f"state {name!r} has no dynamics: give its rate with dynamics({name}=...), "
                    "which may be 0"
                )
        if phase._after is problem and not problem._states:
            raise InputError(f"phase {phase.name!r} follows {problem.name!r}, which has no state")
    used = column(row.expression for row in problem._constraints)
    if problem not in phases and (problem._controls or ca.depends_on(used, problem.time)):
        raise InputError(
            f"phase {problem.name!r} has no state, so its controls and its time mean nothing: "
            "take them from the phase that you mean"
        )
    return phases


def _start_of(phase: Phase, before: Segment | None) -> tuple[Range, ca.SX | None]:
    """Limits on a phase's start, and the time that it must equal unless that is known already."""
    if before is None:
        return phase._start_range, None
    if before.start.is_fixed and before.duration.is_fixed:
        return phase._start_range & Range(*[before.start.low + before.duration.low] * 2), None
    return phase._start_range, before.ends[0] + before.ends[1]


def _in_new_parameters(
    segments: list[Segment], old: ca.SX, meaning: ca.SX, new: ca.SX
) -> list[Segment]:
    if identities(old) == identities(new):
        return segments

    def renew(expression: ca.SX) -> ca.SX:
        return ca.substitute(expression, old, meaning)

    def renew_rows(rows: Rows) -> Rows:
        return Rows([replace(row, expression=renew(row.expression)) for row in rows.items])

    systems = {
        system: replace(
            system,
            parameters=new,
            rates=renew(system.rates),
            running_cost=renew(system.running_cost),
            state_rows=renew_rows(system.state_rows),
            mixed_rows=renew_rows(system.mixed_rows),
            admissible=renew(system.admissible),
            reduced={i: renew(lower) for i, lower in system.reduced.items()},
        )
        for system in {segment.system for segment in segments}
    }
    return [replace(segment, system=systems[segment.system]) for segment in segments]
