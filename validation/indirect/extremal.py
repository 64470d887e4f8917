"""A collocated extremal, held against the problem as it was typed.

It is sampled at its nodes, where the conditions were imposed and the costates are sharpest.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transcription.backends.solver import NlpSolver, NotConverged
from transcription.refine.estimate import estimate_of
from transcription.refine.trust_region import Solved
from transcription.solve.readout import Discrete
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.mesh import Mesh
from transcription.standard.model import Segment
from transcription.standard.scales import SegmentScales
from validation.indirect.nodes import Nodes
from validation.pontryagin.minimum import best_controls
from validation.pontryagin.stated import SegmentPath, StatedExtremal
from validation.pontryagin.stated_minimum import stated_violations
from validation.pontryagin.verdict import Violation, cost_size


@dataclass(frozen=True, eq=False)
class Sampled:
    found: Discrete

    @cached_property
    def paths(self) -> list[SegmentPath]:
        found = self.found
        parts = found.model.segments, found.iterate.trajectories, found.scales.segments
        return [self._path(*part) for part in zip(*parts, strict=True)]

    @cached_property
    def stated(self) -> StatedExtremal:
        model, iterate = self.found.model, self.found.iterate
        ends = iterate.ends, iterate.parameters
        integral = iterate.cost - model.boundary.evaluate.once(*ends, model.plain_data)[0][0]
        return StatedExtremal(model, self.found.scales, self.paths, *ends, integral)

    @property
    def size(self) -> float:
        return cost_size(self.found.iterate.cost, self.found.scales.cost)

    @cached_property
    def flaw(self) -> Violation:
        """The worst failure of the minimum condition, over the whole control set."""
        violations = stated_violations(self.stated, self.size)
        return max(violations, key=lambda violation: violation.gain, default=Violation("", 0.0))

    def _path(self, segment: Segment, trajectory: Trajectory, scales: SegmentScales) -> SegmentPath:
        assert trajectory.duals is not None
        model, system, parameters = self.found.model, segment.system, self.found.iterate.parameters
        nodes = Nodes(trajectory.mesh)
        places = np.r_[0.0, nodes.places(trajectory.mesh), 1.0]
        weights = np.pad(trajectory.duration * nodes.shares(trajectory.mesh), 1)
        states, controls, times = trajectory.at(places)
        (controls,) = system.make_admissible.columns(
            states, controls, times, parameters, model.data
        )
        point = states, trajectory.duals.costates(places), controls, times[:, 0]
        rivals, _ = best_controls(model, system, point, parameters, scales)
        return SegmentPath(segment, scales, times[:, 0], weights, *point[:3], rivals)


def with_best_costates(solver: NlpSolver, iterate: Iterate, allowed: float) -> Sampled:
    """The extremal, with costates that meet the minimum condition within ``allowed`` if any do.

    The costates need not be unique, as on a state limit, and a control that is held on its bound
    puts no sign on them. With every control set free, the bounds' own multipliers do.
    """
    sampled = Sampled(Discrete(solver.model, iterate, solver.scales, None))
    if sampled.flaw.gain > allowed and any(m.has_arcs for m in iterate.meshes):
        with suppress(NotConverged):
            meshes = list(map(_without_arcs, iterate.meshes))
            freed = solver.branch(solver.model, solver.scales).solve("costates", meshes, iterate)
            pairs = zip(iterate.trajectories, freed.trajectories, strict=True)
            both = replace(iterate, trajectories=[replace(a, duals=b.duals) for a, b in pairs])
            error = estimate_of(solver, Solved(both, both.meshes, 0.0)).error
            if max(error, abs(freed.cost - iterate.cost) / sampled.size) <= allowed:
                return Sampled(replace(sampled.found, iterate=both))
    return sampled


def _without_arcs(mesh: Mesh) -> Mesh:
    """The switches stay as edges."""
    plain = Mesh.uniform(len(mesh.degrees), 1, mesh.levels.shape[1])
    return replace(plain, edges=mesh.edges, degrees=mesh.degrees)
