"""The problems as the peers are given them: smooth, with guesses, and no tool's own types.

``m`` is the tool's module of sine and cosine. An end that is None is free.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

FUEL = 3 - 5**0.5


@dataclass(frozen=True)
class Task:
    rates: Callable[..., list[Any]]
    """Of (m, time, states, controls)."""
    initial: list[float]
    final: list[float | None]
    final_guess: list[float]
    duration: tuple[float, float]
    duration_guess: float
    control_bounds: list[tuple[float, float]]
    control_guess: list[tuple[float, float]]
    optimum: float
    maximised: int | None = None
    """The state whose last value is maximised. With no running cost either, time is minimised."""
    running_cost: Callable[[Any], Any] | None = None
    at_most_one: Callable[[Any], Any] | None = None
    zero_at_end: Callable[[Any], Any] | None = None
    switches: tuple[float, ...] = ()


def _orbit(m, t, x, u):
    (r, p, q), push = x, 0.1405 / (1 - 0.0749 * t)
    return [p, q * q / r - 1 / (r * r) + push * u[0], push * u[1] - p * q / r]


def _slide(m, t, x, u):
    return [x[2] * m.sin(u[0]), x[2] * m.cos(u[0]), 9.81 * m.cos(u[0])]


TASKS = {
    "orbit-raising": Task(
        _orbit, [1, 0, 1], [None, 0, None], [1.5, 0, 0.8], (3.32, 3.32), 3.32,
        [(-1.1, 1.1)] * 2, [(0, 1), (1, 0)], 1.525277700649, maximised=0,
        at_most_one=lambda u: u[0] * u[0] + u[1] * u[1],
        zero_at_end=lambda x: x[2] * x[2] * x[0] - 1,
    ),
    "least-fuel": Task(
        lambda m, t, x, u: [x[1], u[0] - u[1]], [0, 0], [1, 0], [1, 0], (3, 3), 3,
        [(0, 1)] * 2, [(0.5, 0), (0, 0.5)], FUEL,
        running_cost=lambda u: u[0] + u[1], switches=(FUEL / 2, 3 - FUEL / 2),
    ),
    "brachistochrone": Task(
        _slide, [0, 0, 0], [2, 2, None], [2, 2, 6], (0.1, 5), 1,
        [(0, 3.141592653589793)], [(0.1, 1.5)], 0.824338669439,
    ),
    "lunar-landing": Task(
        lambda m, t, x, u: [x[1], u[0] / x[2] - 1, u[0] * (-1 / 2.349)],
        [1, -0.783, 1], [0, 0, None], [0, 0, 0.5], (0.5, 5), 1.5,
        [(0, 1.227)], [(0.6, 0.6)], 0.395354363964, maximised=2,
    ),
}  # fmt: skip
