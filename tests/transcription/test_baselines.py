"""The trapezoidal rule and Hermite-Simpson: their orders, and the engine around them."""

import numpy as np
import pytest
from common import least_fuel, single_integrator, solved

import covector as cv

ORDERS = {"trapezoid": 2, "hermite-simpson": 4}
BASELINES = pytest.mark.parametrize("baseline", ORDERS)


def regulator():
    """Its cost is tanh(1) / 2, and its costate is sinh(1 − t) / cosh(1)."""
    p, x, u = single_integrator(initial=1)
    p.minimize(p.integral((x**2 + u**2) / 2))
    return p


def however_it_ends(problem, **options):
    try:
        return cv.solve(problem, **options)
    except cv.SolveError as error:
        return error.solution


@BASELINES
def test_the_cost_and_the_costates_converge_at_the_order_of_the_scheme(baseline):
    errors, times = [], np.linspace(0, 1, 5)
    for intervals in (16, 32, 64):
        s = however_it_ends(regulator(), method=baseline, mesh=intervals, refine=False)
        assert s.stages[-1].nodes == intervals * ORDERS[baseline] // 2
        costates = s.costate("x")(times) - np.sinh(1 - times) / np.cosh(1)
        errors.append([abs(s.cost - np.tanh(1) / 2), np.abs(costates).max()])
    assert -np.diff(np.log2(errors), axis=0) == pytest.approx(ORDERS[baseline], abs=0.15)


@BASELINES
def test_switches_are_sharp_and_the_degree_never_rises(baseline, tmp_path):
    s = cv.solve(least_fuel(), method=baseline)
    assert s.switch_times("u") == pytest.approx([(3 - 5**0.5) / 2, (3 + 5**0.5) / 2], abs=1e-8)
    assert set(s._discrete.iterate.meshes[0].degrees) == {ORDERS[baseline] // 2}
    s.save(tmp_path / "result.json")
    loaded = cv.load_solution(tmp_path)
    assert loaded.settings["method"] == baseline
    assert cv.check(loaded, least_fuel()).verdict == "confirmed"


@pytest.mark.parametrize(
    "baseline", ["hermite-simpson", pytest.param("trapezoid", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    "name", ["orbit-raising", "lunar-landing", "brachistochrone", "bryson-denham"]
)
def test_a_classic_is_solved_at_the_default_tolerance(name, baseline):
    s = solved(name, baseline)
    assert s.mesh_error <= 1e-7 and s.cost == pytest.approx(solved(name).cost, rel=1e-6)


def test_a_spent_budget_of_nodes_is_said():
    with pytest.raises(cv.SolveError, match="inaccurate.*budget of 200 nodes"):
        cv.solve(regulator(), method="trapezoid", max_nodes=200)


@BASELINES
def test_only_its_own_degree_is_accepted(baseline):
    with pytest.raises(cv.InputError, match=f"degree: received 3, expected . .*{baseline}"):
        cv.solve(regulator(), method=baseline, degree=3)
    degree = ORDERS[baseline] // 2
    model = cv.to_pyomo(regulator(), method=baseline, degree=degree, mesh=10)
    assert len(model.state) == 10 * degree + 1
