"""Keep-out distances, windows without thrust and shortest burns, measured on the written plans."""

import numpy as np
import pytest
from common import extra
from flying import cartesian, earth_of, fly, gravity, rtn

import covector as cv
from problems.limits.windows import blanked, burns_of
from problems.plans.distances import Approaches
from problems.roe.dynamics import position_matrix
from problems.schema.tables import Earth, Orbit

slow = pytest.mark.slow
ELEMENTS = ("da", "dlambda", "dex", "dey", "dix", "diy")
SMALL_ERRORS = {"position_m": 1, "velocity_m_s": 1e-3, "thrust_fraction": 0.03}


def deputy(name, start, target):
    return {
        "name": name,
        "start_m": {"dlambda": start},
        "target_m": dict.fromkeys(ELEMENTS, 0) | {"dlambda": target},
    }


def overtaking(**more):
    tables = {"kind": "roe", "orbits": 2, "max_acceleration_m_s2": 2e-4}
    tables |= {"chief": {"a_km": 6578, "i_deg": 8}, "spacecraft": [deputy("deputy", -600, 700)]}
    return cv.load_case({key: value for key, value in (tables | more).items() if value is not None})


def thrusts_in(entry, window):
    begin, end = window
    times = np.linspace(begin, end, 50)[1:-1]
    rows = np.reshape(entry.get("acceleration", entry.get("throttle", 0.0)), (-1, 1))
    rows = np.abs(np.reshape(rows, (len(entry["time"]), -1))) if rows.size > 1 else np.zeros((2, 1))
    is_pushing = np.interp(times, entry["time"], rows.sum(axis=1)).any()
    return is_pushing or any(begin <= kick["time"] <= end for kick in entry["impulses"])


def test_a_pass_between_samples_is_found():
    times = np.linspace(0, 10, 4)
    passing = np.c_[3 * times - 14, np.full(4, 2), np.zeros(4), np.tile([3, 0, 0], (4, 1))]
    found = Approaches.along(["A", "B"], times, np.array([0 * passing, passing])).findings()
    assert found["least_distance_m"] == pytest.approx(2)
    assert found["least_distance_time_s"] == pytest.approx(14 / 3)


@pytest.mark.parametrize("e", [0.01, 0.5])
def test_relative_elements_give_the_position_that_two_orbits_do(e):
    chief = {"a_km": 15000, "e": e, "i_deg": 50, "argp_deg": 30, "argument_of_latitude_deg": 100}
    case, elements = overtaking(chief=chief), np.array([20.0, -60, 35, -15, 40, 25])
    da, dlambda, dex, dey, dix, diy = elements / 15e6
    vector, turn = e * np.exp(1j * np.radians(30)) + complex(dex, dey), diy / np.sin(np.radians(50))
    latitude = np.radians(100) + dlambda - turn * np.cos(np.radians(50))
    angles = np.degrees([dix, turn, np.angle(vector), latitude - np.angle(vector)]) + [50, 0, 0, 0]
    keys = "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"
    first, second = (
        Orbit(a_km=a, e=size, **dict(zip(keys, turns, strict=True))).state(Earth())
        for a, size, turns in ((15000, e, (50, 0, 30, 70)), (15000 * (1 + da), abs(vector), angles))
    )
    mapped = np.array(position_matrix(case, 0.0) @ elements, dtype=float).ravel()
    assert mapped == pytest.approx(rtn(first) @ (second - first)[:3], abs=5e-3)


def test_a_deputy_goes_round_its_chief():
    free, kept = (cv.solve(overtaking(keep_out_m=size)) for size in (None, 200))
    assert free.findings["least_distance_m"] < 100 and free.cost < kept.cost
    assert kept.findings["least_distance_m"] == pytest.approx(200, rel=1e-3)
    assert kept.findings["least_distance_pair"] == ["the chief", "deputy"]
    assert cv.check(kept).verdict == "confirmed"


@slow
def test_a_cluster_keeps_apart_in_another_integrator():
    case = cv.load_case("impulsive-reboost", {"keep_out_m": 3000, "duration_s": 5300})
    solution, earth = cv.solve(case), earth_of(case.record())
    times = np.linspace(0, 5299, 800)
    paths = [
        fly(
            lambda _, y: np.r_[y[3:], gravity(y[:3], *earth)],
            cartesian(module["orbit"], earth[0]),
            entry,
            [],
            lambda _, y, change: y + np.r_[0, 0, 0, change @ rtn(y)],
            times,
        )[1]
        for module, entry in zip(case.record()["spacecraft"], solution.plan, strict=True)
    ]
    least = np.linalg.norm((paths[0] - paths[1])[:, :3], axis=1).min()
    assert least == pytest.approx(3000, rel=1e-3)
    assert least == pytest.approx(solution.findings["least_distance_m"], rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"keep_out_m": 650}, "the chief and deputy start 600 m apart"),
        (
            {"keep_out_m": 50, "spacecraft": [deputy("A", 300, 900), deputy("B", 600, 900)]},
            "A and B end at most 0 m apart",
        ),
        ({"no_thrust_s": [1000, 2000]}, "a list of pairs"),
        ({"no_thrust_s": [[2000, 1000]]}, "the earlier time first"),
        ({"no_thrust_s": [[0, 1e5]]}, "some time left to thrust"),
        ({"min_burn_s": 30}, "min_burn_s"),
    ],
)
def test_a_limit_that_cannot_be_met_is_named(changes, words):
    with pytest.raises(cv.InputError, match=words):
        overtaking(**changes)


def test_deputies_that_meet_get_a_warning():
    pair = [deputy("A", 300, 900), deputy("B", 600, 900)]
    assert "A and B meet" in cv.solve(overtaking(spacecraft=pair)).warnings[0]


@pytest.mark.parametrize(
    ("name", "window"),
    [
        ("roe-out-of-plane", (0, 9000)),
        pytest.param("roe-in-plane-impulsive", (0, 9000), marks=slow),
        pytest.param("roe-ttt-on-off", (0, 9000), marks=slow),
        pytest.param("impulsive-reboost", (0, 300), marks=slow),
        pytest.param("srp-reconfig-full-energy", (1000, 1500), marks=slow),
    ],
)
def test_nothing_fires_in_a_window(name, window):
    (entry, *_) = cv.solve(cv.load_case(name, {"no_thrust_s": [window]})).plan
    assert not thrusts_in(entry, window) and len(burns_of(entry))


def test_a_plan_that_begins_after_a_window_is_left_alone():
    entry = {"name": "A", "time": [50, 60, 60, 90], "throttle": [0, 0, 1, 1], "impulses": []}
    assert burns_of(blanked(entry, [(10, 20), (80, 100)])).tolist() == [[60, 80]]


def test_a_least_dwell_may_differ_between_on_and_off():
    p = cv.Problem(duration=10)
    x = p.state("x", initial=0)
    on = p.control("on", binary=True, min_dwell=(0.5, 3))
    p.dynamics(x=on)
    p.subject_to(p.final(x) >= 2)
    p.minimize(p.integral(on * (1 + (p.time - 5) ** 2)))
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(3 + 2 * 1.5**3 / 3)
    assert solution.relaxed_cost == pytest.approx(2 + 2 / 3)


@slow
def test_a_cluster_keeps_its_windows_and_shortest_burn_in_plan_and_flight():
    extra("brahe")
    limits = {"min_burn_s": 100, "no_thrust_s": [[1000, 1700]], "hardware.mode": "V"}
    solution = cv.solve(cv.load_case("onoff-regroup", limits))
    for entry in solution.plan:
        burns = [arc for arc in solution.arcs("throttle", entry["name"]) if arc.kind == "upper"]
        assert min(arc.end - arc.start for arc in burns) > 100 - 1e-4
        assert not thrusts_in(entry, (1000, 1700))
    flights = cv.fly(solution, runs=1, interval=725)
    closed, blind = (flights[loop]["position_miss"][0] for loop in ("closed_loop", "open_loop"))
    assert flights["status"] == "solved" and closed < blind / 3


@slow
def test_the_closed_loop_keeps_a_distance_and_says_when_it_cannot():
    extra("brahe")
    flights = cv.fly(cv.solve(overtaking(keep_out_m=200, errors=SMALL_ERRORS)), runs=2)
    assert flights["status"] == "solved" and min(flights["closed_loop"]["least_distance"]) > 200
    rough = cv.fly(cv.solve(overtaking(keep_out_m=590)), runs=4, interval=5000)
    for loop, limits in rough["limits"].items():
        assert (
            limits["runs_broken"] == sum(d < 0.999 * 590 for d in rough[loop]["least_distance"]) > 0
        )
    assert rough["status"] == "inaccurate" and "keep-out distance" in rough["reason"]
