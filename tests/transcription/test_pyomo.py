"""The exported model with a real ``ipopt`` executable, and the way back."""

import logging

import casadi as ca
import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from common import OPTIMA, least_fuel, needs_ipopt, rest_to_rest, single_integrator
from pyomo.opt import ProblemFormat

import covector as cv


@pytest.fixture
def ipopt(caplog):
    """Solves with no option, and requires that Pyomo has nothing to warn of."""
    needs_ipopt()

    def solve(model, **keywords):
        with caplog.at_level(logging.WARNING):
            pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model, **keywords))
        assert not caplog.records
        return pyo.value(model.cost)

    return solve


def far_cart(bounds=None):
    """Nothing in it is near one. Unbounded, its cost is 12 d² / T³ = 1500."""
    p, u = rest_to_rest(20, 1000, bounds)
    p.minimize(p.integral(u**2))
    return p


@pytest.mark.slow
def test_the_shuttle_needs_no_option(ipopt):
    assert ipopt(cv.to_pyomo(cv.load_case("shuttle-reentry"))) == pytest.approx(34.1412, abs=1e-4)


@pytest.mark.slow
def test_a_cluster_goes_there_and_back(ipopt):
    case, best = cv.load_case("onoff-regroup"), OPTIMA["onoff-regroup"]["cost"]
    model = cv.to_pyomo(case, binaries="relaxed")
    assert ipopt(model) == pytest.approx(best, rel=1e-3)
    assert cv.solve(case, start=model).cost == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
def test_the_executable_serves_as_a_back_end():
    needs_ipopt()
    solution = cv.solve(least_fuel(), solver="pyomo")
    assert solution.cost == pytest.approx(3 - 5**0.5, abs=1e-8)
    assert solution.costate("x")(1) == pytest.approx(-2 / 5**0.5, abs=1e-6)


def test_values_and_multipliers_arrive_in_the_users_units(ipopt):
    model = cv.to_pyomo(far_cart(), mesh=2)
    end = model.state[len(model.time) - 1, "x"]
    end.unfix()
    end.bounds = 2000, None
    for name in ("dual", "ipopt_zL_out"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    assert ipopt(model, symbolic_solver_labels=True) == pytest.approx(6000)
    assert end.value == pytest.approx(2000)
    assert model.ipopt_zL_out[end] == pytest.approx(6, rel=1e-5)  # 24 d / T³
    duals = {row.name: model.dual[row] for row in model.dynamics.values()}
    model.del_component(model.scaling_factor)
    ipopt(model)
    assert duals == pytest.approx(
        {row.name: model.dual[row] for row in model.dynamics.values()}, rel=1e-5, abs=1e-6
    )


def test_multipliers_go_back_in_for_a_warm_start(ipopt):
    model = cv.to_pyomo(far_cart((-12, 12)), mesh=2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for side in "LU":
        model.add_component(f"ipopt_z{side}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        model.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
    cost = ipopt(model)
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    given = list(model.ipopt_zL_in.values())
    pushes = {f"warm_start_{name}_push": 1e-12 for name in ("bound", "mult_bound")}
    options = {"warm_start_init_point": "yes", "max_iter": 0, "tol": 1e-6, **pushes}
    assert ipopt(model, options=options | {"warm_start_bound_frac": 1e-12}) == pytest.approx(cost)
    assert list(model.ipopt_zL_in.values()) == given


def test_a_clone_may_be_changed_and_loaded_later(ipopt):
    original = cv.to_pyomo(far_cart(), mesh=2)
    before, model = pyo.value(original.cost), original.clone()
    model.state[len(model.time) - 1, "x"].fix(500)
    model.solutions.load_from(pyo.SolverFactory("ipopt").solve(model, load_solutions=False))
    assert pyo.value(model.cost) == pytest.approx(375)
    assert pyo.value(original.cost) == before


def test_a_file_that_the_user_writes_is_in_their_units(tmp_path, caplog):
    model = cv.to_pyomo(far_cart((-12, 12)), mesh=2)
    model.write(str(tmp_path / "model.nl"))
    assert not caplog.records
    assert "0 -12.0 12.0" in (tmp_path / "model.nl").read_text()


def test_ipopt_is_not_given_integers_in_silence(ipopt):
    with pytest.warns(UserWarning, match=r"control\[0,w\].*continuous"):
        ipopt(cv.to_pyomo(cv.load_case("fishing"), mesh=20))


def test_an_integer_variable_is_never_scaled(tmp_path):
    model = cv.to_pyomo(far_cart((-12, 12)), mesh=2)
    model.control.domain = pyo.Integers
    factor = model.scaling_factor[model.control[0, "u"]]
    model.write(str(tmp_path / "model.nl"), ProblemFormat.nl, lambda _: True)
    assert "0 -12.0 12.0" in (tmp_path / "model.nl").read_text()
    assert model.scaling_factor[model.control[0, "u"]] == factor != 1


def interpolant(kind, *sizes, outputs=1):
    grids = [np.linspace(0, 1, size) ** 1.5 for size in sizes]
    values = np.random.default_rng(0).uniform(1, 2, outputs * np.prod(sizes))
    return ca.interpolant("drag", kind, grids, values)


def costing(term, **clock):
    p, x, u = single_integrator(0, 1, **clock)
    p.minimize(p.integral(u**2 + term(x, p.time)))
    return p


@pytest.mark.parametrize(
    ("table", "sizes", "outputs", "span"),
    [
        ("linear", [7], 1, (-0.5, 1.5)),
        ("bspline", [7], 1, (0, 1)),
        ("linear", [5], 2, (0, 1)),
        ("bspline", [6, 5], 1, (0, 1)),
    ],
)
def test_a_table_of_one_variable_is_exported(table, sizes, outputs, span):
    table = interpolant(table, *sizes, outputs=outputs)

    def term(x, time):
        # The sine keeps the engine from pricing the table's kinks as absolute values.
        return ca.sum1(ca.sin(table(ca.vertcat(x, time)[: len(sizes)])))

    model = cv.to_pyomo(costing(term), method="trapezoid", mesh=20)
    times, states = np.linspace(0, 1, 21), np.linspace(*span, 21)[::-1]
    for k, state in enumerate(states):
        model.state[k, "x"].set_value(state)
    model.control.set_values(dict.fromkeys(model.control, 0))
    values = np.array([float(term(*pair)) for pair in zip(states, times, strict=True)])
    assert pyo.value(model.cost) == pytest.approx((values[1:] + values[:-1]).sum() / 40, rel=1e-10)


def test_a_spline_is_solved_through_pyomo(ipopt):
    grid = np.linspace(-1, 2, 6)
    square = ca.interpolant("square", "bspline", [grid], grid**2)
    model = cv.to_pyomo(costing(lambda x, _: square(x)), mesh=3)
    assert ipopt(model) == pytest.approx(1 / np.tanh(1))


def test_a_long_table_of_fixed_times_is_numbers(ipopt):
    grid = np.linspace(0, 1, 500)
    price = ca.interpolant("price", "bspline", [grid], grid**2)
    model = cv.to_pyomo(costing(lambda _, t: price(t) + ca.jacobian(price(t), t)), mesh=3)
    assert ipopt(model) == pytest.approx(1 + 1 / 3 + 1)
    model.duration.unfix()
    with pytest.raises(cv.InputError, match="duration: it must stay fixed at 1"):
        ipopt(model)


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (lambda x, _: interpolant("bspline", 200)(x), "198 knots"),
        (lambda x, _: interpolant("bspline", 5, 5)(ca.vertcat(x, x**2)), "2 arguments"),
        (lambda x, _: ca.jacobian(interpolant("bspline", 5)(x), x), "not a plain table"),
    ],
)
def test_other_tables_are_refused_by_name(term, cause):
    with pytest.raises(cv.InputError, match=f"drag.*{cause}"):
        cv.to_pyomo(costing(term), mesh=2)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_start_from_pyomo_chooses_the_optimum(ipopt, side):
    p, x, u = single_integrator(0)
    p.minimize(p.integral(u**2) + 10 * (p.final(x) ** 2 - 1) ** 2)
    model = cv.to_pyomo(p, mesh=2).clone()
    model.side = pyo.Constraint(expr=side * model.state[len(model.time) - 1, "x"] >= 1.5)
    ipopt(model)
    assert cv.solve(p, start=model).state("x")(1) == pytest.approx(side * 0.95**0.5)


def test_a_sweep_starts_from_a_model():
    p, x, u = single_integrator(0)
    p.minimize(p.integral(u**2) + (p.final(x) - p.parameter("goal", value=1)) ** 2)
    assert cv.sweep(p, "goal", [2], start=cv.to_pyomo(p, mesh=2))[0].cost == pytest.approx(2)


def test_a_model_that_is_no_start_is_refused():
    model = cv.to_pyomo(far_cart(), mesh=2)
    for foreign in (pyo.ConcreteModel(), cloudpickle.loads(cloudpickle.dumps(model))):
        with pytest.raises(cv.InputError, match="start: received a Pyomo model"):
            cv.solve(far_cart(), start=foreign)
    model.control[1, "u"].value = None
    with pytest.raises(cv.InputError, match=r"start: control\[1,u\] is None"):
        cv.solve(far_cart(), start=model)
