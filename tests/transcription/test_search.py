"""Each search, on a small problem whose answer is known in closed form."""

import casadi as ca
import numpy as np
import pytest

import covector as cv
from transcription.options import Options
from transcription.solve.search.constraint_generation import generate_constraints
from transcription.solve.search.least_time import least_common_time
from transcription.solve.search.multistart import best_of, solve_ranked
from transcription.solve.search.reuse import solve_reusing
from transcription.solve.search.scan import dips_of, scan_then_free
from transcription.solve.search.solver import Solver

SOLVER = Solver(Options())


def move(distance=1.0):
    """x' = u for a unit of time, with the least ∫u², which is distance²."""
    p = cv.Problem(1)
    p.state("x", initial=0, final=p.parameter("distance", value=distance))
    u = p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(u**2))
    return p


def chase(sense=1, **parameter):
    """A move to 2 + cos p + p / 10, whose lowest dip for p > 1 is at π − asin 0.1."""
    p = cv.Problem(1)
    angle, x, u = p.parameter("p", **parameter), p.state("x", initial=0), p.control("u")
    p.dynamics(x=u)
    p.subject_to(p.final(x) == 2 + ca.cos(angle) + angle / 10)
    (p.minimize if sense > 0 else p.maximize)(sense * p.integral(u**2))
    return p


LOWEST = np.pi - np.arcsin(0.1)
LEAST_COST = (2 + np.cos(LOWEST) + LOWEST / 10) ** 2


def test_a_change_of_options_holds_for_one_solve():
    assert SOLVER(move(), tolerance=1e-5).settings["tolerance"] == 1e-5
    assert SOLVER(move()).settings["tolerance"] == Options().tolerance
    coarse = SOLVER.coarse(move(), {"distance": 2})
    assert coarse.cost == pytest.approx(4) and not coarse.settings["refine"]


@pytest.mark.parametrize("sense", [1, -1])
def test_a_scan_finds_the_lowest_dip(sense):
    fixed, free = chase(sense, value=1), chase(sense, bounds=(1, 10), guess=9)
    found = scan_then_free(SOLVER, fixed, "p", np.linspace(1, 10, 10), free)
    assert found.cost == pytest.approx(sense * LEAST_COST)
    assert found.parameter("p") == pytest.approx(LOWEST, abs=1e-5)
    assert not found.warnings


def test_a_scan_holds_its_best_value_if_freeing_does_worse():
    values, free = np.array([2.0, 3.0, 4.0]), chase(bounds=(8, 11))
    found = scan_then_free(SOLVER, chase(value=1), "p", values, free)
    assert found.cost == pytest.approx((2.3 + np.cos(3)) ** 2)
    assert "the best of a scan" in found.warnings[-1]


def test_dips_are_low_local_minima():
    assert dips_of(np.array([1.2, 3, 1, np.inf, 2, 3])) == [2, 0]
    assert dips_of(np.full(3, np.inf)) == []


@pytest.mark.parametrize(("budget", "count", "dip"), [(1000, 2, 0), (0, 1, 1)])
def test_ranked_starts_end_at_a_worse_estimate_or_the_budget(budget, count, dip):
    guesses, estimates = [9.3, 3, 15.6], [2.0, 2.1, 6.0]
    found = solve_ranked(
        lambda k: SOLVER(chase(bounds=(guesses[k] - 1, guesses[k] + 1))), estimates, 0.1, budget
    )
    best = best_of(found)
    assert len(found) == count
    assert best.parameter("p") == pytest.approx(LOWEST + 2 * np.pi * dip, abs=1e-5)
    assert best.iterations == sum(solution.iterations for solution in found)


def test_only_violated_constraints_are_generated():
    floors = np.array([-5.0, 2.0, -0.05, -1.0])

    def solve_with(working_set):
        p = cv.Problem(1)
        x, u = p.state("x", initial=0), p.control("u")
        p.dynamics(x=u)
        for floor in floors[working_set]:
            p.subject_to(p.final(x) >= floor)
        p.minimize(p.integral(u**2))
        return SOLVER(p)

    def slacks(solution):
        return solution.state("x")(1.0) - floors

    found, working_set = generate_constraints(solve_with, slacks, np.zeros(4, bool), 0.0, 0.1)
    assert found.cost == pytest.approx(4)
    assert working_set.tolist() == [False, True, True, False]


def cart(distance, duration=(0.5, 10)):
    """From rest to rest with |x''| ≤ 1: in the least time 2√distance, or with the least ∫u²."""
    p = cv.Problem()
    phase = p.phase(f"cart {distance}", duration)
    phase.state("x", initial=0, final=distance)
    v, u = phase.state("v", initial=0, final=0), phase.control("u", bounds=(-1, 1))
    phase.dynamics(x=v, v=u)
    p.minimize(phase.duration if isinstance(duration, tuple) else phase.integral(u**2))
    return p


def test_the_slowest_system_sets_the_least_time():
    distances = [1, 4]
    problems = [cart(distance) for distance in distances]
    found = least_common_time(SOLVER, problems, lambda k, time: SOLVER(cart(distances[k], time)))
    assert found.cost == pytest.approx(4)
    assert [phase.duration for phase in found.phases.values()] == pytest.approx([4, 4])
    assert least_common_time(SOLVER, problems, lambda k, _: SOLVER(cart(1, 1.0))) is None


def test_a_problem_is_stated_again_only_for_a_large_change():
    stated = []

    def state(distance):
        stated.append(distance)
        return move(distance)

    def between(old, new):
        return {"distance": new} if abs(new - old) < 0.5 else None

    found = None
    for distance in (1.0, 1.2, 1.4, 1.6):
        found = solve_reusing(Solver(Options(), found), distance, state, between)
        assert found.cost == pytest.approx(distance**2)
    assert stated == [1.0, 1.6]
