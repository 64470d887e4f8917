"""What was declared with the variables: bounds, end values, times, and limits on switching."""

from __future__ import annotations

import numpy as np

from transcription.numerics.samples import excess_between, excess_over
from transcription.numerics.symbolic import Array
from transcription.reflight.plan import Course, Plan, Point
from transcription.reflight.rows import by_interval
from transcription.results.evidence import Miss
from transcription.standard.iterate import rows_of
from transcription.statement.declarations import Range, Variable


def names_of(variables: list[Variable]) -> list[str]:
    return [
        item.name if item.size == 1 else f"{item.name}[{i}]"
        for item in variables
        for i in range(item.size)
    ]


def end_misses(plan: Plan, course: Course, constants: Array, tolerance: float) -> list[Miss]:
    statement, states = plan.model.statement, course.phase.states
    ends = [*(item.initial for item in states), *(item.final for item in states)]
    limits = statement.limits(ends, constants)
    values = constants[statement.end_slices[course.phase.name]][2 : 2 + limits.shape[1]]
    excess, allowed = excess_over(values, limits), tolerance * np.tile(course.state_sizes, 2)
    labels = [f"the {end} value of {x}" for end in ("initial", "final") for x in names_of(states)]
    return [
        Miss(labels[i], float(excess[i]), allowed[i])
        for i in np.flatnonzero(np.isfinite(limits).any(axis=0))
    ]


def bound_misses(course: Course, bounds: Array, point: Point, tolerance: float) -> list[Miss]:
    """``point`` holds the ``SAMPLES`` of each interval of one piece."""
    states, _, times = point
    names, allowed = names_of(course.phase.states), tolerance * course.state_sizes
    excess = rows_of(excess_between(by_interval(states), bounds))
    worst = excess.argmax(axis=0)
    return [
        Miss(
            f"the bound on {names[i]}",
            float(excess[worst[i], i]),
            allowed[i],
            time=float(times[worst[i], 0]),
        )
        for i in np.flatnonzero(np.isfinite(bounds).any(axis=0))
    ]


def parameter_misses(plan: Plan, tolerance: float) -> list[Miss]:
    statement = plan.model.statement
    bounds = statement.limits((item.bounds for item in statement.parameters), plan.constants)
    excess = excess_over(plan.constants[: bounds.shape[1]], bounds)
    if not excess.any():
        return []
    names, sizes = names_of(statement.parameters), plan.parameter_sizes()
    return [
        Miss(f"the bound on {names[i]}", float(excess[i]), tolerance * (sizes[i] or 1.0))
        for i in np.flatnonzero(excess)
    ]


def time_misses(plan: Plan, course: Course, tolerance: float) -> list[Miss]:
    """Only those that are missed at all."""
    statement, phase = plan.model.statement, course.phase

    def outside(time: float, limits: Range) -> float:
        return float(excess_over(np.array([time]), statement.limits([limits], plan.constants))[0])

    start = course.pieces[0].trajectory.start
    found = [
        ("the start time", outside(start, phase.start)),
        ("the duration", outside(course.duration, phase.duration)),
    ]
    if phase.after is not None:
        before = plan.constants[statement.end_slices[phase.after]]
        found.append((f"start of {phase.name}", abs(start - before[0] - before[1])))
    reached = start
    for piece in course.pieces:
        name, time = "the time at a joint", piece.trajectory.start
        if piece.impulse is not None:
            impulse = phase.impulses[piece.impulse]
            name = f"time of impulse {impulse.name}"
            if isinstance(impulse.at, Range):
                found.append((name, outside(time, impulse.at)))
            else:
                found.append((name, abs(time - start - (impulse.at == "end") * course.duration)))
        found.append((name, max(abs(time - reached), -piece.trajectory.duration)))
        reached = time + piece.trajectory.duration
    return [Miss(name, amount, tolerance * course.time_size) for name, amount in found if amount]


def hold_misses(plan: Plan, course: Course, tolerance: float) -> list[Miss]:
    """How far each held control moves within a step, and passes its rate or its end values."""
    controls = [item.component(i) for item in course.phase.controls for i in range(item.size)]
    if not any(item.hold for item in controls):
        return []
    pieces = [piece for piece in course.pieces if piece.trajectory.duration > 0]
    points = [piece.on_grid(np.array([0.01, 0.3, 0.6, 0.99])) for piece in pieces]
    values, times = (np.vstack([point[k] for point in points]) for k in (1, 2))
    sizes, misses = np.max([piece.control_sizes() for piece in pieces], axis=0), []
    for j, item, hold in ((j, item, item.hold) for j, item in enumerate(controls) if item.hold):
        places = (times[:, 0] - course.pieces[0].trajectory.start) / hold
        is_inside = np.abs(places - places.round()) > 1e-6
        u, is_step = values[is_inside, j], np.diff(np.floor(places[is_inside])) > 0
        limits = plan.model.statement.limits([item.initial, item.final, item.rate], plan.constants)
        found = {
            "hold": np.abs(np.diff(u)[~is_step]),
            "initial value": excess_over(u[:1], limits[:, :1]),
            "final value": excess_over(u[-1:], limits[:, 1:2]),
            "rate": excess_over(np.diff(u)[is_step, None], limits[:, 2:] * hold),
        }
        misses += [
            Miss(f"the {what} of {item.name}", float(excess.max(initial=0)), tolerance * sizes[j])
            for what, excess in found.items()
        ]
    return misses


def switch_misses(course: Course, tolerance: float) -> list[Miss] | None:
    """Of the limits on switching, over the whole phase. None if a control leaves its few values."""
    controls = [item for item in course.phase.controls for _ in range(item.size)]
    binaries = [j for j, item in enumerate(controls) if item.domain == "binary"]
    if not (binaries or any(item.values for item in controls)):
        return []
    probes = np.array([0.1, 0.5, 0.8])
    values = np.vstack([piece.on_grid(probes)[1] for piece in course.pieces])
    lengths = np.concatenate(
        [piece.trajectory.duration * piece.trajectory.mesh.widths for piece in course.pieces]
    )
    is_lasting = lengths > 1e-9 * course.duration
    values, lengths = values.reshape(len(lengths), len(probes), -1)[is_lasting], lengths[is_lasting]
    levels, names, misses = values[:, 1].round(), names_of(course.phase.controls), []
    if not (np.abs(values - levels[:, None])[..., binaries] <= tolerance).all():
        return None
    for j, allowed in ((j, item.values) for j, item in enumerate(controls) if item.values):
        if np.abs(values[..., j, None] - allowed).min(axis=2).max() > tolerance * np.ptp(allowed):
            return None
    for j in binaries:
        switches = np.flatnonzero(np.diff(levels[:, j])) + 1
        most, dwell = controls[j].max_switches, controls[j].min_dwell
        if most is not None and len(switches) > most:
            misses.append(Miss(f"max_switches of {names[j]}", len(switches) - most, 0.5))
        firsts = np.r_[0, switches]
        needed = np.where(levels[firsts, j], *(dwell or (0.0, 0.0))[::-1])
        if len(switches) and (lack := (needed - np.add.reduceat(lengths, firsts)).max()) > 0:
            misses.append(Miss(f"min_dwell of {names[j]}", lack, tolerance * course.time_size))
    return misses
