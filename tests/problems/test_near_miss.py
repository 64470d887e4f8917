from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from common import BOTH_METHODS, as_written, assert_optimal, seeds, shipped, solved
from flying import delta_v, fly, integral_of
from random_cases import near_miss

import covector as cv
from validation.papers.near_miss.check import special_check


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
    distances = np.array([np.hypot(*((a - b) * zone).T) for a, b in combinations(paths, 2)])
    findings, pairs = result["findings"], list(combinations([entry["name"] for entry in plan], 2))
    assert -0.01 < (findings["least_distance_m"] - distances.min()) / zone[0] < 1e-5
    nearest = distances[pairs.index(tuple(findings["least_distance_pair"]))]
    then = np.interp(findings["least_distance_time_s"], times, nearest)
    assert then == pytest.approx(findings["least_distance_m"], abs=0.01 * zone[0])
    for begin, end in case.get("no_thrust_s", []):
        for entry in plan:
            inside = np.linspace(begin, end, 50)[1:-1]
            assert not np.interp(inside, entry["time"], np.array(entry["acceleration"])[:, 1]).any()
            assert not any(begin <= kick["time"] <= end for kick in entry["impulses"])


def pair(position=(-50, -600), velocity=(0, 0.075), **keys):
    return cv.load_case(
        {
            "kind": "near-miss",
            "mean_motion_rad_s": 0.001,
            "orbits": 1,
            "keep_out_m": {"radial": 100, "along_track": 200},
            "spacecraft": [
                {"name": "resting", "position_m": [0, 0], "velocity_m_s": [0, 0]},
                {"name": "arriving", "position_m": list(position), "velocity_m_s": list(velocity)},
            ],
            **keys,
        }
    )


def failure_of(case):
    with pytest.raises(cv.SolveError) as stop:
        cv.solve(case)
    return stop.value.solution


@BOTH_METHODS
@pytest.mark.parametrize("name", shipped("near-miss", ["near-miss-energy"]))
def test_shipped_cases(name, method, tmp_path):
    assert_optimal(name, solved(name, method).cost)
    assert_flies(as_written(solved(name, method), tmp_path))


@pytest.mark.parametrize("seed", seeds((), 4))
def test_random_cases(seed, tmp_path):
    assert_flies(as_written(cv.solve(cv.load_case(near_miss(seed))), tmp_path))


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


@pytest.mark.parametrize(
    "keys",
    [
        {},
        pytest.param({"objective": "delta-v"}, marks=pytest.mark.slow),
        pytest.param(
            {"objective": "delta-v", "max_acceleration_m_s2": 1e-4}, marks=pytest.mark.slow
        ),
        pytest.param({"objective": "delta-v", "avoidance": "none"}, marks=pytest.mark.slow),
        pytest.param(
            {"avoidance": "penalty", "penalty": {"alpha": 1, "beta": 1.2}}, marks=pytest.mark.slow
        ),
    ],
)
def test_no_thrust_falls_in_a_window(keys, tmp_path):
    case = pair(no_thrust_s=[[0, 500], [3000, 3500], [5800, 7000]], **keys)
    solution = cv.solve(case)
    assert_flies(as_written(solution, tmp_path))
    assert solution.stages[0].method == "search"
    assert "Least distance" in dict(case.described(solution))


def test_the_least_thrust_is_named_and_is_enough():
    found = failure_of(pair(avoidance="none", max_acceleration_m_s2=1e-6))
    assert found.status == "infeasible"
    least = float(found.reason.split("arriving needs an acceleration of ")[1].split()[0])
    solution = cv.solve(pair(avoidance="none", max_acceleration_m_s2=1.01 * least))
    # So near the limit, the thrust is nearly always full.
    assert solution.findings["delta_v_m_s"] > 0.9 * least * solution.duration


def test_a_near_miss_before_any_thrust_is_infeasible():
    found = failure_of(pair((-50, -300), no_thrust_s=[[0, 4000]]))
    assert found.status == "infeasible"
    assert "resting and arriving are within 0.5" in found.reason


@pytest.mark.slow
def test_a_crowd_gets_its_least_fuel(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        # To measure a row's size takes memory as the square of the number of phases.
        patch.setattr("transcription.reflight.rows.spread", lambda *_: pytest.fail("measured"))
        crowd = cv.solve(cv.load_case(near_miss(0, 10) | {"objective": "delta-v"}))
    assert_flies(as_written(crowd, tmp_path))
    assert crowd.stages[0].method == "search" and crowd.stages[0].iterations > 0
    # The best that any search has found.
    assert crowd.cost < 1.01 * 0.191356
    assert cv.check(cv.load_solution(tmp_path / "result.json")).verdict == "confirmed"
    dearer = replace(crowd, cost=1.001 * crowd.cost)
    assert special_check(cv.load_case(dearer.case), dearer).verdict == "inconclusive"


@pytest.mark.slow
def test_a_schedule_is_solved_with_the_users_settings():
    case = cv.load_case(near_miss(5, 4) | {"objective": "delta-v"})
    solution = cv.solve(case, method="shooting", tolerance=1e-6)
    assert "tangents" in solution.findings
    assert (solution.settings["method"], solution.settings["tolerance"]) == ("shooting", 1e-6)


def test_a_start_inside_the_zone_is_refused():
    with pytest.raises(
        cv.InputError,
        match=r"spacecraft\[S7\].position_m: received \[0, 1500\], expected a start outside",
    ):
        cv.load_case("near-miss-energy", {"spacecraft.S7.position_m": [0, 1500]})
