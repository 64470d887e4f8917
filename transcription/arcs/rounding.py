"""From a relaxed control to one that is truly on or off.

A singular arc of the relaxed control w is cut into periods. Each period of length T gets one pulse,
or one gap, at its centre, so that it is on for

    T_on = ∫ w dt  over the period.

The integrals of the two controls then agree at the end of every period, and the states differ by
O(T). The limits on switches and on dwell times are met by removing the shortest arcs. Controls of
which one at most may be on take turns within each period.

Reference:
    Sager, "Numerical Methods for Mixed-Integer Optimal Control Problems", 2005.
"""

from __future__ import annotations

import numpy as np

from transcription.arcs.structure import ArcStructure, Timeline, structure_of
from transcription.numerics.samples import runs_of
from transcription.numerics.symbolic import Array
from transcription.standard.formulation import Weight
from transcription.standard.iterate import Trajectory
from transcription.standard.mesh import FREE, HIGH, LOW
from transcription.standard.model import Model, Segment, System
from transcription.statement.declarations import Variable

# Pulses for a singular arc that fills its whole segment, when the user sets no limit.
PULSES_PER_SEGMENT = 16


def has_binaries(model: Model) -> bool:
    return any(segment.system.binary.any() for segment in model.segments)


def is_on_off(segment: Segment, structure: ArcStructure, duration: float) -> bool:
    """Whether every binary control is at 0 or 1 throughout, and within its limits."""
    for j in np.flatnonzero(segment.system.binary):
        control, timeline = segment.system.controls.items[j], structure[int(j)]
        lengths = np.diff(timeline.edges) * duration
        is_brief = len(lengths) > 1 and (lengths < _dwells(control, timeline) * (1 - 1e-7)).any()
        is_busy = (
            control.max_switches is not None and len(timeline.levels) - 1 > control.max_switches
        )
        if (timeline.levels == FREE).any() or is_brief or is_busy:
            return False
    return not _mixtures(segment.system, structure)


def _dwells(control: Variable, timeline: Timeline) -> Array:
    """The least length of each arc."""
    off, on = control.min_dwell or (0.0, 0.0)
    return np.where(timeline.levels == HIGH, on, off)


def _mixtures(system: System, structure: ArcStructure) -> list[tuple[list[int], float, float]]:
    """Rivals, and a stretch on which they are mixed in a way that the statement does not allow."""
    items, found = system.controls.items, []
    groups = {
        tuple(sorted([j, *system.rivals(j).tolist()]))
        for j in structure
        if system.binary[j] or isinstance(items[j], Weight)
    }
    for group in sorted(groups):
        edges = np.unique(np.concatenate([structure[j].edges for j in group]))
        levels = np.array([structure[j].at((edges[:-1] + edges[1:]) / 2) for j in group]).T
        is_mixed = [
            HIGH not in row and _need_turns([items[j] for j in np.array(group)[row == FREE]])
            for row in levels
        ]
        found += [(list(group), edges[a], edges[b]) for a, b in runs_of(np.array(is_mixed))]
    return found


def _need_turns(mixed: list[Variable]) -> bool:
    """A lone binary control is pulsed by itself, and neighbouring choices may stay mixed."""
    weights = [item for item in mixed if isinstance(item, Weight) and item.domain != "binary"]
    if not weights:
        return len(mixed) > 1
    partner = weights[1].place if len(weights) > 1 else 0
    return len(weights) > 2 or partner not in weights[0].neighbours


def _in_turns(
    structure: ArcStructure, trajectory: Trajectory, group: list[int], begin: float, end: float
) -> None:
    """Every other period runs backwards, which halves the switches and cancels the drift."""
    edges = np.linspace(begin, end, max(2, round(PULSES_PER_SEGMENT * (end - begin))) + 1)
    for j in group:
        structure[j] = structure[j].with_level(begin, end, LOW)
    for k, (a, b) in enumerate(zip(edges, edges[1:], strict=False)):
        duties = trajectory.controls(np.linspace(a, b, 34)[1:-1])[:, group].clip(0, 1).mean(axis=0)
        duties = np.where(duties > 1e-4, duties, 0.0)
        marks = np.r_[0, np.cumsum(duties)] / (duties.sum() if duties.sum() > 1 - 1e-4 else 1.0)
        times = b - (b - a) * marks if k % 2 else a + (b - a) * marks
        for i, j in enumerate(group):
            structure[j] = structure[j].with_level(
                min(times[i : i + 2]), max(times[i : i + 2]), HIGH
            )


def rounded(segment: Segment, trajectory: Trajectory, thinning: int = 0) -> ArcStructure:
    """Replace singular arcs by pulses of the same impulse, as many as the limits allow.

    An arc of under half its least dwell time is left out. ``thinning`` leaves out that many more of
    the shortest arcs, and at -1 keeps all that there is room for.
    """
    structure = structure_of(segment, trajectory.mesh)
    for group, begin, end in _mixtures(segment.system, structure):
        _in_turns(structure, trajectory, group, begin, end)
    for j in map(int, np.flatnonzero(segment.system.binary)):
        control = segment.system.controls.items[j]
        dwell = max(control.min_dwell or (0.0,)) / trajectory.duration
        most = np.inf if control.max_switches is None else control.max_switches
        singular = structure[j].share(FREE)
        pulses = PULSES_PER_SEGMENT * singular if control.max_switches is None else most / 2
        if dwell:
            pulses = min(singular / (3 * dwell), np.inf if control.max_switches is None else pulses)
        timeline = _pulsed(structure[j], trajectory, j, min(pulses, 200) / max(singular, 1e-9))
        spare = thinning
        while len(timeline.levels) > 1:
            lengths, least = (
                np.diff(timeline.edges),
                _dwells(control, timeline) / trajectory.duration,
            )
            is_short = lengths < least / 2 * (thinning >= 0)
            if len(lengths) - 1 <= most and least.sum() <= 1 and not is_short.any():
                spare -= 1
                if spare < 0:
                    break
            k = int(np.where(is_short | ~is_short.any(), lengths, np.inf).argmin())
            timeline = timeline.with_level(
                timeline.edges[k], timeline.edges[k + 1], -timeline.levels[k]
            )
        structure[j] = timeline
    return structure


def _pulsed(timeline: Timeline, trajectory: Trajectory, control: int, density: float) -> Timeline:
    """Each singular arc as pulses, at ``density`` periods to the whole segment."""
    result = timeline
    for k in np.flatnonzero(timeline.levels == FREE):
        begin, end = timeline.edges[k : k + 2]
        edges = np.linspace(begin, end, max(1, int(round(density * (end - begin)))) + 1)
        # Each period begins and ends at the level that comes after, so the last needs no switch.
        rest = int(timeline.levels[k + 1]) if k + 1 < len(timeline.levels) else LOW
        result = result.with_level(begin, end, rest)
        for a, b in zip(edges, edges[1:], strict=False):
            duty = np.clip(
                trajectory.controls(np.linspace(a, b, 34)[1:-1])[:, control], 0, 1
            ).mean()
            half = (b - a) * (1 - duty if rest == HIGH else duty) / 2
            result = result.with_level((a + b) / 2 - half, (a + b) / 2 + half, -rest)
    return result
