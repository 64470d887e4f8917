"""Starts that differ in kind, for when the straight lines of the first guess lead nowhere.

    durations   spread on a log scale over what is allowed
    flights     under zero, middle and extreme controls, bent towards the end conditions
    fitted      flights whose controls, durations and parameters were sought to meet the ends
    scatter     smooth random changes of the straight lines
    wraps       an optimum with one more or one fewer turn of a final angle

The random ones are seeded, so that each run is the same.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, nodes_of
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.model import Model, Segment
from transcription.standard.scales import Scales
from transcription.start.ensemble import OPEN_RANGE
from transcription.start.flights import carried_over, flown, steps_for
from transcription.start.guesses import (
    ColdStart,
    cold_start,
    flight_starts,
    scattered,
    trajectory_through,
)
from transcription.start.sizing import count_cycles

FLIGHTS = 4


@dataclass(frozen=True, eq=False)
class Start:
    kind: str
    guess: Iterate
    scales: Scales | None
    """Those that suit this guess, if the cold start's do not."""
    cycles: list[float]
    """For each segment, how many swings of the motion a mesh has to resolve."""


def starts_of(model: Model, start: ColdStart) -> Iterator[Start]:
    """The likeliest first, which is the cold start's guess. Each is made when it is asked for."""
    lines = start.lines or start
    flights = (
        Start("fitted flights", flight.guess, flight.scales, flight.cycles)
        for seed in range(FLIGHTS)
        for flight in flight_starts(model, lines, seed)
    )
    scales = lines.scales if start.lines else None
    if start.lines:
        yield Start("fitted flights", start.guess, None, start.cycles)
        yield from islice(flights, 1, None)
    yield Start("straight lines", lines.guess, scales, lines.cycles)
    others = (
        Start(kind, guess, scales, cycles_of(lines, guess))
        for kind, guess in _other_guesses(model, lines)
    )
    # A fitted flight takes as long as a few coarse solves, so some cheap starts come before it.
    yield from chain(islice(others, 3), islice(flights, 1), others, flights)


def _other_guesses(model: Model, start: ColdStart) -> Iterator[tuple[str, Iterate]]:
    def flights(trial: Iterate) -> Iterator[tuple[str, Iterate]]:
        return (("flights", guess) for guess in _flight(model, start, trial))

    rng = np.random.default_rng(0)
    is_free = any(np.ptp(model.limits(segment.duration)) > 0 for segment in model.segments)
    if is_free:
        yield "other durations", cold_start(model, stretch=4.0).guess
    yield from flights(_with_controls(model, start, None))
    for amount in (0.05, 0.3, 0.3):
        yield "random changes", scattered(model, start, rng, amount)
    for place in (0.75, 1.0, 0.5, 0.25) if is_free else ():
        yield "other durations", _with_durations(model, start.guess, place)
    for level in (0.0, 0.5, -0.5):
        yield from flights(_with_controls(model, start, level))


def cycles_of(start: ColdStart, guess: Iterate) -> list[float]:
    """As ``start.cycles``, for the durations of another guess."""
    cycles = []
    for sampled, scales, trajectory in zip(
        start.sampled_guesses, start.scales.segments, guess.trajectories, strict=True
    ):
        sizes = np.r_[scales.states.size, scales.controls.size, start.scales.parameters.size]
        cycles.append(count_cycles(sampled, sizes, trajectory.duration))
    return cycles


def _with_durations(model: Model, guess: Iterate, place: float) -> Iterate:
    """``place`` runs from 0 for the shortest durations to 1 for the longest."""
    trajectories: list[Trajectory] = []
    for segment, trajectory in zip(model.segments, guess.trajectories, strict=True):
        low, high = model.limits(segment.duration)[:, 0]
        high = high if np.isfinite(high) else OPEN_RANGE * trajectory.duration
        low = max(low, min(trajectory.duration, high) / OPEN_RANGE)
        begin = trajectory.start
        if segment.previous is not None:
            begin = trajectories[segment.previous].start + trajectories[segment.previous].duration
        duration = float(low ** (1 - place) * high**place)
        trajectories.append(replace(trajectory, start=begin, duration=duration))
    return replace(guess, trajectories=trajectories)


def _with_controls(model: Model, start: ColdStart, level: float | None) -> Iterate:
    """The guess with its controls moved by ``level`` times their sizes, or else switched off."""
    trajectories = []
    for segment, trajectory, scales in zip(
        model.segments, start.guess.trajectories, start.scales.segments, strict=True
    ):
        states, controls, _ = trajectory.at(trajectory.mesh.edges)
        moved = 0 * controls if level is None else controls + level * scales.controls.size
        for direction in segment.system.directions:
            moved[:, direction.controls] = controls[:, direction.controls]
        moved = np.clip(moved, *model.limits(segment.system.controls.bounds))
        trajectories.append(
            trajectory_through(trajectory.start, trajectory.duration, states, moved)
        )
    return replace(start.guess, trajectories=trajectories)


def _flight(model: Model, start: ColdStart, guess: Iterate) -> Iterator[Iterate]:
    """The guess with the states that its controls lead to, unless that flight breaks down."""
    trajectories: list[Trajectory] = []
    for segment, trajectory, cycles in zip(
        model.segments, guess.trajectories, cycles_of(start, guess), strict=True
    ):
        system, steps = segment.system, steps_for(cycles)
        fractions = np.linspace(0, 1, steps + 1)
        states, controls, times = trajectory.at(fractions)
        first = states[0]
        if (k := segment.previous) is not None:
            last = trajectories[k].states(1.0)[0]
            first = carried_over(model.segments[k].system, last, system, first)
        first = np.clip(first, *model.limits(segment.initial))
        states = flown(model, system, first, controls[:-1, None], times[:, 0], guess.parameters)
        if not (np.abs(states) < 1e100).all():
            return
        states = _bent(model, segment, states[:, 0], fractions)
        trajectories.append(
            trajectory_through(trajectory.start, trajectory.duration, states, controls)
        )
    yield Iterate(trajectories, guess.parameters)


def _bent(model: Model, segment: Segment, states: Array, fractions: Array) -> Array:
    """Late in the flight, so that most of it keeps its shape."""
    miss = np.clip(states[-1], *model.limits(segment.final)) - states[-1]
    bent = states + fractions[:, None] ** 4 * miss
    return np.clip(bent, *model.limits(segment.system.states.bounds))


def final_angles(model: Model) -> list[tuple[int, int, float]]:
    """(segment, state, period) for each free final value inside a sine or cosine at the ends."""
    boundary = model.boundary
    nodes = boundary.cached("waves", lambda: nodes_of(boundary.equations, [ca.OP_SIN, ca.OP_COS]))
    found = set()
    for k, segment in enumerate(model.segments if nodes else []):
        finals = segment.ends[2 + len(segment.system.states) :, :]
        low, high = model.limits(segment.final)
        for node in nodes:
            if (slopes := ca.jacobian(node.dep(0), finals)).is_constant():
                rates = np.abs(ca.DM(slopes).full().ravel()) * (low < high)
                found |= {(k, int(i), 2 * np.pi / rates[i]) for i in np.flatnonzero(rates)}
    return sorted(found)


def turned(iterate: Iterate, segment: int, state: int, angle: float) -> Iterate:
    """With the angle added to a state, little by little along its segment."""
    trajectories = [replace(trajectory, duals=None) for trajectory in iterate.trajectories]
    old, fractions = trajectories[segment], np.linspace(0, 1, 161)
    states, controls, _ = old.at(fractions)
    states[:, state] += angle * fractions
    trajectories[segment] = trajectory_through(old.start, old.duration, states, controls)
    return Iterate(trajectories, iterate.parameters)
