"""What a solution shows of how it was reached: its stages, and what its re-flight missed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Miss:
    """By how much a constraint is missed, in its own units, and how much is accepted."""

    name: str
    amount: float
    allowed: float
    unit: str = ""
    time: float | None = None

    @property
    def ratio(self) -> float:
        return self.amount / self.allowed if np.isfinite(self.amount) else np.inf

    def __str__(self) -> str:
        when = "" if self.time is None else f" at time {self.time:.6g}"
        return f"{self.name} is missed by {self.amount:.3g}{' ' * bool(self.unit)}{self.unit}{when}"


CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")


INTERRUPTED = "the solve was interrupted"


@dataclass(frozen=True)
class Stage:
    """One solve of one NLP; or "answer", which comes last if the last solve did not give it."""

    name: str
    method: str
    cost: float
    nodes: int
    arcs: int
    iterations: int
    seconds: float
    status: str

    def __str__(self) -> str:
        outcome = (
            f"cost {self.cost:.10g}" if self.status in CONVERGED else self.status.replace("_", " ")
        )
        return f"{self.name}: {outcome} ({self.nodes} nodes, {self.iterations} iterations)"
