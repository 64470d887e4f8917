"""Bad input is refused at once, and a failed solve says why in the user's names."""

import casadi as ca
import pytest
from common import least_fuel, rest_to_rest, single_integrator

import covector as cv

MISTAKES = {
    "wrong shape": (
        lambda p, x: p.state("r", 3, initial=[1, 2]),
        "received 2 components, expected 3",
    ),
    "wrong rate": (
        lambda p, x: p.dynamics(x=ca.vertcat(x, x)),
        "received 2 components, expected 1",
    ),
    "repeated name": (lambda p, x: p.control("x"), "'x'.*already in use.*rename"),
    "crossed bounds": (lambda p, x: p.control("u", bounds=(2, 1)), "low 2 above high 1.*swap"),
    "start outside bounds": (
        lambda p, x: p.state("y", initial=3, bounds=(0, 1)),
        "received 3, expected",
    ),
    "foreign symbol": (
        lambda p, x: p.dynamics(x=cv.Problem(1).state("z")),
        "'z' from another problem",
    ),
    "unknown state": (lambda p, x: p.dynamics(xx=1), "did you mean 'x'"),
    "no dynamics": (lambda p, x: cv.solve(p), "state 'x' has no dynamics"),
    "cost along the path": (lambda p, x: p.minimize(x), r"integral\(\)"),
    "no comparison": (lambda p, x: p.subject_to(x + 1), "expected a comparison"),
    "NaN": (lambda p, x: p.state("y", initial=float("nan")), "received NaN"),
    "misspelt option": (lambda p, x: cv.solve(p, methd="radau"), "did you mean 'method'"),
    "misspelt method": (lambda p, x: cv.solve(p, method="radua"), "did you mean 'radau'"),
    "misspelt keyword": (lambda p, x: p.control("u", bound=(0, 1)), "did you mean 'bounds'"),
    "misspelt IPOPT option": (lambda p, x: cv.solve(least_fuel(), ipopt={"toll": 1}), "toll"),
    "negative duration": (lambda p, x: cv.Problem(-1), "received -1, expected a time above 0"),
    "unknown parameter": (
        lambda p, x: cv.solve(least_fuel(), parameters={"k": 1}),
        "unknown fixed parameter 'k'",
    ),
    "time outside": (
        lambda p, x: cv.solve(least_fuel()).state("x")(4),
        "received 4, expected one from 0 to 3",
    ),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named(name):
    p = cv.Problem(1)
    mistake, message = MISTAKES[name]
    with pytest.raises(cv.InputError, match=message):
        mistake(p, p.state("x"))


def failure_of(p, **options):
    with pytest.raises(cv.SolveError) as caught:
        cv.solve(p, **options)
    assert caught.value.solution.state("x")(0) == pytest.approx(0, abs=1e-3)
    return caught.value.solution


def test_an_end_out_of_reach(method):
    p, _, u = single_integrator(final=3, bounds=(-1, 1))
    p.minimize(p.integral(u**2))
    failure = failure_of(p, method=method)
    assert failure.status == "infeasible"
    assert "the final value of x is missed by 2" in failure.reason


def test_a_named_constraint_that_cannot_hold():
    p, x, u = single_integrator(bounds=(-1, 1))
    p.subject_to(p.final(x) ** 3 >= 5, name="height", unit="m³")
    p.minimize(p.integral(u**2))
    assert "height is missed by 4 m³" in failure_of(p).reason


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_an_unbounded_problem(bounds, method):
    p, x, _ = single_integrator(bounds=bounds)
    p.maximize(p.final(x))
    assert "unbounded" in failure_of(p, method=method).reason


def test_an_equation_that_gives_nan():
    p = cv.Problem(2)
    p.state("x", initial=0)
    u = p.control("u")
    p.dynamics(x=ca.sqrt(1 - p.time) + u)
    p.minimize(p.integral(u**2))
    assert "the state equation of x gives nan at time 1.05" in failure_of(p).reason


def test_a_coarse_mesh_is_not_called_solved():
    p = cv.Problem(20)
    x, v, u = p.state("x", initial=0, final=1), p.state("v", initial=0), p.control("u")
    p.dynamics(x=v, v=u - x)
    p.minimize(p.integral(u**2))
    failure = failure_of(p, mesh=4, degree=3, refine=False)
    assert failure.status == "inaccurate"
    assert "re-flight" in failure.reason


def test_a_time_limit_keeps_an_iterate():
    p, u = rest_to_rest()
    p.minimize(p.integral(u**2))
    assert "time limit" in failure_of(p, time_limit=1e-9).reason
