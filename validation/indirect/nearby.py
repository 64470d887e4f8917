"""The extremal near a direct solution, by collocation: the check's way on a state limit.

The conditions are solved on another mesh than the solution's, and that is refined until states,
costates and limits hold between the nodes too. The contacts with the limits are free to move.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.backends.solver import Log, NotConverged, size_of
from transcription.deadline import Stopped
from transcription.options import INDIRECT, Options
from transcription.refine.loop import Refined, refine
from transcription.refine.step import ArcSearch, Move, Step
from transcription.solve.readout import Discrete
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.scales import amplification
from validation.indirect.contacts import contacts_of
from validation.indirect.extremal import with_best_costates
from validation.indirect.solver import STEP_WORK, IndirectSolver
from validation.pontryagin.budget import seconds_left, spend, spend_on
from validation.pontryagin.comparison import compared
from validation.pontryagin.convexity import is_convex
from validation.pontryagin.equations import Unsupported
from validation.pontryagin.stated import disagreement
from validation.pontryagin.verdict import Extremal

METHOD = "Pontryagin's conditions, with the multipliers of the state limits, solved by collocation"
# The work allowed: as Newton steps on the first mesh, and in all, which takes about a CPU minute.
MOST_STEPS, MOST_WORK = 500, 2.5e6


def collocated_extremal(direct: Discrete, tolerance: float) -> Extremal:
    """Raises ``Unsupported`` if none is found. ``tolerance`` is that of its mesh."""
    try:
        return _examined(direct, _solved(direct, tolerance), tolerance)
    except (NotConverged, Stopped):
        spend()
        raise Unsupported("the collocated conditions did not converge from this solution") from None


def _examined(direct: Discrete, refined: Refined, tolerance: float) -> Extremal:
    model, iterate, scales = direct.model, refined.iterate, refined.solver.scales
    sampled = with_best_costates(refined.solver, iterate, 10 * tolerance)
    stated, contacts = sampled.stated, contacts_of(sampled.found)
    gap = abs(stated.cost - model.sense * sampled.found.iterate.cost) / sampled.size
    violations = [disagreement("the cost", gap), *stated.disagreements(), sampled.flaw]
    violations += [contact.violation for contact in contacts]
    extremal = Extremal(
        METHOD,
        stated.cost,
        residual=0.0,
        switch_gap=_switch_gap(direct.iterate, iterate),
        violations=violations,
        notes=list(map(str, contacts)),
        cost_size=scales.cost,
        cost_error=10 * tolerance * amplification(iterate, scales) * scales.cost,
        has_unique_costates=False,  # So a wrong sign refutes only together with a cheaper path.
        is_convex=is_convex(model.statement, stated.constants),
    )
    return compared(extremal, direct, sampled.paths)


def _solved(direct: Discrete, tolerance: float) -> Refined:
    options = Options(method=INDIRECT, tolerance=tolerance, time_limit=seconds_left())
    solver = IndirectSolver(direct.model, direct.scales, options, Log(spend_on))
    meshes = list(map(_other_mesh, direct.iterate.meshes))
    work = min(
        MOST_STEPS * size_of(direct.model, meshes), np.inf if options.time_limit else MOST_WORK
    )
    solver.log.work.limit = STEP_WORK * work
    step = Step(Move.REFINE, meshes, direct.iterate)
    refined = refine(solver, step, ArcSearch(may_insert=False))
    if not refined.error <= 10 * tolerance:
        raise Unsupported(
            f"the mesh error of the collocated conditions stayed at {refined.error:.1g}"
        )
    return refined


def _other_mesh(mesh: Mesh) -> Mesh:
    """A degree more moves every node inside the intervals."""
    return replace(mesh, degrees=mesh.degrees + 1)


def _switch_gap(direct: Iterate, found: Iterate) -> float:
    """How far a switch of the solution is from the nearest of the extremal."""
    gaps = [0.0]
    for pair in zip(direct.trajectories, found.trajectories, strict=True):
        old, new = (each.start + each.duration * each.mesh.arc_edges for each in pair)
        gaps.append(np.abs(old[:, None] - new).min(axis=1).max())
    return float(max(gaps))
