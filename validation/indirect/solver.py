"""Pontryagin's conditions on given meshes, solved in the place of an NLP."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from transcription.backends.solver import OUT_OF_WORK, NlpSolver, NotConverged, size_of
from transcription.refine.step import Move
from transcription.results.evidence import Stage
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh, arcs_in, nodes_in
from validation.indirect.collocation import Collocation
from validation.indirect.newton import CONVERGED, Schedule, find_root

# The smoothing at which a solve near an extremal begins, and that at which it ends.
NEAR, SHARP = 1e-6, 1e-10
# A step takes about as long as so many of IPOPT's, and counts as that much work.
STEP_WORK = 4


class IndirectSolver(NlpSolver):
    name = "Newton's method"

    @property
    def least_gain(self) -> float:
        """Newton's method leaves faint slopes, and with them faint wrong signs."""
        return max(super().least_gain, 0.3 * self.options.tolerance)

    def solve(
        self,
        name: str,
        meshes: list[Mesh],
        guess: Iterate,
        settings: Sequence[Mapping[str, Any]] = (),
        damping: float = 0.0,
    ) -> Iterate:
        """From a nearby extremal. The settings are IPOPT's, and mean nothing here."""
        first = min(NEAR, 1e-3 * self.tie_break_weight or NEAR)  # More would undo the tie-break.
        # A finer mesh only repeats a minimum, and any other way down on it is the mesh's own.
        near = Schedule(first, SHARP, 60, seeks_minimum=name is not Move.REFINE)
        schedules = [near, Schedule(1e3 * first, SHARP, 100)]
        return self.follow(name, meshes, guess, schedules, damping)

    def follow(
        self,
        name: str,
        meshes: list[Mesh],
        guess: Iterate,
        schedules: list[Schedule],
        damping: float = 0.0,
    ) -> Iterate:
        """With each schedule of the smoothing in turn, until one converges."""
        clock, work = time.process_time(), self.log.work
        size, failure = STEP_WORK * size_of(self.model, meshes), NotConverged(OUT_OF_WORK, guess)
        counts = nodes_in(meshes), arcs_in(meshes)
        self._require_time()
        collocation = Collocation(self.model, meshes, self.scales, guess, damping)
        for schedule in schedules:
            if not (steps := int(min(schedule.steps, max(work.left, 0) / size))):
                break
            root = find_root(
                collocation.equations, replace(schedule, steps=steps), self._require_time
            )
            work.done += size * root.steps
            with np.errstate(all="ignore"):
                iterate = collocation.iterate(root.trial)
            seconds, clock = time.process_time() - clock, time.process_time()
            cost = self.model.sense * iterate.cost
            self.log.add(
                Stage(
                    str(name), self.options.method, cost, *counts, root.steps, seconds, root.status
                )
            )
            if root.status == CONVERGED:
                self.log.keep(iterate)
                return iterate
            failure = NotConverged(root.status, iterate)
        raise failure
