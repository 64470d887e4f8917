"""A collocated extremal, held against the problem as it was typed.

It is sampled at its nodes, where the conditions were imposed and the costates are sharpest.
"""

from __future__ import annotations

import numpy as np

from transcription.solve.readout import Discrete
from transcription.standard.iterate import Trajectory
from transcription.standard.model import COMPLEMENTARITY_WEIGHT, TIE_BREAK_WEIGHT, Segment
from transcription.standard.scales import SegmentScales
from validation.indirect.nodes import Nodes
from validation.pontryagin.minimum import best_controls
from validation.pontryagin.stated import SegmentPath, StatedExtremal


def paths_of(found: Discrete) -> list[SegmentPath]:
    parts = found.model.segments, found.iterate.trajectories, found.scales.segments
    return [_path(found, *part) for part in zip(*parts, strict=True)]


def as_stated(found: Discrete, paths: list[SegmentPath]) -> StatedExtremal:
    model, iterate, plain = found.model, found.iterate, found.model.data.copy()
    plain[[TIE_BREAK_WEIGHT, COMPLEMENTARITY_WEIGHT]] = 0.0
    at_ends = model.boundary.evaluate.once(iterate.ends, iterate.parameters, plain)[0][0]
    return StatedExtremal(
        model, found.scales, paths, iterate.ends, iterate.parameters, iterate.cost - at_ends
    )


def _path(
    found: Discrete, segment: Segment, trajectory: Trajectory, scales: SegmentScales
) -> SegmentPath:
    assert trajectory.duals is not None
    model, system, parameters = found.model, segment.system, found.iterate.parameters
    nodes = Nodes(trajectory.mesh)
    places = np.r_[0.0, nodes.places(trajectory.mesh), 1.0]
    weights = np.pad(trajectory.duration * nodes.shares(trajectory.mesh), 1)
    states, controls, times = trajectory.at(places)
    (controls,) = system.make_admissible.columns(states, controls, times, parameters, model.data)
    point = states, trajectory.duals.costates(places), controls, times[:, 0]
    rivals, _ = best_controls(model, system, point, parameters, scales)
    return SegmentPath(segment, scales, times[:, 0], weights, *point[:3], rivals)
