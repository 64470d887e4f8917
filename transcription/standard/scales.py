"""The size of every variable and row, so that the NLP is the same in any units.

A variable is v = centre + size z, with z of order 1. A row g is divided by ‖(∂g/∂v_j size_j)_j‖,
taken at points near the iterate. The cost is divided by ∫ |L| dt plus the change of the boundary's
cost when its free variables move by their sizes. Where that vanishes, as in exact tracking, the
cost of nearby trajectories sets a floor.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array, Mask
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.model import Model, Segment, System


@dataclass(frozen=True, eq=False)
class Sizes:
    """Some variables lie about ``centre`` and change by about ``size``."""

    size: Array
    centre: Array
    is_arbitrary: Mask
    """Nothing in the problem suggested a size."""

    def measured(self, values: Array, is_kept: Mask, least: float = 0.0) -> Sizes:
        """Sizes from a solution. ``least`` is a floor, as a share of the values themselves."""
        low, high = values.min(axis=0), values.max(axis=0)
        spread = np.maximum(high - low, least * np.maximum(high, -low))
        # A variable that stays put, as by symmetry, says nothing about its size.
        has_moved = (spread > np.where(self.is_arbitrary, 1e-13, 1e-6) * self.size) & ~is_kept
        floor = np.where(self.is_arbitrary, 0.0, 1e-3 * self.size)
        size = np.where(has_moved, np.maximum(spread, floor), self.size)
        return Sizes(size, (low + high) / 2, self.is_arbitrary & ~has_moved)


@dataclass(frozen=True, eq=False)
class SegmentScales:
    states: Sizes
    controls: Sizes
    time: float
    start: float
    rows: Array
    """Mixed rows, then state rows."""

    @property
    def ends(self) -> Array:
        return np.r_[self.time, self.time, self.states.size, self.states.size]


@dataclass(frozen=True, eq=False)
class Scales:
    segments: list[SegmentScales]
    parameters: Sizes
    boundary_rows: Array
    cost: float

    def distance(self, other: Scales) -> float:
        """The largest factor by which the two differ."""

        def stacked(scales: Scales) -> Array:
            segments = [np.r_[segment.ends, segment.controls.size] for segment in scales.segments]
            return np.concatenate([*segments, scales.parameters.size, [scales.cost]])

        return float(np.exp(np.abs(np.log(stacked(self) / stacked(other))).max()))


# Beyond this amplification, some mode is barely controllable.
SENSITIVE = 30.0
# The cost's scale is at least this share of the cost nearby, or rounding would swamp the gradient.
LEAST_COST = 1e-5
# The running cost counts as at most this many times its change among nearby trajectories.
STANDING_COST = 100.0


def amplification(iterate: Iterate, scales: Scales) -> float:
    """The share of the cost that an error of one whole scale in a state is worth."""
    worths = [
        np.abs(trajectory.duals.costates.means * segment_scales.states.size).max()
        for trajectory, segment_scales in zip(iterate.trajectories, scales.segments, strict=True)
        if trajectory.duals is not None
    ]
    return float(max(worths, default=0.0) / scales.cost)


def jittered(values: Array, sizes: Array, bounds: Array, amount: float) -> Array:
    """Points near the given ones, to look past places where a derivative happens to vanish."""
    noise = np.random.default_rng(0).uniform(-1, 1, values.shape)
    return np.clip(values + amount * np.nan_to_num(sizes) * noise, bounds[0], bounds[1])


def typical(samples: Array) -> Array:
    """A magnitude along the first axis that a few wild samples cannot sway."""
    ranked = np.sort(np.abs(np.where(np.isfinite(samples), samples, 0.0)), axis=0)
    usual = ranked[2 * len(ranked) // 3]
    return np.asarray(np.where(usual > 0, usual, ranked.mean(axis=0)))


def with_rows_and_cost(
    model: Model, iterate: Iterate, segments: list[SegmentScales], parameters: Sizes, is_guess: bool
) -> Scales:
    """A row's scale is its change when its variables move by theirs; the cost's likewise."""
    completed, cost = [], 0.0
    for segment, trajectory, scales in zip(
        model.segments, iterate.trajectories, segments, strict=True
    ):
        rows, running = _path_scales(
            model, segment, trajectory, iterate, scales, parameters, is_guess
        )
        completed.append(replace(scales, rows=rows))
        cost += running
    sizes = np.concatenate([*(scales.ends for scales in segments), parameters.size])
    bounds = np.hstack(
        [
            *(end_bounds(model, segment) for segment in model.segments),
            model.limits(model.parameters.bounds),
        ]
    )
    point = np.tile(np.r_[iterate.ends, iterate.parameters], (8, 1))
    point = jittered(point, sizes, bounds, 0.3 if is_guess else 0.01)
    count = len(iterate.ends)
    slopes, (row, place) = model.boundary.sparse_slopes
    changes = (
        typical(slopes.columns(point[:, :count], point[:, count:], model.data)[0]) * sizes[place]
    )
    rows = np.sqrt(np.bincount(row, changes**2, 1 + len(model.boundary.rows)))[1:]
    cost += float(changes[(row == 0) & (bounds[0] < bounds[1])[place]].sum())
    return Scales(completed, parameters, np.where(rows > 0, rows, 1.0), cost)


def end_bounds(model: Model, segment: Segment) -> Array:
    """Limits on a segment's start, duration, first states and last states."""
    along = model.limits(segment.system.states.bounds)
    ends = [model.limits(segment.initial), model.limits(segment.final)]
    within = [
        np.array([np.maximum(end[0], along[0]), np.minimum(end[1], along[1])]) for end in ends
    ]
    return np.hstack([model.limits(segment.start), model.limits(segment.duration), *within])


def _path_scales(
    model: Model,
    segment: Segment,
    trajectory: Trajectory,
    iterate: Iterate,
    scales: SegmentScales,
    parameters: Sizes,
    is_guess: bool,
) -> tuple[Array, float]:
    """The scales of a segment's path rows, and its share of the cost's."""
    system, count = segment.system, len(segment.system.states)
    states, controls, times = trajectory.on_grid(polynomials.gauss_nodes(2))
    widths = np.repeat(trajectory.mesh.widths / 2, 2) * (
        scales.time if is_guess else trajectory.duration
    )
    sizes = np.r_[scales.states.size, scales.controls.size]
    nearby = displaced(model, segment, scales, states, controls)
    rest = times, iterate.parameters, model.data
    rows = np.zeros(0)
    if len(system.mixed_rows) + len(system.state_rows):
        (slopes,) = system.linearise(nearby[:, :count], nearby[:, count:], *rest)
        changes = typical(slopes[:, count + 1 :]) * np.r_[sizes, parameters.size]
        rows = np.linalg.norm(changes, axis=1)
        if is_guess:  # A row may have to go all the way to its limit.
            values = system.evaluate.columns(states, controls, *rest)[0][:, count + 1 :]
            limits = np.hstack(
                [model.limits(path.limits) for path in (system.mixed_rows, system.state_rows)]
            )
            rows = np.maximum(
                rows, np.minimum(typical(np.abs(values[:, None] - limits).min(axis=1)), 1e3 * rows)
            )
    point = (nearby[:, :count], nearby[:, count:]) if is_guess else (states, controls)
    running = system.evaluate.columns(*point, *rest)[0][:, count]
    if segment.duration.is_fixed and running.any():
        # A standing cost that dwarfs all that the trajectory can change is no part of the size.
        others = system.evaluate.columns(*np.hsplit(nearby, [count]), *rest)[0][:, count]
        usual = system.evaluate.columns(states, controls, *rest)[0][:, count]
        if change := float(typical(others - usual)):
            running = np.minimum(np.abs(running), STANDING_COST * change)
    return np.where(rows > 0, rows, 1.0), float(
        widths @ np.abs(np.nan_to_num(running, posinf=0, neginf=0))
    )


def rescaled(model: Model, iterate: Iterate, old: Scales) -> Scales:
    """Scales measured on a solution. Those that the user gave are kept."""
    segments, longest = [], max(trajectory.duration for trajectory in iterate.trajectories)
    samples = _samples_by_system(model, iterate)
    for segment, trajectory, scales in zip(
        model.segments, iterate.trajectories, old.segments, strict=True
    ):
        system = segment.system
        states, controls, duration = samples[system]
        is_still = np.ptp(states, axis=0) <= 1e-13 * np.abs(states).max(axis=0)
        is_kept = np.isfinite(np.r_[system.states.scales, system.controls.scales])
        is_kept |= _only_noise(model, segment, trajectory, iterate, scales)
        is_bounded = np.isfinite(model.limits(system.controls.bounds)).all(axis=0)
        is_unit = np.array([item.domain == "unit" for item in system.controls.items], dtype=bool)
        is_known = (system.switched & is_bounded) | is_unit | np.isfinite(system.periods)
        segments.append(
            SegmentScales(
                scales.states.measured(states, is_still | is_kept[: len(is_still)], 1e-5),
                scales.controls.measured(controls, is_known | is_kept[len(is_still) :], 0.3),
                max(duration, 1e-3 * scales.time, 1e-2 * longest),
                trajectory.start,
                scales.rows,
            )
        )
    # One value shows only that a parameter is no smaller than that.
    size = old.parameters.size
    size = np.where(
        np.isfinite(model.parameters.scales),
        size,
        np.maximum(size, np.abs(iterate.parameters) / 10),
    )
    parameters = replace(old.parameters, size=size, centre=iterate.parameters)
    new = with_rows_and_cost(model, iterate, segments, parameters, is_guess=False)
    is_arbitrary = (
        any(segment.controls.is_arbitrary.any() for segment in old.segments)
        and replace(new, cost=old.cost).distance(old) > 1e3
    )
    has_cost = new.cost > (0.0 if is_arbitrary else 1e-9 * old.cost)
    floor = LEAST_COST * _cost_nearby(model, iterate, segments)
    return replace(new, cost=max(new.cost, floor) if has_cost else old.cost)


def _samples_by_system(model: Model, iterate: Iterate) -> dict[System, tuple[Array, Array, float]]:
    """States, controls and the time in all. They are pooled, for a segment may be an instant."""
    kin: dict[System, list[Trajectory]] = {}
    for segment, trajectory in zip(model.segments, iterate.trajectories, strict=True):
        kin.setdefault(segment.system, []).append(trajectory)
    samples = {}
    for system, trajectories in kin.items():
        grids = [trajectory.on_grid(polynomials.gauss_nodes(3)) for trajectory in trajectories]
        states, controls = (np.vstack([grid[i] for grid in grids]) for i in (0, 1))
        samples[system] = states, controls, sum(t.duration for t in trajectories)
    return samples


def _only_noise(
    model: Model, segment: Segment, trajectory: Trajectory, iterate: Iterate, scales: SegmentScales
) -> Mask:
    """States and controls of unknown size that barely moved, and to no effect on the rest.

    The barrier of a distant limit does that. Variables in very small units would have an effect.
    """
    states, controls, times = trajectory.on_grid(polynomials.gauss_nodes(3))
    count, values = states.shape[1], np.hstack([states, controls])
    centre = np.r_[scales.states.centre, scales.controls.centre]
    is_slight = np.r_[scales.states.is_arbitrary, scales.controls.is_arbitrary] & (
        np.abs(values - centre).max(axis=0) < 1e-4 * np.r_[scales.states.size, scales.controls.size]
    )
    if not is_slight[count:].any():
        return np.zeros_like(is_slight)

    def effects(values: Array, ends: Array) -> list[Array]:
        rest = iterate.parameters, model.data
        (path,) = segment.system.evaluate.columns(*np.hsplit(values, [count]), times, *rest)
        (boundary,) = model.boundary.evaluate.columns(ends[None], *rest)
        return [np.delete(path, np.flatnonzero(is_slight[:count]), axis=1), boundary]

    is_end = np.r_[False, False, is_slight[:count], is_slight[:count]]
    resting = np.where(is_end, np.r_[0.0, 0.0, centre[:count], centre[:count]], trajectory.ends)
    ends = np.concatenate([resting if t is trajectory else t.ends for t in iterate.trajectories])
    moved, rested = (
        effects(values, iterate.ends),
        effects(np.where(is_slight, centre, values), ends),
    )
    has_no_effect = all(
        (np.abs(a - b) <= 1e-9 * np.abs(a).max(axis=0)).all()
        for a, b in zip(moved, rested, strict=True)
    )
    return np.asarray(is_slight & has_no_effect)


def _cost_nearby(model: Model, iterate: Iterate, segments: list[SegmentScales]) -> float:
    """About ∫ |L| dt, with the states and controls displaced by a good part of their sizes."""
    cost = 0.0
    for segment, trajectory, scales in zip(
        model.segments, iterate.trajectories, segments, strict=True
    ):
        system, count = segment.system, len(segment.system.states)
        states, controls, times = trajectory.on_grid(polynomials.gauss_nodes(2))
        nearby = displaced(model, segment, scales, states, controls)
        point = nearby[:, :count], nearby[:, count:], times, iterate.parameters, model.data
        cost += trajectory.duration * float(typical(system.evaluate.columns(*point)[0][:, count]))
    return cost


def displaced(
    model: Model, segment: Segment, scales: SegmentScales, states: Array, controls: Array
) -> Array:
    system = segment.system
    bounds = np.hstack([model.limits(system.states.bounds), model.limits(system.controls.bounds)])
    sizes = np.r_[scales.states.size, scales.controls.size]
    return jittered(np.hstack([states, controls]), sizes, bounds, 0.3)
