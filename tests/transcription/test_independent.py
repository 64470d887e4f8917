"""Phases that have no bearing on each other are solved one at a time."""

import numpy as np
import pytest

import covector as cv
from transcription.solve.independent import parts_of
from transcription.standard.lowering import lower
from transcription.start.guesses import cold_start

DISTANCES = {"a": 1.0, "b": 2.0, "c": 0.5}


def carts(distances=DISTANCES):
    """Rest to rest in 3 time units on least fuel, with a price on each final position."""
    problem, ends, cost = cv.Problem(), {}, 7.0
    for name, distance in distances.items():
        phase = problem.phase(name, 3.0)
        x, v = phase.state("x", initial=0), phase.state("v", initial=0, final=0)
        u = phase.control("u", bounds=(-1, 1))
        phase.dynamics(x=v, v=u)
        ends[name] = phase.final(x)
        problem.subject_to(ends[name] == distance, name=f"{name} arrives")
        cost += phase.integral(abs(u)) + 0.1 * ends[name]
    return problem, ends, cost


def groups_of(problem):
    model = lower(problem)
    return [list(part.segments) for part in parts_of(model, cold_start(model).guess)]


def test_the_whole_has_the_optimum_and_the_multipliers_of_its_parts():
    problem, _, cost = carts()
    problem.minimize(cost)
    solution = cv.solve(problem)
    roots = {name: np.sqrt(9 - 4 * distance) for name, distance in DISTANCES.items()}
    assert groups_of(problem) == [[0], [1], [2]]
    assert solution.cost == pytest.approx(7.35 + sum(3 - root for root in roots.values()), abs=1e-8)
    for name, root in roots.items():
        assert solution.switch_times("u", name) == pytest.approx([(3 - root) / 2, (3 + root) / 2])
        assert solution.multiplier(f"{name} arrives") == pytest.approx(-2 / root - 0.1, rel=1e-6)
    assert cv.check(solution).verdict == "confirmed"
    assert cv.solve(problem, start=solution).iterations <= 5


def test_a_shared_constraint_or_a_product_in_the_cost_ties_phases_together():
    problem, ends, cost = carts()
    problem.subject_to(ends["a"] + ends["c"] <= 5)
    problem.minimize(cost)
    assert groups_of(problem) == [[0, 2], [1]]
    assert cv.check(cv.solve(problem)).verdict == "confirmed"
    problem.minimize(cost + ends["a"] * ends["b"])
    assert groups_of(problem) == []


def test_each_part_that_is_out_of_reach_is_named():
    problem, _, cost = carts({"a": 4.0, "b": 1.0, "c": 5.0})
    problem.minimize(cost)
    with pytest.raises(cv.SolveError, match="infeasible") as caught:
        cv.solve(problem)
    reason = caught.value.solution.reason
    assert [f"in phase {name}," in reason for name in "abc"] == [True, False, True]
