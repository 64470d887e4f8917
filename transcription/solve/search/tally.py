"""Work that finds a start without solving a ``Problem``, counted among a solution's stages.

A search for the places of burns, or for routes round keep-out zones, runs inside ``Tally.stage``.
``Tally.added_to`` then puts its iterations and its time ahead of those of the solve that followed.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from transcription.results.evidence import CONVERGED, Stage
from transcription.results.solution import Solution


@dataclass
class Effort:
    """What a search fills in as it goes. The cost and the status are those of its best find."""

    iterations: int = 0
    cost: float = math.nan
    status: str = CONVERGED[0]
    nodes: int = 0


@dataclass
class Tally:
    progress: Callable[[Stage], None] | None = None
    stages: list[Stage] = field(default_factory=list)

    @contextmanager
    def stage(self, name: str, method: str = "search") -> Iterator[Effort]:
        """One stage for a whole search, however many small solves it makes."""
        effort, clock = Effort(), time.process_time()
        yield effort
        seconds = time.process_time() - clock
        self.stages.append(
            Stage(
                name,
                method,
                effort.cost,
                effort.nodes,
                0,
                effort.iterations,
                seconds,
                effort.status,
            )
        )
        if self.progress:
            self.progress(self.stages[-1])

    def added_to(self, solution: Solution) -> Solution:
        return replace(solution, stages=self.stages + solution.stages)
