"""The solar-pressure paper's method, and what it gives for the paper's own manoeuvres."""

from types import SimpleNamespace

import numpy as np
import pytest

import covector as cv
from validation.papers import items, run_method
from validation.papers.srp.continuation import continued
from validation.papers.srp.examples import PERIOD


def steps(name, changes=None, duration=PERIOD):
    """The method takes only the duration from a solution, unless its own first guess fails."""
    return run_method(cv.load_case(name, changes), SimpleNamespace(duration=duration))["steps"]


def test_the_printed_laws_arrive_at_a_greater_cost():
    corrected, printed = steps("srp-reconfig-full-energy")
    assert corrected["arrives"] and corrected["cost"] == pytest.approx(219.9285, rel=1e-6)
    assert printed["arrives"] and printed["cost"] > 3 * corrected["cost"]


def test_the_continuations_reach_the_optimum_along_the_sun_line():
    case = cv.load_case("srp-maintain-limited-throttle")
    found = continued(case, case.spacecraft[0], PERIOD, is_free=False)
    assert sorted({stage.turn for stage in found.stages}) == [0, 0.25, 0.5, 0.75, 1]
    assert [stage.decades for stage in found.stages[-4:]] == pytest.approx([1, 2, 3, 4])
    assert 0 < found.cost / 228.688 - 1 < 1e-3
    assert case.flown([found.entry], found.cost).misses[0].ratio < 1


def test_a_plan_that_breaks_a_limit_has_no_cost():
    for step in steps("srp-maintain-limited-energy", {"no_thrust_s": [[100, 400]]}):
        assert step["cost"] is None and "when its plan is flown" in step["reason"]
        assert "leaves the final vz free" in step["departures"]


def test_a_least_time_at_the_floor_is_not_the_papers():
    assert [step["cost"] for step in steps("srp-maintain-full-time", duration=5400)] == [None] * 2


@pytest.mark.slow
def test_the_items():
    found = {item.where: item for item in items("srp-swarm")}
    times = [n for k in (3, 7, 11) for n in found[f"Figs. {k} to {k + 3}"].numbers]
    assert not any(n.is_reproduced or n.rival for n in times)
    # With limited control the printed laws are right, so these are the independent optima.
    limited = [6023.87, 6025.30, 6023.86, 6025.30, 6023.80, 6025.21]
    assert [n.ours for n in times[1::2]] == pytest.approx(limited, abs=0.01)
    assert np.isfinite([n.ours for n in times]).all()
    assert all(found[where].state == "reproduced" for where in ("Eqs. 12 to 29", "Eq. 30"))
    assert [claim.holds for claim in found["Eq. 33"].claims] == [True, False]
    assert "15.2 m" in found["Figs. 5, 6, 9, 10, 13 and 14, dashed"].claims[0].found
    assert "z and vz free" in found["Fig. 16"].departures and found["Fig. 16"].state == "differs"
