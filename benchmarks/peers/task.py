"""A problem as the peers are given it: smooth, with a guess, and in no tool's own types.

In its functions ``m`` is the tool's `mathematics`; x, u and p are lists of states, controls and
parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

FREE = (-inf, inf)


def mathematics(module, then=lambda function, *values: function(*values)):
    """``then`` names the values that the rest of a formula shares, for tools that need telling."""
    names = ("sin", "cos", "tan", "exp", "sqrt")
    return SimpleNamespace(then=then, **{name: getattr(module, name) for name in names})


class Limit(NamedTuple):
    low: float
    function: Callable[..., Any]
    """Of (m, x)."""
    high: float


class Guess(NamedTuple):
    """States and controls have a row for each of some evenly spaced times."""

    duration: float
    states: Any
    controls: Any
    parameters: tuple[float, ...] = ()

    def at(self, shares):
        """The states and the controls, with a column for each share of the duration."""
        return [
            np.array(
                [np.interp(shares, np.linspace(0, 1, len(rows)), v) for v in np.transpose(rows)]
            )
            for rows in (self.states, self.controls)
        ]


@dataclass(frozen=True)
class Task:
    rates: Callable[..., Any]
    """Of (m, time, x, u, p)."""
    initial: list[float]
    final: list[float | None]
    """None is a free end."""
    duration: tuple[float, float]
    control_bounds: list[tuple[float, float]]
    guess: Callable[[], Guess]
    optimum: float
    source: str | None
    """Covector's own statement: a case's name, or a file."""
    known_to: float = 1e-11
    """The optimum's relative accuracy."""
    first_points: int = 6
    """The collocation points of the coarsest mesh that is tried."""
    cost_unit: float = 1
    """The peers' cost times this is in the units of the optimum."""
    maximised: int | None = None
    """The state whose last value is maximised. With no running cost either, time is minimised."""
    running_cost: Callable[[Any, Any], Any] | None = None
    """Of (x, u)."""
    state_bounds: list[tuple[float, float]] | None = None
    parameter_bounds: tuple[tuple[float, float], ...] = ()
    control_norm: tuple[float, float] | None = None
    """Bounds on the sum of the controls' squares."""
    path: tuple[Limit, ...] = ()
    ends: tuple[Limit, ...] = ()
    errors: tuple[float, ...] = (1e-4, 1e-6, 1e-8)
    """The relative errors of the cost that are asked for."""

    @property
    def state_spans(self):
        return self.state_bounds or [FREE] * len(self.initial)

    def path_rows(self, m, x, u):
        rows = [(low, function(m, x), high) for low, function, high in self.path]
        if self.control_norm:
            rows.append((self.control_norm[0], sum(v * v for v in u), self.control_norm[1]))
        return rows

    def end_rows(self, m, x):
        return [(low, function(m, x), high) for low, function, high in self.ends]

    def objective(self, final, duration, integral):
        if self.maximised is not None:
            return -final[self.maximised]
        return integral() if self.running_cost else duration


def relations(rows):
    """Rows of (low, value, high) as CasADi's comparisons."""
    found = []
    for low, value, high in rows:
        if low == high:
            found.append(value == low)
        else:
            found += [value >= low] * (low > -inf) + [value <= high] * (high < inf)
    return found


def ipopt_options(tolerance):
    """IPOPT widens each bound by 1e-8 unless told not to, which would spoil the eighth digit."""
    return {"print_level": 0, "sb": "yes", "tol": tolerance, "bound_relax_factor": 0.0}
