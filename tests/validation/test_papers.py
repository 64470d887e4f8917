"""Each paper's own method, against its printed tables and against independent solutions."""

import pytest
from common import OPTIMA, solved

import covector as cv
from validation.papers import paper_of


def steps(name):
    case = cv.load_case(name)
    return [own["cost"] for own in paper_of(case.kind).own_method(case, solved(name))["steps"]]


def not_reproduced(kind):
    return [figure.label for figure in paper_of(kind).printed_figures() if not figure.is_reproduced]


def test_the_relative_element_tables():
    assert not_reproduced("roe") == []


@pytest.mark.parametrize(
    "name",
    ["roe-in-plane", "roe-in-plane-impulsive", "roe-out-of-plane", "roe-out-of-plane-impulsive"],
)
def test_the_dual_bound_closes(name):
    assert steps(name) == pytest.approx([solved(name).cost], rel=1e-6)


def test_both_pointing_laws():
    name = "srp-reconfig-full-energy"
    assert steps(name) == pytest.approx([OPTIMA[name]["cost"], 514.94], rel=1e-5)
    assert steps("srp-reconfig-full-time") == pytest.approx([5787.561, 5872.22], abs=0.01)


def test_algorithm_one_reaches_the_slot_at_a_greater_cost():
    case = cv.load_case("impulsive-reboost")
    corrected = paper_of(case.kind).own_method(case, solved("impulsive-reboost"))["steps"][-1]
    assert corrected["miss"] < 1e-3
    assert corrected["cost"] > solved("impulsive-reboost").cost


def test_the_sequence_of_shootings_ends_at_the_first_row_of_table_two():
    unit = cv.load_case("near-miss-penalty").energy_unit
    case = cv.load_case("near-miss-penalty", {"penalty.alpha": 0.7539})
    found = paper_of(case.kind).own_method(case, solved("near-miss-penalty"))["steps"]
    assert [own["cost"] / unit for own in found] == pytest.approx([0.0218166, 0.036498], abs=1e-6)


@pytest.mark.slow
def test_what_is_not_reproduced():
    assert not_reproduced("near-miss") == ["Table 2, β = 1.32: J"]
    assert not_reproduced("impulsive-cluster") == ["IV.A: least distance from the axis (km)"]
    assert len(not_reproduced("srp-swarm")) == 12
