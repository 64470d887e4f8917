"""Sizes for the variables that the statement says nothing about, found through the dynamics.

With T_i the time for which the rate f_i acts before the dynamics undo it, and typical magnitudes
taken about the guess, the heuristics are

    size(x_i) ≤ T_i |f_i|,    size(v) ≤ size(x_i) / (T_i |∂f_i/∂v|)  for any variable v.

Every rule here commutes with a change of units, but for what counts as a vast bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcription.numerics.symbolic import Array, Mask
from transcription.standard.model import Model, System
from transcription.standard.scales import jittered, typical

VAST = 1e5


@dataclass(frozen=True, eq=False)
class SampledGuess:
    """A guessed segment. Columns are the states, the controls and the parameters, side by side."""

    model: Model
    system: System
    start: float
    fractions: Array
    values: Array
    bounds: Array
    sizes: Array
    """NaN where nothing is known yet."""
    jitter: float = 0.25
    """How far from the guess the motion may be, as a share of the sizes."""

    def arguments(self, values: Array, duration: float) -> tuple[Array, ...]:
        count = len(self.system.states)
        states, controls, parameters = np.split(
            values, [count, count + len(self.system.controls)], axis=1
        )
        times = self.start + duration * self.fractions[:, None]
        return states, controls, times, parameters, self.model.data

    def probe(self, sizes: Array, duration: float) -> tuple[Array, Array]:
        """The equations and their Jacobians at points scattered about the guess."""
        point = self.arguments(jittered(self.values, sizes, self.bounds, self.jitter), duration)
        return self.system.evaluate.columns(*point)[0], self.system.linearise(*point)[0]

    def without_vast_bounds(self) -> SampledGuess:
        """With no size where it is only the width of bounds that may stand for none."""
        is_vast = (self.sizes == np.diff(self.bounds, axis=0)[0]) & (self.sizes >= VAST)
        return replace(self, sizes=np.where(is_vast, np.nan, self.sizes))

    def defects(self, duration: float) -> Array:
        """How far the dynamics would take each state from straight lines, before they undo it."""
        count, point = len(self.system.states), self.arguments(self.values, duration)
        rates = self.system.evaluate.columns(*point)[0][:, :count]
        decays = np.abs(np.einsum("kii->ki", self.system.linearise(*point)[0][:, :count, :count]))
        with np.errstate(invalid="ignore"):
            drifts = np.abs(duration * rates - (point[0][-1] - point[0][0]))
            return np.asarray(np.median(drifts / (1 + duration * decays), axis=0))

    def is_stalled(self, duration: float) -> bool:
        """Whether some state has to move, but has no rate here and no slope to find one by.

        A vehicle at rest cannot be steered sideways, so the linearised problem has no solution.
        """
        count, point = len(self.system.states), self.arguments(self.values, duration)
        sizes, changes = np.nan_to_num(self.sizes, nan=1.0), np.ptp(point[0], axis=0)
        rates = self.system.evaluate.columns(*point)[0][:, :count]
        slopes = self.system.linearise(*point)[0][:, :count]
        reach = duration * (np.abs(rates) + np.abs(slopes) @ sizes).max(axis=0)
        return bool((reach < 1e-12 * changes).any())

    def is_nearly_linear(self, sizes: Array, duration: float) -> bool:
        """Whether the rates' slopes in the states hardly change as those move by their sizes."""
        count, moves = len(sizes), np.r_[sizes, np.zeros(len(self.sizes) - len(sizes))]
        here, there = (
            self.probe(share * moves, duration)[1][:, :count, :count] * sizes / sizes[:, None]
            for share in (0.0, 1.0)
        )
        with np.errstate(invalid="ignore"):
            return bool(np.abs(there - here).max() <= 0.05 * np.abs(here).max() < np.inf)


def _response_times(slopes: Array, duration: float) -> Array:
    """How long each state's rate can act before the dynamics undo it."""
    coupling = slopes[:, : len(slopes)]
    fastest = np.sqrt(coupling * coupling.T).max(axis=1)
    return np.asarray(duration / np.maximum(1.0, duration * fastest / 3))


def inferred_sizes(sampled: SampledGuess, duration: float) -> tuple[Array, Mask]:
    """All sizes, and which of them are arbitrary.

    A state is no larger than its rate can make it, and no variable is so large that it would
    drive a state past that state's size.
    """
    system, count = sampled.system, len(sampled.system.states)
    sizes, is_arbitrary = sampled.sizes.copy(), np.zeros(len(sampled.sizes), dtype=bool)
    varying_count = count + len(system.controls)
    limits = sampled.model.limits(system.mixed_rows.limits)
    mixed = slice(count + 1, count + 1 + len(system.mixed_rows))
    with np.errstate(divide="ignore", invalid="ignore"):
        while True:
            values, jacobians = sampled.probe(sizes, duration)
            slopes, is_open = typical(jacobians), np.isnan(sizes)
            span = _response_times(slopes[:count], duration)
            reach = np.full(len(sizes), np.inf)
            reach[:count] = _positive(span * typical(values[:, :count]))
            allowed = _positive((sizes[:count] / span)[:, None] / slopes[:count]).min(axis=0)
            # In a constraint, a variable is as large as its fellows, or as the room left.
            room = _positive(np.abs(values[:, mixed].mean(axis=0) - limits)).min(axis=0)
            fellows = np.nan_to_num(slopes[mixed] * sizes).max(axis=1, initial=0.0)
            by_rows = _positive(np.where(fellows > 0, fellows, room)[:, None] / slopes[mixed])
            waits = np.zeros(len(sizes), dtype=bool)
            waits[:count] = (
                (slopes[:count] > 0) & is_open & ~np.eye(count, len(sizes), dtype=bool)
            ).any(axis=1)
            for found in (
                np.minimum(np.where(waits, np.inf, reach), allowed),
                by_rows.min(axis=0, initial=np.inf),
                reach,
            ):
                is_new = is_open & np.isfinite(found)
                if is_new.any():
                    sizes[is_new] = np.minimum(
                        found, _positive(np.diff(sampled.bounds, axis=0)[0])
                    )[is_new]
                    is_arbitrary[is_new] = is_arbitrary.any()
                    break
            else:
                if not is_open[:varying_count].any():
                    return sizes, is_arbitrary
                last = np.flatnonzero(is_open[:varying_count])[-1]
                sizes[last], is_arbitrary[last] = 1.0, True


def _positive(values: Array) -> Array:
    """Infinite, so that it limits nothing, wherever a size is zero or undefined."""
    return np.where(values > 0, values, np.inf)


def natural_duration(sampled: SampledGuess, limits: Array) -> float:
    """About the time that the dynamics need to take the slowest state from one end to the other."""
    count = len(sampled.system.states)
    changes = np.abs(sampled.values[-1, :count] - sampled.values[0, :count])
    is_open = np.isnan(sampled.sizes[:count])
    duration, sizes = float(np.clip(1.0, *limits)), sampled.sizes.copy()
    for step in range(60):
        for _ in range(min(int(is_open.sum()), 3) + 1):
            values, jacobians = sampled.probe(sizes, duration)
            rates, slopes = typical(values[:, :count]), typical(jacobians[:, :count])
            sizes[:count][is_open] = (_response_times(slopes, duration) * rates)[is_open]
        is_telling = (changes > 0) & (rates > 0)
        if not is_telling.any():
            pace = _response_times(slopes, 1e12).min()
            return float(np.clip(pace if pace < 1e12 else 1.0, *limits))
        needed = 2 * (changes[is_telling] / rates[is_telling]).max()
        last, duration = duration, float(np.clip(np.sqrt(duration * needed), *limits))
        if step and abs(np.log(duration / last)) < 1e-5:
            break
    return duration


def count_cycles(sampled: SampledGuess, sizes: Array, duration: float) -> float:
    """How many oscillations the segment holds, by its eigenvalues or its dependence on time."""
    count = len(sampled.system.states)
    _, jacobians = sampled.probe(0.1 * sizes, duration)
    jacobians = np.nan_to_num(jacobians[::8, :count, :count], posinf=0.0, neginf=0.0)
    cycles = (
        duration * np.median(np.abs(np.linalg.eigvals(jacobians).imag).max(axis=1)) / (2 * np.pi)
    )
    if sampled.system.depends_on_time:
        middle = jittered(
            sampled.values[len(sampled.values) // 2][None], sizes, sampled.bounds, 0.1
        )
        states, controls, _, parameters, data = sampled.arguments(middle, duration)
        times = sampled.start + duration * np.linspace(0, 1, 1024)[:, None]
        (values,) = sampled.system.evaluate.columns(
            states[0], controls[0], times, parameters[0], data
        )
        values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
        steps = np.diff(values, axis=0)
        steps[np.abs(steps) < 1e-12 * np.abs(values).max(axis=0)] = 0.0
        cycles = max(cycles, (steps[1:] * steps[:-1] < 0).sum(axis=0).max() / 2)
    return float(cycles)
