"""The stages on a fixed mesh: relaxation, then complementarity."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from transcription.arcs import rounding
from transcription.arcs.structure import SINGULAR_CELLS
from transcription.backends.backend import cold, warm
from transcription.backends.solver import NotConverged, Run
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.scales import SENSITIVE, amplification, rescaled
from transcription.start.coarse import EASY_ITERATIONS, first_settings, relax
from transcription.start.complementarity import complementarity, longest_fractional_run
from transcription.start.cones import Cones
from transcription.start.guesses import ColdStart


def relaxed_on(run: Run, start: ColdStart, meshes: list[Mesh], guess: Iterate) -> Iterate:
    cones, has_cells = Cones(run.model, run.scales), any(mesh.is_cells for mesh in meshes)
    if not cones.sizes.size:
        relaxed = relax(run, start, meshes, guess, is_cold=guess is start.guess)
        return _with_cells_settled(run, relaxed) if has_cells else relaxed
    # Cones take many iterations however well they go, so those are no sign of straying.
    for resizes_left in (2, 1, 0):
        with _within(cones, run) as convex:
            relaxed = relax(convex, start, meshes, cones.entering(guess))
            resized = Cones(run.model, convex.scales, relaxed)
            is_sized = (resized.sizes > 0.2 * cones.sizes).all() or not resizes_left
            convex.latest = (
                _with_cells_settled(convex, relaxed) if is_sized and has_cells else relaxed
            )
        assert run.latest is not None
        guess, meshes, cones = run.latest, relaxed.meshes, resized
        if is_sized:
            break
    if has_cells:
        return guess
    try:
        return run.solve("relaxed", meshes, guess)
    except NotConverged:
        return relax(run, start, meshes, guess)


def roughly_relaxed_on(run: Run, meshes: list[Mesh], guess: Iterate) -> Iterate:
    """Near enough to linearise about. IPOPT's last hundred iterations on cones add nothing."""
    cones = Cones(run.model, run.scales)
    with _within(cones, run) as convex:
        settings = first_settings(run.model, meshes) | {"max_iter": EASY_ITERATIONS}
        try:
            relaxed = convex.solve("relaxed", meshes, cones.entering(guess), [settings])
        except NotConverged as failure:
            if failure.status != "Maximum_Iterations_Exceeded":
                raise
            relaxed = failure.iterate
        convex.scales = rescaled(convex.model, relaxed, convex.scales)
        if convex.latest and rounding.has_binaries(run.model):
            relaxed = complementarity(convex, relaxed)
    return cones.leaving(relaxed)


@contextmanager
def _within(cones: Cones, run: Run) -> Iterator[Run]:
    """A run of the restated model, which hands back its scales and its last iterate."""
    convex = run.aside(cones.model, run.scales)
    try:
        yield convex
        run.scales = cones.scales_on_leaving(convex.scales)
    finally:
        if convex.latest:
            run.latest, run.transcription = cones.leaving(convex.latest), None


def _with_cells_settled(run: Run, relaxed: Iterate) -> Iterate:
    if run.options.degree is None and amplification(relaxed, run.scales) > SENSITIVE:
        with suppress(NotConverged):  # Where a mode is barely controllable, small errors mislead.
            finer = [replace(mesh, degrees=np.maximum(mesh.degrees, 4)) for mesh in relaxed.meshes]
            relaxed = run.solve("relaxed", finer, relaxed, [cold(tolerance=1e-7)])
    if longest_fractional_run(run.model, relaxed) >= SINGULAR_CELLS:
        with suppress(NotConverged):  # A faint switching function looks singular under a barrier.
            relaxed = run.solve("relaxed", relaxed.meshes, relaxed, [warm(1e-7, 1e-11)])
    if rounding.has_binaries(run.model):
        relaxed = complementarity(run, relaxed)
    return relaxed
