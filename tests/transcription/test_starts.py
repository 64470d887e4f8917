"""Starts of the right shape, and first scales, from no guess."""

import casadi as ca
import numpy as np
import pytest

import covector as cv
from transcription.standard.lowering import lower
from transcription.start.guesses import cold_start


def test_a_free_speed_starts_off_zero():
    """The longest throw at speeds up to 10 is v² / g."""
    p = cv.Problem(duration=(0.1, 10))
    x, _ = p.state("x", initial=0), p.state("h", initial=0, final=0)
    v, angle = p.state("v"), p.state("angle")
    p.dynamics(
        x=v * ca.cos(angle),
        h=v * ca.sin(angle),
        v=-9.81 * ca.sin(angle),
        angle=-9.81 * ca.cos(angle) / v,
    )
    p.subject_to(p.initial(v) ** 2 <= 100)
    p.maximize(p.final(x))
    assert cv.solve(p).cost == pytest.approx(100 / 9.81, rel=1e-6)


@pytest.mark.slow
def test_revolutions_are_kept():
    """Two and a half turns of a circular orbit need no thrust. A line would cross the centre."""
    p = cv.Problem(duration=5 * np.pi)
    r = p.state("r", 2, initial=[1, 0], final=[-1, 0])
    v = p.state("v", 2, initial=[0, 1], final=[0, -1])
    u = p.control("u", 2)
    p.dynamics(r=v, v=u - r / ca.norm_2(r) ** 3)
    p.minimize(p.integral(ca.sumsqr(u)))
    assert cv.solve(p).cost == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("big", [1e6, 1e9, 1e20])
def test_vast_bounds_give_no_size(big):
    p = cv.Problem(duration=1)
    x = p.state("x", initial=0, bounds=(-big, big))
    u = p.control("u", bounds=(-big, big))
    p.dynamics(x=u)
    p.minimize(p.integral(u**4) + (p.final(x) - 1) ** 4)
    assert cv.solve(p).cost == pytest.approx(1 / 8, rel=1e-6)


def test_a_standing_cost_gives_no_size():
    p = cv.Problem(duration=2)
    x, u = p.state("x", initial=1), p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(1e7 + x**2 + u**2) - 2e7)
    assert cv.solve(p).cost == pytest.approx(np.tanh(2), rel=1e-6)


def test_a_guess_on_which_nothing_can_move_is_left():
    """Brockett's integrator: z is twice the area of a loop, and the cheapest loop is a circle."""
    p = cv.Problem(duration=1)
    x, y = (p.state(name, initial=0, final=0) for name in "xy")
    p.state("z", initial=0, final=1)
    a, b = p.control("a"), p.control("b")
    p.dynamics(x=a, y=b, z=x * b - y * a)
    p.minimize(p.integral(a**2 + b**2))
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(2 * np.pi, rel=1e-8)
    assert solution.stages[0].status == "Solve_Succeeded"


def test_a_stalled_guess_of_the_user_is_kept():
    p = cv.Problem(duration=5)
    p.state("y", initial=0, final=1, guess=[0, -2, 1])
    speed, heading = p.state("speed", initial=0), p.control("heading")
    p.dynamics(y=speed * ca.sin(heading), speed=p.control("push"))
    (guess,) = cold_start(lower(p)).guess.trajectories
    assert guess.states(0.5)[0] == pytest.approx([-2, 0])
