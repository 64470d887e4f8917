"""Textbook problems from no guess, against closed forms and published optima."""

import numpy as np
import pytest
from common import least_fuel, solved
from optima import CLASSICS
from scipy.integrate import solve_ivp

import covector as cv

UNCHECKED = {"fishing": "singular"}


@pytest.mark.parametrize("name", CLASSICS)
def test_optimum(name, method):
    solution, (optimum, tolerance) = solved(name, method), CLASSICS[name]
    assert (solution.relaxed_cost or solution.cost) == pytest.approx(optimum, rel=tolerance)


@pytest.mark.parametrize("name", CLASSICS)
def test_the_indirect_solution_agrees_or_the_obstacle_is_named(name):
    check = cv.check(solved(name))
    if name in UNCHECKED:
        assert check.verdict == "inconclusive"
        assert UNCHECKED[name] in check.reason
    else:
        assert check.verdict == "confirmed"
        assert check.cost_gap < 1e-7
        assert check.indirect_cost == pytest.approx(CLASSICS[name][0], rel=CLASSICS[name][1])


def test_the_free_flying_robot_beats_its_published_optimum():
    solution = solved("free-flying-robot")
    f1, f2 = solution.control("f1"), solution.control("f2")

    def rates(time, y):
        push, turn = f1(time) + f2(time), 0.2 * (f1(time) - f2(time))
        fuel = abs(f1(time)) + abs(f2(time))
        return [y[2], y[3], push * np.cos(y[4]), push * np.sin(y[4]), y[5], turn, fuel]

    edges = np.unique([0, *solution.switch_times("f1"), *solution.switch_times("f2"), 12])
    y = [-10, -10, 0, 0, np.pi / 2, 0, 0]
    for begin, end in zip(edges, edges[1:], strict=False):
        y = solve_ivp(rates, (begin, end - 1e-13), y, "LSODA", rtol=1e-10, atol=1e-10).y[:, -1]
    assert y[:6] == pytest.approx(np.zeros(6), abs=1e-5)
    assert y[6] == pytest.approx(solution.cost, abs=1e-6)
    assert y[6] < 0.98 * 7.910154646


def test_least_fuel_has_exact_switches(method):
    solution, root = cv.solve(least_fuel(), method=method), np.sqrt(5)
    assert solution.cost == pytest.approx(3 - root, abs=1e-8)
    assert solution.switch_times("u") == pytest.approx([(3 - root) / 2, (3 + root) / 2], abs=1e-8)
    assert solution.control("u")([0.1, 1.5, 2.9]).tolist() == [1, 0, -1]


def test_goddards_singular_arc():
    arcs = solved("goddard").arcs("u")
    assert [arc.kind for arc in arcs] == ["upper", "singular", "lower"]
    assert [arc.end for arc in arcs] == pytest.approx(
        [0.02350968, 0.07267074, 0.19885626], abs=1e-6
    )


def test_bryson_denhams_active_arc():
    (arc,) = [
        arc for arc in solved("bryson-denham").arcs() if arc.kind == "active" and arc.start < 0.4
    ]
    assert arc.start == pytest.approx(1 / 3, abs=0.02)
    times = np.linspace(0, 1 / 3, 9)
    np.testing.assert_allclose(
        solved("bryson-denham").state("x")(times), (1 - (1 - 3 * times) ** 3) / 9, atol=1e-6
    )


def test_orbit_raisings_costates():
    costates = [-solved("orbit-raising").costate(name)(0) for name in "rpq"]
    assert costates == pytest.approx([1.87733598, 0.92893366, 2.02515622], rel=1e-6)


def test_fishing_is_truly_on_or_off():
    solution = solved("fishing")
    assert set(solution.control("w")(np.linspace(0, 12, 2000))) == {0, 1}
    assert 0 < solution.gap < 1e-3
    assert solution.cost == pytest.approx(solution.relaxed_cost * (1 + solution.gap))
