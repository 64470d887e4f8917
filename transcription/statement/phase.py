"""One phase of a problem as a user states it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, SupportsIndex, cast

import casadi as ca
import numpy as np

from transcription.errors import InputError, checks_keywords, unknown
from transcription.numerics.symbolic import column
from transcription.statement import declarations as declare
from transcription.statement import moments, pickling
from transcription.statement.declarations import Impulse, Range, Variable
from transcription.statement.symbols import SymbolTable
from transcription.threads import exclusive

MAX_SIZE, MAX_STEPS = 99_999, 19_000


class Phase(pickling.Copyable):
    """A stretch of time with its own states, controls, dynamics and clock.

    ``time``, ``start_time``, ``duration`` and ``end_time`` are CasADi expressions.
    """

    __slots__ = (
        "_after", "_controls", "_duration", "_duration_guess", "_duration_range", "_ends",
        "_impulses", "_integrals", "_name", "_phases", "_rates", "_start_range", "_start_time",
        "_states", "_symbols", "_time",
    )  # fmt: skip

    def __init__(
        self,
        symbols: SymbolTable,
        phases: list[Phase],
        name: str,
        duration: Any,
        start_time: Any,
        duration_guess: float | None,
        after: Phase | None = None,
    ) -> None:
        """``symbols`` and ``phases`` are the whole problem's, and are shared by its phases."""
        self._symbols, self._phases, self._name, self._after = symbols, phases, name, after
        given = declare.time_of("duration", duration)
        if given.high.is_constant() and float(given.high) <= 0:
            raise InputError(f"duration: received {duration!r}, expected a time above 0")
        # Time never runs backwards, whatever limits were given.
        self._duration_range = given if given.is_fixed else Range(ca.fmax(given.low, 0), given.high)
        self._start_range = declare.time_of("start_time", start_time)
        self._symbols.require_data("duration", given)
        self._symbols.require_data("start_time", self._start_range)
        self._duration_guess = (
            np.nan
            if duration_guess is None
            else float(declare.positive_numbers_of("duration_guess", duration_guess, 1)[0])
        )
        self._states: dict[str, Variable] = {}
        self._controls: dict[str, Variable] = {}
        self._rates: dict[str, ca.SX] = {}
        self._ends: dict[str, tuple[ca.SX, ca.SX]] = {}
        self._integrals: list[tuple[ca.SX, ca.SX]] = []
        self._impulses: list[Impulse] = []
        self._time = self._symbols.create("t", 1, "path", self.name)
        self._start_time = self._symbols.create("start_time", 1, "end", self.name)
        self._duration = self._symbols.create("duration", 1, "end", self.name)

    @exclusive()
    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if pickling.is_packing():
            return super().__reduce_ex__(protocol)
        if self is self._phases[0]:
            return pickling.unpacked, (pickling.packed(self),)
        return _phase_of, (self._phases[0], self._phases.index(self))

    @property
    def name(self) -> str:
        return self._name

    @property
    def time(self) -> ca.SX:
        return self._time

    @property
    def start_time(self) -> ca.SX:
        return self._start_time

    @property
    def duration(self) -> ca.SX:
        return self._duration

    @property
    def end_time(self) -> ca.SX:
        return self._start_time + self._duration

    @checks_keywords
    @exclusive()
    def state(
        self,
        name: str,
        size: int = 1,
        *,
        initial: Any = None,
        final: Any = None,
        bounds: Any = None,
        guess: Any = None,
        scale: Any = None,
    ) -> ca.SX:
        """Declare a state. An end, or a component of one, that is None is free.

        ``guess`` is a constant, a list of values spread evenly over the phase, or a function of
        the fraction of the phase that has passed. ``scale`` is the size of the state's changes.
        """
        variable = self._variable("state", name, size, bounds, guess, scale)
        return self._add_state(self._with_ends(variable, initial, final))

    def _with_ends(self, variable: Variable, initial: Any, final: Any) -> Variable:
        name, ends = variable.name, []
        for which, value in (("initial", initial), ("final", final)):
            what = f"{which} value of {name!r}"
            end = declare.end_of(what, value, variable.bounds)
            self._symbols.require_data(what, end, f"write subject_to({which}({name}) == ...)")
            ends.append(end)
        return replace(variable, initial=ends[0], final=ends[1])

    def _add_state(self, variable: Variable) -> ca.SX:
        name, size = variable.name, variable.size
        self._symbols.register(variable.symbol, "path", self.name)
        self._states[name] = variable
        self._ends[name] = (
            self._symbols.create(f"initial({name})", size, "end", self.name),
            self._symbols.create(f"final({name})", size, "end", self.name),
        )
        return ca.SX(variable.symbol)

    @checks_keywords
    @exclusive()
    def control(
        self,
        name: str,
        size: int = 1,
        *,
        bounds: Any = None,
        binary: bool = False,
        unit_vector: bool = False,
        impulsive: bool = False,
        max_switches: int | None = None,
        min_dwell: float | tuple[float, float] | None = None,
        guess: Any = None,
        scale: Any = None,
        values: Any = None,
        hold: float | None = None,
        rate: Any = None,
        initial: Any = None,
        final: Any = None,
    ) -> ca.SX:
        """Declare a control: within ``bounds``, one of ``values``, ``binary`` or ``unit_vector``.

        One within bounds may keep each value for the time ``hold``, and change at a limited
        ``rate``. With either, it may be given an ``initial`` and a ``final`` value.

        A binary control may be limited to ``max_switches``, and to arcs no shorter than
        ``min_dwell``, which may be a pair (off, on). An ``impulsive`` control has no limit and
        costs the integral of its norm; the solve finds the number of its impulses, their times
        and their sizes.
        """
        what = f"control {name!r}"
        sets = sum((values is not None, bool(binary), bool(unit_vector), bool(impulsive)))
        if sets + (bounds is not None) > 1:
            raise InputError(
                f"{what}: expected only one of bounds, values, binary, unit_vector and impulsive"
            )
        if hold is not None or rate is not None:
            if sets:
                raise InputError(
                    f"{what}: hold and rate go with bounds alone, and not with values, binary, "
                    "unit_vector or impulsive" + "; min_dwell limits its switching" * bool(binary)
                )
        elif initial is not None or final is not None:
            raise InputError(
                f"{what}: initial and final need rate or hold, without which it could jump away "
                "from them at once"
            )
        if not binary and (max_switches is not None or min_dwell is not None):
            raise InputError(f"{what}: max_switches and min_dwell need binary=True")
        if values is not None:
            values = declare.values_of(f"values of {name!r}", values)
            bounds = values[0], values[-1]
        variable = self._variable("control", name, size, (0, 1) if binary else bounds, guess, scale)
        if hold is not None or rate is not None:
            return self._slow_control(self._with_ends(variable, initial, final), hold, rate)
        if unit_vector and size < 2:
            raise InputError(f"{what}: received size {size}, expected 2 or more for a unit vector")
        if max_switches is not None:
            max_switches = declare.count_of(f"max_switches of {name!r}", max_switches, 0)
        dwell = declare.dwell_of(f"min_dwell of {name!r}", min_dwell)
        self._symbols.register(variable.symbol, "path", self.name)
        self._controls[name] = replace(
            variable,
            domain="binary" if binary else "unit" if unit_vector else "real",
            max_switches=max_switches,
            min_dwell=dwell,
            is_impulsive=bool(impulsive),
            values=values,
        )
        return ca.SX(variable.symbol)

    def _slow_control(self, variable: Variable, hold: Any, rate: Any) -> ca.SX:
        name, size = variable.name, variable.size
        if rate is not None:
            variable = replace(variable, rate=declare.rate_of(f"rate of {name!r}", rate, size))
        limits = variable.rate or Range.free(size)
        self._symbols.require_data(f"rate of {name!r}", limits)
        if hold is None:
            change = self.control(f"{name} rate", size, bounds=(limits.low, limits.high))
            self._rates[name] = change
            return self._add_state(variable)
        hold = float(declare.positive_numbers_of(f"hold of {name!r}", hold, 1)[0])
        (earliest, _), (_, latest) = moments.span_of(self)
        if moments.known_start(self) is None:
            raise InputError(
                f"hold of {name!r}: the phase {self.name!r} starts at a free time, expected a "
                "known one, from which the steps count"
            )
        if MAX_STEPS < (latest - earliest) / hold < np.inf:
            raise InputError(
                f"hold of {name!r}: received {hold:g}, expected at most {MAX_STEPS:,} steps in the "
                "phase; so short a hold is as good as none"
            )
        self._symbols.register(variable.symbol, "path", self.name)
        self._controls[name] = replace(variable, hold=hold, can_jump=False)
        return ca.SX(variable.symbol)

    @exclusive()
    def dynamics(self, rates: Mapping[str, Any] | None = None, /, **named_rates: Any) -> None:
        """Give the time derivative of states, by their names."""
        checked = self._by_state("dynamics", {**(rates or {}), **named_rates})
        for name in checked.keys() & self._rates.keys():
            raise InputError(f"dynamics of {name!r}: received a second equation, expected one")
        self._rates.update(checked)
        self._symbols.revision += 1

    @exclusive()
    def impulse(
        self,
        name: str,
        after: Mapping[str, Any] | None = None,
        /,
        *,
        at: Any = None,
        guess: float | None = None,
        **named: Any,
    ) -> ca.SX:
        """Make states jump to the given values, and return the time at which they do.

        ``at`` is a time, a pair (earliest, latest), "start", "end", or None for any time.
        Impulses happen in the order in which they are declared. ``guess`` guesses the time.
        """
        self._require_new_name("impulse", name, [impulse.name for impulse in self._impulses])
        jumps = self._by_state(f"impulse {name!r}: value", {**(after or {}), **named})
        controls = column(control.symbol for control in self._controls.values())
        if not jumps or ca.depends_on(column(jumps.values()), controls):
            raise InputError(
                f"impulse {name!r}: expected the value of one or more states after it, in terms "
                "of states and parameters, as in impulse('kick', v=v + dv) with dv a parameter"
            )
        moment: Range | Literal["start", "end"]
        if isinstance(at, str):
            if at not in ("start", "end"):
                raise unknown("time of an impulse", at, ["start", "end"])
            moment = "start" if at == "start" else "end"
        else:
            moment = declare.time_of(f"time of impulse {name!r}", at)
            self._symbols.require_data(f"time of impulse {name!r}", moment)
        time = self._symbols.create(f"time({name})", 1, "end", self.name)
        likely = np.nan if guess is None else declare.numbers_of(f"guess of {name!r}", guess, 1)[0]
        impulse = Impulse(name, time, moment, jumps, likely)
        self._impulses = moments.in_order([*self._impulses, impulse])
        return ca.SX(time)

    @exclusive()
    def integral(self, integrand: Any) -> ca.SX:
        """The integral over a phase, for use in the cost or in a constraint."""
        expression, phase = self._along_path("integral", integrand)
        symbol = self._symbols.create("integral", expression.numel(), "end", phase.name)
        phase._integrals.append((symbol, expression))
        return ca.SX(symbol)

    @exclusive()
    def initial(self, expression: Any) -> ca.SX:
        """The value of an expression in states and time at the start of their phase."""
        return self._at_end("initial", expression, 0)

    @exclusive()
    def final(self, expression: Any) -> ca.SX:
        """The value of an expression in states and time at the end of their phase."""
        return self._at_end("final", expression, 1)

    @exclusive()
    def at(self, time: float, expression: Any) -> ca.SX:
        """The value of an expression in states at a time of their phase, on the clock ``time``."""
        moment = float(declare.numbers_of("time of at()", time, 1)[0])
        along, phase = self._of_states("at", expression)
        if (side := moments.side_at("at", phase, moment)) is not None:
            return phase._at_end("at", along, side)
        used = {name: x for name, x in phase._states.items() if ca.depends_on(along, x.symbol)}
        read = phase._reading_at(moment, used) if used else {}
        old = column([phase.time, *(state.symbol for state in used.values())])
        return ca.substitute(along, old, column([moment, *(read[name] for name in used)]))

    def _reading_at(self, time: float, states: Mapping[str, Variable]) -> dict[str, ca.SX]:
        """All that is read at one time shares one cut of the phase."""
        old = next((e for e in self._impulses if e.is_reading and e.guess == time), None)
        read, label = dict(old.read) if old else {}, f"{time:.10g}"
        for name in (name for name in states if name not in read):
            read[name] = self._symbols.create(
                f"{name}({label})", states[name].size, "end", self.name
            )
        symbol = old.time if old else self._symbols.create(f"time({label})", 1, "end", self.name)
        new = Impulse(
            f"at({time!r}) in {self.name}", symbol, Range.between(time, time), {}, time, read
        )
        self._impulses = moments.in_order([*(e for e in self._impulses if e is not old), new])
        return read

    @checks_keywords
    @exclusive()
    def subject_to(
        self,
        condition: Any,
        *,
        name: str | None = None,
        tolerance: float | None = None,
        unit: str = "",
        during: Any = None,
    ) -> None:
        """Require a comparison: along the path if it holds states, controls or time, else once.

        ``during`` is a pair of times, between which alone it has to hold. ``tolerance`` is the
        largest miss, in the constraint's own ``unit``, that the re-flight accepts. A ``name``
        appears in messages and gives access to the multiplier.
        """
        cast(Any, self._phases[0])._require(self, condition, name, tolerance, unit, during)

    def _of_states(self, what: str, value: Any) -> tuple[ca.SX, Phase]:
        expression, phase = self._along_path(what, value)
        for control in phase._controls.values():
            if ca.depends_on(expression, control.symbol):
                raise InputError(
                    f"{what}: received the control {control.name!r}, expected states, parameters "
                    "and time; make it a state whose rate is the control"
                )
        return expression, phase

    def _at_end(self, what: str, value: Any, side: int) -> ca.SX:
        expression, phase = self._of_states(what, value)
        along = column([phase.time, *(state.symbol for state in phase._states.values())])
        time = (phase.start_time, phase.end_time)[side]
        ends = column([time, *(pair[side] for pair in phase._ends.values())])
        return ca.substitute(expression, along, ends)

    def _along_path(self, what: str, value: Any) -> tuple[ca.SX, Phase]:
        """A checked expression, and the phase along which it varies; by default this one."""
        expression = self._symbols.expression(what, value)
        name = self._symbols.phase_of(what, expression)
        return expression, next((phase for phase in self._phases if phase.name == name), self)

    def _by_state(self, what: str, values: Mapping[str, Any]) -> dict[str, ca.SX]:
        checked = {}
        for name, value in values.items():
            if name not in self._states:
                raise unknown("state", name, self._states)
            label = f"{what} of {name!r}"
            checked[name] = self._symbols.expression(label, value, self._states[name].size)
            owner = self._symbols.phase_of(label, checked[name])
            if owner not in (None, self.name):
                raise InputError(
                    f"{label}: received symbols of phase {owner!r}, expected those of "
                    f"{self.name!r}; states that act on each other belong in one phase"
                )
        return checked

    def _variable(
        self, kind: str, name: str, size: int, bounds: Any, guess: Any, scale: Any
    ) -> Variable:
        taken = [*self._states, *self._controls, *self._symbols.parameters]
        if kind == "parameter":
            taken += [n for phase in self._phases for n in (*phase._states, *phase._controls)]
        self._require_new_name(kind, name, taken)
        size = declare.count_of(f"size of {name!r}", size, 1, MAX_SIZE)
        limits = declare.range_of(f"bounds of {name!r}", bounds, size)
        self._symbols.require_data(f"bounds of {name!r}", limits, "use subject_to")
        return Variable(
            name,
            ca.SX.sym(name, size),
            limits,
            declare.guess_of(f"guess of {name!r}", guess, size),
            None
            if scale is None
            else declare.positive_numbers_of(f"scale of {name!r}", scale, size),
        )

    @staticmethod
    def _require_new_name(kind: str, name: object, taken: list[str]) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"name of a {kind}: received {name!r}, expected some text")
        if name in taken:
            raise InputError(
                f"{kind} {name!r}: received a name that is already in use, expected a new one; "
                "rename it"
            )


def _phase_of(problem: Phase, index: int) -> Phase:
    return problem._phases[index]
