"""Whether a problem is so nearly convex that a second optimum is not worth looking for."""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.standard.convexity import convexity_of
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model
from transcription.standard.scales import Scales, jittered
from transcription.start.coarse import Coarse
from transcription.start.cones import Cones

# The share by which the slopes of nearly linear dynamics may change over the variables' sizes.
NEARLY_LINEAR = 0.05


def is_nearly_convex(cones: Cones, coarse: Coarse) -> bool:
    """At each duration, but for small terms in the states' equations.

    Controls may enter those in any way: what a linear system can reach is convex all the same.
    """
    model, iterate, scales = cones.model, cones.entering(coarse.iterate), coarse.solver.scales
    for segment, trajectory, sizes in zip(
        model.segments, iterate.trajectories, scales.segments, strict=True
    ):
        system, count = segment.system, len(segment.system.states)
        states, controls, times = trajectory.at(np.linspace(0, 1, 9))
        here = np.hstack([states, controls, np.tile(iterate.parameters, (len(times), 1))])
        size = np.r_[sizes.states.size, sizes.controls.size, scales.parameters.size]
        parts = system.states, system.controls, model.parameters
        there = jittered(here, size, np.hstack([model.limits(p.bounds) for p in parts]), 0.5)
        there[:, count : count + controls.shape[1]] = controls
        x, u, p = np.split(np.vstack([here, there]), [count, count + controls.shape[1]], axis=1)
        (slopes,) = system.linearise(x, u, np.vstack([times, times]), p, model.data)
        if not _are_steady(slopes[:, :count] * size / size[:count, None]):
            return False
    found = convexity_of(coarse.solver.model)
    is_convex = found.path_rows and found.running_cost and found.boundary_cost
    return is_convex and (found.boundary_rows or _has_nearly_linear_ends(model, scales, iterate))


def _has_nearly_linear_ends(model: Model, scales: Scales, iterate: Iterate) -> bool:
    size = np.concatenate([*(sizes.ends for sizes in scales.segments), scales.parameters.size])
    here, count = np.tile(np.r_[iterate.ends, iterate.parameters], (4, 1)), len(iterate.ends)
    is_time = np.concatenate([np.arange(len(t.ends)) < 2 for t in iterate.trajectories])
    size[:count][is_time] = 0.0
    both = np.vstack([here, here + size * np.random.default_rng(0).uniform(-0.5, 0.5, here.shape)])
    (slopes,) = model.boundary.linearise(both[:, :count], both[:, count:], model.data)
    return _are_steady(slopes[:, 1:] * size / scales.boundary_rows[:, None])


def _are_steady(slopes: Array) -> bool:
    """Whether the second half of these scaled Jacobians is nearly the first."""
    near, far = np.split(slopes, 2)
    return bool(np.abs(far - near).max() <= NEARLY_LINEAR * np.abs(near).max())
