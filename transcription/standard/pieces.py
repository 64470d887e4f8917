"""Read off a trajectory the pieces into which the switches cut each phase."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from transcription.numerics.crossings import changes_of, dips_of, lowest_points
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array, Indices, column, dependence
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model, Segment
from transcription.standard.pulses import pulse_edges
from transcription.standard.switches import Piece, Switch

Pieces: TypeAlias = tuple[tuple[str, tuple[Piece, ...]], ...]
"""For each phase that is cut, its name and its pieces."""

SAMPLES = 1024
# A time with no limit is searched for pulses over so many guessed durations.
OPEN = 10.0
# A piece with a free end has collapsed below this share of its phase.
COLLAPSED = 1e-5
# As shares of an argument's range: what counts as on a threshold, and a margin that flies true.
ON_THRESHOLD, MARGIN = 1e-5, 3e-8
# More pieces than this are left as one, if all of their times are known.
MOST_PIECES = 100


@dataclass(frozen=True, eq=False)
class Path:
    """One phase between two impulses, as a function of time."""

    model: Model
    segments: list[Segment]
    edges: Array
    """The times at which the segments begin, and the last one ends."""
    states: Curve
    parameters: Array

    @property
    def name(self) -> str:
        return self.segments[0].system.name

    @property
    def switches(self) -> list[Switch]:
        return self.model.breaks[self.name].switches.items

    def arguments(self, times: Array, which: int = 0) -> Array:
        """Of the switches; or with ``which`` = 1, the troughs of the pulses."""
        batch = self.model.breaks[self.name].evaluate[which]
        (values,) = batch(self.states(times), times[:, None], self.parameters, self.model.data)
        return values.reshape(len(times), -1)

    @cached_property
    def sizes(self) -> Array:
        values = np.nan_to_num(self.arguments(np.linspace(self.edges[0], self.edges[-1], 65)))
        sizes = np.maximum(np.ptp(values, axis=0), np.abs(values).max(axis=0))
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def pulse_edges(self) -> Array:
        return pulse_edges(lambda times: self.arguments(times, 1), *self.edges[[0, -1]])

    def branches(self, times: Array) -> Indices:
        """A column for each switch, and a last that counts the edges of pulses.

        An argument that is on its threshold keeps the branch that it was solved with.
        """
        items, values = self.switches, self.arguments(times)
        columns = [item.branches(values[:, k]) for k, item in enumerate(items)]
        pieces = [segment.piece for segment in self.segments]
        where = np.searchsorted(self.edges[1:-1], times, side="right")
        for k in (k for k, item in enumerate(items) if item.is_event and pieces[0].branches):
            assumed = np.array([(piece.branches or ())[k] for piece in pieces])[where]
            is_held = np.array([k in dict(piece.margins) for piece in pieces])[where]
            is_near = self.depth(k, assumed, values[:, k]) > -ON_THRESHOLD
            columns[k] = np.where(is_held | is_near, assumed, columns[k])
        return np.column_stack([*columns, np.searchsorted(self.pulse_edges, times)])

    def depth(self, k: int, branch: Any, values: Array) -> Array:
        """How far an argument is inside a branch, as a share of its range."""
        low, high = self.switches[k].limits(branch)
        return np.asarray(np.minimum(values - low, high - values) / self.sizes[k])

    @cached_property
    def pieces(self) -> list[Piece]:
        (begin, end), is_event = self.edges[[0, -1]], self.model.breaks[self.name].switches.is_event
        resolution = 8 * np.spacing(max(abs(begin), abs(end)))
        changes, rows = changes_of(self.branches, self._samples(), resolution)
        edges = np.r_[begin, changes, end]
        is_timed = (rows[1:] != rows[:-1])[:, np.r_[~is_event, True]].any(axis=1)
        is_known = np.r_[
            self.segments[0].start.is_fixed, is_timed, has_fixed_times(self.segments[-1])
        ]
        shortest = np.where(is_known[:-1] & is_known[1:], 0.0, COLLAPSED * (end - begin))
        kept = np.flatnonzero(np.diff(edges) > np.maximum(shortest, 64 * resolution)).tolist()
        pieces: list[Piece] = []
        for last, k in zip([None, *kept], kept or [0], strict=False):
            piece = Piece(self.segments[0].piece.opens_at, tuple(rows[k, :-1].tolist()))
            if last is not None and (rows[k] == rows[last]).all():
                continue
            if last is not None and is_timed[last:k].any():
                time = changes[last + is_timed[last:k].argmax()]
                piece = replace(piece, opens_at="time", time=_shortest_form(time, 2 * resolution))
            elif last is not None:
                piece = replace(piece, opens_at="event")
            pieces.append(replace(piece, span=(begin if last is None else edges[k], end)))
        ends = [*(piece.span[0] for piece in pieces[1:]), end]
        pieces = [replace(p, span=(p.span[0], stop)) for p, stop in zip(pieces, ends, strict=True)]
        is_crowded = len(pieces) > MOST_PIECES and may_stay_on_cells(self.model)
        return _as_one(pieces) if is_crowded and self.has_known_times else pieces

    @property
    def has_known_times(self) -> bool:
        is_fixed = self.segments[0].start.is_fixed and has_fixed_times(self.segments[-1])
        return is_fixed and not self.model.breaks[self.name].switches.is_event.any()

    def _samples(self) -> Array:
        """With the arguments' extremes, where they may cross and return between two samples."""
        times = np.union1d(
            np.linspace(self.edges[0], self.edges[-1], SAMPLES + 1), self.states.edges
        )

        def both_ways(times: Array) -> Array:
            values = self.arguments(times)
            return np.hstack([values, -values])

        rows, columns = dips_of(both_ways(times))
        inner = np.flatnonzero((rows > 0) & (rows < len(times) - 1))[:SAMPLES]
        return np.union1d(times, lowest_points(both_ways, times, rows[inner], columns[inner]))


def _as_one(pieces: list[Piece]) -> list[Piece]:
    if len(pieces) == 1:
        return pieces
    knots = tuple(piece.time or 0.0 for piece in pieces[1:])
    return [Piece(pieces[0].opens_at, knots=knots, span=(pieces[0].span[0], pieces[-1].span[1]))]


def with_knots(model: Model) -> Pieces:
    """Of the phases whose breaks are all at known times: uncut, with those times as knots."""
    found = []
    for name, group in groupby(paths_of(model), key=lambda path: path.name):
        paths = list(group)
        if name in _phases_to_cut(model) and all(path.has_known_times for path in paths):
            found.append((name, tuple(piece for path in paths for piece in _as_one(path.pieces))))
    return tuple(found)


def may_stay_on_cells(model: Model) -> bool:
    """A binary control may not, and a direction is undefined in cells that coast."""
    systems = {segment.system for segment in model.segments}
    return not any(s.binary.any() or s.idle_controls(s.switched).any() for s in systems)


def _shortest_form(time: float, within: float) -> float:
    """A tariff that changes at 7 is cut at 7, and not a rounding error later."""
    forms = (float(f"{time:.{digits}g}") for digits in range(1, 18))
    return next(form for form in forms if abs(form - time) <= within)


def has_fixed_times(segment: Segment) -> bool:
    return segment.start.is_fixed and segment.duration.is_fixed


def paths_of(model: Model, iterate: Iterate | None = None) -> Iterator[Path]:
    """Without an iterate, over all the times that are allowed, for switches that need no states."""
    runs = np.cumsum([s.piece.opens_at in ("start", "impulse") for s in model.segments])
    for run in np.unique(runs):
        places = np.flatnonzero(runs == run)
        segments = [model.segments[k] for k in places]
        if segments[0].system.name not in model.breaks:
            continue
        if iterate is None:
            start, duration = (
                model.limits(r)[:, 0] for r in (segments[0].start, segments[0].duration)
            )
            guess = np.nan_to_num(segments[0].duration_guess, nan=1.0)
            begin = start[0] if np.isfinite(start[0]) else min(start[1], 0.0) - OPEN * guess
            end = start[1] + duration[1]
            edges = np.array([begin, end if np.isfinite(end) else begin + OPEN * guess])
            states = Curve(edges, np.zeros((1, 1, len(segments[0].system.states))))
            yield Path(model, segments, edges, states, np.zeros(len(model.parameters)))
        else:
            parts = [iterate.trajectories[k] for k in places]
            curves = [replace(t.states, edges=t.start + t.duration * t.states.edges) for t in parts]
            edges = np.maximum.accumulate([*(t.start for t in parts), curves[-1].edges[-1]])
            yield Path(model, segments, edges, Curve.joined(curves), iterate.parameters)


def pieces_of(paths: list[Path]) -> Pieces:
    return tuple(
        (name, tuple(piece for path in group for piece in path.pieces))
        for name, group in groupby(paths, key=lambda path: path.name)
    )


def known_pieces(model: Model) -> Pieces:
    """Of the phases that have to be cut, if no solve is needed to find where."""
    names = _phases_to_cut(model)
    if not names or has_unknown_pieces(model):
        return ()
    return pieces_of([path for path in paths_of(model) if path.name in names])


def has_unknown_pieces(model: Model) -> bool:
    """Whether a phase that is not cut yet has events, or breaks that its free times may miss."""
    names = _phases_to_cut(model)
    paths = (path for path in paths_of(model) if path.name in names) if names else ()
    return any(
        model.breaks[path.name].switches.is_event.any() or not _passes_all_breaks(path)
        for path in paths
    )


def _passes_all_breaks(path: Path) -> bool:
    segment = path.segments[0]
    shortest, longest = path.model.limits(segment.duration)[:, 0]
    return has_fixed_times(segment) or (
        segment.start.is_fixed
        and np.isfinite(longest)
        and path.pieces[-1].span[0] < path.edges[0] + shortest
    )


def times_of_breaks(model: Model) -> dict[str, Array]:
    """For each phase of a model that is not cut, the times at which its equations may jump."""
    return {
        name: np.array([t for p in pieces for t in (p.time, *p.knots) if t is not None])
        for name, pieces in pieces_of(list(paths_of(model)))
    }


def _phases_to_cut(model: Model) -> set[str]:
    def find() -> set[str]:
        return {
            path.name
            for path in paths_of(model)
            if not path.segments[0].piece.is_read and (path.switches or len(path.pulse_edges))
        }

    if not model.breaks:
        return set()
    used = model.boundary.cached("data of breaks", lambda: _data_of_breaks(model))
    return model.boundary.cached(("phases to cut", model.data[used].tobytes()), find)


def _data_of_breaks(model: Model) -> Indices:
    """The entries of the data on which the times of the pulses, or of the phases, depend."""
    limits = column(
        side for s in model.segments for r in (s.start, s.duration) for side in (r.low, r.high)
    )
    used = [np.flatnonzero(dependence(limits, model.boundary.data).any(axis=0))]
    used += [b.evaluate[1].function.jac_sparsity(0, 3).get_col() for b in model.breaks.values()]
    return np.unique(np.concatenate(used)).astype(np.intp)


def is_consistent(path: Path) -> bool:
    """Whether the pieces that it was solved in are those that it has, but for collapsed ones."""
    is_real = np.diff(path.edges) > COLLAPSED * np.ptp(path.edges)
    assumed = [
        segment.piece.branches
        for segment, real in zip(path.segments, is_real, strict=True)
        if real or has_fixed_times(segment) or not is_real.any()
    ]
    sequences = assumed, [piece.branches for piece in path.pieces]
    one, other = ([key for key, _ in groupby(sequence)] for sequence in sequences)
    return one == other


def with_margins(path: Path) -> list[Piece]:
    """The pieces that it was solved in, held on each branch that they leave or ride the edge of."""
    items, pieces = path.switches, []
    for segment, begin, end in zip(path.segments, path.edges, path.edges[1:], strict=False):
        piece, values = segment.piece, path.arguments(np.linspace(begin, end, 101))
        margins = dict(piece.margins)
        for k in (k for k, item in enumerate(items) if item.is_event and k not in margins):
            depth = path.depth(k, (piece.branches or ())[k], values[:, k])
            is_long = end - begin > 0.01 * np.ptp(path.edges)
            rides = items[k].is_jump and is_long and (depth < ON_THRESHOLD).mean() > 0.1
            if rides or depth.min() < -ON_THRESHOLD:
                margins[k] = float(f"{MARGIN * path.sizes[k]:.1g}")
        pieces.append(replace(piece, margins=tuple(sorted(margins.items())), span=(begin, end)))
    return pieces
