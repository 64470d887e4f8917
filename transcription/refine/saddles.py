"""Leave a stationary point that is no minimum.

Newton's steps keep every symmetry of their start, so IPOPT stops on a saddle that lies in the plane
of symmetry. ``refine.curvature`` finds lower points beside it, and each is solved again.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.backends.backend import cold
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.nlp.transcribe import Transcription
from transcription.numerics.symbolic import column
from transcription.refine.curvature import StationaryPoint
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model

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
    if is_convex_quadratic(model):
        return Examined(True, [])
    transcription = log.transcription if iterate is log.latest else None
    transcription = transcription or Transcription(
        model, solver.scheme, meshes, solver.scales, iterate
    )
    instance = transcription.instance(model, meshes, iterate)
    share = LEAST_GAIN_ON_CELLS if any(mesh.is_cells for mesh in meshes) else LEAST_GAIN
    least_gain = share * solver.scales.cost / instance.nlp.cost_scale
    with np.errstate(all="ignore"):  # A probe may leave the equations' domain.
        point = StationaryPoint(instance)
        directions = point.directions()
        lower = [point.descend(direction, least_gain) for direction in directions.least]
    starts = [replace(instance.start, z=z) for z in lower if z is not None]
    return Examined(
        directions.is_positive, [transcription.iterate(model, instance, start) for start in starts]
    )


def off_saddles(
    solver: NlpSolver, iterate: Iterate, solve: Callable[[Iterate], Iterate] | None = None
) -> Iterate:
    """The iterate itself if no way leads down from it; otherwise the best optimum below it.

    ``solve`` goes from a guess to an optimum on the guess's meshes, or raises ``NotConverged``.
    """

    def on_same_meshes(guess: Iterate) -> Iterate:
        return solver.solve("leave saddle", guess.meshes, guess, [cold(), *solver.warm_settings()])

    for _ in range(MAX_ESCAPES):
        found = [iterate]
        for guess in examine(solver, iterate).ways_down:
            with suppress(NotConverged):
                found.append((solve or on_same_meshes)(guess))
        best = min(found, key=lambda other: other.objective)
        if best is not solver.log.latest and len(found) > 1:
            solver.log.keep(best)
        if best is iterate:
            break
        iterate = best
    return iterate


def is_convex_quadratic(model: Model) -> bool:
    """Times are fixed, constraints are linear, and each cost has a constant, convex Hessian."""
    boundary = model.boundary
    parts = [(boundary.cost, boundary.rows.expression, [boundary.ends, boundary.parameters])]
    for segment in model.segments:
        if any(np.ptp(model.limits(times)) > 0 for times in (segment.start, segment.duration)):
            return False
        system = segment.system
        rows = column([system.rates, system.mixed_rows.expression, system.state_rows.expression])
        unknowns = [system.states.symbols, system.controls.symbols, system.parameters]
        parts.append((system.running_cost, rows, unknowns))
    return all(_is_convex_quadratic(cost, rows, column(symbols)) for cost, rows, symbols in parts)


def _is_convex_quadratic(cost: ca.SX, rows: ca.SX, unknowns: ca.SX) -> bool:
    if rows.numel() and not ca.is_linear(rows, unknowns):
        return False
    hessian = ca.hessian(cost, unknowns)[0]
    if ca.symvar(hessian):
        return False
    values = np.linalg.eigvalsh(ca.evalf(hessian).full()) if hessian.nnz() else np.zeros(1)
    return bool(values[0] >= -1e-14 * values[-1])
