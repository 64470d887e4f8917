"""When each switched control rests on which bound, and the mesh that follows from that.

The structure is read from a relaxed solution whose controls are constant on cells. With v a control
as a share of its range, a brief run of cells between the bounds becomes an arc on a bound, of
length ∫ v dt or ∫ (1 − v) dt, which keeps its impulse. A long run is taken to be a singular arc.
The thresholds are heuristics: the NLP then moves the switches, and the switching functions test the
result.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from transcription.numerics.samples import runs_of
from transcription.numerics.symbolic import Array, Indices, Mask
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.mesh import FREE, HIGH, LOW, Levels, Mesh
from transcription.standard.model import Model, Segment, System

# An arc shorter than this share of its segment has collapsed.
SHORTEST_ARC = 1e-7
# A control that is between its bounds on this many cells in a row is taken to be singular.
SINGULAR_CELLS = 4
# A throttle below this share of its greatest value is taken to be off.
FAINTEST_BURN = 0.01
# A first mesh for arcs has one interval of this degree for so many cells.
CELLS_PER_INTERVAL, DEGREE = 5, 6


@dataclass(frozen=True, eq=False)
class Timeline:
    """One control's level between each pair of edges, which are fractions of the segment."""

    edges: Array
    levels: Levels

    @classmethod
    def of(cls, edges: Array, levels: Levels, shortest: Array | float = SHORTEST_ARC) -> Timeline:
        """With collapsed pieces dropped, and neighbours of one level merged."""
        is_real = np.diff(edges) > shortest
        starts, levels = np.asarray(edges)[:-1][is_real], np.asarray(levels, dtype=np.int8)[is_real]
        is_new = np.r_[True, np.diff(levels) != 0]
        return cls(np.r_[0.0, starts[is_new][1:], 1.0], levels[is_new])

    def at(self, fractions: Array) -> Levels:
        return self.levels[np.searchsorted(self.edges[1:-1], fractions, side="right")]

    def with_level(self, begin: float, end: float, level: int) -> Timeline:
        """The same timeline, with the control at ``level`` from ``begin`` to ``end``."""
        edges = np.unique(np.clip(np.r_[self.edges, begin, end], 0, 1))
        middles = (edges[:-1] + edges[1:]) / 2
        levels = np.where((begin < middles) & (middles < end), level, self.at(middles))
        return Timeline.of(edges, levels.astype(np.int8))

    def share(self, level: int) -> float:
        """The fraction of the segment that the control spends at a level."""
        return float(np.diff(self.edges) @ (self.levels == level))


ArcStructure: TypeAlias = dict[int, Timeline]
"""A timeline for each switched control, by its index."""


def structure_of(
    segment: Segment, mesh: Mesh, shortest: Array | float = SHORTEST_ARC
) -> ArcStructure:
    return {
        int(j): Timeline.of(mesh.arc_edges, mesh.levels[:, j], shortest)
        for j in np.flatnonzero(segment.system.switched)
    }


def pulsed_controls(system: System) -> Mask:
    """Steered throttles, and valves beside them. Their switching functions can be nearly flat
    for long, but a pulse then does as well as a singular arc."""
    alone = np.eye(len(system.controls), dtype=bool)
    is_steered = np.array([system.idle_controls(zero).any() for zero in alone], dtype=bool)
    is_throttle = system.switched & is_steered
    return np.asarray(is_throttle | (system.binary & is_throttle.any()))


def with_switches_crossed(segment: Segment, mesh: Mesh, squeezed: Mask) -> Mesh:
    """Where the switches of two unrelated controls run into each other, let them pass."""
    levels, links = mesh.levels.copy(), segment.system.row_controls
    for k in np.flatnonzero(squeezed[1:-1]) + 1:
        first, second = levels[k] != levels[k - 1], levels[k] != levels[k + 1]
        is_related = (first & second).any() or (
            links[:, first].any(axis=1) & links[:, second].any(axis=1)
        ).any()
        if not is_related:
            levels[k] = np.where(second, levels[k + 1], levels[k - 1])
    if (levels == mesh.levels).all():
        return mesh
    lengths = np.diff(mesh.arc_edges)
    lengths = np.where((levels != mesh.levels).any(axis=1), np.maximum(lengths, 1e-4), lengths)
    counts = np.bincount(mesh.arcs)[mesh.arcs]
    widths = np.where(lengths[mesh.arcs] == 1e-4, 1e-4 / counts, mesh.widths)
    return replace(mesh, levels=levels, edges=np.r_[0.0, np.cumsum(widths)] / widths.sum())


def read_structure(
    model: Model, segment: Segment, trajectory: Trajectory, sizes: Array, is_exact: bool = False
) -> ArcStructure:
    """The arcs that a relaxed solution suggests, each with the impulse that it had there.

    ``is_exact`` says that no barrier blurs it, so that its faintest burns are real.
    """
    system, edges = segment.system, trajectory.mesh.edges
    bounds = model.limits(system.controls.bounds)
    structure, is_pulsed = {}, pulsed_controls(system)
    # Beside a thruster at work, what the barrier leaves on another is no burn.
    is_thruster = system.switched & (bounds[0] == 0)
    shares = trajectory.controls.means / sizes
    is_idle = is_thruster & (
        shares.max(axis=0) < 1e-4 * min(shares[:, is_thruster].max(initial=0.0), 1.0)
    )
    for j in map(int, np.flatnonzero(system.switched)):
        means, (low, high) = trajectory.controls.means[:, j], bounds[:, j]
        if low == high or (is_idle[j] and not is_exact):
            structure[j] = Timeline.of(np.array([0.0, 1.0]), np.array([LOW], dtype=np.int8))
        elif np.isfinite(high - low):
            values = np.clip((means - low) / (high - low), 0, 1)
            if is_pulsed[j] or (is_exact and low == 0):
                structure[j] = _read_burns(edges, values, 0.0 if is_exact else FAINTEST_BURN)
            else:
                structure[j] = _read_two_sided(edges, values)
        elif np.isfinite(low) or np.isfinite(high):
            side, bound = (LOW, low) if np.isfinite(low) else (HIGH, high)
            structure[j] = _read_one_sided(edges, np.abs(means - bound) / sizes[j], side)
    for j in structure:
        for rival in map(int, system.rivals(j)):
            structure[j], structure[rival] = _without_overlap(structure[j], structure[rival])
    for involved in np.delete(system.row_controls, system.exclusive_rows, axis=0):
        _align([j for j in structure if involved[j]], structure, 1.5 * float(np.diff(edges).max()))
    return structure


def _is_zero(distances: Array) -> np.ndarray:
    """Relative to the largest, so that a throttle is still seen when all its burns are brief."""
    return distances < max(1e-3 * distances.max(), 1e-6)


def _read_two_sided(edges: Array, values: Array) -> Timeline:
    """The arcs of a control with two bounds, from its cells' values as shares of its range."""
    levels = np.where(_is_zero(values), LOW, np.where(_is_zero(1 - values), HIGH, FREE))
    timeline = Timeline.of(edges, levels.astype(np.int8))
    for a, b in runs_of(levels == FREE):
        before = levels[a - 1] if a else None
        after = levels[b] if b < len(levels) else None
        if b - a >= SINGULAR_CELLS or (before is None and after is None):
            for cell, inner, side in ((a, a + 1, before), (b - 1, b - 2, after)):
                if side is not None:
                    away = values if side == LOW else 1 - values
                    timeline = _trim(timeline, edges, away, cell, inner, side)
            continue
        # At an end of the segment, a lone partial cell is a burn cut short by that end.
        sign = -1 if b - a == 1 else 1
        first = int(sign * levels[b] if before is None else before)
        last = int(sign * first if after is None else after)
        amounts = np.diff(edges[a : b + 1]) * (values[a:b] if first == LOW else 1 - values[a:b])
        length = max(amounts.sum(), 3 * SHORTEST_ARC)
        begin = edges[b] - length
        if first == last:
            centroid = amounts @ (edges[a:b] + edges[a + 1 : b + 1]) / 2 / amounts.sum()
            begin = np.clip(centroid - length / 2, edges[a], begin)
        timeline = timeline.with_level(edges[a], edges[b], first).with_level(
            begin, begin + length, -first
        )
    return timeline


def humps_of(values: Array, ceiling: float, faintest: float = FAINTEST_BURN) -> Iterator[Indices]:
    """The indices of each stretch that is not faint, cut at its dips below the ceiling."""
    for begin, stop in runs_of(values > max(faintest * values.max(), 1e-6)):
        stretch = values[begin:stop]
        is_dip = (
            (stretch[1:-1] < stretch[:-2])
            & (stretch[1:-1] <= stretch[2:])
            & (stretch[1:-1] < ceiling)
        )
        yield from np.split(np.arange(begin, stop), 1 + np.flatnonzero(is_dip))


def _read_burns(edges: Array, values: Array, faintest: float) -> Timeline:
    """Each hump of a throttle as one burn. Its cone blurs it, so a long hump is no singular arc."""
    timeline = Timeline.of(np.array([0.0, 1.0]), np.array([LOW], dtype=np.int8))
    amounts, middles = np.diff(edges) * values, (edges[:-1] + edges[1:]) / 2
    for cells in humps_of(values, 1 - FAINTEST_BURN, faintest):
        length, peak = amounts[cells].sum(), values[cells].max()
        first, last = edges[cells[0]], edges[cells[-1] + 1] - length
        start = np.clip(amounts[cells] @ middles[cells] / length - length / 2, first, last)
        full = cells[values[cells] > 1 - FAINTEST_BURN]
        if full.size:
            start = edges[full[0]] - amounts[cells[0] : full[0]].sum()
        # A hump that peaks at an end of the segment is a burn cut short by that end.
        if cells[0] == 0 and values[0] > 0.99 * peak:
            start = 0.0
        if cells[-1] == len(values) - 1 and values[-1] > 0.99 * peak:
            timeline = timeline.with_level(start if start == 0 and full.size else last, 1.0, HIGH)
        else:
            timeline = timeline.with_level(start, start + length, HIGH)
    return timeline


def _read_one_sided(edges: Array, distances: Array, side: int) -> Timeline:
    """The arcs of a control with one bound, from its cells' distances to that bound."""
    is_free = ~_is_zero(distances)
    timeline = Timeline.of(edges, np.where(is_free, FREE, side).astype(np.int8))
    for a, b in runs_of(is_free):
        if b - a >= 3:
            for cell, inner, has_neighbour in ((a, a + 1, a > 0), (b - 1, b - 2, b < len(is_free))):
                if has_neighbour:
                    timeline = _trim(timeline, edges, distances, cell, inner, side)
    return timeline


def _trim(
    timeline: Timeline, edges: Array, away: Array, cell: int, inner: int, side: int
) -> Timeline:
    """The outer cell of a free arc belongs partly to the bound beside it."""
    rest = np.clip(1 - away[cell] / away[inner], 0, 1) * (edges[cell + 1] - edges[cell])
    begin = edges[cell] if inner > cell else edges[cell + 1] - rest
    return timeline.with_level(begin, begin + rest, side)


def _without_overlap(one: Timeline, other: Timeline) -> tuple[Timeline, Timeline]:
    """Where two burns overlap, the earlier hands over halfway."""
    edges = np.unique(np.r_[one.edges, other.edges])
    middles = (edges[:-1] + edges[1:]) / 2
    for k in np.flatnonzero((one.at(middles) == HIGH) & (other.at(middles) == HIGH)):
        halves = [(edges[k], middles[k]), (middles[k], edges[k + 1])]
        if k and one.at(middles[k - 1 : k])[0] == HIGH:
            halves.reverse()
        one, other = one.with_level(*halves[0], LOW), other.with_level(*halves[1], LOW)
    return one, other


def _align(controls: list[int], structure: ArcStructure, within: float) -> None:
    """Controls that share an equation switch together: apart, they could not both obey it."""
    switches = sorted(
        (time, j, k) for j in controls for k, time in enumerate(structure[j].edges[1:-1], 1)
    )
    clusters: list[list[tuple[float, int, int]]] = []
    for switch in switches:
        if (
            clusters
            and switch[0] - clusters[-1][0][0] < within
            and all(switch[1] != j for _, j, _ in clusters[-1])
        ):
            clusters[-1].append(switch)
        else:
            clusters.append([switch])
    for cluster in clusters:
        for _, j, k in cluster:
            structure[j].edges[k] = np.mean([time for time, _, _ in cluster])


def mesh_for(structure: ArcStructure, template: Mesh) -> Mesh:
    """A mesh with the structure's arcs, as fine everywhere as the template."""
    joints = np.unique(np.concatenate([[0.0, 1.0], *(line.edges for line in structure.values())]))
    joints = np.r_[joints[:-1][np.diff(joints) > SHORTEST_ARC], 1.0]
    joints[0] = 0.0
    levels = np.zeros((len(joints) - 1, template.levels.shape[1]), dtype=np.int8)
    for j, timeline in structure.items():
        levels[:, j] = timeline.at((joints[:-1] + joints[1:]) / 2)

    is_real = np.diff(template.arc_edges)[template.arcs] > SHORTEST_ARC
    old_edges, old_degrees = np.r_[template.edges[:-1][is_real], 1.0], template.degrees[is_real]
    counts = np.arange(len(old_edges))
    places = np.asarray(np.interp(joints, old_edges, counts))
    edges, degrees, arcs = [], [], []
    for arc, (a, b) in enumerate(zip(places, places[1:], strict=False)):
        marks = np.linspace(a, b, max(1, int(np.ceil(b - a - 0.2))) + 1)
        edges += [joints[arc], *np.interp(marks[1:-1], counts, old_edges)]
        inherited = old_degrees[
            np.minimum((marks[:-1] + marks[1:]) / 2, len(old_degrees) - 1).astype(int)
        ]
        degrees += list(inherited if b - a > 0.2 else np.minimum(inherited, 5))
        arcs += [arc] * len(inherited)
    return Mesh(np.r_[edges, 1.0], np.array(degrees), np.array(arcs), levels, has_arcs=True)


def arc_template(mesh: Mesh) -> Mesh:
    """An even mesh for arcs, of about the resolution that the given one had at first."""
    count = (
        len(mesh.degrees) // CELLS_PER_INTERVAL if mesh.is_cells else round(1 / mesh.widths.max())
    )
    if not mesh.is_cells and (degree := int(mesh.degrees.max())) <= 2:
        count = count * degree // DEGREE  # A low scheme has cut each interval into so many.
    return Mesh.uniform(max(count, 1), DEGREE, mesh.levels.shape[1])


def is_bang_bang(model: Model, meshes: list[Mesh], guess: Iterate) -> bool:
    """Then the barrier has only the arcs' lengths to look after, and can start low."""
    is_limited = any(t.duals and t.duals.is_limited.any() for t in guess.trajectories)
    return is_on_bounds(model, meshes) and not is_limited


def is_on_bounds(model: Model, meshes: list[Mesh]) -> bool:
    """Whether every switched control is, on every arc."""
    pairs = zip(model.segments, meshes, strict=True)
    return not any((mesh.levels[:, s.system.switched] == FREE).any() for s, mesh in pairs)
