"""Solve for new data with the problem, and so the NLP, that was stated for earlier data.

Stating and transcribing can cost more than a warm solve. So a solution remembers its data and its
problem, and where the new data differ only in what fixed parameters can express, those are set.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from transcription.results.solution import Solution
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem

Data = TypeVar("Data")


def solve_reusing(
    solver: Solver,
    data: Data,
    state: Callable[[Data], Problem],
    parameters_between: Callable[[Data, Data], Mapping[str, Any] | None],
) -> Solution:
    """Solve ``state(data)``, or if it can serve, the problem that ``solver.start`` came from.

    ``parameters_between(old, new)`` makes the old data's problem the new one's, or returns None.
    """
    before = solver.start and solver.start._discrete and solver.start._discrete.statement
    if before and (parameters := parameters_between(before[0], data)):
        statement, found = before, solver(before[1], parameters=parameters)
    else:
        statement = data, state(data)
        found = solver(statement[1])
    discrete = found._discrete and replace(found._discrete, statement=statement)
    return replace(found, _discrete=discrete)
