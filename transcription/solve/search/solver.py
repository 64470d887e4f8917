"""The settings that a series of solves shares."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from transcription.options import INDIRECT, Options
from transcription.results.evidence import INTERRUPTED, Stage
from transcription.results.solution import Solution, SolveError
from transcription.solve.entry import attempt
from transcription.statement.problem import Problem


@dataclass(frozen=True)
class Solver:
    """The user's settings, for each of the solves that a search needs."""

    options: Options
    start: Solution | None = None
    progress: Callable[[Stage], None] | None = None
    seed: int | None = None

    def __call__(
        self,
        problem: Problem,
        start: Solution | None = None,
        parameters: Mapping[str, Any] | None = None,
        fail_fast: bool = False,
        **changes: Any,
    ) -> Solution:
        """A solution of any status, with ``changes`` to the options. Ctrl-C raises SolveError."""
        options, seed = replace(self.options, **changes), None if start else self.seed
        found = attempt(
            problem, options, start or self.start, parameters, self.progress, seed, fail_fast
        )
        if found.reason == INTERRUPTED:
            raise SolveError(found)  # No search is to go on.
        return found

    def coarse(self, problem: Problem, parameters: Mapping[str, Any] | None = None) -> Solution:
        """One solve on the default first mesh, with no retry, to see where an optimum lies."""
        method = INDIRECT if self.options.method == INDIRECT else "radau"
        unrefined = {"method": method, "refine": False, "mesh": None, "degree": None}
        return self(problem, None, parameters, True, **unrefined)
