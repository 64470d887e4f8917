"""Readings, windows, and controls that are held, slow or many-valued, against analytic optima."""

import re

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from common import needs_ipopt

import covector as cv

slow = pytest.mark.slow


def cart(duration, to, **control):
    p = cv.Problem(duration)
    x, v = p.state("x", initial=0, final=to), p.state("v", initial=0, final=0)
    u = p.control("u", **control)
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(u**2))
    return p, x, u


def walker(duration, to=None, **control):
    p = cv.Problem(duration)
    x, u = p.state("x", initial=0, final=to), p.control("u", **control)
    p.dynamics(x=u)
    return p, x, u


def pump():
    p, _, u = walker(3, 1.5, bounds=(0, 1))
    p.minimize(p.integral(cv.table([0, 1, 2], [3, 1, 2], kind="step")(p.time) * u))
    return p, 2


def waypoint():
    p, x, _ = cart(2, 0)
    p.subject_to(p.at(1, x) == 1)
    return p, 24


def window():
    p, x, u = walker(3, 0)
    p.subject_to(x >= 1, during=(1, 2))
    p.minimize(p.integral(u**2))
    return p, 2


def held():
    return cart(1, 1, hold=0.1)[0], 1200 / 99


def ramp(**more):
    p, x, _ = walker(2.25, bounds=(-1, 1), rate=(-2, 2), initial=0, final=0, **more)
    p.maximize(p.final(x))
    return p, 1.75


def three_values():
    return cart(3, 1, values=[-1, 0, 1])[0], 3 - 5**0.5


FEATURES = [pump, waypoint, window, held, ramp, three_values]
METHODS = ["lobatto", "gauss", "shooting", "trapezoid", "hermite-simpson"]


@pytest.mark.parametrize("stated", FEATURES)
def test_it_is_solved_stored_and_checked(stated, tmp_path):
    p, optimum = stated()
    cv.solve(p).save(tmp_path / "result.json")
    stored = cv.load_solution(tmp_path / "result.json")
    assert stored.cost == pytest.approx(optimum, rel=1e-7) and not stored.parameters
    check = cv.check(stored, p)
    assert check.verdict == ("inconclusive" if stated is held else "confirmed")
    assert "held over steps of 0.1" in check.reason or stated is not held


@slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stated", FEATURES)
def test_it_works_under_every_transcription(stated, method):
    p, optimum = stated()
    assert cv.solve(p, method=method).cost == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("looser", "stated", "words"),
    [
        (lambda: cart(1, 1)[0], held, "the hold of u"),
        (lambda: cart(2, 0)[0], waypoint, r"x\(1\) == 1"),
    ],
)
def test_an_answer_to_a_looser_problem_is_refuted(looser, stated, words):
    check = cv.check(cv.solve(looser()), stated()[0])
    assert check.verdict == "refuted" and re.search(words, check.reason)


@pytest.mark.parametrize("steps", [3, 200])
def test_a_hold_costs_what_the_discrete_problem_does(steps):
    solution = cv.solve(cart(1, 1, hold=1 / steps)[0])
    assert solution.cost == pytest.approx(12 / (1 - steps**-2), rel=1e-7)
    early, late = (solution.control("u")((np.arange(steps) + s) / steps) for s in (0.1, 0.9))
    assert early == pytest.approx(late, abs=1e-8)


def test_a_held_control_ramps_step_by_step():
    solution = cv.solve(ramp(hold=0.25)[0])
    steps = solution.control("u")(0.125 + 0.25 * np.arange(9))
    assert steps == pytest.approx([0, 0.5, 1, 1, 1, 1, 1, 0.5, 0], abs=1e-6)


def test_least_fuel_with_a_held_control():
    p, _, u = cart(3, 1, hold=0.5, bounds=(-1, 1))
    p.minimize(p.integral(abs(u)), replace=True)
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(2 / 2.5) and not solution.warnings


def test_a_control_follows_its_nearest_value():
    p, _, u = walker(4, values=[3, 0.5, 1, 2])
    p.minimize(p.integral((u - p.time) ** 2))
    solution = cv.solve(p)
    assert solution.switch_times("u") == pytest.approx([0.75, 1.5, 2.5])
    assert solution.control("u")([0, 1, 2, 4]) == pytest.approx([0.5, 1, 2, 3])


def test_readings_may_come_in_any_order_and_beside_an_impulse():
    p, x, u = walker(4)
    p.subject_to([p.at(3, x) == 5, p.at(4, x) == 5])
    p.impulse("kick", x=x + 2, at=2)
    p.subject_to([p.at(1, x) == 1, p.at(2, x * p.time) == 8])
    p.minimize(p.integral(u**2))
    assert cv.solve(p).cost == pytest.approx(3)


def test_impulses_turn_at_a_waypoint():
    p, x, u = cart(2, 0, impulsive=True)
    p.subject_to(p.at(1, x) == 1)
    p.minimize(p.integral(abs(u)), replace=True)
    assert cv.solve(p).cost == pytest.approx(4, rel=1e-6)


def test_the_conditions_show_the_costates_jump_at_a_reading():
    assert "λ_x(1-) = " in str(cv.conditions(waypoint()[0]))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda p, x, u: p.at(3.5, x), "the time 3.5, which is outside the phase 'main'"),
        (lambda p, x, u: p.at(np.nan, x), "time of at"),
        (lambda p, x, u: p.at(1, u), "the control 'u'"),
        (lambda p, x, u: (p.impulse("kick", x=0), p.at(1, x)), "before or after impulse 'kick'"),
        (lambda p, x, u: p.subject_to(x >= 1, during=(4, 5)), "outside the phase"),
        (lambda p, x, u: p.subject_to(x >= 1, during=(2, 1)), "low 2 above high 1"),
        (lambda p, x, u: p.subject_to(x >= 1, during=(1, 1)), r"use at\(\)"),
        (lambda p, x, u: p.subject_to(p.final(x) >= 1, during=(1, 2)), "holds once"),
        (lambda p, x, u: p.phase("other", 1).subject_to(x >= 1), "symbols of phase 'main'"),
        (lambda p, x, u: p.link(p, p, skip=["y"]), "state to skip"),
        (lambda p, x, u: p.control("w", hold=0), "hold of 'w'"),
        (lambda p, x, u: p.control("w", hold=1, binary=True), "bounds alone"),
        (lambda p, x, u: p.control("w", initial=0), "need rate or hold"),
        (lambda p, x, u: p.control("w", bounds=(0, 1), rate=1, initial=2), "within the bounds"),
        (lambda p, x, u: p.control("w", rate=(1, -1)), "rate of 'w'"),
        (lambda p, x, u: p.control("w", values=[1, np.nan]), "values of 'w'"),
        (lambda p, x, u: p.control("w", values=[0, 1], bounds=(0, 1)), "only one of"),
        (lambda p, x, u: p.phase("b", start_time=(0, 1)).control("w", hold=1), "a free time"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises(cv.InputError, match=words):
        mistake(*walker(3))


def test_a_message_spells_an_unnamed_constraint():
    p, x, _ = walker(1, bounds=(-1, 1))
    r = p.state("r", 2, initial=0)
    p.dynamics(r=[0, 0])
    gap = x - r[1]
    p.subject_to(p.final(gap**2 + ca.sin(gap) / (3 + r[0])) >= 5)
    with pytest.raises(cv.SolveError) as stop:
        cv.solve(p)
    gap = "final(x) - final(r)[1]"
    assert f"({gap})**2 + sin({gap})/(3 + final(r)[0]) >= 5" in str(stop.value)


@pytest.mark.parametrize("stated", FEATURES)
def test_its_export_has_the_same_optimum_and_comes_back(stated):
    needs_ipopt()
    p, optimum = stated()
    model = cv.to_pyomo(p, binaries="relaxed")
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model))
    assert pyo.value(model.cost) == pytest.approx(optimum, rel=1e-3)
    assert cv.solve(p, start=model).cost == pytest.approx(optimum, rel=1e-7)
