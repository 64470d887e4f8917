"""The loop that makes an answer exact: solve, estimate, refine.

Each round solves the NLP with the switch times as variables, estimates the error of every interval
and the sign of every switching function, and then refines the mesh and edits the arcs. See Betts,
"Practical Methods for Optimal Control and Estimation Using Nonlinear Programming" (2010) for the
loop, and Agamawi, Hager and Rao, "Mesh refinement method for solving bang-bang optimal control
problems using direct collocation" (2020) for switch times as variables.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum

from transcription.backends.solver import NlpSolver, NotConverged
from transcription.refine.decide import decide, weigh
from transcription.refine.estimate import estimate_of
from transcription.refine.step import ArcSearch, Step
from transcription.refine.trust_region import solve_step
from transcription.standard.iterate import Iterate
from transcription.standard.scales import SENSITIVE, amplification

MAX_ROUNDS = 60


class Obstacle(Enum):
    """Why the loop ended before its work was done."""

    IPOPT = "IPOPT failed on a finer mesh"
    NODES = "a finer mesh would pass the budget of {max_nodes} nodes"
    ROUNDS = f"the mesh had not settled after {MAX_ROUNDS} rounds"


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

    def further(self, step: Step, tolerance: float | None = None) -> Refined:
        found = refine(self.solver, step, self.search, tolerance)
        return replace(found, relaxed_cost=self.relaxed_cost)


def refine(
    solver: NlpSolver, step: Step, search: ArcSearch, tolerance: float | None = None
) -> Refined:
    """Raises ``NotConverged`` if the first step fails."""
    tolerance = _allowed_error(solver, step.guess, tolerance or solver.options.tolerance)
    best: Refined | None = None
    for _ in range(MAX_ROUNDS):
        try:
            solved = solve_step(solver, step, search.damping)
        except NotConverged:
            if best is None:
                raise
            if not step.move.is_speculative:
                undamped = replace(best.search, damping=0.0)
                return replace(best, search=undamped, obstacle=Obstacle.IPOPT)
            solved = None
        solved, search = weigh(solver, step, solved, search, best.iterate if best else step.guess)
        estimate = estimate_of(solver, solved)
        decision = decide(solver, estimate, search, tolerance)

        search = decision.search
        best = Refined(solver, solved.iterate, estimate.error, decision.gap, search.carried_over())
        if decision.step is None:
            return best
        step = decision.step
        if sum(mesh.node_count for mesh in step.meshes) > solver.options.max_nodes:
            return replace(best, obstacle=Obstacle.NODES)
    assert best is not None
    return replace(best, obstacle=Obstacle.ROUNDS)


def _allowed_error(solver: NlpSolver, guess: Iterate, tolerance: float) -> float:
    tolerance *= solver.scheme.caution
    if solver.scheme.is_explicit:  # Its error does not cancel in the cost, as collocation's does.
        tolerance /= min(max(amplification(guess, solver.scales) / SENSITIVE, 1.0), 100.0)
    return tolerance
