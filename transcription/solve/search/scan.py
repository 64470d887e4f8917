"""A free scalar p, such as a duration, in which the cost has many local minima.

With J(p) the optimal cost at a fixed p, the optimum is the least J(p). Coarse solves sample J on a
grid, and each of the lowest dips, J(p_k) ≤ J(p_k±1), starts a solve with p free. If none of these
does as well as the grid, as when J is flat or the solve leaves its dip, p is held at the lowest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transcription import deadline
from transcription.numerics.symbolic import Array
from transcription.results.solution import Solution
from transcription.solve.search.multistart import best_of
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem

# How many dips are followed, and by what share one may be worse than the lowest.
MAX_DIPS, MARGIN = 3, 0.5
# The relative error in the cost of a coarse solve.
COARSE_ERROR = 1e-3
# Where J is flat, refinement chases a p that wanders, so the mesh may grow only by this factor.
NODE_BUDGET = 8


def scan_then_free(
    solver: Solver,
    fixed: Problem,
    name: str,
    values: Array,
    free: Problem,
    solve_at: Callable[[float], Solution] | None = None,
    finish: Callable[[Solution], Solution] = lambda found: found,
    bound: float = -np.inf,
) -> Solution:
    """``fixed`` has p as its fixed parameter ``name``, and ``free`` is the same with p unknown.

    ``solve_at`` replaces the full solve of ``fixed`` at one value. ``finish`` may improve each
    solution of ``free``. A scan that reaches ``bound``, below which J cannot lie, has no dips.
    """
    sense = free._sense
    scan = [solver.coarse(fixed, {name: value}) for value in deadline.in_time(values)]
    stages = [stage for sample in scan for stage in sample.stages]
    costs = np.array([np.inf if s.status == "failed" else sense * s.cost for s in scan])
    lowest = costs.min()
    dips = dips_of(costs) if lowest > bound else []
    nodes = NODE_BUDGET * max((stage.nodes for stage in stages), default=100)
    nodes = min(solver.options.max_nodes, nodes)
    found = [
        finish(solver(free, scan[k], fail_fast=True, max_nodes=nodes))
        for k in deadline.in_time(dips)
    ]
    enough = lowest + COARSE_ERROR * abs(lowest)
    if not dips:
        found.append(finish(solver(free)))
    elif not (
        deadline.has_passed()
        or any(s.status == "solved" and sense * s.cost < enough for s in found)
    ):
        value = float(values[dips[0]])
        held = solve_at(value) if solve_at else solver(fixed, parameters={name: value})
        warning = f"the cost hardly depends on the {name}, so that is the best of a scan"
        found.insert(0, replace(held, warnings=[*held.warnings, warning]))
    best = best_of(found, sense)
    return replace(best, stages=stages + best.stages, settings=solver.options.record())


def dips_of(costs: Array) -> list[int]:
    """The indices of the few local minima that are worth following, lowest first."""
    beside, lowest = np.pad(costs, 1, constant_values=np.inf), costs.min()
    is_dip = costs <= np.minimum(beside[:-2], beside[2:])
    is_low = costs < lowest + MARGIN * abs(lowest)
    return sorted(np.flatnonzero(is_dip & is_low).tolist(), key=costs.__getitem__)[:MAX_DIPS]
