from itertools import combinations

import numpy as np
import pytest
from common import BOTH_METHODS, as_written, assert_optimal, seeds, shipped, solved
from flying import delta_v, fly, integral_of
from random_cases import near_miss

import covector as cv


def assert_flies(result):
    case, plan = result["case"], result["plan"]
    n, zone = (
        case["mean_motion_rad_s"],
        np.array([case["keep_out_m"][key] for key in ("radial", "along_track")]),
    )
    hill = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [3 * n**2, 0, 0, 2 * n], [0, 0, -2 * n, 0]])
    times, paths = np.linspace(0, result["duration"], 700), []
    for craft, entry in zip(case["spacecraft"], plan, strict=True):
        start = np.r_[craft["position_m"], craft["velocity_m_s"]]
        end, path = fly(
            lambda _, y, a: hill @ y + [0, 0, a[0], a[1]],
            start,
            entry,
            ["acceleration"],
            lambda _, y, dv: y + [0, 0, dv[0], dv[1]],
            times,
        )
        assert max(abs(end[0] + end[3] / (2 * n)), abs(end[1] / 2 - end[2] / n)) < 1e-5 * zone[0]
        assert np.abs(entry["acceleration"]).max() <= case.get("max_acceleration_m_s2", np.inf) * (
            1 + 1e-6
        )
        paths.append(path[:, :2] / zone)
    squares = np.array([((a - b) ** 2).sum(axis=1) for a, b in combinations(paths, 2)])
    cost = sum(delta_v(entry, 2) for entry in plan)
    if case["objective"] == "energy":
        cost = sum(
            integral_of(entry, "acceleration", lambda rows: rows[:, 1] ** 2 / 2) for entry in plan
        )
    if case["avoidance"] == "penalty":
        inside = np.maximum(case["penalty"]["beta"] ** 2 - squares, 0)
        cost += (
            (2 * n**2 * zone[0]) ** 2
            * case["penalty"]["alpha"]
            * np.trapezoid((inside**3).sum(axis=0), times)
        )
    assert cost == pytest.approx(result["cost"], rel=1e-5)
    assert case["avoidance"] != "hard" or np.sqrt(squares.min()) > 1 - 1e-5


@BOTH_METHODS
@pytest.mark.parametrize("name", shipped("near-miss", ["near-miss-energy"]))
def test_shipped_cases(name, method, tmp_path):
    assert_optimal(name, solved(name, method).cost)
    assert_flies(as_written(solved(name, method), tmp_path))


@pytest.mark.parametrize("seed", seeds((), 5))
def test_random_cases(seed, tmp_path):
    assert_flies(
        as_written(cv.solve(cv.load_case(near_miss(seed, 16 if seed > 3 else None))), tmp_path)
    )


def test_the_free_transfer_is_the_papers_closed_form():
    findings = solved("near-miss-free").findings
    assert (findings["scaled"]["energy"], findings["scaled"]["fuel"]) == pytest.approx(
        (np.pi / 144, 5 * np.pi / 36), rel=1e-6
    )
    assert "S6 and S7 come within" in solved("near-miss-free").warnings[0]


def test_the_penalty_form_gives_the_papers_table():
    solution = solved("near-miss-penalty")
    assert solution.findings["scaled"]["J"] == pytest.approx(0.034308, abs=1e-6)
    assert cv.check(solution).verdict == "confirmed"


@pytest.mark.slow
def test_both_of_the_papers_minima_are_listed():
    unit = cv.load_case("near-miss-energy").energy_unit
    costs = [minimum["cost"] / unit for minimum in solved("near-miss-energy").findings["minima"]]
    assert costs[:2] == pytest.approx([0.0310297, 0.0318633], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["near-miss-energy", "near-miss-fuel", "near-miss-impulsive"])
def test_the_check_confirms_plans_that_touch_the_zones(name):
    check = cv.check(solved(name))
    assert check.verdict == "confirmed"
    assert "the separation of S" in check.notes[0]


def test_a_start_inside_the_zone_is_refused():
    with pytest.raises(
        cv.InputError,
        match=r"spacecraft\[S7\].position_m: received \[0, 1500\], expected a start outside",
    ):
        cv.load_case("near-miss-energy", {"spacecraft.S7.position_m": [0, 1500]})
