"""How deep a trajectory goes, between its nodes, into the region that a state row forbids.

The depth is the excess of the row g over its limit, divided by ‖(∂g/∂x_j size_j)_j‖ at that place
if this is below the row's scale. The squared distance to a thin post, for one, has a large scale
along the whole path and a small slope beside the post, and would hide the post altogether.
"""

from __future__ import annotations

import numpy as np

from transcription.numerics.samples import SAMPLES, excess_between
from transcription.numerics.symbolic import Array, Indices
from transcription.standard.iterate import Trajectory
from transcription.standard.model import Model, Segment
from transcription.standard.scales import SegmentScales

# A row whose slope vanishes on its limit keeps this share of its scale.
LEAST_SLOPE = 1e-3
# Each look at a peak is 24 times closer than the last.
CLOSER_LOOKS = 2


def intrusion(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array, scales: SegmentScales
) -> Array:
    """For each interval, the greatest depth, in scaled states."""
    system, mesh = segment.system, trajectory.mesh
    count, limits = len(system.state_rows), model.limits(system.state_rows.limits)
    row_scales, last = scales.rows[-count:], len(SAMPLES) - 1

    def arguments(intervals: Indices, fractions: Array) -> tuple[Array, ...]:
        places = mesh.edges[intervals] + mesh.widths[intervals] * fractions
        curves = (c.inside(intervals, fractions) for c in (trajectory.states, trajectory.controls))
        times = trajectory.start + trajectory.duration * places[:, None]
        return *curves, times, parameters, model.data

    intervals = np.arange(len(mesh.degrees))
    fractions, depths = np.tile(SAMPLES, (len(intervals), 1)), np.zeros(len(intervals))
    for _ in range(1 + CLOSER_LOOKS):
        point = arguments(intervals.repeat(len(SAMPLES)), fractions.ravel())
        values = system.evaluate.columns(*point)[0][:, -count:].reshape(*fractions.shape, count)
        excess = excess_between(values, limits)
        k, row = np.nonzero(excess.max(axis=1))
        if len(k):
            deepest = fractions[k, excess[k, :, row].argmax(axis=1)]
            (slopes,) = system.linearise(*arguments(intervals[k], deepest))
            changes = slopes[np.arange(len(k)), row - count, : len(system.states)]
            local = np.nan_to_num(np.linalg.norm(changes * scales.states.size, axis=1))
            local = np.where(local > 0, local, np.inf) / row_scales[row]
            sizes = row_scales[row] * np.clip(local, LEAST_SLOPE, 1.0)
            np.maximum.at(depths, intervals[k], excess[k, :, row].max(axis=1) / sizes)
        k, peak = _unresolved_peaks(values, limits, row_scales)
        if not len(k):
            break
        left, right = (
            fractions[k, np.maximum(peak - 1, 0)],
            fractions[k, np.minimum(peak + 1, last)],
        )
        intervals, fractions = intervals[k], left[:, None] + (right - left)[:, None] * SAMPLES
    return depths


def _unresolved_peaks(values: Array, limits: Array, scales: Array) -> tuple[Indices, Indices]:
    """The stretches, and their samples, where a row peaks so sharply that it may pass its limit."""
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(limits[0] - values, values - limits[1])
        peaks = beyond.argmax(axis=1)
        middle = np.clip(peaks, 1, values.shape[1] - 2)[:, None]
        left, centre, right = (np.take_along_axis(beyond, middle + j, 1)[:, 0] for j in (-1, 0, 1))
        bend, top = np.abs(2 * centre - left - right), beyond.max(axis=1)
        k, row = np.nonzero((top + bend > 0) & (top < bend) & (bend > 1e-12 * scales))
    return k, peaks[k, row]
