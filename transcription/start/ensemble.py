"""A flight that comes near to meeting the constraints, by shooting with many flights at once.

A flight is set by a short vector z: its durations, its parameters, its free first states, and the
level and the slope of each control. Its misses m(z) are each divided by a size of their kind, so
that units do not matter. |m|² is lowered in two stages:

    the cross-entropy method   draws z from a normal distribution that is refitted to the best
                               draws. It needs no slope, so a control without one is no obstacle.
    Levenberg-Marquardt steps  take the best draw to the constraints, and then along them to a
                               lower cost, for a timid flight shows sizes that are too small.

Reference:
    Rubinstein and Kroese, "The Cross-Entropy Method", Springer, 2004.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model
from transcription.standard.scales import Scales
from transcription.start.flights import carried_over, flown, steps_for

GENERATIONS, DRAWS, ELITE, FITS = 6, 80, 8, 12
# Durations are tried down to this factor below their limit, or below the guess if there is none.
OPEN_RANGE = 30.0
DAMPINGS, STRIDES = np.geomspace(1e-2, 1e3, 12), np.geomspace(0.05, 2, 10)
# Among flights whose squared miss is below this, the cost decides.
NEAR = 0.01


@dataclass(frozen=True, eq=False)
class Flight:
    """One segment, with rows at even steps of time."""

    start: float
    duration: float
    states: Array
    controls: Array
    sizes: Array
    """Of the states; NaN where the flight shows none."""


@dataclass(frozen=True, eq=False)
class _Bundle:
    """Many flights of one segment, as (times, flights, values)."""

    states: Array
    controls: Array
    times: Array


def best_flight(
    model: Model, guess: Iterate, scales: Scales, cycles: list[float], seed: int
) -> tuple[list[Flight], Array] | None:
    """Its segments and its parameters, unless all flights break down."""
    ensemble, rng = _Ensemble(model, guess, scales, cycles), np.random.default_rng(seed)
    if (elite := _selected(ensemble, rng)) is None:
        return None
    near = np.r_[[0 * elite[0]], 0.3 * (elite - elite.mean(axis=0))]
    with np.errstate(all="ignore"):
        bundles, parameters = ensemble.fly(_fitted(ensemble, elite[0], rng) + near)
    flights = []
    for bundle, sizes in zip(bundles, _ranges(model, bundles), strict=True):
        start, end = bundle.times[[0, -1], 0].tolist()
        flights.append(
            Flight(start, end - start, bundle.states[:, 0], bundle.controls[:, 0], sizes)
        )
    return flights, parameters[0]


def _selected(ensemble: _Ensemble, rng: np.random.Generator) -> Array | None:
    """The best draws of the last generation, the very best first."""
    elite, spread = np.zeros((1, ensemble.width)), np.ones(ensemble.width)
    for _ in range(GENERATIONS):
        noise = rng.normal(size=(DRAWS - 1, ensemble.width))
        draws = np.vstack([elite[0], elite.mean(axis=0) + spread * noise])
        terms, spans = ensemble.terms(draws)
        if not (sound := np.flatnonzero(np.isfinite(terms[:, 0]))).size:
            return None
        misses = np.abs(terms[sound, 1:])
        usual = np.median(np.maximum(misses, np.abs(spans[sound])), axis=0)
        squares = ((misses / np.where(usual > 0, usual, np.inf)) ** 2).sum(axis=1)
        elite = draws[sound[np.argsort(squares, kind="stable")[:ELITE]]]
        spread = (spread + elite.std(axis=0)) / 2
    return elite


def _fitted(ensemble: _Ensemble, best: Array, rng: np.random.Generator) -> Array:
    """Steps towards the constraints and along them, with slopes in a few random directions."""
    for _ in range(FITS if ensemble.width else 0):
        basis = np.linalg.qr(rng.normal(size=(len(best), min(len(best), DRAWS // 2))))[0].T
        terms = ensemble.terms(np.vstack([best, best + 1e-4 * basis]))[0]
        slopes = np.nan_to_num(terms[1:] - terms[0]) / 1e-4
        sizes = np.maximum(np.linalg.norm(slopes, axis=0), np.abs(terms[0]))[1:]
        weights = 1 / np.where(sizes > 0, sizes, np.inf)
        misses = terms[0, 1:] * weights
        square = misses @ misses
        left, values, right = np.linalg.svd(slopes[:, 1:] * weights, full_matrices=False)
        gains = values / (values**2 + (square + 1e-6) * DAMPINGS[:, None])
        steps = (gains * (right @ misses)) @ left.T
        normals = left[:, values > 1e-3]
        along = slopes[:, 0] - normals @ (normals.T @ slopes[:, 0])
        if square < NEAR and along.any():
            steps = np.vstack([steps, steps[0] + np.outer(STRIDES, along / np.linalg.norm(along))])
        trials = np.vstack([best, best - steps @ basis])
        terms = np.nan_to_num(ensemble.terms(trials)[0], nan=1e100)
        is_newly_missed = terms[:, 1:][:, sizes == 0].any(axis=1)
        squares = ((terms[:, 1:] * weights) ** 2).sum(axis=1) + is_newly_missed
        k = np.lexsort([terms[:, 0], np.maximum(squares, NEAR)])[0]
        best = trials[k]
        if k == 0 or squares[k] > max(0.97 * square, NEAR):
            break
    return best


class _Ensemble:
    """The flights for given z. At z = 0 the controls and the first states are the guess's."""

    def __init__(self, model: Model, guess: Iterate, scales: Scales, cycles: list[float]) -> None:
        self._model, self._guess, self._scales, self._cycles = model, guess, scales, cycles
        parts = [model.limits(model.parameters.bounds)]
        for segment in model.segments:
            controls = model.limits(segment.system.controls.bounds)
            parts.append(
                np.c_[
                    model.limits(segment.duration),
                    model.limits(segment.initial),
                    controls,
                    controls,
                ]
            )
        self._cuts = np.cumsum([part.shape[1] for part in parts])[:-1]
        self._is_free = np.ptp(np.hstack(parts), axis=0) > 0
        self.width = int(self._is_free.sum())

    def terms(self, draws: Array) -> tuple[Array, Array]:
        """The cost and the misses of each flight; NaN for one that breaks down."""
        with np.errstate(all="ignore"):
            terms, spans = _cost_and_misses(self._model, *self.fly(draws))
        return np.where((np.abs(terms) < 1e100).all(axis=1, keepdims=True), terms, np.nan), spans

    def fly(self, draws: Array) -> tuple[list[_Bundle], Array]:
        whole = np.zeros((len(draws), len(self._is_free)))
        whole[:, self._is_free] = draws
        model, (shared, *parts) = self._model, np.hsplit(whole, self._cuts)
        bounds = model.limits(model.parameters.bounds)
        parameters = _moved(self._guess.parameters, self._scales.parameters.size, bounds, shared)
        bundles: list[_Bundle] = []
        for k, (segment, part) in enumerate(zip(model.segments, parts, strict=True)):
            system, trajectory = segment.system, self._guess.trajectories[k]
            length, free, steering = np.hsplit(part, [1, 1 + len(system.states)])
            steps = steps_for(self._cycles[k], 1 / len(model.segments))
            fractions = np.linspace(0, 1, steps + 1)
            bounds, begin = model.limits(system.states.bounds), np.array(trajectory.start)
            sizes = self._scales.segments[k].states.size
            first = _moved(trajectory.states(0.0)[0], sizes, bounds, free)
            if (j := segment.previous) is not None:
                first = carried_over(model.segments[j].system, bundles[j].states[-1], system, first)
                begin = np.clip(bundles[j].times[-1], *model.limits(segment.start)[:, 0])
            first = np.clip(first, *model.limits(segment.initial))
            times = begin + np.outer(fractions, self._durations(k, length[:, 0]))
            controls = self._controls(k, fractions, steering)
            states = flown(model, system, first, controls[:-1], times, parameters)
            bundles.append(_Bundle(states, controls, times))
        return bundles, parameters

    def _durations(self, k: int, draws: Array) -> Array:
        """Spread on a log scale over what is allowed."""
        low, high = self._model.limits(self._model.segments[k].duration)[:, 0]
        if low == high:
            return np.full(len(draws), low)
        usual = high if np.isfinite(high) else self._guess.trajectories[k].duration
        logs = np.log([max(low, usual / OPEN_RANGE), min(high, usual * OPEN_RANGE**0.5)])
        return np.exp(_moved(logs.mean(), np.ptp(logs), logs, draws))

    def _controls(self, k: int, fractions: Array, draws: Array) -> Array:
        system, (levels, slopes) = self._model.segments[k].system, np.hsplit(draws, 2)
        changes = levels + (fractions[:, None, None] - 0.5) * slopes
        usual = self._guess.trajectories[k].controls(fractions)[:, None]
        sizes = self._scales.segments[k].controls.size
        controls = _moved(usual, sizes, self._model.limits(system.controls.bounds), changes)
        for direction in system.directions:
            vectors = changes[..., direction.controls] + 0.1 * usual[..., direction.controls] + 1e-9
            controls[..., direction.controls] = vectors / np.linalg.norm(vectors, axis=2)[..., None]
        return controls


def _moved(usual: Array, sizes: Array, bounds: Array, draws: Array) -> Array:
    """With long tails where no bounds confirm the size. A bound reflects, and so keeps a slope."""
    is_closed = np.isfinite(bounds).all(axis=0)
    values = usual + sizes * np.where(is_closed, draws / 3, np.sinh(np.clip(draws, -20, 20)))
    return np.clip(2 * np.clip(values, *bounds) - values, *bounds)


def _cost_and_misses(
    model: Model, bundles: list[_Bundle], parameters: Array
) -> tuple[Array, Array]:
    """A row for each flight, and how much each entry varies. A path's miss is its mean in time."""

    def beyond(values: Array, limits: Array) -> Array:
        return np.asarray(values - np.clip(values, *limits))

    cost, misses, spans, ends = np.zeros(len(parameters)), [], [], []
    for segment, bundle in zip(model.segments, bundles, strict=True):
        system, count, times = segment.system, len(segment.system.states), bundle.times
        point = (
            bundle.states,
            bundle.controls,
            times[..., None],
            np.tile(parameters, (len(times), 1, 1)),
        )
        rows = [part.reshape(times.size, part.shape[2]) for part in point]
        values = system.evaluate.columns(*rows, model.data)[0].reshape(*times.shape, -1)
        cost += values[..., count].mean(axis=0) * (times[-1] - times[0])
        limits = [model.limits(path.limits) for path in (system.mixed_rows, system.state_rows)]
        along = np.concatenate([values[..., count + 1 :], bundle.states], axis=2)
        path = np.abs(beyond(along, np.hstack([*limits, model.limits(system.states.bounds)])))
        path[..., [direction.row for direction in system.directions]] = 0.0
        last = beyond(bundle.states[-1], model.limits(segment.final))
        misses += [path.mean(axis=0), last]
        spans += [np.ptp(along, axis=0), np.ptp(bundle.states, axis=0)]
        ends += [times[0], times[-1] - times[0], bundle.states[0], bundle.states[-1]]
    (values,) = model.boundary.evaluate.columns(np.column_stack(ends), parameters, model.data)
    misses.append(beyond(values[:, 1:], model.limits(model.boundary.rows.limits)))
    spans.append(values[:, 1:] - np.median(np.nan_to_num(values[:, 1:]), axis=0))
    return np.column_stack([cost + values[:, 0], *misses]), np.hstack(spans)


def _ranges(model: Model, bundles: list[_Bundle]) -> list[Array]:
    """How far each state usually goes, over all the segments that name it."""
    rows: dict[str, list[Array]] = {}
    for segment, bundle in zip(model.segments, bundles, strict=True):
        for i, name in enumerate(segment.system.states.names):
            rows.setdefault(name, []).append(bundle.states[..., i])
    sizes = {}
    for name, parts in rows.items():
        spans = np.ptp(values := np.vstack(parts), axis=0)
        size = max(spans[0], np.median(spans[np.isfinite(spans)]))
        sizes[name] = size if size > 1e-9 * np.abs(values[:, 0]).max() else np.nan
    return [np.array([sizes[name] for name in s.system.states.names]) for s in model.segments]
