"""The first solve, on a coarse mesh with binary controls in [0, 1], and what to try if it fails."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from transcription.arcs.structure import CELLS_PER_INTERVAL, DEGREE
from transcription.backends.backend import cold
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.options import Options
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model
from transcription.standard.scales import rescaled
from transcription.start.diagnosis import undefined_equation
from transcription.start.feasibility import Elastic, LeastInfeasible
from transcription.start.guesses import SAMPLES, ColdStart, cold_start, scattered

CELLS, CELLS_PER_CYCLE = 40, 24
EASY_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class Coarse:
    """An optimum on a first mesh. Its solver has the scales that were measured on it."""

    solver: NlpSolver
    iterate: Iterate


class Unsolvable(Exception):
    def __init__(
        self, status: Literal["infeasible", "failed"], reason: str, iterate: Iterate
    ) -> None:
        super().__init__(reason)
        self.status, self.reason, self.iterate = status, reason, iterate


def first_meshes(
    model: Model,
    options: Options,
    cycles: list[float],
    fineness: float = 1.0,
    use_cells: bool = True,
) -> list[Mesh]:
    """Many cells of low degree where there are arcs to be found; otherwise few of high degree."""
    meshes = []
    for segment, swings in zip(model.segments, cycles, strict=True):
        controls = len(segment.system.controls)
        is_cells = use_cells and options.refine and bool(segment.system.switched.any())
        degree = options.degree or ((2 if fineness == 1 else 3) if is_cells else DEGREE)
        cells = fineness * max(
            CELLS * max(segment.share[1] - segment.share[0], 0.25), CELLS_PER_CYCLE * swings
        )
        count = int(np.ceil(cells if is_cells else cells / CELLS_PER_INTERVAL))
        count = max(1, min(count, options.max_nodes // (2 * degree * len(model.segments))))
        if model.limits(segment.duration)[1, 0] == 0:
            meshes.append(Mesh.uniform(1, 1, controls))
        elif isinstance(options.mesh, tuple) and fineness == 1:
            mesh = Mesh.uniform(len(options.mesh) - 1, degree, controls, is_cells)
            meshes.append(replace(mesh, edges=np.array(options.mesh)))
        else:
            given = options.mesh if isinstance(options.mesh, int) and fineness == 1 else count
            meshes.append(Mesh.uniform(given, degree, controls, is_cells))
    return meshes


def first_settings(model: Model, meshes: list[Mesh], trial: int = 0) -> dict[str, Any]:
    """IPOPT's, with its two ways of lowering the barrier in turn."""
    tolerance = 1e-6 if any(mesh.is_cells for mesh in meshes) else 1e-9  # Cells only find the arcs.
    # The adaptive barrier waits for the slowest cone, so its iterations grow with their number.
    is_crowded = sum(bool(segment.system.binary.any()) for segment in model.segments) > 6
    return cold("monotone" if (trial + is_crowded) % 2 else "adaptive", tolerance)


def relax(
    solver: NlpSolver, start: ColdStart, meshes: list[Mesh], guess: Iterate, is_cold: bool = False
) -> Coarse:
    model = solver.model
    undefined = undefined_equation(model, guess, SAMPLES)
    has_user_guess = any(
        item.guess for segment in model.segments for item in segment.system.states.items
    )
    if undefined and has_user_guess:
        raise Unsolvable(
            "failed", f"{undefined}, at the guess; change the guess or the equation", guess
        )
    try:
        iterate = _first_solution(
            solver, start, meshes, guess, undefined is None, is_cold and not has_user_guess
        )
    except Unsolvable as failure:
        if undefined:
            raise Unsolvable(
                "failed",
                f"{undefined}, at the automatic guess; give a guess that avoids this",
                guess,
            ) from failure
        raise
    for _ in range(3):
        scales = rescaled(solver.model, iterate, solver.scales)
        is_settled = scales.distance(solver.scales) < 300
        solver = replace(solver, scales=scales)
        if is_settled:
            break
        with suppress(NotConverged):
            iterate = solver.solve("relaxed", iterate.meshes, iterate, [cold()])
    return Coarse(solver, iterate)


def _first_solution(
    solver: NlpSolver,
    start: ColdStart,
    meshes: list[Mesh],
    guess: Iterate,
    is_defined: bool,
    is_cold: bool,
) -> Iterate:
    failure: NotConverged | None = None
    nearest: list[LeastInfeasible] = []
    elastic: Elastic | None = None
    patience = {"max_iter": 100} if solver.fail_fast else {}
    for number, trial in enumerate(_guesses(solver, start, meshes, guess, is_defined)):
        try:
            if not nearest:
                settings = first_settings(solver.model, meshes, number) | patience
                iterate = solver.solve("relaxed", meshes, trial, [settings])
                return _with_restarts(solver, start, iterate) if is_cold else iterate
        except NotConverged as error:
            failure = failure or error
            if solver.fail_fast:
                break
            if (
                error.status == "Diverging_Iterates"
                or error.iterate.cost < -1e10 * solver.scales.cost
            ):
                reason = (
                    "the problem is unbounded: the cost had reached "
                    f"{solver.model.sense * error.iterate.cost:.3g}; "
                    "bound the controls or the states"
                )
                raise Unsolvable("failed", reason, error.iterate) from None
        # Either the problem is infeasible, or a feasible trajectory makes a better start.
        elastic = elastic or Elastic(solver.model, solver.scales)
        with suppress(NotConverged):
            found = elastic.nearest(solver, meshes, trial)
            if found.misses and (not nearest or found.total < 0.9 * min(n.total for n in nearest)):
                finer = (
                    first_meshes(solver.model, solver.options, start.cycles, 3.0)
                    if solver.options.refine
                    else meshes
                )
                found = elastic.nearest(solver, finer, found.iterate)
            if not found.misses:
                iterate = solver.solve(
                    "relaxed", found.iterate.meshes, found.iterate, [cold("monotone"), cold()]
                )
                return _with_restarts(solver, start, iterate) if is_cold else iterate
            nearest.append(found)
        # Two starts that end at the same least miss settle it.
        totals = sorted(found.total for found in nearest)
        if len(totals) > 1 and totals[1] < 1.5 * totals[0]:
            break
    if nearest:
        best = min(nearest, key=lambda found: found.total)
        raise Unsolvable("infeasible", best.reason, best.iterate)
    assert failure is not None
    undefined = undefined_equation(solver.model, failure.iterate, np.linspace(0, 1, 241))
    reason = (
        f"IPOPT ended with {failure.status.replace('_', ' ').lower()}, "
        "and failed from every other start"
    )
    raise Unsolvable("failed", f"{reason}; {undefined}" if undefined else reason, failure.iterate)


def _with_restarts(solver: NlpSolver, start: ColdStart, best: Iterate) -> Iterate:
    """A long search may have strayed to a poor local optimum. Try on until two starts agree."""
    if solver.fail_fast or sum(stage.iterations for stage in solver.log.stages) <= EASY_ITERATIONS:
        return best
    model, meshes, rng = solver.model, best.meshes, np.random.default_rng(1)
    settings = first_settings(model, meshes) | {"mu_strategy": "monotone", "max_iter": 150}
    for stretch, scatter in ((1.0, 0.0), (0.3, 0.1), (1.0, 0.2), (0.5, 0.3)):
        trial = scattered(model, cold_start(model, stretch), rng, scatter)
        with suppress(NotConverged):
            other = solver.solve("restart", meshes, trial, [settings])
            agrees = abs(other.objective - best.objective) < 1e-4 * max(
                abs(best.objective), 1e-3 * solver.scales.cost
            )
            best = min(best, other, key=lambda iterate: iterate.objective)
            if agrees:
                break
    solver.log.keep(best)
    return best


def _guesses(
    solver: NlpSolver, start: ColdStart, meshes: list[Mesh], guess: Iterate, is_defined: bool
) -> Iterator[Iterate]:
    model, rng = solver.model, np.random.default_rng(0)
    if is_defined:
        yield guess
    if any(np.ptp(model.limits(segment.duration)) > 0 for segment in model.segments):
        yield cold_start(model, stretch=4.0).guess
    yield scattered(model, start, rng, 0.05)
    if is_defined:
        yield from (scattered(model, start, rng, amount) for amount in (0.3, 0.3))
