"""Solve with free switch times, in bounded steps where a flat optimum defeats Newton's method."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from transcription.backends.backend import warm
from transcription.iterate import Iterate
from transcription.mesh import FREE, Mesh
from transcription.model import TIE_BREAK_WEIGHT
from transcription.nlp.layout import ARC_GROWTH, ARC_MARGIN
from transcription.strategy.run import NotConverged, Run

# Newton's method needs far fewer iterations than this wherever it works.
PATIENCE = 25
# How far a switch may move in the first bounded step, as a share of its leg.
FIRST_REACH = 0.004


class TrustRegion:
    def __init__(self, run: Run) -> None:
        self._run, self._reach, self._objective = run, np.inf, np.inf
        self.is_binding = False
        """The last answer was held back, and needs another solve."""

    def solve(self, name: str, meshes: list[Mesh], guess: Iterate) -> Iterate:
        run = self._run
        self.is_binding = False
        if all(len(mesh.levels) == 1 for mesh in meshes):
            return run.solve(name, meshes, guess)
        if not self._is_bang_bang(meshes, guess):
            with suppress(NotConverged):
                return self._unbounded(name, meshes, guess, run.warm_settings())
        elif self._reach == np.inf:
            with suppress(NotConverged):
                barrier = 1e-6 if name in ("arcs", "insert arcs", "on/off") else 1e-9
                return self._unbounded(name, meshes, guess, [self._settings(barrier, PATIENCE)])
        reach = FIRST_REACH if self._reach == np.inf else self._reach
        for trial in (reach, reach / 4):
            with suppress(NotConverged):
                return self._bounded(name, meshes, guess, trial)
        self._reach = np.inf
        return self._unbounded(name, meshes, guess, run.warm_settings()[::-1])

    def _is_bang_bang(self, meshes: list[Mesh], guess: Iterate) -> bool:
        """Then the barrier has only the arcs' lengths to look after, and can start low."""
        return not any(
            (mesh.levels[:, leg.system.switched] == FREE).any()
            or (track.duals and track.duals.is_limited.any())
            for leg, mesh, track in zip(self._run.model.legs, meshes, guess.tracks, strict=True)
        )

    def _settings(self, barrier: float, iterations: int) -> dict[str, Any]:
        # A barrier that outweighs the tie-break would undo it.
        faintness = min(1.0, 100 * float(self._run.model.data[TIE_BREAK_WEIGHT]) or 1.0)
        return {
            **warm(max(barrier * faintness, 1e-11), self._run.nlp_tolerance),
            "max_iter": iterations,
        }

    def _bounded(self, name: str, meshes: list[Mesh], guess: Iterate, reach: float) -> Iterate:
        # Along a flat valley the last digits of the gradient are out of reach, and worth nothing.
        settings = self._settings(1e-4, 3 * PATIENCE) | {"tol": 1e-5, "constr_viol_tol": 1e-10}
        iterate = self._run.solve(name, meshes, guess, [settings], reach)
        moves = [
            np.abs(new.arc_edges - old.arc_edges).max()
            for old, new in zip(meshes, iterate.meshes, strict=True)
        ]
        # In a valley too flat to matter, the switches may stay where they are.
        has_gained = (
            self._reach == np.inf
            or self._objective - iterate.objective > self._run.least_gain * self._run.scales.cost
        )
        self.is_binding, self._objective = (
            has_gained and max(moves) > 0.9 * reach,
            iterate.objective,
        )
        growth = 2.0 if self._run.stages[-1].iterations < PATIENCE else 1.0
        self._reach = growth * reach if self.is_binding else np.inf
        return iterate

    def _unbounded(
        self, name: str, meshes: list[Mesh], guess: Iterate, settings: list[dict[str, Any]]
    ) -> Iterate:
        iterate = self._run.solve(name, meshes, guess, settings)
        self.is_binding = any(map(_has_outgrown, meshes, iterate.meshes))
        return iterate


def _has_outgrown(before: Mesh, after: Mesh) -> bool:
    """An arc may have stopped at the limit on its growth, and not at its optimum."""
    longest = ARC_GROWTH * np.diff(before.arc_edges) + ARC_MARGIN
    return bool((np.diff(after.arc_edges) > 0.9 * longest).any())
