import os
import stat
import sys
from pathlib import Path

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from common import extra, least_fuel, solved
from onoff_cases import pair

import covector as cv


@pytest.fixture(params=["pyomo", "cyipopt"])
def solver(request, monkeypatch):
    monkeypatch.setenv("PATH", "")  # With no executable, the IPOPT in CasADi reads Pyomo's file.
    if request.param == "cyipopt":
        extra("cyipopt")
    return request.param


@pytest.mark.parametrize("name", ["orbit-raising", "lunar-landing", "goddard"])
def test_the_back_ends_agree_on_classics(name, solver):
    solution = cv.solve(cv.load_case(name), solver=solver)
    assert solution.cost == pytest.approx(solved(name).cost, rel=1e-7)
    state = next(iter(solution.phases["main"].series["states"]))
    assert solution.costate(state)(0) == pytest.approx(solved(name).costate(state)(0), rel=1e-4)


@pytest.mark.parametrize(
    "case",
    [pair(duration_s=4000), pytest.param("onoff-regroup", marks=pytest.mark.slow)],
    ids=["pair", "regroup"],
)
@pytest.mark.slow
def test_the_back_ends_agree_on_a_cluster(case, solver):
    case = cv.load_case(case)
    assert cv.solve(case, solver=solver).cost == pytest.approx(cv.solve(case).cost, rel=1e-7)


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
def test_an_ipopt_executable_is_used_if_there_is_one(tmp_path, monkeypatch):
    script = tmp_path / "ipopt"
    run = f'exec "{sys.executable}" "{Path(__file__).parent}/ampl_ipopt.py" "$@"'
    script.write_text(f'#!/bin/sh\ntouch "{tmp_path}/called"\n{run}\n')
    script.chmod(script.stat().st_mode | stat.S_IXUSR)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    pyo.SolverFactory("ipopt")  # Pyomo remembers where executables are.
    solution = cv.solve(least_fuel(), solver="pyomo")
    assert (tmp_path / "called").exists()
    assert solution.cost == pytest.approx(3 - 5**0.5, abs=1e-8)
    assert solution.costate("x")(1) == pytest.approx(-2 / 5**0.5, abs=1e-6)


def test_a_missing_cyipopt_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.delitem(sys.modules, "transcription.backends.system_ipopt", raising=False)
    with pytest.raises(cv.InputError, match="conda install.*apt-get install"):
        cv.solve(least_fuel(), solver="cyipopt")


def solve_exported(model, folder, **plugin):
    """As another tool would, from the file alone."""
    model.del_component(model.scaling_factor)
    model.write(str(folder / "model.nl"))
    read = ca.NlpBuilder()
    read.import_nl(str(folder / "model.nl"))
    nlp = {"x": ca.vertcat(*read.x), "f": read.f, "g": ca.vertcat(*read.g)}
    solver = ca.nlpsol(
        "solver", "ipopt", nlp, {"expand": True, "ipopt.print_level": 0, "print_time": False}
    )
    answer = solver(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
    assert solver.stats()["success"]
    return float(answer["f"])


def test_an_export_has_names_and_can_be_extended(tmp_path, method):
    p = cv.Problem(1)
    p.state("x", initial=0, final=0)
    v = p.state("v", initial=1, final=-1)
    u = p.control("u")
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(u**2 / 2))
    model = cv.to_pyomo(p, method=method, mesh=12, degree=3)
    assert isinstance(model, pyo.ConcreteModel)
    assert model.state[0, "v"].fixed and model.state[0, "v"].value == 1
    assert (0, "x") in model.dynamics and (0, "u") in model.control
    assert pyo.value(model.time[len(model.time) - 1]) == pytest.approx(1)
    model.ceiling = pyo.Constraint(
        list(model.time)[1:-1], rule=lambda m, k: m.state[k, "x"] <= 1 / 9
    )
    assert solve_exported(model, tmp_path) == pytest.approx(4, rel=1e-3)


def test_binary_controls_are_exported_in_three_forms(tmp_path):
    p = cv.Problem(1)
    p.state("x", initial=0, final=0.3)
    w = p.control("w", binary=True)
    p.dynamics(x=w)
    p.minimize(p.integral(p.time * w))
    assert all(w.is_binary() for w in cv.to_pyomo(p).control.values())
    assert solve_exported(cv.to_pyomo(p, binaries="relaxed"), tmp_path) == pytest.approx(
        0.045, abs=1e-6
    )
    model = cv.to_pyomo(p, binaries="mpec", mesh=10)
    assert len(model.on_or_off) == len(model.control)
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model, mpec_bound=0)
    condition = model.on_or_off[0, "w"]
    for value in (0, 0.5, 1):
        model.control[0, "w"].value = condition.v.value = value
        assert pyo.value(condition.ccon.body) == value * (1 - value)


def test_every_exported_operation_means_the_same():
    p = cv.Problem(1)
    x = p.state("x", initial=0.3)
    terms = [
        ca.atan2(x, x - 1),
        ca.fmax(x, 0.4),
        ca.fmin(x, 0.4),
        ca.if_else(x < 0.9, x, -x),
        ca.sign(x - 2),
        ca.tanh(x),
        x**1.5,
        ca.log1p(x),
        ca.hypot(x, 2),
        ca.asin(x / 2),
        ca.if_else(ca.eq(ca.floor(x), 0), x, 2) + ca.ne(ca.ceil(x), 0),
    ]
    p.dynamics(x=0)
    p.minimize(p.integral(ca.dot(ca.vertcat(*terms), np.arange(1, 12))))
    s = cv.solve(p)
    assert pyo.value(cv.to_pyomo(s).cost) == pytest.approx(s.cost, rel=1e-12)


def test_a_norm_of_the_states_passes_through_pyomo(monkeypatch):
    monkeypatch.setenv("PATH", "")
    p = cv.Problem(1)
    x, u = p.state("x", 2, initial=[1, 1], final=[2, 2]), p.control("u", 2)
    p.dynamics(x=u)
    p.minimize(p.integral(ca.sumsqr(u) + ca.norm_2(x)))
    assert cv.solve(p, solver="pyomo").cost == pytest.approx(cv.solve(p).cost, rel=1e-7)
