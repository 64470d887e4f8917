import math

import casadi as ca
import numpy as np
import pytest
from common import OPTIMA, least_fuel, rest_to_rest, single_integrator
from optima import CLASSICS

import covector as cv
from transcription.backends import solver as direct_solver
from validation.indirect import newton, road, starts

SWITCHES = [(3 - math.sqrt(5)) / 2, (3 + math.sqrt(5)) / 2]
QUICK = ("bryson-denham", "goddard", "orbit-raising")


@pytest.fixture(autouse=True)
def no_nlp_is_solved(monkeypatch):
    def refuse(*_):
        raise AssertionError("the indirect method called an NLP solver")

    monkeypatch.setattr(direct_solver, "backend_named", refuse)
    monkeypatch.setattr(ca, "nlpsol", refuse)


def indirect(problem, **options):
    return cv.solve(problem, method="indirect", **options)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in CLASSICS],
)
def test_classics_are_solved_from_no_guess(name):
    solution = indirect(cv.load_case(name))
    assert (solution.relaxed_cost or solution.cost) == pytest.approx(CLASSICS[name][0], rel=1e-6)
    assert {stage.method for stage in solution.stages} == {"indirect"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["onoff-establishment", "roe-in-plane", "srp-reconfig-full-throttle"]
)
def test_the_papers_cases_are_solved(name):
    optimum = OPTIMA[name]
    cost = indirect(cv.load_case(name)).cost
    assert cost == pytest.approx(optimum["cost"], rel=optimum["tolerance"])


def test_the_free_transfer_is_the_papers_closed_form():
    findings = indirect(cv.load_case("near-miss-free")).findings
    assert findings["scaled"]["energy"] == pytest.approx(math.pi / 144, rel=1e-6)


def test_switch_times_are_sharp_and_the_solution_is_ordinary(tmp_path):
    solution = indirect(least_fuel())
    assert solution.switch_times("u") == pytest.approx(SWITCHES, abs=1e-8)
    assert solution.costate("v")(SWITCHES) == pytest.approx([-1, 1], abs=1e-7)
    solution.save(tmp_path / "saved.json")
    loaded = cv.load_solution(tmp_path / "saved.json")
    assert (loaded.settings["method"], loaded.cost) == ("indirect", solution.cost)


@pytest.mark.parametrize("seed", range(3))
def test_random_regulators_agree_with_riccati(seed):
    a, b, q, duration = np.random.default_rng(seed).uniform([-2, 0.5, 0.1, 0.5], [2, 3, 9, 3])
    p = cv.Problem(duration)
    x, u = p.state("x", initial=1), p.control("u")
    p.dynamics(x=a * x + b * u)
    p.minimize(p.integral(q * x**2 + u**2))
    rate = math.hypot(a, b * math.sqrt(q))
    cost = q / (rate / math.tanh(rate * duration) - a)
    solution = indirect(p)
    assert solution.cost == pytest.approx(cost, rel=1e-8)
    assert solution.costate("x")(0) == pytest.approx(2 * cost, rel=1e-5)


def test_a_parameter_a_free_time_and_a_mixed_constraint():
    """The motor's size k costs k and gives a time of 2 / √k, so k = 1 and the cost is 3."""
    p, u = rest_to_rest((0.1, 10))
    size = p.parameter("size", bounds=(0.01, 10))
    p.subject_to(u <= size)
    p.subject_to(u >= -size)
    p.minimize(p.duration + size)
    solution = indirect(p)
    found = solution.cost, solution.parameter("size"), solution.duration
    assert found == pytest.approx((3, 1, 2), rel=1e-6)


def test_linked_phases_share_their_costate():
    """Speeds of u and then 2 u share a distance of 1 as 1 to 4."""
    p = cv.Problem()
    first = p.phase("first", duration=1)
    second = p.phase("second", duration=1, after=first)
    first.state("x", initial=0), second.state("x", final=1)
    u, w = first.control("u"), second.control("u")
    first.dynamics(x=u), second.dynamics(x=2 * w)
    p.link(first, second)
    p.minimize(first.integral(u**2) + second.integral(w**2))
    solution = indirect(p)
    assert solution.cost == pytest.approx(0.2, rel=1e-9)
    assert solution.costate("x")([0.5, 1.5]) == pytest.approx([-0.4, -0.4], rel=1e-7)


def two_wells(**guess):
    p = cv.Problem(1)
    x, u = p.state("x", initial=0), p.control("u", bounds=(-2, 2), **guess)
    p.dynamics(x=u)
    p.minimize(p.integral((u**2 - 1) ** 2) + 0.1 * p.final(x))
    return p


def test_a_root_in_the_wrong_well_of_the_hamiltonian_is_left():
    roots = np.roots([4, 0, -4, 0.1])
    assert indirect(two_wells(guess=1)).control("u")(0.5) == pytest.approx(roots.min(), rel=1e-6)


def test_a_root_that_fails_the_minimum_condition_is_never_solved(monkeypatch):
    monkeypatch.setattr(road, "FINENESS", (1.0,))
    with pytest.raises(cv.SolveError, match="minimum condition fails for u"):
        indirect(two_wells(guess=1))


def test_a_saddle_is_never_solved(monkeypatch):
    """At rest, x = 0 meets every first-order condition, and lies past its conjugate point."""
    monkeypatch.setattr(starts, "off_saddles", lambda *given: given)
    monkeypatch.setattr(starts, "COMPARED", 1)
    monkeypatch.setattr(road, "FINENESS", (1.0,))
    p, x, u = single_integrator(final=0, duration=4)
    p.minimize(p.integral(u**2 - x**2 + x**4))
    with pytest.raises(cv.SolveError, match="saddle"):
        indirect(p)


def test_a_failure_says_so_and_claims_nothing(monkeypatch):
    monkeypatch.setattr(newton, "HOPELESS", 10)
    monkeypatch.setattr(starts, "MOST_STARTS", 2)
    p, _, u = single_integrator(final=2, bounds=(-1, 1))
    p.minimize(p.integral(u**2))
    with pytest.raises(cv.SolveError, match="Newton's method found no extremal") as failure:
        indirect(p)
    assert failure.value.solution.status == "failed"


def test_a_start_is_used():
    p, u = rest_to_rest(3, bounds=(-1, 1))
    p.minimize(p.parameter("price", value=1) * p.integral(abs(u)))
    first = indirect(p)
    again = indirect(p, start=first, parameters={"price": 1.1})
    assert again.cost == pytest.approx(1.1 * (3 - math.sqrt(5)), rel=1e-8)
    assert [stage.name for stage in again.stages] == ["warm start"]


@pytest.mark.parametrize("option", [{"solver": "pyomo"}, {"ipopt": {"tol": 1e-3}}])
def test_the_options_of_ipopt_are_refused(option):
    with pytest.raises(cv.InputError, match=f"{next(iter(option))}: .* no NLP"):
        indirect(least_fuel(), **option)


def test_there_is_no_nlp_to_export():
    with pytest.raises(cv.InputError, match="method: .* no NLP"):
        cv.to_pyomo(least_fuel(), method="indirect")
