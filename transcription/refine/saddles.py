"""Leave a stationary point that is no minimum.

Newton's steps keep every symmetry of their start, so IPOPT stops on a saddle that lies in the plane
of symmetry. ``refine.curvature`` finds lower points beside it, and each is solved again.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.backends.backend import cold, warm
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.nlp.transcribe import Transcription
from transcription.numerics.symbolic import dependence
from transcription.refine.curvature import StationaryPoint
from transcription.standard.convexity import is_convex
from transcription.standard.iterate import Iterate
from transcription.standard.scales import rescaled

# Each escape breaks at least one symmetry, and mostly all of them.
MAX_ESCAPES = 6
# The share of the cost's scale that a way down must gain. Cells are solved less exactly.
LEAST_GAIN, LEAST_GAIN_ON_CELLS = 1e-7, 1e-5


@dataclass(frozen=True, eq=False)
class Examined:
    is_minimum: bool
    """The problem is convex, or the point is a strict local minimum on its mesh."""
    ways_down: list[Iterate]
    """Feasible points nearby with a lower cost. A flat optimum has none."""


def examine(solver: NlpSolver, iterate: Iterate) -> Examined:
    """What the second order says of an iterate on which IPOPT has converged."""
    model, log, meshes = solver.model, solver.log, iterate.meshes
    systems = [segment.system for segment in model.segments]
    # The proof takes as long as the test, so it is tried only where it is likely.
    if all(ca.is_linear(s.rates, s.states.symbols) for s in systems) and is_convex(model):
        return Examined(True, [])
    transcription = log.transcription if iterate is log.latest else None
    transcription = transcription or Transcription(
        model, solver.scheme, meshes, solver.scales, iterate
    )
    instance = transcription.instance(model, meshes, iterate)
    share = LEAST_GAIN_ON_CELLS if any(mesh.is_cells for mesh in meshes) else LEAST_GAIN
    with np.errstate(all="ignore"):  # A probe may leave the equations' domain.
        point = StationaryPoint(instance)
        directions = point.directions()
        lower = point.ways_down(directions, share, solver.scales.cost / instance.nlp.cost_scale)
        # With the saddle's multipliers, IPOPT's first steps could lead back to it.
        moved = [replace(instance, start=replace(instance.start, z=z)) for z in lower]
        starts = [StationaryPoint(there).point for there in moved]
    return Examined(
        directions.is_positive, [transcription.iterate(model, instance, start) for start in starts]
    )


def off_saddles(solver: NlpSolver, iterate: Iterate) -> tuple[NlpSolver, Iterate]:
    """The same pair if no way leads down; otherwise the best optimum below, with its scales."""
    for _ in range(MAX_ESCAPES):
        ways_down = examine(solver, iterate).ways_down
        found = [(solver, iterate)]
        for guess in ways_down:
            with suppress(NotConverged):
                found.append(_descended(solver, guess))
        solver, best = min(found, key=lambda pair: pair[1].objective)
        if ways_down and best is not solver.log.latest:
            solver.log.keep(best)
        if best is iterate:
            break
        iterate = best
    return solver, iterate


def out_of_symmetry(solver: NlpSolver, guess: Iterate) -> Iterate:
    """With a slight bend in each state that has stayed put, though a state row depends on it.

    A path that runs through the middle of an obstacle has no slope to tell it which way to go.
    """
    trajectories = []
    for segment, trajectory, scales in zip(
        solver.model.segments, guess.trajectories, solver.scales.segments, strict=True
    ):
        system, states = segment.system, trajectory.states
        is_still = np.ptp(states.means, axis=0) <= 1e-12 * scales.states.size
        is_still &= dependence(system.state_rows.expression, system.states.symbols).any(axis=0)
        bend = np.sin(np.pi * trajectory.mesh.times(np.array([0.5])))
        coefficients = states.coefficients.copy()
        coefficients[:, 0] += 1e-2 * bend * scales.states.size * is_still
        trajectories.append(replace(trajectory, states=replace(states, coefficients=coefficients)))
    return replace(guess, trajectories=trajectories)


def _descended(solver: NlpSolver, iterate: Iterate) -> tuple[NlpSolver, Iterate]:
    """A large barrier would draw the point back to the middle of its bounds, and so the saddle."""
    settings = [warm(barrier, solver.nlp_tolerance) for barrier in (1e-4, 1e-6)]
    settings.append(cold("monotone") | {"mu_init": 1e-4})
    for attempt in range(3):  # The sizes on a saddle say little.
        scales = rescaled(solver.model, iterate, solver.scales)
        is_settled = attempt and scales.distance(solver.scales) < 300
        solver = replace(solver, scales=scales)
        if is_settled:
            break
        try:
            iterate = solver.solve("leave saddle", iterate.meshes, iterate, settings)
        except NotConverged:
            if not attempt:
                raise
            break
    return solver, iterate
