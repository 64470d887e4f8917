import numpy as np
import pytest
from common import as_written, assert_optimal, seeds, shipped, solved
from flying import cartesian, earth_of, fly, gravity, integral_of, is_within, rtn
from random_cases import srp_swarm

import covector as cv

KEYS = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"]
QUICK = [
    "srp-reconfig-full-energy",
    "srp-reconfig-full-time",
    "srp-maintain-full-throttle-free",
    "srp-maintain-limited-throttle-free",
    "srp-reconfig-limited-time",
    "srp-reconfig-limited-energy-free",
    "srp-swarm-reconfig-limited",
    "srp-reconfig-limited-as-printed",
]


def flown_end(case, start, entry):
    """As two inertial orbits, with the Sun's azimuth beside them."""
    earth, elevation = earth_of(case), np.radians(case["sun"]["elevation_deg"])

    def spin(y):
        h = np.linalg.norm(np.cross(y[:3], y[3:6]))
        return np.array(
            [np.linalg.norm(y[:3]) * gravity(y[:3], *earth) @ rtn(y)[2] / h, 0, h / (y[:3] @ y[:3])]
        )

    def rates(_, y, throttle, normal=None):
        sun = np.array(
            [
                np.cos(y[12]) * np.cos(elevation),
                -np.sin(y[12]) * np.cos(elevation),
                np.sin(elevation),
            ]
        )
        normal = sun if normal is None else normal / np.linalg.norm(normal)
        push = case["max_acceleration_m_s2"] * throttle * (sun @ normal) ** 2 * normal @ rtn(y)
        return np.r_[
            y[3:6], gravity(y[:3], *earth), y[9:12], gravity(y[6:9], *earth) + push, spin(y)[2]
        ]

    chief = cartesian(case["chief"], earth[0])
    deputy = (
        chief
        + np.r_[start[:3] @ rtn(chief), (start[3:] + np.cross(spin(chief), start[:3])) @ rtn(chief)]
    )
    keys = ["throttle", "normal"] if case["control"] == "full" else ["throttle"]
    y, _ = fly(rates, np.r_[chief, deputy, np.radians(case["sun"]["azimuth_deg"])], entry, keys)
    position = rtn(y) @ (y[6:9] - y[:3])
    return np.r_[position, rtn(y) @ (y[9:12] - y[3:6]) - np.cross(spin(y), position)]


def assert_flies(result):
    case, swarm = result["case"], cv.load_case(result["case"])
    assert is_within(result["duration"], case["duration_s"], 1e-6)
    for deputy, craft, entry in zip(
        swarm.spacecraft, case["spacecraft"], result["plan"], strict=True
    ):
        end = flown_end(case, swarm.start_of(deputy), entry)
        for key, wanted in craft["target"].items():
            assert is_within(end[KEYS.index(key)], wanted, 1e-6 if key[0] == "v" else 1e-3)
        assert (
            -(case["control"] == "limited") <= min(entry["throttle"]) <= max(entry["throttle"]) <= 1
        )
    rate = np.abs if case["objective"] == "throttle" else lambda rows: rows**2 / 2
    effort = sum(integral_of(entry, "throttle", rate) for entry in result["plan"])
    assert (result["duration"] if case["objective"] == "time" else effort) == pytest.approx(
        result["cost"], rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in QUICK if "as-printed" not in name])
def test_shooting_agrees(name):
    assert solved(name, "shooting").cost == pytest.approx(solved(name).cost, rel=1e-5)


@pytest.mark.parametrize("name", shipped("srp", QUICK))
def test_shipped_cases(name, tmp_path):
    if name.endswith("as-printed"):
        with pytest.raises(cv.SolveError, match=r"infeasible: it needs about 32\.6 times"):
            solved(name)
        return
    solution = solved(name)
    assert_optimal(name, solution.cost)
    assert_flies(as_written(solution, tmp_path))
    check = cv.check(solution)
    assert (check.verdict, check.cost_gap < 1e-7) == ("confirmed", True)


@pytest.mark.parametrize("seed", seeds((2,), 8))
def test_random_cases(seed, tmp_path):
    assert_flies(as_written(cv.solve(cv.load_case(srp_swarm(seed))), tmp_path))


def test_amplitudes_and_phases_give_the_papers_states():
    shapes = {
        f"spacecraft.1.{end}": {
            "a_m": a,
            "b_m": a * 3**0.5 / 2,
            "c_m": c,
            "alpha_deg": 90,
            "beta_deg": -90,
        }
        for end, a, c in (("start", 100, 0), ("target", 110, 10))
    }
    assert_optimal(
        "srp-reconfig-full-energy", cv.solve(cv.load_case("srp-reconfig-full-energy", shapes)).cost
    )


def test_a_hyperbolic_chief_is_refused():
    with pytest.raises(cv.InputError, match="chief.e: received 1.2, expected a number below 1"):
        cv.load_case("srp-reconfig-full-energy", {"chief.e": 1.2})
