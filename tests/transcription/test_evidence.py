"""A problem is called infeasible or unbounded only on evidence, and a hard one is solved."""

import cmath
import math

import casadi as ca
import pytest

import covector as cv


def failure_of(p, **options):
    with pytest.raises(cv.SolveError) as caught:
        cv.solve(p, **options)
    return caught.value.solution


def spring(duration, start, speed=0.0, rate=1.0):
    p = cv.Problem(duration)
    x, v = p.state("x", initial=start, final=0), p.state("v", initial=speed, final=0)
    p.dynamics(x=v, v=rate**2 * (p.control("u", bounds=(-1, 1)) - x))
    p.minimize(p.duration)
    return p


def test_a_least_time_that_takes_several_swings():
    """The start is the origin flown backwards under three pushes."""
    z, turns = 0j, (2.5, math.pi, 0.6)
    for u, turn in zip((-1, 1, -1), turns, strict=True):
        z = u + (z - u) * cmath.exp(1j * turn)
    p = spring((0.01, 1.5), z.real, 10 * z.imag, rate=10)
    assert cv.solve(p).cost == pytest.approx(sum(turns) / 10, rel=1e-6)


@pytest.mark.slow
def test_no_duration_in_the_range_is_enough():
    failure = failure_of(spring((2, 5), 6))
    assert failure.status == "infeasible"
    assert "at each duration" in failure.reason


@pytest.mark.slow
def test_a_goal_beyond_the_greatest_speed():
    p = cv.Problem((0.1, 2))
    p.state("x", initial=0, final=5)
    heading = p.state("heading", initial=1)
    p.dynamics(x=2 * ca.cos(heading), heading=p.control("turn"))
    p.minimize(p.duration)
    assert failure_of(p).status == "infeasible"


def test_a_budget_of_energy_that_is_too_small():
    p = cv.Problem(1)
    p.state("x", initial=0, final=2)
    u = p.control("u")
    p.dynamics(x=u)
    p.subject_to(p.integral(u**2) <= 1)
    p.minimize(p.integral(u**2))
    assert failure_of(p).status == "infeasible"


def test_a_search_that_fails_says_so():
    """The well is too narrow for any start to feel, but the problem is feasible."""
    p = cv.Problem(1)
    x = p.state("x", initial=0)
    u = p.control("u", bounds=(-9, 9))
    p.dynamics(x=u)
    end = p.final(x)
    p.subject_to(1 + end**2 / 100 - 3 * ca.exp(-((1e3 * (end - 7.3)) ** 2)) <= 0, name="the well")
    p.minimize(p.integral(u**2))
    failure = failure_of(p)
    assert failure.status == "failed"
    assert "one may exist" in failure.reason
    assert "the well is missed by 1" in failure.reason


@pytest.mark.parametrize("effort", [lambda u: u**2, abs])
def test_the_only_feasible_control_switches_off_the_mesh(effort):
    """Full thrust of 3 for 2 s, and full braking of 7 for 6/7 s."""
    p = cv.Problem(20 / 7)
    p.state("x", initial=0, final=60 / 7)
    v, u = p.state("v", initial=0, final=0), p.control("u", bounds=(-7, 3))
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(effort(u)))
    assert cv.solve(p).cost == pytest.approx(2 * effort(3) + 6 / 7 * effort(7), rel=1e-3)


@pytest.mark.slow
def test_the_best_wrap_is_many_turns_away():
    """Stopping from 1200 deg/s in 3 s, after a turn of d, costs 480000 + 4 (d - 1800)² / 9."""
    p = cv.Problem(3)
    angle, rate = p.state("angle", initial=0), p.state("rate", initial=1200, final=0)
    torque = p.control("torque")
    p.dynamics(angle=rate, rate=torque)
    last = (p.final(angle) - 100) * math.pi / 180
    p.subject_to(ca.vertcat(ca.cos(last), ca.sin(last)) == ca.vertcat(1, 0))
    p.minimize(p.integral(torque**2))
    assert cv.solve(p).cost == pytest.approx(480000 + 4e4 / 9, rel=1e-6)


def test_a_cost_that_runs_away_is_not_unbounded_if_nothing_is_feasible():
    p = cv.Problem(1)
    x = p.state("x", initial=0)
    p.state("y", initial=0, final=2)
    p.dynamics(x=p.control("u"), y=p.control("w", bounds=(0, 1)))
    p.maximize(p.final(x))
    assert failure_of(p).status == "infeasible"


@pytest.mark.slow
def test_a_huge_optimum_is_not_unbounded():
    p = cv.Problem(40)
    x = p.state("x", initial=1, scale=1)
    p.dynamics(x=x * p.control("u", bounds=(0, 1)))
    p.maximize(p.final(x))
    try:
        assert cv.solve(p, ipopt={"max_iter": 60}).cost == pytest.approx(math.exp(40), rel=1e-4)
    except cv.SolveError as error:
        assert "unbounded" not in error.solution.reason
        assert error.solution.status != "infeasible"
