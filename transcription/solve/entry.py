"""Solve a problem, and give the answer an honest status."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from transcription.arcs.rounding import has_binaries
from transcription.backends.solver import Run, Stopped
from transcription.errors import InputError
from transcription.options import Options
from transcription.refine.loop import steer
from transcription.results.evidence import INTERRUPTED, Stage
from transcription.results.record import Status
from transcription.results.solution import Solution, SolveError
from transcription.solve import pipeline
from transcription.solve.impulses import optimise_impulses
from transcription.solve.independent import parts_of, solve_each
from transcription.solve.readout import (
    Discrete,
    read_boundary_multipliers,
    read_parameters,
    read_phases,
)
from transcription.solve.warm_start import guess_from, has_same_form
from transcription.standard.iterate import Iterate
from transcription.standard.lowering import lower
from transcription.standard.model import Model
from transcription.start.cells import relaxed_on
from transcription.start.coarse import Unsolvable, first_meshes
from transcription.start.diagnosis import crossed_limits
from transcription.start.guesses import cold_start, scattered
from transcription.statement.impulsive import effects_of
from transcription.statement.problem import Problem


def require_solved(solution: Solution) -> Solution:
    if solution.status != "solved":
        raise SolveError(solution)
    return solution


def unless_interrupted(solution: Solution) -> Solution:
    """One solve keeps its best iterate on Ctrl-C. A series of them has to end."""
    if solution.reason == INTERRUPTED:
        raise KeyboardInterrupt
    return solution


def model_of(problem: Problem, parameters: Mapping[str, Any] | None) -> Model:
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
    if not effects_of(problem):
        return _attempt(model, options, start, progress, seed, fail_fast)
    relaxed = _attempt(model, options, None, progress, seed, only_relaxes=True)
    if relaxed.status != "inaccurate":
        return relaxed

    def solve(restated: Problem, latest: Solution) -> Solution:
        limit = options.time_limit and max(options.time_limit - (time.monotonic() - began), 1e-9)
        return _attempt(
            model_of(restated, parameters), replace(options, time_limit=limit), latest, progress
        )

    return optimise_impulses(problem, relaxed, solve)


def _attempt(
    model: Model,
    options: Options,
    start: Solution | None,
    progress: Callable[[Stage], None] | None,
    seed: int | None = None,
    fail_fast: bool = False,
    only_relaxes: bool = False,
) -> Solution:
    run = _resumed(model, options, start, progress)
    guess = None if run is None else run.latest
    try:
        answer = None if run is None or guess is None else pipeline.from_warm(run, guess)
        if run is None or answer is None:
            cold = cold_start(model)
            run = Run(model, options, cold.scales, progress, run.stages if run else [])
            run.fail_fast = fail_fast
            guess = cold.guess if start is None else guess_from(start, model, cold.guess)
            if seed is not None:
                guess = scattered(model, cold, np.random.default_rng(seed), 0.5)
            if only_relaxes:
                meshes = first_meshes(model, replace(options, refine=True), cold.cycles)
                return _solution(
                    run, relaxed_on(run, cold, meshes, guess), "inaccurate", "only relaxed"
                )
            is_plain = guess is cold.guess and options.refine
            parts = parts_of(model, guess) if is_plain else []
            answer = (
                solve_each(run, parts, guess) if parts else pipeline.from_cold(run, cold, guess)
            )
    except Unsolvable as failure:
        assert run is not None
        return _solution(run, failure.iterate, failure.status, failure.reason)
    except (Stopped, KeyboardInterrupt) as stop:
        if run is None or guess is None:
            raise
        return _solution(run, run.latest or guess, "failed", str(stop) or INTERRUPTED)
    return _judged(run, answer)


def _resumed(
    model: Model, options: Options, start: Solution | None, progress: Callable[[Stage], None] | None
) -> Run | None:
    """A run that goes on from an earlier one, on its mesh and if possible with its very NLP."""
    before = None if start is None or start.status != "solved" else start._discrete
    has_own_mesh = options.mesh is not None or options.degree is not None or not options.refine
    if start is None or before is None or has_own_mesh or not has_same_form(before.model, model):
        return None
    is_same = before.model.boundary is model.boundary and all(
        start.settings[name] == getattr(options, name) for name in ("method", "integrator")
    )
    kept = before.transcription if is_same else None
    return Run(model, options, before.scales, progress, latest=before.iterate, transcription=kept)


def _judged(run: Run, answer: pipeline.Answer) -> Solution:
    polished, flight, options = answer.polished, answer.flight, run.options
    reason = ""
    if polished.obstacle and not polished.error <= options.tolerance:
        reason = (
            f"the mesh error is {polished.error:.2g}, above the tolerance of "
            f"{options.tolerance:g}: {polished.obstacle}"
        )
    elif not flight.ratio <= 1:
        reason = (
            f"in the re-flight {flight.misses[0]}, where {flight.misses[0].allowed:.3g} is accepted"
        )
    elif has_binaries(run.model) and not options.refine:
        reason = "binary controls stay relaxed when refine is False"
    if flight.restarts:
        run.warnings.append(
            "the dynamics are too unstable for one open-loop flight, "
            f"so it was flown in {flight.restarts + 1} pieces"
        )
    if answer.relaxed_cost is None and polished.gap > 10 * options.tolerance:
        run.warnings.append(
            "a switching function keeps the wrong sign; "
            f"up to {polished.gap * run.scales.cost:.2g} of the cost may be saved"
        )
    sense, iterate = run.model.sense, polished.iterate
    relaxed = iterate.cost if answer.relaxed_cost is None else answer.relaxed_cost
    return replace(
        _solution(run, iterate, "inaccurate" if reason else "solved", reason),
        mesh_error=polished.error,
        misses=flight.misses,
        flown_cost=sense * flight.cost,
        relaxed_cost=sense * relaxed if has_binaries(run.model) else None,
    )


def _solution(run: Run, iterate: Iterate, status: Status, reason: str) -> Solution:
    model = run.model
    transcription = run.transcription if iterate is run.latest else None
    if all(trajectory.duals is not None for trajectory in iterate.trajectories):
        iterate = steer(run, iterate)
    return Solution(
        status=status,
        reason=reason,
        cost=model.sense * iterate.cost,
        phases=read_phases(model, iterate, run.scales),
        parameters=read_parameters(model, iterate),
        stages=run.stages,
        settings=run.options.record(),
        warnings=run.warnings,
        boundary_multipliers=read_boundary_multipliers(model, iterate),
        _discrete=Discrete(model, iterate, run.scales, transcription),
    )
