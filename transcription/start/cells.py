"""The stages on a fixed mesh: relaxation, then complementarity."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from transcription.arcs.rounding import has_binaries
from transcription.arcs.structure import SINGULAR_CELLS
from transcription.backends.backend import cold, warm
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.scales import SENSITIVE, amplification, rescaled
from transcription.start.coarse import Coarse, relax
from transcription.start.complementarity import (
    PENALTIES,
    complementarity,
    longest_fractional_run,
    with_fractions_priced,
)
from transcription.start.cones import Cones
from transcription.start.guesses import ColdStart
from transcription.start.meshes import first_settings
from transcription.start.search import EASY_ITERATIONS

# Feasible and near its optimal cost, though not yet stationary.
ROUGHLY = {"tol": 1.0, "constr_viol_tol": 1e-4, "compl_inf_tol": 1e-3, "max_iter": EASY_ITERATIONS}


def relaxed_on(solver: NlpSolver, start: ColdStart, meshes: list[Mesh], guess: Iterate) -> Coarse:
    cones, has_cells = Cones(solver.model, solver.scales), any(mesh.is_cells for mesh in meshes)
    if not cones.sizes.size:
        coarse = relax(solver, start, meshes, guess, is_cold=guess is start.guess)
        return _with_cells_settled(coarse) if has_cells else coarse
    # Cones take many iterations however well they go, so those are no sign of straying.
    for resizes_left in (2, 1, 0):
        with _within(cones, solver) as convex:
            found = relax(convex, start, meshes, cones.entering(guess))
            meshes = found.iterate.meshes
            resized = Cones(solver.model, found.solver.scales, found.iterate)
            is_sized = (resized.sizes > 0.2 * cones.sizes).all() or not resizes_left
            if is_sized and has_cells:
                found = _with_cells_settled(found)
        coarse = _leaving(cones, solver, found)
        solver, guess, cones = coarse.solver, coarse.iterate, resized
        if is_sized:
            break
    if has_cells:
        return coarse
    try:
        return Coarse(solver, solver.solve("relaxed", meshes, guess))
    except NotConverged:
        return relax(solver, start, meshes, guess)


def roughly_relaxed_on(solver: NlpSolver, meshes: list[Mesh], guess: Iterate) -> Coarse:
    """Near enough to linearise about. IPOPT's last hundred iterations on cones add nothing."""
    cones = Cones(solver.model, solver.scales)
    settings = first_settings(solver.model, meshes) | ROUGHLY
    with _within(cones, solver) as convex:
        try:
            relaxed, converged = (
                convex.solve("relaxed", meshes, cones.entering(guess), [settings]),
                True,
            )
        except NotConverged as failure:
            if failure.status != "Maximum_Iterations_Exceeded":
                raise
            relaxed, converged = failure.iterate, False
        if converged and has_binaries(solver.model):
            with suppress(NotConverged):
                settings = warm(1e-4, 0.0) | ROUGHLY | {"max_iter": 8}
                relaxed = with_fractions_priced(convex, relaxed, PENALTIES[0], settings)
        convex = replace(convex, scales=rescaled(convex.model, relaxed, convex.scales))
    return _leaving(cones, solver, Coarse(convex, relaxed))


@contextmanager
def _within(cones: Cones, solver: NlpSolver) -> Iterator[NlpSolver]:
    """A solver of the restated model, whose last iterate is logged in the stated one's terms."""
    convex = solver.branch(cones.model, solver.scales)
    try:
        yield convex
    finally:
        solver.log.keep(convex.log.latest and cones.leaving(convex.log.latest))


def _leaving(cones: Cones, solver: NlpSolver, convex: Coarse) -> Coarse:
    scales = cones.scales_on_leaving(convex.solver.scales)
    return Coarse(replace(solver, scales=scales), cones.leaving(convex.iterate))


def _with_cells_settled(coarse: Coarse) -> Coarse:
    """With each switched control on a bound in as many cells as it can be."""
    solver, relaxed = coarse.solver, coarse.iterate
    if solver.options.degree is None and amplification(relaxed, solver.scales) > SENSITIVE:
        with suppress(NotConverged):  # Where a mode is barely controllable, small errors mislead.
            finer = [replace(mesh, degrees=np.maximum(mesh.degrees, 4)) for mesh in relaxed.meshes]
            relaxed = solver.solve("relaxed", finer, relaxed, [cold(tolerance=1e-7)])
    if longest_fractional_run(solver.model, relaxed) >= SINGULAR_CELLS:
        with suppress(NotConverged):  # A faint switching function looks singular under a barrier.
            relaxed = solver.solve("relaxed", relaxed.meshes, relaxed, [warm(1e-7, 1e-11)])
    if has_binaries(solver.model):
        relaxed = complementarity(solver, relaxed)
    return Coarse(solver, relaxed)
