"""A first guess and first scales, from the statement alone.

Unless the user guessed them, states run straight between their known ends, and controls and
parameters lie in the middle of their bounds. Where such lines say nothing of the motion, the guess
is a flight, and the scales are its ranges.

A scattered start adds Σ a_k cos(k π s) / (k + 1) for k = 0 … 3, with normal a_k and s the fraction
of the segment. For a state, that sum fades towards an end that is fixed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, Segment, Unknowns
from transcription.standard.scales import (
    Scales,
    SegmentScales,
    Sizes,
    end_bounds,
    jittered,
    typical,
    with_rows_and_cost,
)
from transcription.start.diagnosis import undefined_equation
from transcription.start.ensemble import Flight
from transcription.start.flights import flown, steps_for, swings_of
from transcription.start.joining import joined_flights
from transcription.start.sizing import SampledGuess, count_cycles, inferred_sizes, natural_duration

SAMPLES = np.arange(41) / 40
# The defects of straight lines, in units of the states' sizes.
LARGE_DEFECT, WILD_DEFECT = 10.0, 1e3
SEVERAL_SWINGS = 2.0
# The share of their sizes by which variables are moved off a guess that is stalled.
NUDGE = 0.3
# Sizes that make the cost this many times the guess's may come from bounds that stand for none.
SWAMPED = 1e9


@dataclass(frozen=True, eq=False)
class ColdStart:
    guess: Iterate
    scales: Scales
    cycles: list[float]
    """For each segment, how many swings of the motion a mesh has to resolve."""
    sampled_guesses: list[SampledGuess]
    lines: ColdStart | None = None
    """The straight lines, if this is a flight."""
    is_displaced: bool = False
    """Some state has an arbitrary value, only to be off a singular point."""


def has_guessed_states(model: Model) -> bool:
    return any(item.guess for segment in model.segments for item in segment.system.states.items)


def has_any_guess(model: Model) -> bool:
    """Such a guess chooses between local optima."""
    controls = (item for segment in model.segments for item in segment.system.controls.items)
    others = (*controls, *model.parameters.items)
    return has_guessed_states(model) or any(item.guess for item in others)


def cold_start(model: Model, stretch: float = 1.0) -> ColdStart:
    """Straight lines, or a flight where those are poor and the user has guessed no state."""
    lines = straight_lines(model, stretch)
    if (
        stretch == 1
        and not has_guessed_states(model)
        and (lines.is_displaced or _is_poor(model, lines))
    ):
        return next(flight_starts(model, lines), lines)
    pairs = zip(lines.sampled_guesses, lines.guess.trajectories, strict=True)
    if not has_any_guess(model) and any(sampled.is_stalled(t.duration) for sampled, t in pairs):
        return replace(lines, guess=scattered(model, lines, np.random.default_rng(0), NUDGE))
    return lines


def straight_lines(model: Model, stretch: float = 1.0) -> ColdStart:
    """States run straight between what is known of them; ``stretch`` lengthens free durations."""
    parameters = _neutral(model.parameters, model.limits(model.parameters.bounds), np.zeros(1))[0]
    trajectories: list[Trajectory] = []
    sampled_guesses, time_scales, is_displaced = [], [], False
    for segment, plain in zip(model.segments, _straight_states(model), strict=True):
        controls = _neutral_controls(model, segment)
        states = _off_singularities(model, segment, plain, controls, parameters)
        is_displaced |= states is not plain
        before = None if segment.previous is None else trajectories[segment.previous]
        follows = before.start + before.duration if before else 0.0
        start = float(np.clip(follows, *model.limits(segment.start)[:, 0]))
        line = Flight(start, np.nan, states, controls, np.ptp(states, axis=0))
        sampled_guesses.append(_sampled(model, segment, line, parameters))
        duration, time_scale = _duration(model, segment, sampled_guesses[-1], stretch)
        trajectories.append(trajectory_through(start, duration, states, controls))
        time_scales.append(time_scale)
    guess = Iterate(trajectories, parameters)
    lines = _scaled(model, guess, sampled_guesses, time_scales)
    if 0 < SWAMPED * _cost_of(model, guess) < lines.scales.cost:
        lines = _scaled(
            model, guess, [s.without_vast_bounds() for s in sampled_guesses], time_scales
        )
    return replace(lines, is_displaced=is_displaced)


def _cost_of(model: Model, guess: Iterate) -> float:
    """Roughly, and with no cancellation between its terms."""
    cost = abs(model.boundary.evaluate.once(guess.ends, guess.parameters, model.data)[0][0])
    for segment, trajectory in zip(model.segments, guess.trajectories, strict=True):
        (values,) = segment.system.evaluate.columns(
            *trajectory.at(SAMPLES), guess.parameters, model.data
        )
        cost += trajectory.duration * np.abs(values[:, len(segment.system.states)]).mean()
    return float(cost)


def flight_starts(model: Model, lines: ColdStart, seed: int = 0) -> Iterator[ColdStart]:
    """Flights that meet the ends, with the scales and the cycles that they show."""
    for flights, parameters in joined_flights(model, lines.guess, lines.scales, lines.cycles, seed):
        trajectories = [
            trajectory_through(flight.start, flight.duration, flight.states, flight.controls)
            for flight in flights
        ]
        sampled = [
            replace(_sampled(model, segment, flight, parameters), jitter=0.01)
            for segment, flight in zip(model.segments, flights, strict=True)
        ]
        longest = max(flight.duration for flight in flights) or 1.0
        times = [max(flight.duration, 1e-2 * longest) for flight in flights]
        start = _scaled(model, Iterate(trajectories, parameters), sampled, times)
        cycles = np.maximum(start.cycles, [swings_of(flight.states) for flight in flights]).tolist()
        if not undefined_equation(model, start.guess, SAMPLES):
            yield replace(start, cycles=cycles, lines=lines)


def _is_poor(model: Model, lines: ColdStart) -> bool:
    """Whether nonlinear dynamics are undefined or wild on the lines, or circle far from them."""
    for sampled, trajectory, scales, cycles in zip(
        lines.sampled_guesses,
        lines.guess.trajectories,
        lines.scales.segments,
        lines.cycles,
        strict=True,
    ):
        sizes, duration = scales.states.size, trajectory.duration
        defect = (sampled.defects(duration) / sizes).max(initial=0.0)
        if defect < LARGE_DEFECT or sampled.is_nearly_linear(sizes, duration):
            continue
        if not defect < WILD_DEFECT:
            return True
        fractions = np.linspace(0, 1, steps_for(cycles) + 1)
        states, controls, times = trajectory.at(fractions)
        rest = controls[:-1, None], times, lines.guess.parameters
        states = flown(model, sampled.system, states[0], *rest)[:, 0]
        is_inside = (states == np.clip(states, *sampled.bounds[:, : len(sizes)])).all(axis=1)
        if swings_of(states[np.logical_and.accumulate(is_inside)]) >= SEVERAL_SWINGS:
            return True
    return False


def _sampled(model: Model, segment: Segment, flight: Flight, parameters: Array) -> SampledGuess:
    system, count = segment.system, len(flight.states)
    bounds = [model.limits(p.bounds) for p in (system.states, system.controls, model.parameters)]
    control_sizes = _stated_sizes(system.controls, bounds[1], flight.controls)
    state_sizes = _state_sizes(model, segment, flight)
    sizes = np.r_[
        np.where(np.isfinite(system.states.scales), system.states.scales, state_sizes),
        np.where(np.isnan(control_sizes), system.periods / np.pi, control_sizes),
        _stated_sizes(model.parameters, bounds[2], parameters[None]),
    ]
    values = np.hstack([flight.states, flight.controls, np.tile(parameters, (count, 1))])
    fractions = np.arange(count) / (count - 1)
    return SampledGuess(model, system, flight.start, fractions, values, np.hstack(bounds), sizes)


def _scaled(
    model: Model, guess: Iterate, sampled_guesses: list[SampledGuess], time_scales: list[float]
) -> ColdStart:
    segments, cycles, found = [], [], []
    for sampled, trajectory, time in zip(
        sampled_guesses, guess.trajectories, time_scales, strict=True
    ):
        nx, nu = len(sampled.system.states), len(sampled.system.controls)
        sizes, is_arbitrary = inferred_sizes(sampled, time)
        x, u = (
            Sizes(sizes[part], sampled.values[:, part].mean(axis=0), is_arbitrary[part])
            for part in (slice(0, nx), slice(nx, nx + nu))
        )
        segments.append(SegmentScales(x, u, time, trajectory.start, np.zeros(0)))
        cycles.append(count_cycles(sampled, sizes, trajectory.duration))
        found.append(sizes[nx + nu :])
    sizes_of_parameters = _parameter_sizes(model, guess, segments, np.fmin.reduce(found))
    scales = with_rows_and_cost(model, guess, segments, sizes_of_parameters, is_guess=True)
    return ColdStart(guess, replace(scales, cost=scales.cost or 1.0), cycles, sampled_guesses)


def _neutral_controls(model: Model, segment: Segment) -> Array:
    system = segment.system
    bounds = model.limits(system.controls.bounds)
    controls = _neutral(system.controls, bounds, np.interp(SAMPLES, [0, 1], segment.share))
    for direction in system.directions:
        if not direction.is_linear and not controls[:, direction.controls].any():
            controls[:, direction.controls] = len(direction.controls) ** -0.5
    return controls


def trajectory_through(start: float, duration: float, states: Array, controls: Array) -> Trajectory:
    """Straight lines through rows that are spread evenly over the segment."""
    mesh = Mesh.uniform(len(states) - 1, 1, controls.shape[1])
    curves = [
        Curve.through(mesh.edges, np.array([0.0, 1.0]), np.stack([rows[:-1], rows[1:]], axis=1))
        for rows in (states, controls)
    ]
    return Trajectory(mesh, start, duration, curves[0], curves[1])


def _middle(bounds: Array) -> Array:
    """The middle of two bounds; with one or none, the value nearest to zero."""
    is_closed = np.isfinite(bounds).all(axis=0)
    return np.where(is_closed, np.where(is_closed, bounds, 0.0).mean(axis=0), np.clip(0.0, *bounds))


def _neutral(unknowns: Unknowns, bounds: Array, fractions: Array) -> Array:
    """The user's guesses, or else the middle of the bounds."""
    guesses = unknowns.guesses(fractions)
    return np.clip(np.where(np.isnan(guesses), _middle(bounds), guesses), *bounds)


def _stated_sizes(unknowns: Unknowns, bounds: Array, guesses: Array) -> Array:
    """The given scale, else the bounds' width, else the guess's magnitude, else NaN."""
    width, magnitude = bounds[1] - bounds[0], np.abs(guesses).max(axis=0)
    sizes = np.where(np.isfinite(width), width, magnitude)
    sizes[[item.domain == "unit" for item in unknowns.items]] = 1.0
    return np.where(
        np.isfinite(unknowns.scales), unknowns.scales, np.where(sizes > 0, sizes, np.nan)
    )


def _state_sizes(model: Model, segment: Segment, flight: Flight) -> Array:
    """The values themselves, unless the change between them or the bounds are far smaller."""
    low, high = model.limits(segment.system.states.bounds)
    states, change = flight.states, np.nan_to_num(flight.sizes)
    sizes = np.minimum(np.abs(states).max(axis=0), np.where(change > 0, 10 * change, np.inf))
    sizes = np.minimum(np.maximum(sizes, change), high - low)
    return np.where(sizes > 0, sizes, np.nan)


def _straight_states(model: Model) -> list[Array]:
    """A state's known ends are joined across a sequence of segments, wherever it keeps its name."""
    chain_of: list[int] = []
    spans: list[tuple[float, float]] = []  # Along its chain, on which each phase counts as 1.
    anchors: dict[tuple[int, str], list[tuple[float, float]]] = {}
    for k, segment in enumerate(model.segments):
        chain_of.append(k if segment.previous is None else chain_of[segment.previous])
        begin = 0.0 if segment.previous is None else spans[segment.previous][1]
        spans.append((begin, begin + (segment.share[1] - segment.share[0])))
        for side, end in enumerate((model.limits(segment.initial), model.limits(segment.final))):
            for i in np.flatnonzero(np.isfinite(end).all(axis=0)):
                key = chain_of[k], segment.system.states.names[i]
                anchors.setdefault(key, []).append((spans[k][side], end[:, i].mean()))
    result = []
    for k, segment in enumerate(model.segments):
        unknowns = segment.system.states
        bounds = model.limits(unknowns.bounds)
        states = unknowns.guesses(np.interp(SAMPLES, [0, 1], segment.share))
        for i in np.flatnonzero(np.isnan(states[0])):
            known = sorted(anchors.get((chain_of[k], unknowns.names[i]), [(0, _middle(bounds)[i])]))
            states[:, i] = np.interp(np.interp(SAMPLES, [0, 1], spans[k]), *np.transpose(known))
        result.append(np.clip(states, *bounds))
    return result


def _off_singularities(
    model: Model, segment: Segment, states: Array, controls: Array, parameters: Array
) -> Array:
    """A state that is zero for want of a value leaves zero, if the rates are undefined there."""
    system = segment.system
    is_open = ~states.any(axis=0) & (np.ptp(model.limits(segment.initial), axis=0) > 0)
    if not is_open.any():
        return states
    low, high = model.limits(system.states.bounds)
    rest = controls, 0.5 + SAMPLES[:, None], parameters, model.data

    def undefined(trial: Array) -> int:
        return int((~np.isfinite(system.evaluate.columns(trial, *rest)[0])).sum())

    for i in np.flatnonzero(is_open) if undefined(states) else []:
        moved = states.copy()
        moved[:, i] = min(1.0, high[i] / 2) or max(-1.0, low[i] / 2)
        states = moved if undefined(moved) < undefined(states) else states
    return states


def _duration(
    model: Model, segment: Segment, sampled: SampledGuess, stretch: float
) -> tuple[float, float]:
    """A guess of the duration, and a scale for time."""
    low, high = model.limits(segment.duration)[:, 0]
    is_shared = segment.share != (0.0, 1.0)
    if is_shared and np.isfinite(segment.duration_guess) and segment.duration_guess > 0:
        natural = segment.duration_guess / (segment.share[1] - segment.share[0])
    elif 0 < high <= 4 * low:
        natural = (low + high) / 2
    else:
        natural = natural_duration(sampled, np.array([low, high if high > 0 else np.inf]))
    guess = natural if np.isnan(segment.duration_guess) else segment.duration_guess
    return float(np.clip(stretch * guess, low, high)), natural


def _parameter_sizes(
    model: Model, guess: Iterate, segments: list[SegmentScales], sizes: Array
) -> Sizes:
    """A parameter that only the boundary knows is as large as the rest of its rows."""
    if np.isnan(sizes).any():
        known = np.concatenate([*(segment.ends for segment in segments), sizes])
        bounds = np.hstack(
            [
                *(end_bounds(model, segment) for segment in model.segments),
                model.limits(model.parameters.bounds),
            ]
        )
        point = jittered(np.tile(np.r_[guess.ends, guess.parameters], (8, 1)), known, bounds, 0.3)
        count = len(guess.ends)
        slopes = typical(
            model.boundary.linearise(point[:, :count], point[:, count:], model.data)[0]
        )[1:]
        rest = np.nan_to_num(slopes * known).max(axis=1, keepdims=True, initial=0.0)
        ratios = np.where((rest > 0) & (slopes > 0), rest / np.maximum(slopes, 1e-300), np.inf)
        sizes = np.where(np.isnan(sizes), ratios[:, count:].min(axis=0, initial=np.inf), sizes)
    is_arbitrary = np.isinf(sizes)
    return Sizes(np.where(is_arbitrary, 1.0, sizes), guess.parameters, is_arbitrary)


def scattered(model: Model, start: ColdStart, rng: np.random.Generator, amount: float) -> Iterate:
    """The guess with smooth random changes, of about ``amount`` times each scale."""
    waves = np.cos(np.pi * np.outer(SAMPLES, np.arange(4))) / np.arange(1, 5)
    trajectories = []
    for segment, trajectory, scales in zip(
        model.segments, start.guess.trajectories, start.scales.segments, strict=True
    ):
        states, controls, _ = trajectory.at(SAMPLES)
        ends = [np.diff(model.limits(end), axis=0) > 0 for end in (segment.initial, segment.final)]
        envelope = (
            np.sin(np.pi * SAMPLES)[:, None]
            + (1 - SAMPLES)[:, None] * ends[0]
            + SAMPLES[:, None] * ends[1]
        )
        states += (
            amount * scales.states.size * envelope * (waves @ rng.normal(size=(4, states.shape[1])))
        )
        controls += (
            amount * scales.controls.size * (waves @ rng.normal(size=(4, controls.shape[1])))
        )
        duration = np.clip(
            trajectory.duration * np.exp(amount * rng.normal()),
            *model.limits(segment.duration)[:, 0],
        )
        states = np.clip(states, *model.limits(segment.system.states.bounds))
        controls = np.clip(controls, *model.limits(segment.system.controls.bounds))
        trajectories.append(trajectory_through(trajectory.start, float(duration), states, controls))
    sizes = start.scales.parameters.size
    parameters = start.guess.parameters + amount * sizes * rng.normal(size=len(sizes))
    return Iterate(trajectories, np.clip(parameters, *model.limits(model.parameters.bounds)))
