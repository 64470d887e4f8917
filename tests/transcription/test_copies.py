"""A problem survives pickling and copying."""

import copy
import pickle
import subprocess
import sys

import casadi as ca
import pytest
from common import single_integrator

import covector as cv


def two_phases():
    p = cv.Problem(1)
    x = p.state("x", initial=0, guess=lambda fraction: fraction**2)
    u, price = p.control("u"), ca.interpolant("price", "bspline", [range(5)], [1, 2, 4, 3, 2])
    p.dynamics(x=u)
    q = p.phase("later", 1, after=p)
    q.state("x", final=p.parameter("goal", value=2))
    w = q.control("u")
    q.dynamics(x=w)
    p.link(p, q)
    p.minimize(p.integral(price(p.time + x) * u**2) + q.integral(w**2))
    return p, q


def test_a_pickled_problem_is_solved_in_another_process():
    p, _ = two_phases()
    cost = cv.solve(p, parameters={"goal": 1}).cost
    code = (
        "import pickle, sys, covector as cv;"
        "print(cv.solve(pickle.load(sys.stdin.buffer), parameters={'goal': 1}).cost)"
    )
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(p), capture_output=True)
    assert float(done.stdout) == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda both: pickle.loads(pickle.dumps(both))])
def test_a_phase_stays_with_its_problem_and_the_original_is_left_alone(clone):
    p, q = two_phases()
    twin, later = clone((p, q))
    twin.minimize(twin._cost + later.duration, replace=True)
    assert cv.solve(twin).cost == pytest.approx(cv.solve(p).cost + 1)


def test_a_deep_copy_takes_the_symbols_that_the_user_holds():
    p, x, u = single_integrator()
    p.minimize(p.integral(u**2))
    twin = copy.deepcopy(p)
    twin.subject_to(twin.final(x) == 2)
    assert [cv.solve(twin).cost, cv.solve(p).cost] == pytest.approx([4, 0], abs=1e-9)
