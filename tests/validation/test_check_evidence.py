"""Each verdict and grade rests on evidence: curvature, the statement as typed, or an example."""

import math
import time
from dataclasses import replace

import casadi as ca
import pytest

import covector as cv
from transcription.standard.lowering import lower
from validation.pontryagin import budget


def slider(cost, duration=1.0, final=None, bounds=None, rate=lambda p, x, u: u):
    p = cv.Problem(duration)
    x, u = p.state("x", initial=0, final=final), p.control("u", bounds=bounds)
    p.dynamics(x=rate(p, x, u))
    p.minimize(cost(p, x, u))
    return p


def with_model(solution, model):
    direct = replace(solution._discrete, model=model, transcription=None)
    return replace(solution, _discrete=direct)


def arch(duration, stiffness, quartic=1.0, unit=1.0):
    def cost(p, x, u):
        return p.integral(
            1 + (u / unit) ** 2 + stiffness * (x / unit) ** 2 + quartic * (x / unit) ** 4
        )

    return slider(cost, duration, final=0)


@pytest.mark.parametrize(
    ("duration", "quartic", "unit", "grade"),
    [
        (3.0, 1, 1, "local"),
        (3.3, 1, 1, None),
        (4.0, 0, 1, None),
        (4.0, 1, 1e-3, None),
        (4.0, 1, 1e3, None),
    ],
)
def test_rest_is_a_minimum_only_before_its_conjugate_point_at_pi(duration, quartic, unit, grade):
    at_rest = cv.solve(arch(duration, 1, quartic, unit))
    check = cv.check(with_model(at_rest, lower(arch(duration, -1, quartic, unit))))
    assert (check.verdict, check.optimality) == ("confirmed" if grade else "refuted", grade)
    assert grade or "conjugate point" in check.reason


def test_a_saddle_from_another_problem():
    at_rest = cv.solve(slider(lambda p, x, u: p.integral(u**2) + 1))
    ridge = slider(lambda p, x, u: p.integral(u**2) + 3 * ca.cos(p.final(x)))
    assert cv.check(at_rest, ridge).verdict == "refuted"


def test_a_saddle_in_a_parameter():
    def decay(target):
        p = cv.Problem(2)
        x, k = p.state("x", initial=1), p.parameter("k", guess=0)
        p.dynamics(x=-(k**2) * x)
        p.minimize((p.final(x) - target) ** 2)
        return p

    assert cv.check(with_model(cv.solve(decay(1.5)), lower(decay(0.5)))).verdict == "refuted"


def test_a_circle_of_optima_is_no_saddle():
    p = cv.Problem(1)
    r, u = p.state("r", 2, initial=0), p.control("u", 2, guess=[1, 0.3])
    p.dynamics(r=u)
    p.subject_to(ca.sumsqr(p.final(r)) == 1)
    p.minimize(p.integral(ca.sumsqr(u)))
    check = cv.check(cv.solve(p))
    assert (check.verdict, check.optimality) == ("confirmed", "extremal")


def test_a_convex_problem_is_solved_globally():
    check = cv.check(cv.solve(slider(lambda p, x, u: p.integral(u**2 + x**2), final=1)))
    assert check.record()["optimality"] == "global"
    assert check.indirect_cost == pytest.approx(1 / math.tanh(1), rel=1e-9)


def effort(p, x, u):
    return p.integral(u**2)


def limited():
    def cost(p, x, u):
        p.subject_to(x * u <= 0.8)
        return effort(p, x, u)

    return slider(cost, final=1)


@pytest.mark.parametrize(
    "typed",
    [
        lambda: slider(effort, final=1, rate=lambda p, x, u: u + 0.01 * x),
        lambda: slider(lambda p, x, u: p.integral(u**2 + 0.01 * x), final=1),
        lambda: slider(effort, final=1.01),
        lambda: slider(effort, final=1, duration=1.01),
        lambda: slider(effort, final=1, bounds=(0, 0.9)),
        lambda: slider(lambda p, x, u: p.integral(u**2 - 5 * (u > 2)), final=1),
        limited,
    ],
)
def test_a_rewriting_that_changed_the_problem_is_not_confirmed(typed):
    solution = cv.solve(slider(effort, final=1))
    spoilt = replace(solution._discrete.model, statement=lower(typed()).statement)
    assert cv.check(with_model(solution, spoilt)).verdict != "confirmed"


@pytest.mark.parametrize("power", [1, 2])
def test_the_only_feasible_control_is_not_refuted(power):
    p = cv.Problem(3)
    x, v = p.state("x", initial=0, final=4.5), p.state("v", initial=0, final=3)
    u = p.control("u", bounds=(-3, 1))
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(u**power + x * v))
    assert cv.check(cv.solve(p)).verdict != "refuted"


def test_an_optimal_cost_of_zero():
    p = slider(lambda p, x, u: p.integral((x - ca.sin(p.time)) ** 2 + (u - ca.cos(p.time)) ** 2))
    assert cv.check(cv.solve(p)).verdict == "confirmed"


def under_a_ceiling(cost, guess=None):
    p = cv.Problem(2)
    x, y = p.state("x", initial=0, bounds=(None, 0.5)), p.state("y", initial=0)
    u, w = p.control("u"), p.control("w", bounds=(-2, 2), guess=guess)
    p.dynamics(x=u, y=w)
    p.minimize(p.integral(u**2 + 10 * (x - 1) ** 2) + cost(p, y, w))
    return p


def test_a_state_limit_hides_no_refutation():
    def wells(slope):
        return lambda p, y, w: p.integral((w**2 - 1) ** 2) + slope * p.final(y)

    right = cv.solve(under_a_ceiling(wells(-0.1), guess=1))
    assert cv.check(right).verdict == "confirmed"
    other = under_a_ceiling(lambda p, y, w: p.integral(w**2))
    assert cv.check(right, other).verdict == "refuted"
    ridge = under_a_ceiling(lambda p, y, w: p.integral(w**2) - p.final(y) ** 2)
    assert cv.check(with_model(cv.solve(other), lower(ridge))).verdict == "refuted"
    tilted = under_a_ceiling(lambda p, y, w: p.integral(w**2 - 0.5 * w**4 - 0.01 * w**5))
    assert cv.check(with_model(cv.solve(other), lower(tilted))).verdict == "refuted"


def test_a_stored_solution_is_flown_across_jumps(tmp_path):
    def tariff(price):
        return slider(
            lambda p, x, u: p.integral(ca.if_else(p.time > 0.3, price, 1) * u**2), final=1
        )

    cv.solve(tariff(2)).save(tmp_path / "saved.json")
    stored = cv.load_solution(tmp_path / "saved.json")
    assert cv.check(stored, tariff(2)).optimality == "global"
    assert cv.check(stored, tariff(3)).verdict == "refuted"


def test_a_check_that_runs_out_is_inconclusive(monkeypatch):
    solution = cv.solve(cv.load_case("brachistochrone"))
    began = time.process_time()
    check = cv.check(solution, time_limit=1e-3)
    assert time.process_time() - began < 0.5
    assert (check.verdict, check.optimality) == ("inconclusive", None)
    assert "time limit" in check.reason
    monkeypatch.setattr(budget, "MAX_WORK", 1e5)
    assert "amount of work" in cv.check(solution).reason
    with pytest.raises(cv.InputError, match="time_limit"):
        cv.check(solution, time_limit=-1)
