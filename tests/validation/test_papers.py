"""Each paper's own method, against its printed tables and against independent solutions."""

import pytest
from common import OPTIMA, solved

import covector as cv
from problems.kinds import KINDS
from validation.papers import description, printed_figures, run_method
from validation.papers.onoff import smoothed
from validation.simulation.kinds import formation_type


def steps(name):
    case = cv.load_case(name)
    return [step["cost"] for step in run_method(case, solved(name))["steps"]]


def not_reproduced(kind):
    return [figure.label for figure in printed_figures(kind) if not figure.is_reproduced]


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_is_found_by_its_folder(kind):
    assert cv.load_case(description(kind)["showcase"][0]).kind == kind
    assert formation_type(kind).__module__.endswith(KINDS[kind])


def test_the_relative_element_tables():
    assert not_reproduced("roe") == []


@pytest.mark.parametrize(
    "name",
    ["roe-in-plane", "roe-in-plane-impulsive", "roe-out-of-plane", "roe-out-of-plane-impulsive"],
)
def test_the_dual_bound_closes(name):
    assert steps(name) == pytest.approx([solved(name).cost], rel=1e-6)


def test_the_smoothing_gives_up_after_its_share_of_work(monkeypatch):
    monkeypatch.setattr(smoothed, "MAX_WORK", 50_000)
    assert [found.q for found in smoothed.continue_in_q(cv.load_case("onoff-establishment"))] == [
        100
    ]


@pytest.mark.slow
def test_both_pointing_laws():
    name = "srp-reconfig-full-energy"
    assert steps(name) == pytest.approx([OPTIMA[name]["cost"], 514.94], rel=1e-5)
    assert steps("srp-reconfig-full-time") == pytest.approx([5787.561, 5872.22], abs=0.01)


def test_algorithm_one_reaches_the_slot_at_a_greater_cost():
    case = cv.load_case("impulsive-reboost")
    corrected = run_method(case, solved("impulsive-reboost"))["steps"][-1]
    assert corrected["miss"] < 1e-3
    assert corrected["cost"] > solved("impulsive-reboost").cost


@pytest.mark.slow
def test_the_sequence_of_shootings_ends_at_the_first_row_of_table_two():
    unit = cv.load_case("near-miss-penalty").energy_unit
    case = cv.load_case("near-miss-penalty", {"penalty.alpha": 0.7539})
    found = run_method(case, solved("near-miss-penalty"))["steps"]
    assert [step["cost"] / unit for step in found] == pytest.approx([0.0218166, 0.036498], abs=1e-6)
