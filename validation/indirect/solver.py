"""Pontryagin's conditions on given meshes, solved in the place of an NLP."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from transcription.backends.solver import OUT_OF_WORK, NlpSolver, NotConverged, size_of
from transcription.results.evidence import Stage
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from validation.indirect.collocation import Collocation
from validation.indirect.newton import CONVERGED, Schedule, find_root

SHARP = 1e-11
# A step takes about as long as so many of IPOPT's, and counts as that much work.
STEP_WORK = 6


class IndirectSolver(NlpSolver):
    name = "Newton's method"

    def solve(
        self,
        name: str,
        meshes: list[Mesh],
        guess: Iterate,
        settings: Sequence[Mapping[str, Any]] = (),
        damping: float = 0.0,
    ) -> Iterate:
        """From a nearby extremal. The settings are IPOPT's, and mean nothing here."""
        first = min(1e-6, 1e-3 * self.tie_break_weight or 1.0)
        return self.follow(
            name,
            meshes,
            guess,
            [Schedule(first, SHARP, 60), Schedule(1e3 * first, SHARP, 100)],
            damping,
        )

    def follow(
        self,
        name: str,
        meshes: list[Mesh],
        guess: Iterate,
        schedules: list[Schedule],
        damping: float = 0.0,
    ) -> Iterate:
        """With each schedule of the smoothing in turn, until one converges."""
        clock, size, work = (
            time.process_time(),
            STEP_WORK * size_of(self.model, meshes),
            self.log.work,
        )
        self._require_time()
        failure = NotConverged(OUT_OF_WORK, guess)
        collocation = Collocation(self.model, meshes, self.scales, guess, damping)
        for schedule in schedules:
            if work.left < size:
                break
            root = find_root(
                collocation.equations,
                Schedule(schedule.first, schedule.last, int(min(schedule.steps, work.left / size))),
                self._require_time,
            )
            work.done += size * max(root.steps, 1)
            with np.errstate(all="ignore"):
                iterate = collocation.iterate(root)
            nodes, arcs = (
                sum(mesh.node_count for mesh in meshes),
                sum(len(mesh.levels) for mesh in meshes),
            )
            seconds, clock = time.process_time() - clock, time.process_time()
            self.log.add(
                Stage(
                    str(name),
                    self.options.method,
                    self.model.sense * iterate.cost,
                    nodes,
                    arcs,
                    root.steps,
                    seconds,
                    root.status,
                )
            )
            if root.status == CONVERGED:
                self.log.keep(iterate)
                return iterate
            failure = NotConverged(root.status, iterate)
        raise failure
