"""The impulsive cluster paper's Algorithm 1, and its items."""

import numpy as np
import pytest
from common import OPTIMA, extra
from scipy.integrate import solve_ivp

import covector as cv
from problems.schema.tables import Earth
from validation.papers import items, run_method
from validation.papers.impulsive import arcs
from validation.papers.impulsive.algorithm import Algorithm
from validation.papers.impulsive.items import FLOWN
from validation.report.flights import impulsive as flights

MU = Earth().mu


def steps(changes=None):
    return run_method(cv.load_case("impulsive-reboost", changes), None)["steps"]


@pytest.mark.parametrize("angle", [0.7, 2.9, 4.0, 5.8])
def test_the_one_norm_transfer_arrives_and_no_lambert_arc_is_cheaper(angle):
    start, end = np.array([7000e3, 12, 7560, 1, 0]), np.array([7030e3, -25, 7520, 1, angle])
    speeds, time = arcs.least_transfer(MU, start, end)

    def polar(_, y):
        radius, up, on, _ = y
        return [up, on**2 / radius - MU / radius**2, -up * on / radius, on / radius]

    flown = solve_ivp(polar, (0, time), [start[0], *speeds[0], 0], "DOP853", rtol=1e-12, atol=1e-12)
    assert flown.y[:, -1] == pytest.approx([end[0], *speeds[1], angle], rel=1e-7)
    wanted = np.array([start[1:3], end[1:3]])
    others = [
        arcs.lambert(MU, start[0], end[0], angle, time + k) for k in np.linspace(-50, 50, 501)
    ]
    least = min(np.abs(other - wanted).sum() for other in others)
    assert np.abs(speeds - wanted).sum() == pytest.approx(least, abs=1e-6)


def test_only_the_corrected_plan_arrives_and_it_costs_more_than_the_optimum():
    keplerian, corrected = steps()
    assert not keplerian["arrives"] and corrected["arrives"] and corrected["departures"]
    assert corrected["cost"] > OPTIMA["impulsive-reboost"]["cost"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"spacecraft.D.mass_kg": 60, "spacecraft.C.mass_kg": 0.01}, "problem 44"),
        ({"spacecraft.C.orbit.i_deg": 0.5}, "inclined orbit"),
    ],
)
def test_the_algorithm_says_why_it_has_no_plan(changes, reason):
    (only,) = steps(changes)
    assert only["cost"] is None and reason in only["reason"]


@pytest.mark.parametrize(("masses", "leader"), [((5.8, 5.9), 0), ((5.9, 5.8), 1)])
def test_the_module_with_the_larger_ballistic_coefficient_leads(masses, leader):
    changes = {f"spacecraft.{name}.mass_kg": mass for name, mass in zip("CD", masses, strict=True)}
    found = Algorithm(cv.load_case("impulsive-reboost", changes)).manoeuvre()
    assert found.transfers.leader == leader and found.miss < 1e-3


@pytest.mark.slow
def test_the_items():
    found = {item.where: item for item in items("impulsive-cluster")}
    assert all(claim.holds for item in found.values() for claim in item.claims)
    numbers = [number for item in found.values() for number in item.numbers]
    equal = [number.text for number in numbers if number.is_reproduced]
    assert equal == ["15.173", "359.999900548", "0.100000000"]
    assert all(number.ours == pytest.approx(number.printed, rel=1e-3) for number in numbers)


@pytest.mark.slow
def test_a_lighter_module_drifts_away_under_all_forces():
    extra("brahe")
    ranges = flights.under_all_forces(4)
    equal, lighter = flights.force_items(ranges)
    assert equal.where == FLOWN["all forces"].where and equal.claims[0].holds
    assert lighter.state == "reproduced"
