"""What the least misses of a search show: a feasible point, or evidence that there is none.

A miss may be the fault of the mesh, or of a duration that is only locally best. So the nearest is
sought again on a finer mesh, with free switch times, and over ranges of the duration.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from transcription.backends.solver import NlpSolver, NotConverged
from transcription.numerics.symbolic import Array
from transcription.options import Options
from transcription.standard.convexity import has_fixed_times
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import Segment
from transcription.start.evidence import duration_ranges, lasting, why_global
from transcription.start.feasibility import Elastic, LeastInfeasible
from transcription.start.guesses import ColdStart
from transcription.start.meshes import first_meshes
from transcription.start.starts import cycles_of
from transcription.start.switches import nearest_on_arcs, with_edges_at_switches
from transcription.statement.declarations import Range

# A least miss that keeps this share of itself on a mesh three times as fine is not the mesh's.
SETTLED = 0.75

Feasible = tuple[list[Mesh], Iterate]


def meshes_for(solver: NlpSolver, meshes: list[Mesh], cycles: list[float]) -> list[Mesh]:
    """These meshes, or finer ones if the motion has more cycles than they can resolve."""
    needed = first_meshes(solver.model, solver.options, cycles)
    pairs = zip(meshes, needed, strict=True)
    return [max(pair, key=lambda mesh: mesh.node_count) for pair in pairs]


class LeastMisses:
    """Its searches yield feasible points, and go on only if the caller can make nothing of one."""

    def __init__(self, start: ColdStart, meshes: list[Mesh]) -> None:
        self._start, self._meshes = start, meshes
        self.found: list[LeastInfeasible] = []
        self.was_feasible = False
        self.why: str | None = None
        """Why the least of the misses stands for all trajectories."""

    @property
    def least(self) -> LeastInfeasible:
        return min(self.found, key=lambda found: found.total)

    def near(
        self, solver: NlpSolver, elastic: Elastic, meshes: list[Mesh], guess: Iterate
    ) -> Iterator[Feasible]:
        with suppress(NotConverged):
            coarse = elastic.nearest(solver, meshes, guess)
            if not coarse.misses:
                yield self._feasible(coarse)
                return
            is_nearest = all(coarse.total < 0.9 * other.total for other in self.found)
            self.found.append(coarse)
            if is_nearest:
                self.why = None
                yield from self._on_finer_meshes(solver, elastic, coarse)

    def over_durations(self, solver: NlpSolver, whole: Elastic, work: float) -> Iterator[Feasible]:
        """From the shortest range up. It takes more than ``work`` only while all are evidence."""
        model, until = solver.model, solver.log.work.done + work
        whys: list[str | None] = []
        self.why = None
        for span in duration_ranges(model, self._start):
            whys.append(None)
            elastic = whole.with_segments(partial(_held, solver, span))
            guess = lasting(model, self.found[-1].iterate, span.mean())
            meshes = meshes_for(solver, self._meshes, cycles_of(self._start, guess))
            with suppress(NotConverged):
                fine = coarse = elastic.nearest(solver, meshes, guess)
                if coarse.misses and all(whys[:-1]):
                    fine = self._finer(solver, elastic, coarse, 3.0)
                    whys[-1] = self._evidence(solver, elastic, coarse, fine)
                if fine.misses:
                    self.found.append(fine)
                else:
                    yield self._feasible(fine)
            if not all(whys) and solver.log.work.done > until:
                return
        if whys and all(whys):
            self.why = f"at each duration {whys[0]}"

    def _feasible(self, found: LeastInfeasible) -> Feasible:
        self.was_feasible, self.why = True, None
        return found.iterate.meshes, found.iterate

    def _on_finer_meshes(
        self, solver: NlpSolver, elastic: Elastic, coarse: LeastInfeasible
    ) -> Iterator[Feasible]:
        fine = self._finer(solver, elastic, coarse, 3.0)
        if fine.misses:
            self.found[-1] = fine
        if solver.options.refine and not _is_settled(coarse, fine):
            if not fine.misses:
                yield self._feasible(fine)
            with suppress(NotConverged):
                cycles = cycles_of(self._start, fine.iterate)
                exact = nearest_on_arcs(solver, elastic, cycles, fine.iterate)
                if not exact.misses:
                    arcs, iterate = self._feasible(exact)
                    yield list(map(with_edges_at_switches, self._meshes, arcs)), iterate
        if has_fixed_times(solver.model):
            self.why = self._evidence(solver, elastic, coarse, fine)

    def _finer(
        self, solver: NlpSolver, elastic: Elastic, found: LeastInfeasible, fineness: float
    ) -> LeastInfeasible:
        """On a mesh that owes nothing to the user's."""
        cycles = np.maximum(self._start.cycles, cycles_of(self._start, found.iterate)).tolist()
        meshes = first_meshes(solver.model, Options(max_nodes=10**6), cycles, fineness)
        return elastic.nearest(solver, meshes, found.iterate)

    def _evidence(
        self, solver: NlpSolver, elastic: Elastic, coarse: LeastInfeasible, fine: LeastInfeasible
    ) -> str | None:
        if self.was_feasible or not fine.misses:
            return None
        why = why_global(solver.model, elastic, fine)
        if why and (
            _is_settled(coarse, fine) or _is_settled(fine, self._finer(solver, elastic, fine, 9.0))
        ):
            return f"{why}, and the miss stays on a finer mesh"
        return None


def _held(solver: NlpSolver, span: Array, segment: Segment) -> Segment:
    low, high = np.clip(span, *solver.model.limits(segment.duration)[:, 0])
    return replace(segment, duration=Range.between(low, high))


def _is_settled(coarse: LeastInfeasible, fine: LeastInfeasible) -> bool:
    return bool(fine.misses) and SETTLED * coarse.total < fine.total < coarse.total / SETTLED
