"""The relative-element paper's method, and what it gives for the paper's own examples."""

from types import SimpleNamespace

import numpy as np
import pytest
from common import solved

import covector as cv
from validation.papers import items, run_method
from validation.papers.roe import osculating
from validation.papers.roe.examples import example
from validation.papers.roe.model_items import model_items
from validation.papers.roe.scheme_items import second_family

FAR = {"spacecraft.1.target_m": {"da": 0, "dlambda": -10946, "dex": 214, "dey": -279}}


def steps(name, changes=None):
    """The method takes only the duration from a solution, and a cost to set its bound beside."""
    case = cv.load_case(name, changes)
    return run_method(case, SimpleNamespace(duration=case.duration[1], cost=1.0))["steps"]


@pytest.mark.parametrize(
    "name",
    ["roe-in-plane", "roe-in-plane-impulsive", "roe-out-of-plane", "roe-out-of-plane-impulsive"],
)
def test_the_dual_bound_closes(name):
    (bound,) = run_method(cv.load_case(name), solved(name))["steps"]
    assert bound["is_closed"] and bound["cost"] == pytest.approx(solved(name).cost, rel=1e-6)


def test_a_plan_that_misses_its_target_has_no_cost():
    bound, guessed, root = steps("roe-tt-impulsive", FAR)
    assert bound["cost"] == pytest.approx(0.1834, abs=5e-5)
    assert guessed["cost"] is None and "target dey is missed by" in guessed["reason"]
    assert root["arrives"] and root["cost"] == pytest.approx(0.18458, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("roe-ttt-impulsive", {"orbits": 2}, "do not fit"),
        ("roe-ttt-on-off", {"max_acceleration_m_s2": 1e-5}, "at this thrust"),
        ("roe-rr-extended", {"max_acceleration_m_s2": 1e-4}, "thrust limit is missed"),
        ("roe-n-impulsive", {"chief.e": 0.01}, "circular chief"),
        ("roe-n-on-off", {}, "only for T-T-T"),
    ],
)
def test_a_scheme_says_why_it_has_no_solution(name, changes, reason):
    _, scheme = steps(name, changes)
    assert scheme["cost"] is None and reason in scheme["reason"]


def test_radial_burns_name_the_target_that_they_drop():
    changes = {"chief.argument_of_latitude_deg": 40}
    bound, scheme = steps("roe-rr-impulsive", changes)
    assert scheme["arrives"] and scheme["cost"] == pytest.approx(1.302088, abs=1e-6)
    assert all("target da is dropped" in step["departures"] for step in (bound, scheme))


def test_the_second_family_lies_a_quarter_orbit_from_the_first():
    first = example("RT-RT", "extended")
    second = second_family(first)
    apart = first.schemes.beta * np.abs(first.burns.middles - second.burns.middles)
    assert apart == pytest.approx(np.pi / 2) and second.miss.ratio < 1e-3


def test_the_linear_model_is_the_derivative_of_the_nonlinear_one():
    found = model_items({("T-T-T", "extended"): example("T-T-T", "extended")})
    assert [claim.label for item in found for claim in item.claims if not claim.holds] == [
        "Appendix A as printed is that corrected matrix",
        "Eq. 11 as printed is that in the thrust",
    ]


def test_the_map_to_mean_elements_is_right_to_first_order():
    """These elements should hold still. What swing is left must then go with the square of J2."""

    def swing(j2):
        changes = {"chief": {"a_km": 8000, "e": 0.1, "i_deg": 50}, "earth.j2": j2}
        coast = {"time": [0, 7000], "acceleration": np.zeros((2, 3)), "impulses": []}
        start = np.array([0, 9000, 0, 0, 0, 9000])
        flown = osculating.simulate(cv.load_case("roe-in-plane", changes), start, coast, 30)
        return np.ptp(flown.elements, axis=0)

    assert swing(2e-3) / swing(1e-3) == pytest.approx(4, abs=0.1)


@pytest.mark.slow
def test_the_items():
    found = {item.where: item for item in items("roe")}
    assert [where for where, item in found.items() if item.state == "cannot be"] == [
        "Figs. 1 and 2"
    ]
    failed = [claim.label for item in found.values() for claim in item.claims if not claim.holds]
    assert len(failed) == 6 and all("as printed" in label.lower() for label in failed)
    simulated = [n for k in (6, 7, 10) for n in found.pop(f"Table {k}").numbers]
    assert max(abs(n.ours - n.printed) / max(n.printed, 0.5) for n in simulated) < 2e-3
    differing = [n for item in found.values() for n in item.numbers if not n.is_reproduced]
    texts = "0.11968 2.62e-7 1.047e-8 -0.577 -0.0281 20.71 71.77 0.412"
    assert [n.text for n in differing] == texts.split()
    assert all(abs(n.ours - n.printed) < 2 * n.rounding for n in differing)
