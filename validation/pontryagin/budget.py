"""What one check may spend: counted work, or seconds if the user gives a limit.

Work is counted in instructions of the equations, so the default ends at the same point on a slow
machine as on a fast one. Outside a check nothing is counted.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import casadi as ca

from transcription.numerics.integrator import Integrator
from transcription.results.evidence import Stage

# About a CPU minute.
MAX_WORK = 1e10
# What a call from Python, and one node in one of IPOPT's iterations, are worth in instructions.
CALL, NODE = 1e3, 2e4


class Exhausted(Exception):
    """The check must end now, for the reason given."""


@dataclass
class _Budget:
    seconds: float | None
    work: float = 0.0
    began: float = field(default_factory=time.monotonic)

    @property
    def is_spent(self) -> bool:
        if self.seconds is None:
            return self.work > MAX_WORK
        return time.monotonic() - self.began >= self.seconds


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def limited(seconds: float | None) -> Iterator[None]:
    token = _current.set(_Budget(seconds))
    try:
        yield
    finally:
        _current.reset(token)


def spend(work: float = 0.0) -> None:
    """Raises ``Exhausted`` if nothing is left."""
    if (budget := _current.get()) is None:
        return
    budget.work += work
    if budget.is_spent:
        raise Exhausted(
            "the check used up its default amount of work; give a time_limit to go on for longer"
            if budget.seconds is None
            else f"the time limit of {budget.seconds:g} s was reached"
        )


def spend_on(stage: Stage) -> None:
    """As the ``progress`` of a solve inside a check."""
    spend(NODE * stage.nodes * stage.iterations)


def seconds_left() -> float | None:
    """As the ``time_limit`` of a solve inside a check."""
    spend()
    budget = _current.get()
    if budget is None or budget.seconds is None:
        return None
    return max(budget.seconds - (time.monotonic() - budget.began), 1e-6)


class MeteredIntegrator(Integrator):
    """It pays for each evaluation. Call ``spend`` before using a path that it returns."""

    def __init__(self, rates: ca.Function, tolerance: float, max_steps: int) -> None:
        super().__init__(rates, tolerance, max_steps)
        budget, evaluate, output = _current.get(), self._evaluate, self._rates
        if budget is None:
            return
        price = CALL + rates.n_instructions() + 10 * len(output)

        def metered() -> None:
            budget.work += price
            if budget.is_spent:
                output[:] = 0.0  # SciPy's callback may not raise, and this ends the path at once.
            else:
                evaluate()

        self._evaluate = metered
