"""Solve by each method at each tolerance, and from the same random starts; then find the errors.

The exact cost is seldom known. In its place stands the best answer of all, solved again at a
tighter tolerance than any. A loose answer can be cheaper than the optimum, so each is ranked with a
handicap that grows with its tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from transcription.errors import InputError
from transcription.options import INDIRECT, NLP_OPTIONS, Options
from transcription.solve.entry import uncut_model_of
from transcription.solve.many import MAX_STARTS
from transcription.solve.parallel import Pool
from transcription.statement.declarations import count_of, numbers_of
from validation.comparison.result import Comparison
from validation.comparison.runs import Run, Subject, Trial

METHODS = ("radau", "trapezoid", "hermite-simpson", "indirect")
TOLERANCES = (1e-4, 1e-6, 1e-8)
# A random start is solved to this tolerance. A cost is trusted to so many tolerances.
START_TOLERANCE, TRUST = 1e-6, 100
# The reference is solved this much more tightly than any run, within what rounding allows.
TIGHTER, TIGHTEST = (100, 10), 1e-12
# A cost below this share of its scale is 0, and its errors are absolute.
NIL = 1e-7


def compare_methods(
    subject: Subject,
    methods: Iterable[str] | None,
    tolerances: Iterable[float] | None,
    starts: int,
    seed: int,
    reference: float | None,
    options: Mapping[str, Any],
    pool: Pool,
    progress: Callable[[str], None] | None,
) -> Comparison:
    trials = _trials(methods, tolerances, starts, seed, options)
    if reference is not None:
        reference = float(numbers_of("reference", reference, 1)[0])
    if not (progress is None or callable(progress)):
        raise InputError(f"progress: received {progress!r}, expected a function, such as print")
    sense = uncut_model_of(subject.problem, subject.parameters).sense

    def handicapped(run: Run) -> float:
        return sense * run.cost + TRUST * run.trial.options.tolerance * abs(run.cost)

    runs, best = [], None
    for run in pool.map(subject.run, trials):
        if run.status == "solved" and (best is None or handicapped(run) < handicapped(best)):
            best = run
        runs.append(replace(run, solution=None))
        if progress:
            progress(f"{len(runs)} of {len(trials)}: {_described(run)}")
    scale = best.scale if best else 0.0
    if reference is not None:
        source = "the cost that was given"
    elif best:
        if progress:
            progress("solving for the reference")
        reference, source = _reference(subject, best, trials, sense)
    else:
        reference, source = math.nan, "nothing, for no run was solved"
    is_relative = not abs(reference) <= NIL * scale
    size = abs(reference) if is_relative else 1.0
    near = TRUST * START_TOLERANCE * (size if is_relative else scale)
    ordinary = [run for run in runs if run.trial.seed is None]
    converged = dict.fromkeys((run.trial.options.method for run in ordinary), 0)
    for run in runs[len(ordinary) :]:
        is_best = run.status == "solved" and abs(run.cost - reference) <= near
        converged[run.trial.options.method] += is_best
    return Comparison(
        rows=[_row(run, abs(run.cost - reference) / size) for run in ordinary],
        reasons=[run.reason for run in ordinary],
        converged=converged,
        starts=int(starts),
        reference=reference,
        source=source,
        is_relative=is_relative,
    )


def _trials(
    methods: Any, tolerances: Any, starts: int, seed: int, options: Mapping[str, Any]
) -> list[Trial]:
    """The ordinary solves, and then those from random starts."""
    for name in options.keys() & {"method", "tolerance"}:
        raise InputError(f"{name}: received {options[name]!r}, expected a list in {name}s")
    if "start" in options:
        raise InputError("start: expected none, for every method is to begin with no answer")
    methods = _listed("methods", METHODS if methods is None else methods)
    tolerances = _listed("tolerances", TOLERANCES if tolerances is None else tolerances)
    sequence = np.random.SeedSequence(count_of("seed", seed, 0))
    seeds = sequence.generate_state(count_of("starts", starts, 0, MAX_STARTS)).tolist()

    def settings(method: str, tolerance: float) -> Options:
        left_out = NLP_OPTIONS if method == INDIRECT else ()
        given = {name: value for name, value in options.items() if name not in left_out}
        return Options.of({**given, "method": method, "tolerance": tolerance})

    return [
        *(Trial(settings(method, tolerance)) for method in methods for tolerance in tolerances),
        *(Trial(settings(method, START_TOLERANCE), own) for method in methods for own in seeds),
    ]


def _listed(name: str, given: Any) -> list[Any]:
    try:
        values = [] if isinstance(given, str) else list(dict.fromkeys(given))
    except TypeError:
        values = []
    if not values:
        raise InputError(f"{name}: received {given!r}, expected a list of one or more")
    return values


def _reference(subject: Subject, best: Run, trials: list[Trial], sense: int) -> tuple[float, str]:
    """The cost that errors are measured against, and where it is from."""
    found = best.trial.options
    least = min(START_TOLERANCE, *(trial.options.tolerance for trial in trials))
    worst = sense * best.cost + TRUST * found.tolerance * max(abs(best.cost), best.scale)
    for tolerance in (least / factor for factor in TIGHTER if least / factor >= TIGHTEST):
        options = Options(solver=found.solver, tolerance=tolerance, time_limit=found.time_limit)
        run = subject.run(Trial(options, start=best.solution))
        if run.status == "solved" and sense * run.cost <= worst:
            return run.cost, f"the best answer, solved again by radau at tolerance {tolerance:g}"
    return best.cost, (
        f"the answer of {found.method} at tolerance {found.tolerance:g}, "
        "whose own error is unknown, for no tighter solve succeeded"
    )


def _row(run: Run, error: float) -> dict[str, Any]:
    return {
        "method": run.trial.options.method,
        "tolerance": run.trial.options.tolerance,
        "status": run.status,
        "cost": run.cost,
        "error": error,
        "seconds": run.seconds,
        "iterations": run.iterations,
        "nodes": run.nodes,
    }


def _described(run: Run) -> str:
    options = run.trial.options
    how = f"at {options.tolerance:g}" if run.trial.seed is None else "from a random start"
    cost = f", cost {run.cost:.10g}" * math.isfinite(run.cost)
    return f"{options.method} {how}, {run.status}{cost}"
