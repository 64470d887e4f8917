"""Jumps, kinks and pulses in time and in the states, against closed forms."""

import casadi as ca
import numpy as np
import pytest
from common import single_integrator

import covector as cv
from transcription.standard.ranges import Ranges
from transcription.standard.switches import Switches

SPIKE = ca.interpolant("spike", "linear", [[0, 13.7, 13.701, 13.702, 24]], [0, 0, 2000, 0, 0])
DRAWS_OF_TWO = {
    "a window by abs": lambda t: 1000 * (abs(t - 3.3) < 1e-3),
    "a window by a square": lambda t: 1000 * ((t - 3.3) ** 2 < 1e-6),
    "a window in each period": lambda t: 500 * (ca.fmod(t, 6) < 1e-3),
    "a spike in a table": SPIKE,
    "two steep sigmoids": lambda t: 100 * (ca.tanh((t - 5.1) / 1e-3) - ca.tanh((t - 5.11) / 1e-3)),
}


@pytest.mark.parametrize("name", DRAWS_OF_TWO)
def test_a_short_draw_is_made_up(name):
    p = cv.Problem(24)
    p.state("level", initial=4, final=5)
    u = p.control("u")
    p.dynamics(level=u - DRAWS_OF_TWO[name](p.time))
    p.minimize(p.integral(u**2))
    assert cv.solve(p).cost == pytest.approx(3**2 / 24, rel=1e-6)


def test_a_weight_in_steps(method):
    p, _, u = single_integrator(final=1, duration=4)
    p.minimize(p.integral((1 + ca.floor(p.time)) * u**2))
    s = cv.solve(p, method=method)
    assert s.cost == pytest.approx(12 / 25, rel=1e-8)
    assert [s.control("u")(1, side) for side in ("left", "right")] == pytest.approx([0.48, 0.24])


def test_a_break_follows_its_parameter():
    p, _, u = single_integrator(final=1, duration=2)
    p.minimize(p.integral(u**2 * (1 + (p.time > p.parameter("change", value=1)))))
    costs = [s.cost for s in cv.sweep(p, "change", [1, 0.5, 3])]
    assert costs == pytest.approx([1 / 1.5, 1 / 1.25, 1 / 2], rel=1e-8)


def test_a_free_end_comes_to_rest_on_a_break():
    p, _, u = single_integrator(final=3, duration=(0.1, 10))
    p.minimize(p.integral(u**2 + ca.if_else(p.time < 2, 1, 5)))
    s = cv.solve(p)
    assert (s.cost, s.duration) == pytest.approx((6.5, 2), rel=1e-7)


def test_the_costate_jumps_at_an_event(method):
    """H is constant, so u² is 1 outside the toll and 4 inside; and the costate is −2u."""
    p, x, u = single_integrator(final=2, duration=1.5)
    p.minimize(p.integral(u**2 + 3 * (x > 1)))
    s = cv.solve(p, method=method)
    assert s.cost == pytest.approx(4.5, rel=1e-7)
    assert s.costate("x")([0.999, 1.001]) == pytest.approx([-2, -4], rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "least_time"),
    [
        (lambda x, u: u * (1 + ca.floor(x)), 1 + 1 / 2 + 1 / 3 + 1 / 8),
        (lambda x, u: u + ca.fmax(x - 1, 0), 1 + np.log(3.5)),
    ],
)
def test_least_time_through_events(rate, least_time):
    p = cv.Problem((0.1, 10))
    x = p.state("x", initial=0, final=3.5)
    p.dynamics(x=rate(x, p.control("u", bounds=(0, 1))))
    p.minimize(p.duration)
    assert cv.solve(p).cost == pytest.approx(least_time, rel=1e-7)


@pytest.mark.slow
def test_a_path_rides_the_cheap_side_of_a_jump():
    """Two parabolas of length √2, and a rest."""
    p, x, u = single_integrator(final=0, duration=4)
    p.minimize(p.integral(u**2 - 2 * x + 10 * (x > 1)))
    assert cv.solve(p).cost == pytest.approx(8 * np.sqrt(2) / 3 - 8, rel=1e-6)


def test_sticking_friction_is_refused_by_name():
    p = cv.Problem(5)
    p.state("x", initial=0, final=1)
    v, u = p.state("v", initial=0, final=0), p.control("u", bounds=(-1, 1))
    p.dynamics(x=v, v=u - 0.5 * ca.sign(v))
    p.minimize(p.integral(u**2))
    with pytest.raises(cv.InputError, match=r"sign\(v\).*slides along this jump.*tanh"):
        cv.solve(p)


@pytest.mark.parametrize("seed", range(10))
def test_on_its_branches_an_expression_is_the_one_that_was_typed(seed):
    rng, t, x = np.random.default_rng(seed), ca.SX.sym("t"), ca.SX.sym("x")
    operations = [
        lambda a, b: ca.if_else(a < b, a * b, a + 1),
        lambda a, b: ca.logic_or(a > 0.3, b <= -0.1) * a + b,
        lambda a, b: ca.fmax(a, b + 0.1) - ca.fmin(2 * a, b + 0.2),
        lambda a, b: ca.fabs(a - 0.2) + ca.sign(b - 0.1),
        lambda a, b: ca.floor(3 * a) + ca.ceil(b) + ca.fmod(a + b, 0.7),
    ]
    terms = [t, x]
    for _ in range(4):
        terms.append(operations[rng.integers(5)](terms[-1] + t / 3, terms[rng.integers(2)]))
    switches = Switches.of(terms[-1], terms[-1], t, x, ca.SX(0, 1), ca.SX(0, 1), Ranges())
    for point in rng.uniform(-2, 2, (10, 2)):

        def value(expression, point=point):
            return float(ca.Function("value", [t, x], [expression])(*point))

        branches = [int(item.branches(value(item.argument))) for item in switches.items]
        assert value(switches.on_branches(branches)[0]) == pytest.approx(value(terms[-1]))


def test_a_linear_table_of_a_state():
    """With s = ∫ dx / f, the least effort over a time of 2 is s² / 2."""
    f = ca.interpolant("f", "linear", [[0, 1, 2, 3]], [1, 2, 1.5, 3])
    p = cv.Problem(2)
    x, u = p.state("x", initial=0, final=3), p.control("u")
    p.dynamics(x=u * f(x))
    p.minimize(p.integral(u**2))
    s = np.log(2) + np.log(4 / 3) / 0.5 + np.log(2) / 1.5
    assert cv.solve(p).cost == pytest.approx(s**2 / 2, rel=1e-7)


def test_a_valve_that_opens_too_late_is_blamed_on_the_end():
    p = cv.Problem(10)
    p.state("x", initial=0, final=2)
    p.dynamics(x=(p.time > 9.5) * p.control("u", bounds=(0, 2)))
    with pytest.raises(cv.SolveError, match="infeasible.*the final value of x is missed by 1"):
        cv.solve(p)


@pytest.mark.parametrize(
    ("rate", "jumps"),
    [
        (lambda x: x * abs(x), []),
        (lambda x: ca.if_else(x > 1, 2 * x - 1, x**2), []),
        (lambda x: ca.if_else(x > 1, x, x**2), [False]),
        (lambda x: ca.if_else(x > 1, 1.001 * x, x**2), [True]),
    ],
)
def test_only_a_true_break_is_an_event(rate, jumps):
    t, x, none = ca.SX.sym("t"), ca.SX.sym("x"), ca.SX(0, 1)
    rates = rate(x)
    switches = Switches.of(rates, rates, t, x, none, none, Ranges())
    assert [item.is_jump for item in switches.items] == jumps


def test_a_table_inside_a_switch():
    table = ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 3])
    p = cv.Problem(2)
    p.state("x", initial=0, final=4)
    u = p.control("u")
    p.dynamics(x=u + ca.if_else(p.time > 1, table(p.time), 0))
    p.minimize(p.integral(u**2))
    assert cv.solve(p).cost == pytest.approx(2, rel=1e-8)
