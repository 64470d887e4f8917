"""Solve with free switch times, in damped steps where a flat optimum defeats Newton's method."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from transcription.arcs.structure import is_bang_bang
from transcription.backends.backend import warm
from transcription.backends.solver import NotConverged, Run
from transcription.nlp.layout import ARC_GROWTH, ARC_MARGIN
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import TIE_BREAK_WEIGHT

# Newton's method needs far fewer iterations than this wherever it works.
PATIENCE = 20
# As shares of the cost's scale, for a switch that moves by its whole segment.
FIRST_DAMPING, NEAR_DAMPING, LEAST_DAMPING = 0.1, 1e-2, 1e-6
# How far a switch is taken to be from its optimum, to judge what its remaining slope is worth.
LIKELY_DISTANCE = 0.003


class TrustRegion:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.is_binding = False
        """The last answer was held back, and needs another solve."""

    def solve(self, name: str, meshes: list[Mesh], guess: Iterate) -> Iterate:
        run = self._run
        self.is_binding = False
        if all(len(mesh.levels) == 1 for mesh in meshes):
            return run.solve(name, meshes, guess)
        barrier = 1e-6 if name in ("arcs", "insert arcs", "on/off") else 1e-9
        if not is_bang_bang(run.model, meshes, guess):
            barrier = 1e-6
            with suppress(NotConverged):
                return self._solved(name, meshes, guess, run.warm_settings())
        elif not run.damping:
            with suppress(NotConverged):
                return self._solved(name, meshes, guess, [self._settings(barrier, PATIENCE)])
        damping = run.damping or FIRST_DAMPING
        for trial in (damping, max(30 * damping, FIRST_DAMPING), 300 * max(damping, FIRST_DAMPING)):
            with suppress(NotConverged):
                return self._damped(name, meshes, guess, barrier, trial)
        run.damping = 0.0
        return self._solved(name, meshes, guess, run.warm_settings()[::-1])

    def _settings(self, barrier: float, iterations: int) -> dict[str, Any]:
        # A barrier that outweighs the tie-break would undo it.
        faintness = min(1.0, 100 * float(self._run.model.data[TIE_BREAK_WEIGHT]) or 1.0)
        return {
            **warm(max(barrier * faintness, 1e-11), self._run.nlp_tolerance),
            "max_iter": iterations,
        }

    def _damped(
        self, name: str, meshes: list[Mesh], guess: Iterate, barrier: float, damping: float
    ) -> Iterate:
        run = self._run
        # Along a flat valley the last digits of the gradient are out of reach, and worth nothing.
        settings = self._settings(barrier, PATIENCE) | {"tol": 1e-5, "constr_viol_tol": 1e-10}
        iterate = self._solved(name, meshes, guess, [settings], damping)
        moves = sum(
            np.abs(new.arc_edges - old.arc_edges).sum()
            for old, new in zip(meshes, iterate.meshes, strict=True)
        )
        self.is_binding |= bool(damping * moves * LIKELY_DISTANCE > run.least_gain)
        iterations = run.stages[-1].iterations
        ease = 10 if iterations <= 7 else 3 if iterations <= 12 else 1
        run.damping = max(damping / ease, LEAST_DAMPING)
        return iterate

    def _solved(
        self,
        name: str,
        meshes: list[Mesh],
        guess: Iterate,
        settings: list[dict[str, Any]],
        damping: float = 0.0,
    ) -> Iterate:
        iterate = self._run.solve(name, meshes, guess, settings, damping)
        self.is_binding = any(map(_has_outgrown, meshes, iterate.meshes))
        return iterate


def _has_outgrown(before: Mesh, after: Mesh) -> bool:
    """An arc may have stopped at the limit on its growth, and not at its optimum."""
    longest = ARC_GROWTH * np.diff(before.arc_edges) + ARC_MARGIN
    return bool((np.diff(after.arc_edges) > 0.9 * longest).any())
