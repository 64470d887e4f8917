"""Twelve faults that users have met in other tools, each under every transcription."""

import numpy as np
import pyomo.environ as pyo
import pytest
from common import rest_to_rest, single_integrator
from scipy.integrate import trapezoid

import covector as cv
from transcription.numerics import polynomials

TIMES = np.linspace(0, 1, 11)


def least_energy(final):
    p, _, u = single_integrator(final=final)
    p.minimize(p.integral(u**2 / 2))
    return p


@pytest.mark.parametrize("a", [1, -1])
def test_a_costate_keeps_its_sign(a, method):
    np.testing.assert_allclose(
        cv.solve(least_energy(a), method=method).costate("x")(TIMES), -a, atol=1e-7
    )


@pytest.mark.parametrize("as_equation", [False, True])
def test_a_fixed_start_has_its_costate(as_equation, method):
    p, x, u = single_integrator(initial=None if as_equation else 2)
    if as_equation:
        p.subject_to(p.initial(x) == 2, name="start")
    p.minimize(p.final(x) ** 2 / 2 + p.integral(u**2 / 2))
    s = cv.solve(p, method=method)
    assert (s.cost, s.costate("x")(0)) == pytest.approx((1, 1), abs=1e-7)


def test_costates_on_an_uneven_mesh_with_scales(method):
    p = cv.Problem(2)
    p.state("x", initial=0, final=1, scale=30)
    v = p.state("v", initial=0, final=0, scale=0.02)
    u = p.control("u")
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(u**2 / 2))
    s = cv.solve(p, method=method, mesh=[0, 0.05, 0.3, 0.35, 1])
    assert s.cost == pytest.approx(0.75, abs=1e-8)
    np.testing.assert_allclose(s.costate("x")(2 * TIMES), -1.5, atol=1e-6)
    np.testing.assert_allclose(s.costate("v")(2 * TIMES), 1.5 * (2 * TIMES - 1), atol=1e-6)


def test_a_maximum_keeps_its_sign(method):
    p, x, u = single_integrator()
    p.maximize(p.final(x) - p.integral(u**2 / 2))
    s = cv.solve(p, method=method)
    model = cv.to_pyomo(s)
    assert model.cost.sense == pyo.maximize
    others = (
        cv.check(s).indirect_cost,
        pyo.value(model.cost),
        cv.solve(p, method=method, solver="pyomo").cost,
    )
    assert (s.cost, *others) == pytest.approx([0.5] * 4, abs=1e-8)


def test_a_late_start(method):
    solutions = []
    for start in (0, 1e6):
        p, u = rest_to_rest(start_time=start)
        p.minimize(p.integral(u**2 / 2))
        solutions.append(cv.solve(p, method=method))
    assert solutions[1].cost == pytest.approx(0.75, abs=1e-8)
    assert solutions[1].iterations <= solutions[0].iterations + 2
    p = cv.Problem(1, start_time=2)
    p.state("x", initial=0)
    u = p.control("u")
    p.dynamics(x=p.time + u)
    p.minimize(p.integral(u**2))
    assert cv.solve(p, method=method).state("x")(3) == pytest.approx(2.5, abs=1e-7)


@pytest.mark.parametrize("guess", [0.01, 100])
def test_time_never_runs_backwards(guess, method):
    p, _ = rest_to_rest(None, bounds=(-1, 1), duration_guess=guess)
    p.minimize(p.duration)
    s = cv.solve(p, method=method)
    assert s.duration == pytest.approx(2, abs=1e-8)
    assert (np.diff(s.state("x").sampled()[0]) >= 0).all()


def test_a_warm_start_leaves_the_problem_alone(method):
    first = cv.solve(least_energy(1), method=method)
    second = cv.solve(least_energy(2), method=method, start=first, mesh=3)
    assert (second.state("x")(1), second.cost) == pytest.approx((2, 2), abs=1e-8)
    assert (first.state("x")(1), first.cost) == pytest.approx((1, 0.5), abs=1e-8)


def test_refinement_stops_within_its_budget(method):
    with pytest.raises(cv.SolveError, match="tolerance") as caught:
        cv.solve(cv.load_case("fuller"), method=method, tolerance=1e-14, max_nodes=500)
    best = caught.value.solution
    assert best.status == "inaccurate"
    assert max(stage.nodes for stage in best.stages) <= 500
    assert best.cost == pytest.approx(0.268393830569, rel=1e-6)


@pytest.mark.parametrize(("rule", "deficit"), [("gauss", 1), ("radau", 2), ("lobatto", 3)])
def test_nodes_are_real_and_exact(rule, deficit):
    for n in range(2, 101):
        nodes = getattr(polynomials, f"{rule}_nodes")(n)
        assert np.isrealobj(nodes) and (np.diff(nodes) > 0).all()
        powers = np.arange(2 * n - deficit + 1)
        np.testing.assert_allclose(
            polynomials.weights(nodes) @ nodes[:, None] ** powers, 1 / (powers + 1), atol=1e-12
        )


@pytest.mark.slow
def test_an_export_of_degree_twenty_holds_at_our_solution(method):
    p = cv.Problem(2)
    x, u = p.state("x", initial=1, final=1.5), p.control("u")
    p.dynamics(x=u - x**3)
    p.minimize(p.integral(x**2 + u**2))
    s = cv.solve(p, method=method, mesh=6, degree=20, refine=False, tolerance=1e-3)
    rows = list(cv.to_pyomo(s).component_data_objects(pyo.Constraint))
    assert len(rows) >= 120
    assert max(abs(pyo.value(row.body) - pyo.value(row.upper)) for row in rows) < 1e-8


def test_multipliers_of_many_path_constraints(method):
    p, _, u = single_integrator()
    factors = np.logspace(-3, 3, 20)
    for j, factor in enumerate(factors, 1):
        p.subject_to(factor * (u - j) <= 0, name=f"c{j}")
    p.minimize(-p.integral(u))
    s = cv.solve(p, method=method)
    np.testing.assert_allclose(s.control("u")(TIMES), 1, atol=1e-8)
    scaled = [factor * s.multiplier(f"c{j}")(0.4) for j, factor in enumerate(factors, 1)]
    np.testing.assert_allclose(scaled, np.eye(20)[0], atol=1e-6)


@pytest.mark.parametrize("solver", ["ipopt", "pyomo", "cyipopt"])
def test_an_infinite_rate_is_named(solver, method):
    if solver == "cyipopt":
        pytest.importorskip("cyipopt")
    p = cv.Problem(1)
    x = p.state("x", initial=-1, final=1, guess=[-1, 1])
    u = p.control("u")
    p.dynamics(x=1 / x + u)
    p.minimize(p.integral(u**2))
    with pytest.raises(cv.SolveError, match=r"state equation of x gives -?inf at time 0\.5"):
        cv.solve(p, method=method, solver=solver, time_limit=20)


def test_tiny_bounds_are_kept(method):
    p, _, u = single_integrator(bounds=(1e-12, 2e-12))
    p.minimize(p.integral(u))
    s = cv.solve(p, method=method)
    controls = s.control("u")(TIMES)
    assert ((controls >= 1e-12) & (controls <= 2e-12)).all()
    recomputed = trapezoid(controls, TIMES)
    assert (s.cost, s.flown_cost, s.state("x")(1)) == pytest.approx(
        [recomputed] * 3, rel=1e-9, abs=0
    )
    assert max(miss.amount for miss in s.misses) < 1e-20
