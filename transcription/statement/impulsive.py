"""A problem with impulsive controls, restated with a given set of impulses in their place.

A control u that enters as x' = f + B u, and whose running cost c(u) is a norm, is set to zero. Each
impulse Δ becomes a parameter, with the jump x⁺ = x⁻ + B Δ and the cost c(Δ).
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import casadi as ca
import numpy as np

from transcription.errors import InputError
from transcription.numerics.symbolic import Array, Batch, column, enters_linearly, symbols_in
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem

# The share of its phase by which an impulse stays away from a jump in what it does or costs.
BESIDE_A_BREAK = 1e-7


@dataclass(frozen=True, eq=False)
class TrialImpulse:
    """An impulse of one control. ``share`` is its time, as a fraction of the phase."""

    phase: str
    control: str
    share: float
    change: Array
    number: int
    is_pinned: bool = False
    """Only its size may change. Once that is zero, nothing would bring back the rest."""

    @property
    def label(self) -> str:
        return f"{self.control} in {self.phase}, impulse {self.number}"

    @property
    def size_label(self) -> str:
        return f"size of {self.label}"

    @property
    def moment(self) -> str:
        """Impulses at one end of a phase are a single event."""
        return {0: f"start of {self.phase}", 1: f"end of {self.phase}"}.get(
            self.share, f"time of {self.label}"
        )  # type: ignore[call-overload]


@dataclass(frozen=True, eq=False)
class Effect:
    """What an impulse does, with the control's own symbol standing for its size."""

    phase: Phase
    symbol: ca.SX
    jumps: ca.SX
    price: ca.SX
    evaluate: Batch
    """The jumps and the price, from states, the impulse, time and all parameters."""
    breaks: Array
    """Times at which they, or the costates, may jump. No solve moves an impulse across one."""


def effects_of(problem: Problem) -> dict[tuple[str, str], Effect]:
    return {
        (phase.name, control.name): _effect(problem, phase, control.name)
        for phase in problem._phases
        for control in phase._controls.values()
        if control.is_impulsive
    }


def _effect(problem: Problem, phase: Phase, name: str) -> Effect:
    symbol, states = phase._controls[name].symbol, column(s.symbol for s in phase._states.values())
    rates = column(phase._rates[state] for state in phase._states)
    integrals, integrands = (column(pair[i] for pair in phase._integrals) for i in (0, 1))
    weights = problem._sense * ca.gradient(
        ca.SX(problem._cost if problem._cost is not None else 0), integrals
    )
    price = ca.dot(weights, integrands - ca.substitute(integrands, symbol, 0 * symbol))
    jumps = ca.jtimes(rates, symbol, symbol)
    arguments = [states, symbol, phase.time, column(p.symbol for p in problem._parameters.values())]
    others = column(control.symbol for control in phase._controls.values() if control.name != name)
    price = ca.substitute(price, others, 0 * others)
    constrained = column(row.expression for row in problem._constraints)
    used = column(
        [
            symbol,
            *(
                integral
                for integral, integrand in phase._integrals
                if ca.depends_on(integrand, symbol)
            ),
        ]
    )
    is_sound = (
        enters_linearly(rates, symbol)
        and symbols_in(column([jumps, price])) <= symbols_in(column(arguments))
        and not (ca.depends_on(constrained, used) or any(e.after for e in phase._impulses))
    )
    if is_sound:
        evaluate = Batch(arguments, [jumps, price])
        x, u, t, p = (np.random.default_rng(0).uniform(0.5, 1, part.numel()) for part in arguments)
        (jump, one), (_, two) = evaluate.once(x, u, t, p), evaluate.once(x, 2 * u, t, p)
        is_steady = np.allclose(evaluate.once(x + jump, u, t, p)[0], jump, equal_nan=True)
        if not one[0] <= 0 and np.allclose(two, 2 * one, atol=0, equal_nan=True) and is_steady:
            readings = np.array([event.guess for event in phase._impulses])
            return Effect(phase, symbol, jumps, price, evaluate, readings)
    raise InputError(
        f"impulsive control {name!r}: expected it to enter the dynamics linearly, with a gain that "
        "it does not change, to cost the integral of a norm, and to be in no constraint; "
        "otherwise state each impulse with impulse()"
    )


def with_impulses(
    problem: Problem,
    effects: dict[tuple[str, str], Effect],
    impulses: Sequence[TrialImpulse],
    spans: dict[str, tuple[float, float]],
    reach: dict[str, float],
) -> Problem:
    """``spans`` guesses each phase's start and duration; a time may move by ``reach`` of it."""
    restated, price = _copied(problem), ca.SX(0)
    for phase in restated._phases:
        by_control = {
            name: effect for (where, name), effect in effects.items() if where == phase.name
        }
        if not by_control:
            continue
        symbols = column(effect.symbol for effect in by_control.values())
        phase._controls = {
            name: item for name, item in phase._controls.items() if name not in by_control
        }
        phase._rates = {
            name: ca.substitute(rate, symbols, 0 * symbols) for name, rate in phase._rates.items()
        }
        phase._integrals = [
            (s, ca.substitute(e, symbols, 0 * symbols)) for s, e in phase._integrals
        ]
        start, duration = spans[phase.name]
        phase._duration_guess = duration
        events: dict[str, list[TrialImpulse]] = {}
        for impulse in sorted(
            (k for k in impulses if k.phase == phase.name), key=lambda k: k.share
        ):
            events.setdefault(impulse.moment, []).append(impulse)
        size = max(
            (
                float(np.abs(impulse.change).max())
                for impulse in impulses
                if impulse.phase == phase.name
            ),
            default=1.0,
        )
        for moment, together in events.items():
            price += _add_event(
                restated,
                phase,
                by_control,
                moment,
                together,
                size,
                start,
                duration,
                reach[phase.name],
            )
    restated._cost = restated._cost + restated._sense * price
    return restated


def _add_event(
    problem: Problem,
    phase: Phase,
    effects: dict[str, Effect],
    moment: str,
    impulses: list[TrialImpulse],
    size: float,
    start: float,
    duration: float,
    reach: float,
) -> ca.SX:
    """State the impulses of one moment as a jump in new parameters, and return their cost."""
    states, share = column(state.symbol for state in phase._states.values()), impulses[0].share
    after, price = ca.SX(states), ca.SX(0)
    for impulse in impulses:
        effect = effects[impulse.control]
        if impulse.is_pinned:
            length = float(np.linalg.norm(impulse.change))
            change = ca.SX(impulse.change / length)
            factor = problem.parameter(
                impulse.size_label, bounds=(0, None), guess=length, scale=size
            )
        else:
            change = problem.parameter(
                impulse.label, len(impulse.change), guess=impulse.change, scale=size
            )
            factor = 1
        after += factor * ca.substitute(effect.jumps, effect.symbol, change)
        price += factor * ca.substitute(effect.price, effect.symbol, change)
    stops = np.cumsum([0, *(state.size for state in phase._states.values())]).tolist()
    time = start + share * duration
    breaks = np.r_[-np.inf, effects[impulses[0].control].breaks, np.inf]
    k = int(np.searchsorted(breaks, time))
    room = breaks[k - 1] + BESIDE_A_BREAK * duration, breaks[k] - BESIDE_A_BREAK * duration
    earliest, time, latest = np.clip(time + reach * duration * np.array([-1, 0, 1]), *room).tolist()
    at = (
        "start"
        if share == 0
        else "end"
        if share == 1
        else time
        if impulses[0].is_pinned
        else (earliest, latest)
    )
    when = phase.impulse(
        moment, dict(zip(phase._states, ca.vertsplit(after, stops), strict=True)), at=at, guess=time
    )
    return ca.substitute(price, phase.time, when)


def _copied(problem: Problem) -> Problem:
    """A problem with the same symbols, which can be changed on its own."""
    twins = {id(phase): copy(phase) for phase in problem._phases}
    twin = twins[id(problem)]
    assert isinstance(twin, Problem)
    symbols, phases = problem._symbols.copy(), list(twins.values())
    for phase in phases:
        phase._symbols, phase._phases, phase._after = symbols, phases, twins.get(id(phase._after))
        phase._impulses = list(phase._impulses)
    return twin
