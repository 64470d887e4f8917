"""Convexity is claimed only where it holds."""

import casadi as ca
import pytest

import covector as cv
from transcription.standard.convexity import has_convex_cost, has_convex_feasible_set, is_convex
from transcription.standard.lowering import lower


def cart(duration=2, rate=lambda p, v, u: u - ca.sin(p.time) * v):
    p = cv.Problem(duration)
    x, v = p.state("x", initial=0, final=1), p.state("v", initial=0)
    u = p.control("u", bounds=(-1, 1))
    p.dynamics(x=v, v=rate(p, v, u))
    return p, x, u


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (lambda t, x, u: ca.exp(-t) * u**2 + (x - ca.cos(t)) ** 4, True),
        (lambda t, x, u: x**2 + x * u + u**2, True),
        (lambda t, x, u: abs(u) + ca.sqrt(1 + x**2) - ca.log(2 + u), True),
        (lambda t, x, u: x**2 + 3 * x * u + u**2, False),
        (lambda t, x, u: ca.cos(t) * u**2, False),
        (lambda t, x, u: (x**2 - 1) ** 2, False),
        (lambda t, x, u: u**3, False),
    ],
)
def test_costs(cost, expected):
    p, x, u = cart()
    p.minimize(p.integral(cost(p.time, x, u)))
    assert has_convex_feasible_set(lower(p))
    assert has_convex_cost(lower(p)) == expected


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (lambda p, x, u: x**2 + u**2 <= 2, True),
        (lambda p, x, u: x**2 + u**2 >= 0.1, False),
        (lambda p, x, u: p.integral(u**2) <= 1, True),
        (lambda p, x, u: p.integral(u**2) == 1, False),
    ],
)
def test_constraints(row, expected):
    p, x, u = cart()
    p.subject_to(row(p, x, u))
    p.minimize(p.integral(u**2))
    assert has_convex_feasible_set(lower(p)) == expected


def test_a_free_duration_or_curved_dynamics_are_not_convex():
    for p, _, u in (cart((1, 2)), cart(rate=lambda p, v, u: u - v**2)):
        p.minimize(p.integral(u**2))
        assert not is_convex(lower(p))


def test_a_norm_of_the_thrust_is_convex():
    p = cv.Problem(2)
    p.state("r", 2, initial=0, final=1)
    u = p.control("u", 2)
    p.dynamics(r=u)
    p.subject_to(ca.norm_2(u) <= 1)
    p.minimize(p.integral(ca.norm_2(u)))
    assert is_convex(lower(p))
