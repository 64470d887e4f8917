"""The public functions. Each takes a problem or a case."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.catalogue import load_case
from transcription import many
from transcription.errors import InputError, SolveError
from transcription.options import Options
from transcription.solution import Solution
from transcription.solve import attempt, require_solved, unless_interrupted
from transcription.statement.declarations import count_of
from transcription.statement.problem import Problem
from transcription.storage import load_solution
from transcription.strategy.run import Stage
from validation.verdict import Check

if TYPE_CHECKING:
    from problems.case import Case

__all__ = [
    "Check",
    "InputError",
    "Problem",
    "Solution",
    "SolveError",
    "check",
    "load_case",
    "load_solution",
    "multistart",
    "solve",
    "sweep",
    "to_pyomo",
]


def solve(
    problem: Problem | Case,
    *,
    start: Solution | None = None,
    parameters: Mapping[str, Any] | None = None,
    progress: Callable[[Stage], None] | None = None,
    **options: Any,
) -> Solution:
    """The optimum. Raises ``SolveError``, which carries the best iterate, unless it is solved.

    ``start`` is an earlier solution on any mesh. ``parameters`` overrides fixed parameters, or the
    keys of a case. ``progress`` is called after each stage. The options are ``method``,
    ``solver``, ``integrator``, ``tolerance``, ``max_nodes``, ``mesh``, ``degree``, ``refine``,
    ``time_limit`` and ``ipopt``.
    """
    return require_solved(try_solve(problem, Options.of(options), start, parameters, progress))


def try_solve(
    problem: Problem | Case,
    options: Options,
    start: Solution | None = None,
    parameters: Mapping[str, Any] | None = None,
    progress: Callable[[Stage], None] | None = None,
    seed: int | None = None,
) -> Solution:
    if isinstance(problem, Problem):
        return attempt(problem, options, start, parameters, progress, seed)
    from problems.case import Solver

    return _case_of(problem, parameters).solve(Solver(options, start, progress, seed))


def _case_of(case: object, changes: Mapping[str, Any] | None) -> Case:
    from problems.case import Case

    if not isinstance(case, Case):
        raise InputError(
            f"problem: received {case!r}, expected a Problem, or a case from load_case"
        )
    return _case_of(load_case(case._tables, changes), None) if changes else case


def check(solution: Solution, problem: Problem | None = None) -> Check:
    """Solve the indirect problem from this solution, and compare the two.

    Give ``problem`` for a solution that was loaded from a file, or that came from another problem
    with the same names.
    """
    from validation.check import cross_check

    return cross_check(solution, problem)


def sweep(
    problem: Problem | Case,
    name: str,
    values: Iterable[Any],
    *,
    start: Solution | None = None,
    **options: Any,
) -> list[Solution]:
    """A solution for each value of a fixed parameter or a case's key, each started from the last.

    One that is not solved stays in the list, with its status.
    """
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"values: received {values!r}, expected a list of values of {name!r}")
    others, progress = options.pop("parameters", None) or {}, options.pop("progress", None)
    settings = Options.of(options)

    def solve_at(value: Any, last: Solution | None) -> Solution:
        return unless_interrupted(
            try_solve(problem, settings, last or start, {**others, name: value}, progress)
        )

    return many.continuation(solve_at, list(values))


def multistart(
    problem: Problem | Case, starts: int = 10, *, seed: int = 0, **options: Any
) -> list[Solution]:
    """The distinct local optima from the usual start and from scattered ones, best first.

    Raises ``SolveError`` if no start is solved.
    """
    parameters, progress = options.pop("parameters", None), options.pop("progress", None)
    scatter = np.random.SeedSequence(count_of("seed", seed, 0)).generate_state(
        count_of("starts", starts, 1) - 1
    )
    found = [
        unless_interrupted(try_solve(problem, Options.of(options), None, parameters, progress, own))
        for own in (None, *map(int, scatter))
    ]
    optima = many.distinct_optima(found, problem._sense if isinstance(problem, Problem) else 1)
    if not optima:
        raise SolveError(found[0])
    return optima


def to_pyomo(
    problem: Problem | Case | Solution,
    *,
    binaries: str = "binary",
    parameters: Mapping[str, Any] | None = None,
    **options: Any,
) -> Any:
    """The transcribed NLP as a ``ConcreteModel``; for a solution, on its mesh and at its values.

    ``binaries`` is "binary", "mpec" or "relaxed". The options are those of ``solve``.
    """
    from transcription.export import export

    if isinstance(problem, Problem | Solution):
        return export(problem, binaries, parameters, options)
    return export(_case_of(problem, parameters).problem(), binaries, None, options)
