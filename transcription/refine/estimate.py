"""How far an iterate is from the optimum: by the error of its mesh, and by arcs that it lacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from transcription.arcs.edits import VANISHING_ARC, shrunk_arcs
from transcription.arcs.switching import (
    SignViolation,
    cell_gains,
    find_sign_violations,
    with_best_steering,
)
from transcription.backends.solver import NlpSolver
from transcription.numerics.symbolic import Array, Mask
from transcription.refine.residuals import Errors, errors_of
from transcription.refine.trust_region import Solved
from transcription.standard.iterate import Iterate

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each list has an entry for every segment."""

    iterate: Iterate
    errors: list[Errors]
    violations: list[list[SignViolation]]
    cell_gains: list[Array]
    shrunk: list[Mask]
    is_held_back: bool

    @property
    def error(self) -> float:
        """The largest in an interval."""
        return max(float(errors.size.max()) for errors in self.errors)

    @property
    def gap(self) -> float:
        """What the missing arcs could gain, as a share of the cost's scale."""
        on_cells = sum(float(gains.sum()) for gains in self.cell_gains)
        return on_cells + sum(violation.gain for found in self.violations for violation in found)

    @property
    def lasting_gap(self) -> float:
        """Without the segments in which an arc is about to vanish, for that changes their signs."""
        kept = [
            [] if (shrunk & (np.diff(mesh.arc_edges) < VANISHING_ARC)).any() else found
            for found, shrunk, mesh in zip(
                self.violations, self.shrunk, self.iterate.meshes, strict=True
            )
        ]
        return replace(self, violations=kept).gap

    @property
    def is_intruding(self) -> bool:
        """Between its nodes the trajectory goes well past a limit."""
        return any((errors.size[errors.is_rough] > 1e-5).any() for errors in self.errors)

    @property
    def is_moving(self) -> bool:
        """The switches have not come to rest."""
        return self.is_held_back or self.has_shrunk

    @property
    def has_shrunk(self) -> bool:
        """Some arc is on its way out, so the mesh is not worth refining yet."""
        return any(shrunk.any() for shrunk in self.shrunk)

    def without_violations_below(self, gain: float) -> Estimate:
        kept = [[v for v in found if v.gain > gain] for found in self.violations]
        return replace(self, violations=kept)


def estimate_of(solver: NlpSolver, solved: Solved) -> Estimate:
    iterate = solved.iterate
    return Estimate(
        iterate,
        for_segments(errors_of, solver, iterate),
        for_segments(find_sign_violations, solver, iterate),
        for_segments(cell_gains, solver, iterate),
        list(map(shrunk_arcs, solver.model.segments, solved.posed_on, iterate.meshes)),
        solved.is_held_back,
    )


def for_segments(measure: Callable[..., T], solver: NlpSolver, iterate: Iterate) -> list[T]:
    model, scales = solver.model, solver.scales
    return [
        measure(model, segment, trajectory, iterate.parameters, sizes, scales.cost)
        for segment, trajectory, sizes in zip(
            model.segments, iterate.trajectories, scales.segments, strict=True
        )
    ]


def steer(solver: NlpSolver, iterate: Iterate, everywhere: bool = False) -> Iterate:
    """With the directions that minimise H wherever their throttles are off, or everywhere."""
    model = solver.model
    trajectories = [
        with_best_steering(model, segment, trajectory, iterate.parameters, sizes, everywhere)
        for segment, trajectory, sizes in zip(
            model.segments, iterate.trajectories, solver.scales.segments, strict=True
        )
    ]
    return replace(iterate, trajectories=trajectories)
