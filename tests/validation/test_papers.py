"""Each paper's own method, against its printed tables and against independent solutions."""

import pytest
from common import solved

import covector as cv
from problems.kinds import KINDS
from validation.papers import description, run_method
from validation.papers.onoff import smoothed
from validation.simulation.kinds import formation_type


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_is_found_by_its_folder(kind):
    assert cv.load_case(description(kind)["showcase"][0]).kind == kind
    assert formation_type(kind).__module__.endswith(KINDS[kind])


def test_the_smoothing_gives_up_after_its_share_of_work(monkeypatch):
    monkeypatch.setattr(smoothed, "MAX_WORK", 50_000)
    assert [found.q for found in smoothed.continue_in_q(cv.load_case("onoff-establishment"))] == [
        100
    ]


def test_algorithm_one_reaches_the_slot_at_a_greater_cost():
    case = cv.load_case("impulsive-reboost")
    corrected = run_method(case, solved("impulsive-reboost"))["steps"][-1]
    assert corrected["miss"] < 1e-3
    assert corrected["cost"] > solved("impulsive-reboost").cost
