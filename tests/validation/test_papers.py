"""What the papers' folders share: how they are found, and how evidence decides a state."""

import numpy as np
import pytest

import covector as cv
from problems.kinds import KINDS
from transcription.results.evidence import Miss
from validation.papers import description, excess, no_solution, outcome_of, step
from validation.papers.evidence import Claim, Item, Printed
from validation.papers.histories import stays_within
from validation.report.items import records
from validation.simulation.kinds import formation_type


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_is_found_by_its_folder(kind):
    assert cv.load_case(description(kind)["showcase"][0]).kind == kind
    assert formation_type(kind).__module__.endswith(KINDS[kind])


@pytest.mark.parametrize(
    ("text", "inside", "outside"),
    [("0.0710", 0.07104, 0.07106), ("2.70e-3", 2.696e-3, 2.694e-3), ("3", 3, 4), ("0", 0, np.nan)],
)
def test_reproduced_means_equal_to_the_last_printed_digit(text, inside, outside):
    assert Item("", "", [Printed("", text, inside)]).state == "reproduced"
    assert Item("", "", [Printed("", text, inside), Printed("", text, outside)]).state == "differs"


def test_an_item_needs_evidence_and_all_of_it_counts():
    assert Item("", "", [Printed("", "1", 1)], [Claim("", False, "")]).state == "differs"
    with pytest.raises(ValueError, match="neither evidence"):
        Item("Fig. 1", "", images=[b""])


def test_only_a_reproduced_number_is_improved_on():
    numbers = [Printed("", "2.0", ours, rival=("case", "cost")) for ours in (2.01, 2.3)]
    (item,) = records([Item("", "", numbers)], [], {"case": {"status": "solved", "cost": 1.0}})
    assert [number["is_improved"] for number in item["numbers"]] == [True, False]


def test_a_plan_that_does_not_arrive_is_not_compared():
    near, far = (step("", 3.0, Miss("the slot", amount, 1.0, "m")) for amount in (0.5, 2.0))
    assert excess(near, 2.0) == 0.5 and outcome_of(near).startswith("arrives")
    assert excess(far, 2.0) is None and outcome_of(far).startswith("does not arrive")
    assert excess(no_solution("", "no root"), 2.0) is None


@pytest.mark.parametrize("day", [[0.5, 2], [1, 4], [np.nan, np.nan]])
def test_a_range_names_the_first_day_outside(day):
    claim = stays_within("It", [[1, 2], day, [1, 2]], (1, 3))
    assert not claim.holds and claim.found.endswith("on day 2")
