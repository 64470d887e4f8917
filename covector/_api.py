"""The public functions. Each takes a problem or a case."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.catalogue import load_case as load_case
from transcription import deadline
from transcription.errors import InputError
from transcription.options import Options
from transcription.results.evidence import Stage
from transcription.results.solution import Solution, SolveError
from transcription.results.solution import load_solution as load_solution
from transcription.solve import many
from transcription.solve.entry import attempt, require_solved, unless_interrupted
from transcription.solve.parallel import Pool
from transcription.solve.reimport import as_start
from transcription.solve.search.solver import Solver
from transcription.statement.declarations import count_of
from transcription.statement.problem import Problem
from transcription.threads import exclusive
from validation.pontryagin.verdict import Check

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from problems.case import Case
    from validation.comparison.result import Comparison
    from validation.conditions.derivation import Conditions


def solve(
    problem: Problem | Case,
    *,
    start: Solution | ConcreteModel | None = None,
    parameters: Mapping[str, Any] | None = None,
    progress: Callable[[Stage], None] | None = None,
    **options: Any,
) -> Solution:
    """The optimum. Raises ``SolveError``, which carries the best iterate, unless it is solved.

    ``start`` is an earlier solution on any mesh, or a model from ``to_pyomo``. ``parameters``
    overrides fixed parameters, or the keys of a case. ``progress`` is called after each stage. The
    options are ``method``, ``solver``, ``integrator``, ``tolerance``, ``max_nodes``, ``mesh``,
    ``degree``, ``refine``, ``time_limit`` and ``ipopt``.
    """
    return require_solved(try_solve(problem, Options.of(options), start, parameters, progress))


@exclusive()
def try_solve(
    problem: Problem | Case,
    options: Options,
    start: Solution | ConcreteModel | None = None,
    parameters: Mapping[str, Any] | None = None,
    progress: Callable[[Stage], None] | None = None,
    seed: int | None = None,
) -> Solution:
    start = as_start(start)
    with deadline.within(options.time_limit):
        if isinstance(problem, Problem):
            found = attempt(_in_use(problem), options, start, parameters, progress, seed)
        else:
            found = _case_of(problem, parameters).solve(Solver(options, start, progress, seed))
        if found.status == "solved" and deadline.has_passed():
            warning = f"{deadline.reason()}, so the search for a better optimum may be unfinished"
            found = replace(found, warnings=[*found.warnings, warning])
    return found


def _in_use(problem: Any) -> Any:
    """Once its cost has served, a problem may be given another."""
    if isinstance(problem, Problem):
        problem._may_replace_cost = True
    return problem


def require_case(case: object) -> Case:
    from problems.case import Case

    if not isinstance(case, Case):
        raise InputError(
            f"case: received {'a Problem' if isinstance(case, Problem) else repr(case)}, "
            "expected a case of one of the five kinds, for only those have spacecraft to fly"
        )
    return case


def _case_of(case: object, changes: Mapping[str, Any] | None) -> Case:
    from problems.case import Case

    if not isinstance(case, Case):
        raise InputError(
            f"problem: received {case!r}, expected a Problem, or a case from load_case"
        )
    return _case_of(load_case(case._tables, changes), None) if changes else case


@exclusive()
def check(
    solution: Solution, problem: Problem | None = None, *, time_limit: float | None = None
) -> Check:
    """Solve the indirect problem from this solution, and compare the two.

    Give ``problem`` for a solution that was loaded from a file, or that came from another problem
    with the same names. A check that runs past ``time_limit`` seconds is inconclusive. By default
    it is bounded by a count of work, worth about a CPU minute.
    """
    from validation.check import cross_check

    return cross_check(solution, _in_use(problem), time_limit=time_limit)


@exclusive()
def compare(
    problem: Problem | Case,
    methods: Iterable[str] | None = None,
    tolerances: Iterable[float] | None = None,
    starts: int = 10,
    *,
    seed: int = 0,
    reference: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Comparison:
    """Each method at each tolerance, and with one attempt from each of the same random starts.

    By default the methods are radau, trapezoid, hermite-simpson and indirect, and the tolerances
    1e-4, 1e-6 and 1e-8. Errors are against ``reference``, the exact cost; or else against the best
    answer, solved again more tightly. The options are those of ``solve``, and hold for each solve.
    """
    from validation.comparison.runs import Subject
    from validation.comparison.study import compare_methods

    if isinstance(problem, Problem):
        subject = Subject(_in_use(problem), None, parameters)
    else:
        case = _case_of(problem, parameters)
        subject = Subject(case.problem(), case, None)
    pool = Pool(workers, scheduler)
    return compare_methods(
        subject, methods, tolerances, starts, seed, reference, options, pool, progress
    )


@exclusive()
def conditions(
    problem: Problem | Case, *, parameters: Mapping[str, Any] | None = None
) -> Conditions:
    """Pontryagin's conditions in the problem's own names, to ``print`` or as ``latex()``."""
    from validation.conditions.derivation import conditions_of

    if isinstance(problem, Problem):
        return conditions_of(problem, parameters)
    return conditions_of(_case_of(problem, parameters).problem())


@exclusive()
def sweep(
    problem: Problem | Case,
    name: str,
    values: Iterable[Any],
    *,
    start: Solution | ConcreteModel | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> list[Solution]:
    """A solution for each value of a fixed parameter or a case's key, each started from the last.

    One that is not solved stays in the list, with its status. With ``workers`` or a ``scheduler``,
    every four values are a chain of their own.
    """
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"values: received {values!r}, expected a list of values of {name!r}")
    others, progress = options.pop("parameters", None) or {}, options.pop("progress", None)
    settings, values, start = Options.of(options), list(values), as_start(start)
    _in_use(problem)

    def solve_at(value: Any, last: Solution | None) -> Solution:
        if deadline.has_passed():
            return many.not_begun(settings)
        return unless_interrupted(
            try_solve(problem, settings, last or start, {**others, name: value}, progress)
        )

    with deadline.within(settings.time_limit):
        if workers is None and scheduler is None:
            return many.continuation(solve_at, values)
        chains = [values[k : k + many.CHAIN] for k in range(0, len(values), many.CHAIN)]
        found = Pool(workers, scheduler).map(partial(many.continuation, solve_at), chains)
        return [solution for chain in found for solution in chain]


@exclusive()
def multistart(
    problem: Problem | Case,
    starts: int = 10,
    *,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    **options: Any,
) -> list[Solution]:
    """The distinct local optima from the usual start and from scattered ones, best first.

    Raises ``SolveError`` if no start is solved.
    """
    parameters, progress = options.pop("parameters", None), options.pop("progress", None)
    settings, sequence = Options.of(options), np.random.SeedSequence(count_of("seed", seed, 0))
    seeds = [
        None,
        *map(int, sequence.generate_state(count_of("starts", starts, 1, many.MAX_STARTS) - 1)),
    ]
    _in_use(problem)

    def solve_from(start_seed: int | None) -> tuple[Solution, float]:
        if start_seed is not None and deadline.has_passed():
            return many.not_begun(settings), 0.0
        found = unless_interrupted(
            try_solve(problem, settings, None, parameters, progress, start_seed)
        )
        return found, found._discrete.scales.cost if found._discrete else 0.0

    with deadline.within(settings.time_limit):
        found, sizes = zip(*Pool(workers, scheduler).map(solve_from, seeds), strict=True)
        warnings = [f"{deadline.reason()}, so not every start was solved"] * deadline.has_passed()
    sense = problem._sense if isinstance(problem, Problem) else 1
    if optima := many.distinct_optima(found, sense, sizes[0]):
        return [replace(optimum, warnings=optimum.warnings + warnings) for optimum in optima]
    raise SolveError(found[0])


def table(grid: Any, values: Any, kind: str = "linear") -> Callable[..., Any]:
    """A function through the values, for numbers and for a problem's expressions.

    ``grid`` is a rising list, or a tuple of them for several variables; ``values`` has an axis for
    each. ``kind`` is "step", "linear" or "cubic". A step holds from its point to the next. Beyond
    the grid the ends hold on.
    """
    from transcription.statement.lookup import Table

    return Table(grid, values, kind)


@exclusive()
def fly(
    solution: Solution,
    runs: int = 22,
    *,
    seed: int = 0,
    interval: float | None = None,
    errors: bool = True,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> dict[str, Any]:
    """Fly a case's solution in its truth model, in open loop and in closed loop.

    The result has the keys that ``covector fly`` adds to ``result.json``.
    """
    from problems.casefiles.reader import read_case
    from validation.simulation.campaign import Campaign

    if not (isinstance(solution, Solution) and solution.case and solution.status == "solved"):
        raise InputError(f"solution: received {solution!r}, expected a solved one of a case")
    case, campaign = read_case(solution.case), Campaign(runs, seed, interval, errors)
    campaign.require_valid(case)
    return campaign.fly(case, solution, Pool(workers, scheduler), progress)


@exclusive()
def keep(
    case: Case,
    days: float,
    *,
    planner: str = "nlp",
    disposal: bool = True,
    checkpoint: str | Path | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Keep a cluster together. The result is that of ``covector keep``, whatever its status.

    A run goes on from the file ``checkpoint``, if that is of the same mission, and updates it.
    """
    from validation.simulation.keeping import Mission

    mission = Mission(require_case(case), days, planner, Options.of(options), disposal)
    return mission.run(None if checkpoint is None else Path(checkpoint), progress)


@exclusive()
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
    from transcription.solve.export import export

    if isinstance(problem, Problem | Solution):
        return export(_in_use(problem), binaries, parameters, options)
    return export(_case_of(problem, parameters).problem(), binaries, None, options)
