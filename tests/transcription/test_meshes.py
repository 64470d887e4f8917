"""Meshes that follow a solution: cut where a control meets a bound, and merged when outdated."""

import casadi as ca
import numpy as np
import pytest
from receding import after_step, pendulum

import covector as cv

DURATION = 16


def regulator(limit):
    """The control rests on its limit until x has fallen to it, and is −x from then on."""
    p = cv.Problem(duration=DURATION)
    x = p.state("x", initial=p.parameter("first", value=1))
    u = p.control("u", bounds=(-limit, limit))
    p.dynamics(x=u)
    p.minimize(p.integral(x**2 + u**2))
    return p


def exact(limit, first=1.0):
    """The time at which the control leaves its limit, and the cost."""
    corner = (first - limit) / limit
    return corner, (first**3 - limit**3) / (3 * limit) + limit**2 * (corner + 1)


@pytest.mark.parametrize("method", ["radau", "gauss", "lobatto", "shooting"])
@pytest.mark.parametrize("limit", np.random.default_rng(0).uniform(0.2, 0.8, 2))
def test_an_edge_is_put_where_a_control_leaves_its_bound(limit, method):
    solution, (corner, cost) = cv.solve(regulator(limit), method=method), exact(limit)
    assert solution.cost == pytest.approx(cost, rel=1e-8)
    assert np.abs(solution.control("u").curve.edges - corner).min() < 1e-3


def test_a_corner_that_moves_leaves_no_trail_of_edges():
    problem = regulator(0.3)
    solution = cold = cv.solve(problem)
    for first in np.linspace(1, 2, 16)[1:]:
        solution = cv.solve(problem, start=solution, parameters={"first": first})
        assert solution.stages[0].name == "warm start"
        assert solution.cost == pytest.approx(exact(0.3, first)[1], rel=1e-8)
        assert solution.stages[-1].nodes <= 2 * cold.stages[-1].nodes


def test_a_receding_horizon_stays_on_at_most_twice_the_nodes():
    problem, rng, state = pendulum(0.7), np.random.default_rng(0), np.array([np.pi, 0.0])
    warm = cv.solve(problem)
    for _ in range(25):
        state = after_step(state, warm, rng)
        warm = cv.solve(problem, start=warm, parameters={"now": state})
    cold = cv.solve(problem, parameters={"now": state})
    assert warm.cost == pytest.approx(cold.cost, rel=1e-8)
    assert warm.stages[-1].nodes <= 2 * cold.stages[-1].nodes


def test_a_control_that_jumps_between_its_bounds_is_not_taken_for_a_corner():
    """The cost is concave in u, which is 1 until the time 0.7 and −1 afterwards."""
    p = cv.Problem(duration=2)
    x, u = p.state("x", initial=0), p.control("u", bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(p.integral((p.time - 0.7) * u + 0.01 * ca.cos(u)) + 0 * p.final(x))
    assert cv.solve(p).cost == pytest.approx(0.02 * np.cos(1) - (0.7**2 + 1.3**2) / 2, rel=1e-6)
