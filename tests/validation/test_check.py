"""The check can fail."""

import re

import casadi as ca
import numpy as np
import pytest
from common import least_fuel, rest_to_rest, solved

import covector as cv
from problems.srp import dynamics
from transcription.arcs import edits
from transcription.refine import estimate


def refutation(solution, problem=None):
    """The time that the reason names."""
    check = cv.check(solution, problem)
    assert check.verdict == "refuted", check.reason
    return float(re.search(r"minimum condition fails .* at time (\S+)", check.reason)[1])


def test_a_saved_solution_is_checked_against_its_problem(tmp_path):
    cv.solve(least_fuel()).save(tmp_path / "saved.json")
    loaded = cv.load_solution(tmp_path / "saved.json")
    assert cv.check(loaded, least_fuel()).verdict == "confirmed"
    with pytest.raises(cv.InputError, match="problem: missing"):
        cv.check(loaded)


def test_a_saved_case_carries_its_problem(tmp_path):
    solved("roe-out-of-plane").save(tmp_path / "result.json")
    assert cv.check(cv.load_solution(tmp_path)).verdict == "confirmed"


def test_a_moved_switch():
    p, u = rest_to_rest(3, bounds=(-1, 1))
    p.minimize(p.integral(abs(u) * (1 + 3 * ca.exp(-(((p.time - 3) / 0.1) ** 2)))))
    early = cv.solve(p)
    assert early.switch_times("u")[1] < 2.55
    assert refutation(early, least_fuel()) > 2.4


def test_a_feasible_but_wasteful_plan():
    p, u = rest_to_rest(3, bounds=(-1, 1))
    p.minimize(p.integral(u**2))
    assert 0 <= refutation(cv.solve(p), least_fuel()) <= 3


def test_a_plan_that_misses_its_end():
    p, u = rest_to_rest(3, 1.01, bounds=(-1, 1))
    p.minimize(p.integral(abs(u)))
    check = cv.check(cv.solve(p), least_fuel())
    assert (check.verdict, check.reason) == (
        "refuted",
        "when its controls are flown the final value of x is missed by 0.01",
    )


def test_a_dropped_burn_of_a_third_of_a_second(monkeypatch):
    name = "srp-maintain-limited-throttle-free"
    brief = min(
        (arc for arc in solved(name).arcs() if arc.kind != "zero"),
        key=lambda arc: arc.end - arc.start,
    )
    assert brief.end - brief.start == pytest.approx(0.3, abs=0.1)
    structure_of = edits.structure_of

    def without_it(segment, mesh, _):
        return structure_of(segment, mesh, 0.5 / 6000)

    monkeypatch.setattr(edits, "structure_of", without_it)
    monkeypatch.setattr(edits, "SHORTEST_ARC", 0.5 / 6000)
    monkeypatch.setattr(estimate, "find_sign_violations", lambda *_: [])
    dropped = cv.solve(cv.load_case(name), start=solved(name))
    assert dropped.cost == pytest.approx(224.312, abs=1e-3)
    assert refutation(dropped) == pytest.approx(brief.start, abs=100)


@pytest.mark.slow
def test_a_false_optimum_in_the_srp_papers_variables():
    swarm = cv.load_case("srp-reconfig-full-energy")
    deputy, p = swarm.spacecraft[0], cv.Problem(swarm.duration_s[0])
    ends = [low for low, _ in deputy.target.spans(swarm.mean_motion).values()]
    x = p.state("x", 6, initial=swarm.start_of(deputy), final=ends)
    sigma, gamma, delta = p.control("sigma", bounds=(0, 1)), p.control("gamma"), p.control("delta")
    chief = dynamics.chief_motion(swarm).truncated(1e-10)(p.time)
    normal = ca.vertcat(ca.cos(gamma) * ca.cos(delta), ca.sin(gamma) * ca.cos(delta), ca.sin(delta))
    push = (
        swarm.max_acceleration_m_s2
        * sigma
        * ca.dot(dynamics.sun_axes(swarm, chief[5])[:, 0], normal) ** 2
        * normal
    )
    p.dynamics(x=ca.vertcat(x[3:], dynamics.free_acceleration(swarm, chief, x[:3], x[3:]) + push))
    p.minimize(p.integral(sigma**2 / 2))
    false = cv.solve(p, mesh=30, refine=False, tolerance=1e-2)
    assert false.cost > 1.02 * solved("srp-reconfig-full-energy").cost
    assert 0 <= refutation(false) <= false.duration


def test_a_maximum_of_the_hamiltonian_is_no_minimum():
    p = cv.Problem(1)
    x, u = p.state("x", initial=0), p.control("u", bounds=(-2, 2), guess=1)
    p.dynamics(x=u)
    p.minimize(p.integral((u**2 - 1) ** 2) + 0.1 * p.final(x))
    local = cv.solve(p, ipopt={"mu_strategy": "monotone", "mu_init": 1e-3})
    assert np.sign(local.control("u")(0.5)) == 1
    assert 0 <= refutation(local) <= 1
