from dataclasses import replace
from itertools import combinations

import casadi as ca
import numpy as np
import pytest
from common import BOTH_METHODS, as_written, assert_optimal, seeds, solved
from flying import G0, cartesian, delta_v, earth_of, fly, gravity, is_within, rtn, turned
from random_cases import impulsive_cluster

import covector as cv
from problems.astro import orbits
from problems.schema.tables import Earth
from transcription.solve.search.solver import Solver


def flown(case, start, entry, samples=()):
    def kick(_, y, change):
        return np.r_[y[:3], y[3:] + change @ rtn(y)]

    return fly(
        lambda _, y: np.r_[y[3:], gravity(y[:3], *earth_of(case))], start, entry, [], kick, samples
    )


def coast(case, start, times):
    return flown(case, start, {"time": [0, times[-1]], "impulses": []}, times)[1]


def mean_a_km(case, y):
    mu, radius, j2 = earth_of(case)
    r, h = np.linalg.norm(y[:3]), np.cross(y[:3], y[3:])
    a = 1 / (2 / r - y[3:] @ y[3:] / mu)
    average = (3 * h[2] ** 2 / (h @ h) - 1) / (h @ h / (mu * a)) ** 1.5
    return (
        a - j2 * radius**2 / (2 * a) * ((a / r) ** 3 * (2 - 6 * y[2] ** 2 / r**2) - average)
    ) / 1e3


def assert_flies(result):
    """Returns each module's last state."""
    case, plan = result["case"], result["plan"]
    crafts, duration = case["spacecraft"], plan[0]["time"][-1]
    ends = [
        flown(case, cartesian(craft["orbit"], earth_of(case)[0]), entry)[0]
        for craft, entry in zip(crafts, plan, strict=True)
    ]
    assert is_within(duration, case["duration_s"], 0) and duration == result["duration"]
    assert is_within(mean_a_km(case, ends[0]), crafts[0]["target"]["mean_a_km"], 1e-4)
    for craft, entry, end in list(zip(crafts, plan, ends, strict=True))[1:]:
        assert entry["time"][-1] == pytest.approx(duration - craft["slot"]["lead_s"], abs=1e-9)
        nodes = [complex(-h[1], h[0]) for h in (np.cross(y[:3], y[3:]) for y in (ends[0], end))]
        offset = np.angle(nodes[1] / nodes[0], deg=True)
        assert is_within(offset, craft["slot"]["raan_offset_deg"], 1e-6)
        assert np.linalg.norm(end[:3] - turned(ends[0][:3], offset)) < 0.01
        assert np.linalg.norm(end[3:] - turned(ends[0][3:], offset)) < 1e-5
    spent = [delta_v(entry, 1) for entry in plan]
    ballistic = [
        c["drag_coefficient"] * c["area_m2"] / c["mass_kg"] * np.exp(dv / (c["isp_s"] * G0))
        for c, dv in zip(crafts, spent, strict=True)
    ]
    assert np.ptp(ballistic) <= case["ballistic_tolerance_m2_kg"] * (1 + 1e-6)
    assert sum(spent) == pytest.approx(result["cost"], rel=1e-5)
    return ends


@BOTH_METHODS
def test_the_reboost(method, tmp_path):
    solution = solved("impulsive-reboost", method)
    assert_optimal("impulsive-reboost", solution.cost)
    assert_flies(as_written(solution, tmp_path))
    assert [module["disposed_kg"] for module in solution.findings["spacecraft"]] == pytest.approx(
        [0, 2.97e-3], abs=1e-5
    )
    assert cv.check(solution).verdict == "confirmed"


@pytest.mark.parametrize("seed", seeds((2,), 6))
def test_random_cases(seed, tmp_path):
    assert_flies(as_written(cv.solve(cv.load_case(impulsive_cluster(seed))), tmp_path))


@pytest.mark.parametrize(
    "changes", [{}, {"ballistic_tolerance_m2_kg": 1e-7}], ids=["free", "matched"]
)
def test_a_fixed_duration(changes, tmp_path):
    solution = cv.solve(cv.load_case("impulsive-reboost", {"duration_s": 2850, **changes}))
    assert_flies(as_written(solution, tmp_path))
    assert solution.cost > 9.5097 if changes else solution.cost == pytest.approx(9.50965, abs=1e-5)


def test_a_dip_is_solved_again_within_the_budget_of_the_scan(monkeypatch):
    solve, budgets = Solver.__call__, []

    def with_an_inaccurate_dip(self, problem, start=None, *arguments, **changes):
        found = solve(self, problem, start, *arguments, **changes)
        if start is None:
            return found
        budgets.append(changes)
        return found if budgets[1:] else replace(found, status="inaccurate")

    monkeypatch.setattr(Solver, "__call__", with_an_inaccurate_dip)
    cv.solve(cv.load_case("impulsive-release", {"duration_s": [4000, 4400]}))
    assert budgets[0]["fail_fast"] and budgets[1] == budgets[0]


@pytest.mark.parametrize(("inclination", "by_node"), [(40, True), (91, False)])
def test_slots_from_distances_keep_every_pair_within_them(inclination, by_node, tmp_path):
    orbit = {"a_km": 7100, "e": 0.004, "i_deg": inclination}
    crafts = [{"name": f"M{k}", "orbit": orbit | {"true_anomaly_deg": -0.02 * k}} for k in range(3)]
    crafts[0]["target"] = {"mean_a_km": [7000, 7200]}
    case = cv.load_case(
        "impulsive-reboost",
        {"duration_s": 4000, "distance_km": [1, 4], "hardware.mass_kg": 6, "spacecraft": crafts},
    )
    assert all((module.slot.lead_s == 0) == by_node for module in case.spacecraft[1:])
    result = as_written(cv.solve(case), tmp_path)
    times = np.linspace(10, 40_000, 300)
    paths = [
        coast(result["case"], end, times + module.lead)[:, :3]
        for end, module in zip(assert_flies(result), case.spacecraft, strict=True)
    ]
    distances = np.array([np.linalg.norm(a - b, axis=1) for a, b in combinations(paths, 2)])
    least, greatest = result["findings"]["distance_bounds_m"]
    assert 1000 < least < distances.min() < distances.max() < greatest < 4000


def test_distances_that_no_slots_can_keep_are_refused():
    crafts = [
        {"name": f"M{k}", "mass_kg": 6, "orbit": {"a_km": 7000, "i_deg": 50}} for k in range(5)
    ]
    with pytest.raises(
        cv.InputError, match=r"distance_km: received \[1, 3\], expected a greatest distance over 4"
    ):
        cv.load_case("impulsive-reboost", {"distance_km": [1, 3], "spacecraft": crafts})


@pytest.mark.parametrize(("e", "i_deg"), [(0.001, 98), (0.3, 63.4), (0.05, 0.5)])
def test_mean_elements_stay_put_while_the_osculating_ones_swing(e, i_deg):
    earth, orbit = (
        Earth(),
        {"a_km": 7000 / (1 - e), "e": e, "i_deg": i_deg, "raan_deg": 20, "argp_deg": 50},
    )
    path = coast(
        {"earth": earth.model_dump()}, cartesian(orbit, earth.mu), np.linspace(0, 7000, 25)
    )
    means = [
        ca.vertcat(*orbits.mean_state(earth, ca.DM(y[:3]), ca.DM(y[3:]))).full().ravel()
        for y in path
    ]
    swings = [
        np.ptp([orbits.elements_of(earth, y) for y in states], axis=0) for states in (means, path)
    ]
    assert (swings[0] < 0.01 * swings[1]).all()
