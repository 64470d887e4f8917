"""The arcs of an iterate, in terms of the controls and the limits that the user stated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any, Literal, TypeAlias

import numpy as np

from transcription.nlp.contact import Contact, singular_controls, trends
from transcription.numerics.samples import runs_of
from transcription.numerics.symbolic import Array, Mask, dependence, entries
from transcription.results.record import Arc
from transcription.solve.exact_cells import with_arcs
from transcription.standard.iterate import Trajectory
from transcription.standard.mesh import FREE, HIGH, LOW
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import SegmentScales

Valued: TypeAlias = tuple[Arc, float | None]
"""With the control's value, if it has only a few."""


def control_arcs(
    model: Model, pieces: list[tuple[Segment, Trajectory, SegmentScales]]
) -> list[Arc]:
    """Of one phase."""
    found: list[Valued] = []
    systems = {segment.system for segment, _, _ in pieces}
    for segment, trajectory, scales in pieces:
        if trajectory.mesh.has_knots:
            trajectory = with_arcs(model, segment, trajectory, scales.controls.size)
        found += _held_arcs(model, systems, segment, trajectory)
        found += _switched_arcs(model, segment, trajectory) if trajectory.mesh.has_arcs else []
    return _merged(found)


def switch_times_of(system: System, arcs: list[Arc]) -> dict[str, list[float]]:
    """For each stated control, and for each of its components."""
    times = {}
    for out in system.stated_controls:
        labels = [out.variable.component(i).name for i in range(out.variable.size)]
        for label in labels:
            times[label] = [arc.start for arc in arcs if arc.name == label][1:]
        times[out.variable.name] = sorted({time for label in labels for time in times[label]})
    return times


def _switched_arcs(model: Model, segment: Segment, trajectory: Trajectory) -> Iterator[Valued]:
    system, mesh = segment.system, trajectory.mesh
    times = trajectory.start + trajectory.duration * mesh.arc_edges
    bounds, singular = model.limits(system.controls.bounds), singular_controls(segment, mesh)
    singular[[arc for arc, _, _ in Contact.of(segment, mesh, trajectory).arcs]] = False
    (stated,) = system.as_stated.columns((mesh.levels == HIGH).astype(float))
    by_component = iter(stated.T)
    for out in system.stated_controls:
        for i, expression in enumerate(entries(out.expression)):
            parts = dependence(expression, system.controls.symbols)[0] & system.switched
            name, values = out.variable.component(i).name, next(by_component)
            for k, levels in enumerate(mesh.levels if parts.any() else []):
                if out.variable.values and (levels[parts] != FREE).all():
                    value = float(values[k])
                    kind = _kind_at(value, out.variable.values[0], out.variable.values[-1])
                else:
                    value, kind = None, _kind(system, parts, levels, bounds, singular[k])
                yield Arc(name, kind, float(times[k]), float(times[k + 1])), value


def _kind_at(value: float, low: float, high: float) -> Any:
    kinds = (low, "lower"), (high, "upper"), (0.0, "zero")
    return next((kind for level, kind in kinds if np.isclose(value, level, atol=0)), "interior")


def _held_arcs(
    model: Model, others: set[System], segment: Segment, trajectory: Trajectory
) -> Iterator[Valued]:
    """Of the controls that are constants on this piece, and switch on another."""
    for k, out in enumerate(segment.system.stated_controls):
        for i, (low, high) in enumerate(model.limits(out.variable.bounds).T):
            if out.expression[i].is_constant() and any(
                (
                    dependence(s.stated_controls[k].expression[i], s.controls.symbols) & s.switched
                ).any()
                for s in others
            ):
                value, begin = float(out.expression[i]), trajectory.start
                kind, end = _kind_at(value, low, high), begin + trajectory.duration
                arc = Arc(out.variable.component(i).name, kind, begin, end)
                yield arc, value if out.variable.values else None


def _kind(
    system: System, parts: Mask, levels: Any, bounds: Array, singular: Mask
) -> Literal["lower", "upper", "zero", "singular", "interior"]:
    """What a stated control does, given the levels of the switched controls that make it up."""
    if (levels[parts] == FREE).any():
        rows = system.row_controls[system.row_controls[:, parts].any(axis=1)]
        held = levels[rows.any(axis=0) & ~parts & (levels != FREE)]
        if held.size:  # A constraint on the control, through its slack, sets the value.
            return "upper" if held[0] == HIGH else "lower"
        return "singular" if singular[parts].any() else "interior"
    if parts.sum() == 1:
        return "upper" if levels[parts][0] == HIGH else "lower"
    plus, minus = np.where(levels == LOW, bounds[0], bounds[1])[parts]
    return "zero" if plus == minus else "upper" if plus > minus else "lower"


def _merged(arcs: list[Valued]) -> list[Arc]:
    order = {name: i for i, name in enumerate(dict.fromkeys(arc.name for arc, _ in arcs))}
    ordered = sorted(arcs, key=lambda pair: order[pair[0].name])
    runs = groupby(ordered, key=lambda pair: (pair[0].name, pair[0].kind, pair[1]))
    groups = ([arc for arc, _ in run] for _, run in runs)
    return [replace(group[0], end=group[-1].end) for group in groups]


def limit_arcs(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array, scales: SegmentScales
) -> list[Arc]:
    """From the first to the last interval of each stretch in which a state limit is active."""
    if trajectory.duals is None:
        return []
    times = trajectory.start + trajectory.duration * trajectory.mesh.edges
    names = [*segment.system.states.names, *segment.system.state_rows.names]
    is_limited = trajectory.duals.is_limited.copy()
    for arc, limit, _ in Contact.of(segment, trajectory.mesh, trajectory).arcs:
        intervals = np.flatnonzero(trajectory.mesh.arcs == arc)
        is_limited[max(intervals[0] - 1, 0) : intervals[-1] + 2, limit] = (
            False  # These only touch the arc.
        )
        is_limited[intervals, limit] = True
    if trajectory.mesh.has_arcs and is_limited.any():
        is_level = trends(model, segment.system, trajectory, parameters, scales) == 0
        for is_active, may_ride in zip(is_limited.T, is_level.T, strict=True):
            for a, b in runs_of(is_active):
                if may_ride[a:b].any():  # The others are on their way to the limit, or from it.
                    is_active[a:b] = may_ride[a:b]
    return [
        Arc(name, "active", float(times[a]), float(times[b]))
        for name, is_active in zip(names, is_limited.T, strict=True)
        for a, b in runs_of(is_active)
    ]
