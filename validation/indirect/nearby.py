"""The extremal near a direct solution, by collocation: the check's way on a state limit.

The conditions are solved on another mesh than the solution's, refined until states, costates and
limits hold between the nodes too. The contacts with the limits are free to move. Newton's method
would move a touch point one node at a time, so an NLP on that mesh supplies its guess.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.backends.solver import Log, NlpSolver, NotConverged, size_of
from transcription.deadline import Stopped
from transcription.options import Options
from transcription.refine.estimate import estimate_of
from transcription.refine.loop import Refined, refine
from transcription.refine.step import ArcSearch, Move, Step
from transcription.refine.trust_region import Solved
from transcription.solve.readout import Discrete
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.scales import amplification
from validation.indirect.contacts import contacts_of
from validation.indirect.extremal import with_best_costates
from validation.indirect.newton import Schedule
from validation.indirect.solver import IndirectSolver
from validation.pontryagin.budget import seconds_left, spend, spend_on
from validation.pontryagin.comparison import compared
from validation.pontryagin.convexity import is_convex
from validation.pontryagin.equations import Unsupported
from validation.pontryagin.stated import disagreement
from validation.pontryagin.verdict import Extremal

METHOD = "Pontryagin's conditions, with the multipliers of the state limits, solved by collocation"
# The seed's work: as iterations on its first mesh, and in all, which takes about a CPU minute.
MOST_ITERATIONS, MOST_WORK = 1000, 5e6
AT_HAND = Schedule(1e-9, 1e-9, 40, seeks_minimum=False)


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
    """With the NLP's solver, and the root of the conditions as its iterate."""
    options, log = Options(tolerance=tolerance, time_limit=seconds_left()), Log(spend_on)
    meshes = list(map(_other_mesh, direct.iterate.meshes))
    most = np.inf if options.time_limit else MOST_WORK
    log.work.limit = min(MOST_ITERATIONS * size_of(direct.model, meshes), most)
    solver, step = (
        NlpSolver(direct.model, direct.scales, options, log),
        Step(Move.REFINE, meshes, direct.iterate),
    )
    seed = refine(solver, step, ArcSearch(may_insert=False))
    indirect = IndirectSolver(direct.model, seed.solver.scales, options, Log(spend_on))
    root = indirect.follow("conditions", seed.iterate.meshes, seed.iterate, [AT_HAND])
    error = estimate_of(indirect, Solved(root, root.meshes, 0.0)).error
    if not error <= 10 * tolerance:
        raise Unsupported(f"the mesh error of the collocated conditions stayed at {error:.1g}")
    return replace(seed, iterate=root, error=error)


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
