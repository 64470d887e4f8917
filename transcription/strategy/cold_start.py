"""A first guess and first scales, from the statement alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcription.curve import Curve
from transcription.iterate import Iterate, Track
from transcription.mesh import Mesh
from transcription.model import Leg, Model, Unknowns
from transcription.scales import (
    LegScales,
    Scales,
    Sizes,
    end_bounds,
    jittered,
    typical,
    with_rows_and_cost,
)
from transcription.strategy.sizing import Sketch, count_cycles, inferred_sizes, natural_duration
from transcription.symbolic import Array

SAMPLES = np.arange(41) / 40


@dataclass(frozen=True, eq=False)
class ColdStart:
    guess: Iterate
    scales: Scales
    cycles: list[float]
    """For each leg, how many swings of the motion a mesh has to resolve."""
    sketches: list[Sketch]


def cold_start(model: Model, stretch: float = 1.0) -> ColdStart:
    """States run straight between what is known of them; ``stretch`` lengthens free durations."""
    parameter_bounds = model.limits(model.parameters.bounds)
    parameters = _neutral(model.parameters, parameter_bounds, np.zeros(1))[0]
    parameter_sizes = _stated_sizes(model.parameters, parameter_bounds, parameters[None])
    tracks: list[Track] = []
    legs, cycles, sketches, found = [], [], [], []
    for leg, states in zip(model.legs, _straight_states(model), strict=True):
        system, nx, nu = leg.system, len(leg.system.states), len(leg.system.controls)
        state_bounds, control_bounds = (
            model.limits(system.states.bounds),
            model.limits(system.controls.bounds),
        )
        controls = _neutral(system.controls, control_bounds, np.interp(SAMPLES, [0, 1], leg.share))
        for direction in system.directions:
            if not direction.is_linear and not controls[:, direction.controls].any():
                controls[:, direction.controls] = len(direction.controls) ** -0.5
        control_sizes = _stated_sizes(system.controls, control_bounds, controls)
        control_sizes = np.where(np.isnan(control_sizes), system.periods / np.pi, control_sizes)
        before = None if leg.previous is None else tracks[leg.previous]
        start = float(
            np.clip(
                before.start + before.duration if before else 0.0, *model.limits(leg.start)[:, 0]
            )
        )
        sketch = Sketch(
            model,
            system,
            start,
            SAMPLES,
            np.hstack([states, controls, np.tile(parameters, (len(SAMPLES), 1))]),
            np.hstack([state_bounds, control_bounds, parameter_bounds]),
            np.r_[_state_sizes(model, leg, states), control_sizes, parameter_sizes],
        )
        duration, time_scale = _duration(model, leg, sketch, stretch)
        sizes, is_arbitrary = inferred_sizes(sketch, time_scale)
        own = [(states, slice(0, nx)), (controls, slice(nx, nx + nu))]
        x, u = (Sizes(sizes[part], values.mean(axis=0), is_arbitrary[part]) for values, part in own)
        legs.append(LegScales(x, u, time_scale, start, np.zeros(0)))
        tracks.append(track_through(start, duration, states, controls))
        cycles.append(count_cycles(sketch, sizes, duration))
        sketches.append(sketch)
        found.append(sizes[nx + nu :])
    guess = Iterate(tracks, parameters)
    sizes_of_parameters = _parameter_sizes(model, guess, legs, np.fmin.reduce(found))
    scales = with_rows_and_cost(model, guess, legs, sizes_of_parameters, is_guess=True)
    return ColdStart(guess, replace(scales, cost=scales.cost or 1.0), cycles, sketches)


def track_through(start: float, duration: float, states: Array, controls: Array) -> Track:
    """Straight lines through rows that are spread evenly over the leg."""
    mesh = Mesh.uniform(len(states) - 1, 1, controls.shape[1])
    curves = [
        Curve.through(mesh.edges, np.array([0.0, 1.0]), np.stack([rows[:-1], rows[1:]], axis=1))
        for rows in (states, controls)
    ]
    return Track(mesh, start, duration, curves[0], curves[1])


def _middle(bounds: Array) -> Array:
    """The middle of two bounds; with one or none, the value nearest to zero."""
    is_closed = np.isfinite(bounds).all(axis=0)
    return np.where(is_closed, np.where(is_closed, bounds, 0.0).mean(axis=0), np.clip(0.0, *bounds))


def _neutral(unknowns: Unknowns, bounds: Array, fractions: Array) -> Array:
    guesses = unknowns.guesses(fractions)
    return np.clip(np.where(np.isnan(guesses), _middle(bounds), guesses), *bounds)


def _stated_sizes(unknowns: Unknowns, bounds: Array, guesses: Array) -> Array:
    width, magnitude = bounds[1] - bounds[0], np.abs(guesses).max(axis=0)
    sizes = np.where(np.isfinite(width), width, magnitude)
    sizes[[item.domain == "unit" for item in unknowns.items]] = 1.0
    return np.where(
        np.isfinite(unknowns.scales), unknowns.scales, np.where(sizes > 0, sizes, np.nan)
    )


def _state_sizes(model: Model, leg: Leg, states: Array) -> Array:
    """The values themselves, unless the change between them or the bounds are far smaller."""
    unknowns = leg.system.states
    low, high = model.limits(unknowns.bounds)
    change = np.ptp(states, axis=0)
    sizes = np.minimum(np.abs(states).max(axis=0), np.where(change > 0, 10 * change, np.inf))
    sizes = np.minimum(np.maximum(sizes, change), high - low)
    return np.where(
        np.isfinite(unknowns.scales), unknowns.scales, np.where(sizes > 0, sizes, np.nan)
    )


def _straight_states(model: Model) -> list[Array]:
    """A state's known ends are joined across a sequence of legs, wherever it keeps its name."""
    chain_of: list[int] = []
    depth: list[int] = []
    anchors: dict[tuple[int, str], list[tuple[int, float]]] = {}
    for k, leg in enumerate(model.legs):
        chain_of.append(k if leg.previous is None else chain_of[leg.previous])
        depth.append(0 if leg.previous is None else depth[leg.previous] + 1)
        for side, end in enumerate((model.limits(leg.initial), model.limits(leg.final))):
            for i in np.flatnonzero(np.isfinite(end).all(axis=0)):
                key = chain_of[k], leg.system.states.names[i]
                anchors.setdefault(key, []).append((depth[k] + side, end[:, i].mean()))
    result = []
    for k, leg in enumerate(model.legs):
        unknowns = leg.system.states
        bounds = model.limits(unknowns.bounds)
        states = unknowns.guesses(np.interp(SAMPLES, [0, 1], leg.share))
        for i in np.flatnonzero(np.isnan(states[0])):
            known = sorted(anchors.get((chain_of[k], unknowns.names[i]), [(0, _middle(bounds)[i])]))
            states[:, i] = np.interp(depth[k] + SAMPLES, *np.transpose(known))
        result.append(np.clip(states, *bounds))
    return result


def _duration(model: Model, leg: Leg, sketch: Sketch, stretch: float) -> tuple[float, float]:
    """A guess of the duration, and a scale for time."""
    low, high = model.limits(leg.duration)[:, 0]
    is_shared = leg.share != (0.0, 1.0)
    if is_shared and np.isfinite(leg.duration_guess) and leg.duration_guess > 0:
        natural = leg.duration_guess / (leg.share[1] - leg.share[0])
    elif 0 < high <= 4 * low:
        natural = (low + high) / 2
    else:
        natural = natural_duration(sketch, np.array([low, high if high > 0 else np.inf]))
    guess = natural if np.isnan(leg.duration_guess) else leg.duration_guess
    return float(np.clip(stretch * guess, low, high)), natural


def _parameter_sizes(model: Model, guess: Iterate, legs: list[LegScales], sizes: Array) -> Sizes:
    """A parameter that only the boundary knows is as large as the rest of its rows."""
    if np.isnan(sizes).any():
        known = np.concatenate([*(leg.ends for leg in legs), sizes])
        bounds = np.hstack(
            [*(end_bounds(model, leg) for leg in model.legs), model.limits(model.parameters.bounds)]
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
    tracks = []
    for leg, track, scales in zip(model.legs, start.guess.tracks, start.scales.legs, strict=True):
        states, controls, _ = track.at(SAMPLES)
        ends = [np.diff(model.limits(end), axis=0) > 0 for end in (leg.initial, leg.final)]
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
            track.duration * np.exp(amount * rng.normal()), *model.limits(leg.duration)[:, 0]
        )
        states = np.clip(states, *model.limits(leg.system.states.bounds))
        controls = np.clip(controls, *model.limits(leg.system.controls.bounds))
        tracks.append(track_through(track.start, float(duration), states, controls))
    sizes = start.scales.parameters.size
    parameters = start.guess.parameters + amount * sizes * rng.normal(size=len(sizes))
    return Iterate(tracks, np.clip(parameters, *model.limits(model.parameters.bounds)))
