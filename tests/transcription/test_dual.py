"""The dual Newton method, against SciPy's linear programming."""

import numpy as np
import pytest
from scipy.optimize import linprog

import covector as cv
from transcription.arcs.dual import Actuator, LinearProblem
from transcription.arcs.primer import is_throttled
from transcription.standard.lowering import lower

CELLS, ROWS = 300, 4


def problem_of(seed):
    rng = np.random.default_rng(seed)
    times, widths = (np.arange(CELLS) + 0.5) / CELLS, np.full(CELLS, 1 / CELLS)
    pushes = np.cos(np.outer(times, rng.uniform(2, 20, ROWS)) + rng.uniform(0, 6, ROWS))
    effects = np.c_[pushes, rng.uniform(0.5, 2) + 0.2 * times]
    target = (widths * rng.uniform(0, 0.5, CELLS)) @ pushes
    limits = target + np.outer([-1, 1], [0, 0, 0, 0.01])
    actuator = Actuator(np.arange(ROWS), widths, effects[:, None])
    return LinearProblem([actuator], np.zeros((ROWS, 0)), np.zeros(0), 1.0, limits)


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_optimum_of_the_linear_program(seed):
    problem = problem_of(seed)
    (actuator,), (low, high) = problem.actuators, problem.limits
    *rows, costs = actuator.widths * actuator.effects[:, 0].T
    rows = np.array(rows)
    exact = linprog(costs, np.vstack([rows, -rows]), np.r_[high, -low], bounds=(0, 1))
    prices = problem.solve(1e-9)
    above, below = exact.ineqlin.marginals.reshape(2, ROWS)
    assert prices.multipliers == pytest.approx(below - above, abs=1e-6)
    # It only proposes burns, so it stops once their edges are known to a small part of a cell.
    assert prices.controls_of(actuator)[0] == pytest.approx(exact.x, abs=0.02)


@pytest.mark.parametrize(("goal", "is_asked"), [("fuel", True), ("time", False), ("size", False)])
def test_it_is_not_asked_about_a_cost_that_it_holds_fixed(goal, is_asked):
    p = cv.Problem((1, 3))
    p.state("x", initial=0, final=1)
    u, size = p.control("u", bounds=(0, 1)), p.parameter("size", bounds=(0.5, 2))
    p.dynamics(x=size * u)
    p.minimize(p.integral(u) + {"fuel": 0, "time": p.duration, "size": size}[goal])
    assert is_throttled(lower(p)) == is_asked
