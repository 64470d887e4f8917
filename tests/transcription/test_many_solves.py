import gc
import tracemalloc

import casadi as ca
import numpy as np
import pytest
from common import solved
from onoff_cases import pair

import covector as cv
from transcription.numerics.integrator import Integrator


def fuel_for_distance():
    p = cv.Problem(3)
    p.state("x", initial=0, final=p.parameter("distance", value=1))
    v = p.state("v", initial=0, final=0)
    u = p.control("u", bounds=(-1, 1))
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(abs(u)))
    return p


def test_a_parameter_changes_without_a_rebuild():
    p = fuel_for_distance()
    first = cv.solve(p)
    second = cv.solve(p, start=first, parameters={"distance": 1.1})
    assert second.cost == pytest.approx(3 - np.sqrt(9 - 4.4), abs=1e-8)
    assert second._discrete.transcription is first._discrete.transcription
    assert second.iterations < 8


def test_a_sweep_keeps_what_cannot_be_solved():
    distances = np.array([0.5, 2, -1, 3, 1])
    solutions = cv.sweep(fuel_for_distance(), "distance", distances)
    assert [s.status for s in solutions] == ["solved", "solved", "solved", "infeasible", "solved"]
    costs = [s.cost for s in solutions if s.status == "solved"]
    assert costs == pytest.approx(3 - np.sqrt(9 - 4 * np.abs(distances[distances < 3])), abs=1e-8)


def test_a_sweep_of_a_cases_key():
    weak, strong = cv.sweep(cv.load_case(pair()), "hardware.thrust_mn", [50, 60])
    assert strong.case["spacecraft"][1]["thrust_n"] == 0.06
    assert strong.cost == pytest.approx(
        cv.solve(cv.load_case(pair(hardware={"thrust_n": 0.06}))).cost, rel=1e-8
    )
    assert strong.cost < weak.cost


def test_a_warm_start_from_a_file_and_another_method(tmp_path, method):
    solved("orbit-raising").save(tmp_path / "saved.json")
    again = cv.solve(
        cv.load_case("orbit-raising"),
        start=cv.load_solution(tmp_path / "saved.json"),
        method=method,
    )
    assert again.cost == pytest.approx(1.525277700649, rel=1e-8)
    assert again.stages[0].iterations < 10


def test_multistart_lists_both_ways_round_an_obstacle():
    p = cv.Problem(1)
    r = p.state("r", 2, initial=[-2, 0], final=[2, 0])
    u = p.control("u", 2)
    p.dynamics(r=u)
    p.minimize(p.integral(ca.sumsqr(u) + 60 * ca.exp(-ca.sumsqr(r - ca.DM([0, 0.1])))))
    optima = cv.multistart(p, 8, seed=1)
    assert [np.sign(s.state("r")(0.5)[1]) for s in optima] == [-1, 1]
    assert optima[0].cost < optima[1].cost
    assert sum(s.findings["starts"] for s in optima) == 8
    assert [s.cost for s in cv.multistart(p, 8, seed=1)] == [s.cost for s in optima]


def test_an_integrator_gives_its_memory_back():
    time, state = ca.SX.sym("time"), ca.SX.sym("state", 20_000)
    rates = ca.Function("rates", [time, state, ca.SX(0, 1)], [-state])

    def fly():
        end = Integrator(rates).path(np.ones(state.numel()), np.array([0.0, 1.0]))[-1, 0]
        gc.collect()
        return end

    assert fly() == pytest.approx(np.exp(-1))
    tracemalloc.start()
    fly()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 8 * state.numel() / 2
