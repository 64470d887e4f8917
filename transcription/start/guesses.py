"""A first guess and first scales, from the statement alone.

Unless the user guessed them, states run straight between their known ends, and controls and
parameters lie in the middle of their bounds. A scattered start adds Σ a_k cos(k π s) / (k + 1) for
k = 0 … 3, with normal a_k and s the fraction of the segment. For a state, that sum fades towards an
end that is fixed.
"""

from __future__ import annotations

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
from transcription.start.sizing import SampledGuess, count_cycles, inferred_sizes, natural_duration

SAMPLES = np.arange(41) / 40


@dataclass(frozen=True, eq=False)
class ColdStart:
    guess: Iterate
    scales: Scales
    cycles: list[float]
    """For each segment, how many swings of the motion a mesh has to resolve."""
    sampled_guesses: list[SampledGuess]


def cold_start(model: Model, stretch: float = 1.0) -> ColdStart:
    """States run straight between what is known of them; ``stretch`` lengthens free durations."""
    parameter_bounds = model.limits(model.parameters.bounds)
    parameters = _neutral(model.parameters, parameter_bounds, np.zeros(1))[0]
    parameter_sizes = _stated_sizes(model.parameters, parameter_bounds, parameters[None])
    trajectories: list[Trajectory] = []
    segments, cycles, sampled_guesses, found = [], [], [], []
    for segment, states in zip(model.segments, _straight_states(model), strict=True):
        nx, nu = len(segment.system.states), len(segment.system.controls)
        controls, control_sizes = _neutral_controls(model, segment)
        before = None if segment.previous is None else trajectories[segment.previous]
        follows = before.start + before.duration if before else 0.0
        start = float(np.clip(follows, *model.limits(segment.start)[:, 0]))
        bounds = [
            model.limits(part.bounds) for part in (segment.system.states, segment.system.controls)
        ]
        sampled = SampledGuess(
            model,
            segment.system,
            start,
            SAMPLES,
            np.hstack([states, controls, np.tile(parameters, (len(SAMPLES), 1))]),
            np.hstack([*bounds, parameter_bounds]),
            np.r_[_state_sizes(model, segment, states), control_sizes, parameter_sizes],
        )
        duration, time_scale = _duration(model, segment, sampled, stretch)
        sizes, is_arbitrary = inferred_sizes(sampled, time_scale)
        parts = [(states, slice(0, nx)), (controls, slice(nx, nx + nu))]
        x, u = (
            Sizes(sizes[part], values.mean(axis=0), is_arbitrary[part]) for values, part in parts
        )
        segments.append(SegmentScales(x, u, time_scale, start, np.zeros(0)))
        trajectories.append(trajectory_through(start, duration, states, controls))
        cycles.append(count_cycles(sampled, sizes, duration))
        sampled_guesses.append(sampled)
        found.append(sizes[nx + nu :])
    guess = Iterate(trajectories, parameters)
    sizes_of_parameters = _parameter_sizes(model, guess, segments, np.fmin.reduce(found))
    scales = with_rows_and_cost(model, guess, segments, sizes_of_parameters, is_guess=True)
    return ColdStart(guess, replace(scales, cost=scales.cost or 1.0), cycles, sampled_guesses)


def _neutral_controls(model: Model, segment: Segment) -> tuple[Array, Array]:
    """The controls at ``SAMPLES``, and their sizes where the statement suggests any."""
    system = segment.system
    bounds = model.limits(system.controls.bounds)
    controls = _neutral(system.controls, bounds, np.interp(SAMPLES, [0, 1], segment.share))
    for direction in system.directions:
        if not direction.is_linear and not controls[:, direction.controls].any():
            controls[:, direction.controls] = len(direction.controls) ** -0.5
    sizes = _stated_sizes(system.controls, bounds, controls)
    return controls, np.where(np.isnan(sizes), system.periods / np.pi, sizes)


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


def _state_sizes(model: Model, segment: Segment, states: Array) -> Array:
    """The values themselves, unless the change between them or the bounds are far smaller."""
    unknowns = segment.system.states
    low, high = model.limits(unknowns.bounds)
    change = np.ptp(states, axis=0)
    sizes = np.minimum(np.abs(states).max(axis=0), np.where(change > 0, 10 * change, np.inf))
    sizes = np.minimum(np.maximum(sizes, change), high - low)
    return np.where(
        np.isfinite(unknowns.scales), unknowns.scales, np.where(sizes > 0, sizes, np.nan)
    )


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
