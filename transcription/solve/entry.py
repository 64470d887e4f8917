"""The way into the engine: from a problem to a solution of any status."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from transcription.backends.solver import Log, NlpSolver
from transcription.deadline import Stopped
from transcription.errors import InputError
from transcription.options import Options
from transcription.results.evidence import INTERRUPTED, Stage
from transcription.results.solution import Solution, SolveError
from transcription.solve.events import Solves, solve_in_pieces
from transcription.solve.impulses import optimise_impulses
from transcription.solve.independent import parts_of, solve_each
from transcription.solve.outcome import Outcome
from transcription.solve.roads import road_of
from transcription.solve.status import judged, solution_of
from transcription.solve.warm_start import first_step, guess_from, has_same_form
from transcription.standard.iterate import Iterate
from transcription.standard.lowering import Widths, lower
from transcription.standard.model import Model
from transcription.standard.pieces import Pieces, has_unknown_pieces, known_pieces, times_of_breaks
from transcription.standard.redundancy import broken_invariant
from transcription.start.coarse import Unsolvable, first_meshes
from transcription.start.diagnosis import crossed_limits
from transcription.start.guesses import ColdStart, cold_start, scattered
from transcription.statement.impulsive import effects_of
from transcription.statement.problem import Problem

NODES_PER_KNOT = 4


def require_solved(solution: Solution) -> Solution:
    if solution.status != "solved":
        raise SolveError(solution)
    return solution


def unless_interrupted(solution: Solution) -> Solution:
    """One solve keeps its best iterate on Ctrl-C. A series of them has to end."""
    if solution.reason == INTERRUPTED:
        raise KeyboardInterrupt
    return solution


def uncut_model_of(problem: Problem, parameters: Mapping[str, Any] | None) -> Model:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: received {problem!r}, expected a Problem, or a case from load_case"
        )
    if not isinstance(parameters or {}, Mapping):
        raise InputError(
            f"parameters: received {parameters!r}, expected a dictionary of values by name"
        )
    model = lower(problem).with_parameters(parameters or {})
    if (crossed := crossed_limits(model)) is not None:
        raise InputError(f"crossed limits: {crossed}; change one of them")
    return model


def model_of(problem: Problem, parameters: Mapping[str, Any] | None) -> Model:
    """The standard form, cut into pieces if those are known before a solve."""
    model = uncut_model_of(problem, parameters)
    if pieces := known_pieces(model):
        return lower(problem, pieces).with_parameters(parameters or {})
    return model


def attempt(
    problem: Problem,
    options: Options,
    start: Solution | None = None,
    parameters: Mapping[str, Any] | None = None,
    progress: Callable[[Stage], None] | None = None,
    seed: int | None = None,
    fail_fast: bool = False,
) -> Solution:
    """A solution of any status. With a ``seed``, the cold start is scattered at random.

    ``fail_fast`` says that the caller has another way, so that a first failure is final.
    """
    if start is not None and not isinstance(start, Solution):
        raise InputError(f"start: received {start!r}, expected an earlier Solution")
    began, model = time.monotonic(), model_of(problem, parameters)

    if options.max_nodes == Options.max_nodes:  # A table's knots are no sign of a mesh gone astray.
        knots = sum(len(segment.piece.knots) for segment in model.segments)
        options = replace(options, max_nodes=options.max_nodes + NODES_PER_KNOT * knots)

    def solve(
        stated: Problem, model: Model, start: Solution | None, seed: int | None = None
    ) -> Solution:
        log = Log(progress, began)
        if not has_unknown_pieces(model):
            return _solve(model, options, log, start, seed, fail_fast and stated is problem)

        def lowered(pieces: Pieces, widths: Widths) -> Model:
            return lower(stated, pieces, widths).with_parameters(parameters or {})

        solves = Solves(
            lowered,
            lambda cut, last: _only_relaxed(
                cut, options, log.branch(), last, None if last else seed, True
            ),
            lambda cut, last: _solve(cut, options, log.branch(), last, None, fail_fast),
        )
        return solve_in_pieces(model, solves, start)

    if not effects_of(problem):
        return solve(problem, model, start, seed)
    relaxed = _only_relaxed(model, options, Log(progress, began), None, seed, fail_fast)
    if relaxed.status != "inaccurate":
        return relaxed
    return optimise_impulses(
        problem,
        relaxed,
        times_of_breaks(uncut_model_of(problem, parameters)),
        lambda restated, latest: solve(restated, model_of(restated, parameters), latest),
    )


def _solve(
    model: Model,
    options: Options,
    log: Log,
    start: Solution | None,
    seed: int | None = None,
    fail_fast: bool = False,
) -> Solution:
    """Warm if that is enough, and otherwise cold."""
    if start is not None and (resumed := _resumed(model, options, log, start)):
        previous = start._discrete.iterate
        try:
            if answer := road_of(options).from_warm(resumed, first_step(resumed, start)):
                return judged(Outcome(answer))
        except (Stopped, KeyboardInterrupt) as stop:
            return _unsolved(resumed, previous, stop)
    cold, road = cold_start(model), road_of(options)
    solver = road.solver(model, cold.scales, options, log, fail_fast)
    guess = _guess(model, cold, start, seed)
    solver.limit_whole_solve(first_meshes(model, options, cold.cycles))
    try:
        if reason := broken_invariant(model, cold.scales, cold.guess):
            raise Unsolvable("failed", reason, guess)
        parts = parts_of(model, guess) if guess is cold.guess and options.refine else []
        outcome = solve_each(solver, parts, guess) if parts else road.from_cold(solver, cold, guess)
    except (Unsolvable, Stopped, KeyboardInterrupt) as failure:
        return _unsolved(solver, guess, failure)
    return judged(outcome)


def _only_relaxed(
    model: Model,
    options: Options,
    log: Log,
    start: Solution | None,
    seed: int | None,
    fail_fast: bool = False,
) -> Solution:
    """The optimum on a first mesh, which shows where impulses and events belong."""
    cold, road = cold_start(model), road_of(options)
    solver = road.solver(model, cold.scales, options, log, fail_fast)
    guess = _guess(model, cold, start, seed)
    meshes = first_meshes(model, replace(options, refine=True), cold.cycles)
    solver.limit_whole_solve(meshes)
    try:
        coarse = road.coarse(solver, cold, meshes, guess)
    except (Unsolvable, Stopped, KeyboardInterrupt) as failure:
        return _unsolved(solver, guess, failure)
    return solution_of(coarse.solver, coarse.iterate, "inaccurate", "only relaxed")


def _guess(model: Model, cold: ColdStart, start: Solution | None, seed: int | None) -> Iterate:
    if seed is not None:
        return scattered(model, cold, np.random.default_rng(seed), 0.5)
    return cold.guess if start is None else guess_from(start, model, cold.guess)


def _resumed(model: Model, options: Options, log: Log, start: Solution) -> NlpSolver | None:
    """A solver that goes on from an earlier one, with its scales and if possible its very NLP."""
    before = start._discrete if start.status == "solved" else None
    has_user_mesh = options.mesh is not None or options.degree is not None or not options.refine
    if before is None or has_user_mesh or not has_same_form(before.model, model):
        return None
    is_same = before.model.boundary is model.boundary and all(
        start.settings[name] == getattr(options, name) for name in ("method", "integrator")
    )
    branch = log.branch()
    branch.keep(before.iterate, before.transcription if is_same else None)
    return road_of(options).solver(model, before.scales, options, branch)


def _unsolved(solver: NlpSolver, guess: Iterate, failure: BaseException) -> Solution:
    if isinstance(failure, Unsolvable):
        return solution_of(solver, failure.iterate, failure.status, failure.reason)
    return solution_of(solver, solver.log.latest or guess, "failed", str(failure) or INTERRUPTED)
