"""Solve with free switch times, in damped steps where a flat optimum defeats Newton's method.

A damped step minimises J + ½ d |s − s₀|² over the switch times s and the steering, which is a
proximal step (Rockafellar, "Monotone operators and the proximal point algorithm", 1976). As in a
trust region, d grows when a step fails and falls when it is easy.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transcription.arcs.structure import is_bang_bang, is_on_bounds
from transcription.backends.backend import warm
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.nlp.layout import ARC_GROWTH, ARC_MARGIN
from transcription.refine.step import Step
from transcription.results.evidence import CONVERGED, Stage
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh

# Newton's method needs far fewer iterations than this wherever it works.
PATIENCE = 20
# As shares of the cost's scale, for a switch that moves by its whole segment.
FIRST_DAMPING, NEAR_DAMPING, LEAST_DAMPING = 0.1, 1e-2, 1e-6
# How far a switch is taken to be from its optimum, to judge what its remaining slope is worth.
LIKELY_DISTANCE = 0.003


@dataclass(frozen=True, eq=False)
class Solved:
    iterate: Iterate
    posed_on: list[Mesh]
    """The meshes before their switches moved."""
    damping: float
    """For the next step."""
    is_held_back: bool = False
    """By the damping or by the limits on the arcs' growth, so it needs another solve."""


def solve_step(solver: NlpSolver, step: Step, damping: float) -> Solved:
    if step.is_solved:
        return Solved(step.guess, step.meshes, damping)
    is_bang = is_on_bounds(solver.model, step.meshes)
    is_calm = is_bang_bang(solver.model, step.meshes, step.guess) and not step.move.brings_new_arcs
    barrier = 1e-9 if is_calm else 1e-6
    if all(len(mesh.levels) == 1 for mesh in step.meshes):
        settings = solver.warm_settings()
        if is_calm and not any(_has_failed(step, stage) for stage in solver.log.lineage):
            # The node beside a corner is barely on its bound, and the barrier pushes it off.
            exact = {"compl_inf_tol": solver.nlp_tolerance / 10}
            settings.insert(0, _settings(solver, barrier) | exact)
        return replace(_solved(solver, step, settings), damping=damping)
    if not (is_bang and damping):
        settings = [_settings(solver, barrier)] if is_bang else solver.warm_settings()
        try:
            return replace(_solved(solver, step, settings), damping=damping)
        except NotConverged:
            if not is_bang and step.move.is_speculative:
                raise
    damping = damping or FIRST_DAMPING
    for trial in (damping, max(30 * damping, FIRST_DAMPING), 300 * max(damping, FIRST_DAMPING)):
        try:
            return _damped(solver, step, barrier, trial)
        except NotConverged:
            if not is_bang and trial >= 300 * FIRST_DAMPING:
                raise  # The undamped settings have been tried already.
    return _solved(solver, step, solver.warm_settings()[::-1])


def _has_failed(step: Step, stage: Stage) -> bool:
    return stage.name == step.move and stage.status not in CONVERGED


def _settings(solver: NlpSolver, barrier: float) -> dict[str, Any]:
    # A barrier that outweighs the tie-break would undo it.
    faintness = min(1.0, 100 * solver.tie_break_weight or 1.0)
    return warm(max(barrier * faintness, 1e-11), solver.nlp_tolerance) | {"max_iter": PATIENCE}


def _damped(solver: NlpSolver, step: Step, barrier: float, damping: float) -> Solved:
    # Along a flat valley the last digits of the gradient are out of reach, and worth nothing.
    settings = _settings(solver, barrier) | {"tol": 1e-5, "constr_viol_tol": 1e-10}
    solved = _solved(solver, step, [settings], damping)
    moves = sum(
        np.abs(new.arc_edges - old.arc_edges).sum()
        for old, new in zip(step.meshes, solved.iterate.meshes, strict=True)
    )
    has_slope_left = bool(damping * moves * LIKELY_DISTANCE > solver.least_gain)
    iterations = solver.log.stages[-1].iterations
    ease = 10 if iterations <= 7 else 3 if iterations <= 12 else 1
    return replace(
        solved,
        damping=max(damping / ease, LEAST_DAMPING),
        is_held_back=solved.is_held_back or has_slope_left,
    )


def _solved(
    solver: NlpSolver, step: Step, settings: list[dict[str, Any]], damping: float = 0.0
) -> Solved:
    iterate = solver.solve(step.move, step.meshes, step.guess, settings, damping)
    has_outgrown = any(map(_has_outgrown, step.meshes, iterate.meshes))
    return Solved(iterate, step.meshes, damping, has_outgrown)


def _has_outgrown(before: Mesh, after: Mesh) -> bool:
    """An arc may have stopped at the limit on its growth, and not at its optimum."""
    longest = ARC_GROWTH * np.diff(before.arc_edges) + ARC_MARGIN
    return bool((np.diff(after.arc_edges) > 0.9 * longest).any())
