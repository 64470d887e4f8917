"""The benchmark's problems: four from textbooks, with straight-line guesses, and three larger."""

from math import inf, pi

from larger_tasks import LARGER
from task import Guess, Limit, Task


def _orbit(m, t, x, u, _):
    (r, p, q), push = x, 0.1405 / (1 - 0.0749 * t)
    return [p, q * q / r - 1 / (r * r) + push * u[0], push * u[1] - p * q / r]


def _slide(m, t, x, u, _):
    return [x[2] * m.sin(u[0]), x[2] * m.cos(u[0]), 9.81 * m.cos(u[0])]


TASKS = {
    "orbit-raising": Task(
        _orbit,
        initial=[1, 0, 1],
        final=[None, 0, None],
        duration=(3.32, 3.32),
        control_bounds=[(-1.1, 1.1)] * 2,
        control_norm=(-inf, 1),
        ends=(Limit(0, lambda m, x: x[2] * x[2] * x[0] - 1, 0),),
        maximised=0,
        guess=lambda: Guess(3.32, [[1, 0, 1], [1.5, 0, 0.8]], [[0, 1], [1, 0]]),
        optimum=1.525277700649,
        source="orbit-raising",
    ),
    # The switches are at half the cost from either end, so the cost's error is theirs too.
    "least-fuel": Task(
        lambda m, t, x, u, _: [x[1], u[0] - u[1]],
        initial=[0, 0],
        final=[1, 0],
        duration=(3, 3),
        control_bounds=[(0, 1)] * 2,
        running_cost=lambda x, u: u[0] + u[1],
        guess=lambda: Guess(3, [[0, 0], [1, 0]], [[0.5, 0], [0, 0.5]]),
        optimum=3 - 5**0.5,
        source="examples/least_fuel.py",
    ),
    "brachistochrone": Task(
        _slide,
        initial=[0, 0, 0],
        final=[2, 2, None],
        duration=(0.1, 5),
        control_bounds=[(0, pi)],
        guess=lambda: Guess(1, [[0, 0, 0], [2, 2, 6]], [[0.1], [1.5]]),
        optimum=0.824338669439,
        source="brachistochrone",
    ),
    "lunar-landing": Task(
        lambda m, t, x, u, _: [x[1], u[0] / x[2] - 1, u[0] * (-1 / 2.349)],
        initial=[1, -0.783, 1],
        final=[0, 0, None],
        duration=(0.5, 5),
        control_bounds=[(0, 1.227)],
        maximised=2,
        guess=lambda: Guess(1.5, [[1, -0.783, 1], [0, 0, 0.5]], [[0.6], [0.6]]),
        optimum=0.395354363964,
        source="lunar-landing",
    ),
    **LARGER,
}

# Solved before the clock starts, to load each tool. It shares no formula with a timed problem.
WARM_UP = Task(
    lambda m, t, x, u, _: [u[0] - x[0]],
    initial=[0],
    final=[0.5],
    duration=(0.1, 5),
    control_bounds=[(-1, 1)],
    guess=lambda: Guess(1, [[0], [0.5]], [[0.5], [0.5]]),
    optimum=0.693147180560,
    source=None,
)
