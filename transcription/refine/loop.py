"""The loop that makes an answer exact: solve, estimate, refine.

Each round solves the NLP with the switch times as variables, estimates the error of every interval
and the sign of every switching function, and then refines the mesh and edits the arcs. See Betts,
"Practical Methods for Optimal Control and Estimation Using Nonlinear Programming" (2010) for the
loop, and Agamawi, Hager and Rao, "Mesh refinement method for solving bang-bang optimal control
problems using direct collocation" (2020) for switch times as variables.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from transcription.arcs.structure import is_bang_bang
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.numerics.symbolic import Mask
from transcription.refine.decide import decide, smaller_step, weigh
from transcription.refine.estimate import estimate_of
from transcription.refine.saddles import off_saddles, out_of_symmetry
from transcription.refine.step import ArcSearch, Move, Step
from transcription.refine.trust_region import solve_step
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import nodes_in
from transcription.standard.scales import SENSITIVE, amplification

MAX_ROUNDS = 60
# How often a mesh on which IPOPT fails is given up for one nearer to the last.
MAX_RETREATS = 2
# As shares of the states' and of the cost's scales.
GROSS_ERROR, CLEAR_LOSS = 1e-2, 1e-4


class Obstacle(Enum):
    """Why the loop ended before its work was done."""

    IPOPT = "{solver} failed on a finer mesh"
    NODES = "a finer mesh would pass the budget of {max_nodes} nodes"
    ROUNDS = f"the mesh had not settled after {MAX_ROUNDS} rounds"
    MISREAD = "the arcs did worse than the cells that they were read from"


@dataclass(frozen=True, eq=False)
class Refined:
    solver: NlpSolver
    iterate: Iterate
    error: float
    """The largest error in an interval."""
    gap: float
    """What arcs that are still missing could gain, as a share of the cost's scale."""
    search: ArcSearch = ArcSearch()
    obstacle: Obstacle | None = None
    relaxed_cost: float | None = None
    """The optimum with binary controls in [0, 1], where on/off control cannot reach it."""

    @property
    def is_accurate(self) -> bool:
        return not self.obstacle or self.error <= self.solver.options.tolerance

    def further(self, step: Step, tolerance: float | None = None) -> Refined:
        found = refine(self.solver, step, self.search, tolerance)
        return replace(found, relaxed_cost=self.relaxed_cost)


def refine(
    solver: NlpSolver, step: Step, search: ArcSearch, tolerance: float | None = None
) -> Refined:
    """Raises ``NotConverged`` if the first step fails.

    If a later one does, or the arcs never settle, the best round that was accurate is the answer.
    """
    tolerance = _allowed_error(solver, step.guess, tolerance or solver.options.tolerance)
    accurate: Refined | None = None
    for last in _rounds(solver, step, search, tolerance):
        if last.error <= tolerance and (
            accurate is None or last.iterate.objective <= accurate.iterate.objective
        ):
            accurate = last
    return replace(accurate, obstacle=last.obstacle) if last.obstacle and accurate else last


def _rounds(
    solver: NlpSolver, step: Step, search: ArcSearch, tolerance: float
) -> Iterator[Refined]:
    best: Refined | None = None
    retreat: Step | None = None
    retreats_left = 0 if solver.fail_fast else MAX_RETREATS
    for _ in range(MAX_ROUNDS):
        try:
            solved = solve_step(solver, step, search.damping)
        except NotConverged:
            if best is None:
                raise
            if retreat and retreats_left:
                step, retreat, retreats_left = retreat, None, retreats_left - 1
                continue
            if not step.move.is_speculative:
                undamped = replace(best.search, damping=0.0)
                yield replace(best, search=undamped, obstacle=Obstacle.IPOPT)
                return
            solved = None
        if solved and _has_met_obstacle(solver, step, solved.iterate):
            solver, lower = off_saddles(solver, solved.iterate)
            solved = replace(solved, iterate=lower)
        solved, search = weigh(solver, step, solved, search, best.iterate if best else step.guess)
        estimate = estimate_of(solver, solved)
        decision = decide(solver, estimate, search, tolerance)

        search = decision.search
        best = Refined(solver, solved.iterate, estimate.error, decision.gap, search.carried_over())
        yield best
        if decision.step is None:
            return
        if step.move is Move.ARCS and _is_misread(best, search):
            yield replace(best, obstacle=Obstacle.MISREAD)
            return
        step = decision.step
        retreat = smaller_step(estimate) if step.move is Move.REFINE else None
        if retreat and estimate.is_intruding:
            step = replace(step, guess=out_of_symmetry(solver, step.guess))
        if nodes_in(step.meshes) > solver.options.max_nodes:
            yield replace(best, obstacle=Obstacle.NODES)
            return
    assert best is not None
    yield replace(best, obstacle=Obstacle.ROUNDS)


def _is_misread(first: Refined, search: ArcSearch) -> bool:
    """Free controls feed on a gross error. If the arcs lose even so, they are the wrong ones."""
    solver, iterate = first.solver, first.iterate
    loss = (iterate.objective - search.to_beat) / solver.scales.cost
    is_bang = is_bang_bang(solver.model, iterate.meshes, iterate)
    return first.error > GROSS_ERROR and loss > CLEAR_LOSS and not is_bang


def _has_met_obstacle(solver: NlpSolver, step: Step, iterate: Iterate) -> bool:
    """A coarser mesh stepped over it. Met head on, it makes a saddle."""

    def rows_met(iterate: Iterate) -> Mask:
        met = [
            trajectory.duals.is_limited[:, len(segment.system.states) :].any(axis=0)
            if trajectory.duals
            else np.zeros(len(segment.system.state_rows), dtype=bool)
            for segment, trajectory in zip(solver.model.segments, iterate.trajectories, strict=True)
        ]
        return np.concatenate(met)

    return step.move is Move.REFINE and bool((rows_met(iterate) & ~rows_met(step.guess)).any())


def _allowed_error(solver: NlpSolver, guess: Iterate, tolerance: float) -> float:
    tolerance *= solver.scheme.caution
    if solver.scheme.is_explicit:  # Its error does not cancel in the cost, as collocation's does.
        tolerance /= min(max(amplification(guess, solver.scales) / SENSITIVE, 1.0), 100.0)
    return tolerance
