"""The on/off paper's smoothing, its Theorem 1, and its items."""

import numpy as np
import pytest
from common import extra

import covector as cv
from problems.astro import orbits
from problems.schema.tables import Earth, Orbit
from validation.papers import items, run_method
from validation.papers.onoff import coasts, drift, smoothed
from validation.report.flights import coasting
from validation.report.flights import onoff as flights
from validation.truth.fast import Fast
from validation.truth.forces import Body

EARTH = Earth()


def state(**elements):
    return Orbit(**{"a_km": 7000, "e": 0.003, "i_deg": 51.5} | elements).state(EARTH)


def test_the_smoothing_gives_up_after_its_share_of_work_and_flies_what_it_has(monkeypatch):
    monkeypatch.setattr(smoothed, "MAX_WORK", 50_000)
    smooth, rounded = run_method(cv.load_case("onoff-establishment"), None)["steps"]
    assert smooth["q"] == rounded["q"] == 100 and "first guess" in smooth["departures"]
    assert smooth["miss"] < 2 and not rounded["arrives"]


def test_a_smoothing_that_never_converges_has_no_cost(monkeypatch):
    monkeypatch.setattr(smoothed, "MAX_WORK", 1)
    (only,) = run_method(cv.load_case("onoff-regroup"), None)["steps"]
    assert only["cost"] is None


@pytest.mark.parametrize(("e", "anomaly"), [(0, 0), (0.1, 80), (0.4, 250), (0.65, 130)])
def test_the_rise_is_that_of_equation_19(e, anomaly):
    start = state(a_km=7000 / (1 - e), e=e, true_anomaly_deg=anomaly)
    exact = coasts.exact_rise(EARTH, start, 0.5)
    assert drift.rise(EARTH, start, 0.5) == pytest.approx(exact, rel=5e-3)
    assert drift.printed_rise(EARTH, start, 0.5) > 0 and (exact > 0) == (e < 0.6)


def test_theorem_one_holds_to_a_smaller_eccentricity_than_printed():
    limits = [coasts.limiting_eccentricity(EARTH, way) for way in (drift.printed_rise, drift.rise)]
    assert limits == pytest.approx(np.sqrt([2 * np.sqrt(3) - 3, 1 / 3]), abs=1e-6)


@pytest.mark.parametrize(
    ("j2", "inclination", "anomaly", "lead", "degrees", "sign"),
    [
        (0.0, 51.5, 45, 1.0, -0.05, -1),
        (0.0, 51.5, 45, 0.1, -0.05, 1),
        (0.0, 120, 45, 0.1, -0.05, -1),
        (EARTH.j2, 51.5, 45, 0.1, -0.05, 1),
        (EARTH.j2, 51.5, 135, 0.1, -0.05, -1),
    ],
)
def test_the_sign_of_the_drift_is_that_of_a_flight(j2, inclination, anomaly, lead, degrees, sign):
    earth = EARTH.model_copy(update={"j2": j2})
    start = state(i_deg=inclination, true_anomaly_deg=anomaly), lead, np.radians(degrees)
    assert np.sign(coasts.trend(coasts.slot_distances(earth, *start, 1))) == sign
    assert drift.drift_sign(earth, *start) == sign
    assert (drift.drift_sign(earth, *start, as_printed=True) == sign) == (anomaly == 45)


@pytest.mark.slow
def test_the_items():
    found = {item.where: item for item in items("onoff-cluster")}
    assert [where for where, item in found.items() if item.state == "differs"] == [
        "Theorem 1",
        "Section V, Fig. 4",
        "Fig. 5",
        "Fig. 6(a)",
    ]
    assert [claim.holds for claim in found["Fig. 5"].claims] == [True, False]
    assert all(found[f"Fig. 6{part}"].images for part in ("(a)", "(b)", "(c)", "(d), Table 2"))


@pytest.mark.slow
def test_the_long_coast_begins_within_the_limits_and_sees_a_breach():
    extra("brahe")
    coast = flights.long_coast(2)
    assert [item.state for item in flights.coast_items(coast)] == ["reproduced"] * 2
    coast["distances"]["DSM1 to DSM2"][1][1] = 251
    assert [item.state for item in flights.coast_items(coast)] == ["differs", "reproduced"]


@pytest.mark.slow
@pytest.mark.parametrize("inclination", [5, 51.5])
def test_the_long_coast_has_the_drag_of_the_standard_atmosphere(inclination):
    extra("brahe")
    start, times = np.r_[state(a_km=6950, i_deg=inclination), 1.0], np.linspace(0, 86400, 961)
    air, forces = coasting.standard_air(500, 600, inclination), Fast(EARTH, 2, has_drag=True)

    def decay(path_of):
        ends = [path_of(Body(0.1, drag))[-1] for drag in (0.0, 2.2)]
        return np.subtract(*(orbits.mean_elements(EARTH, end)[0] for end in ends))

    full = decay(lambda body: next(coasting.daily_paths([start], body, 1, air))[0])
    assert full == pytest.approx(decay(lambda body: forces.path(body, start, times)), rel=0.02)
