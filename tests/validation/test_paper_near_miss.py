"""The near-miss paper's method, and what it gives for the paper's own example."""

import numpy as np
import pytest

import covector as cv
from validation.papers import run_method
from validation.papers.near_miss import items, sequence
from validation.papers.near_miss.examples import Examples
from validation.papers.near_miss.sequence import from_the_start
from validation.papers.near_miss.shootings import Shootings


def meeting(**changes):
    """The two satellites that meet without avoidance."""
    case = cv.load_case("near-miss-energy", changes)
    return case.model_copy(update={"spacecraft": case.spacecraft[5:]})


def test_each_plan_is_flown_against_the_case():
    case = meeting()
    free, avoiding = run_method(case, None)["steps"]
    assert free["cost"] / case.energy_unit == pytest.approx(np.pi / 144)
    assert not free["arrives"] and "separation of S6 and S7" in free["flight"]
    assert avoiding["arrives"] and avoiding["cost"] > free["cost"]


def test_a_lone_satellite_needs_no_penalty_but_may_break_a_limit():
    case = meeting(max_acceleration_m_s2=1e-7)
    lone = case.model_copy(update={"spacecraft": case.spacecraft[1:]})
    for step in run_method(lone, None)["steps"]:
        assert not step["arrives"] and "no limit on the thrust" in step["departures"]


def test_both_signs_are_tried_once_a_search_diverges(monkeypatch):
    search, widths = Shootings.search, []

    def failing(self, mu, alpha, beta, iterations):
        widths.append(beta / 1.04)
        return search(self, mu, alpha, beta, iterations) if alpha < 2e-4 else None

    monkeypatch.setattr(Shootings, "search", failing)
    _, *steps = run_method(meeting(), None)["steps"]
    assert widths == pytest.approx([1, 1, 1.1, 1.12, 1, 1, 0.9, 0.92])
    assert [step["reason"] for step in steps] == ["the searches diverge at α = 0.0001"] * 2


def test_the_sequence_comes_back_to_beta_after_a_jump(monkeypatch):
    search, widths = Shootings.search, []

    def failing_once(self, mu, alpha, beta, iterations):
        widths.append(beta)
        return None if len(widths) == 2 else search(self, mu, alpha, beta, iterations)

    monkeypatch.setattr(Shootings, "search", failing_once)
    found = from_the_start(Shootings(meeting(), 1), 1.0, -1).run(3e-4)
    assert widths == [1, 1, 0.9, 1, 1] and (found.alpha, found.beta) == (3e-4, 1)


@pytest.mark.slow
def test_strides_end_where_the_papers_own_steps_do(monkeypatch):
    shootings = Examples().shootings
    quick = from_the_start(shootings, 1.32, 1).run()
    monkeypatch.setattr(sequence, "PATIENT", 1000)
    literal = from_the_start(shootings, 1.32, 1).run()
    assert quick.alpha == literal.alpha == 0.0033 and quick.moved_from(literal) < 1e-4


@pytest.mark.slow
def test_the_items(monkeypatch):
    kept = {1: (1.01, 1.02, 1.04, 1.32), -1: (1.04,)}
    tables = {sign: {beta: items.TABLES[sign][beta] for beta in kept[sign]} for sign in kept}
    monkeypatch.setattr(items, "TABLES", tables)
    found = {item.where: item for item in items.items()}
    first, second = ({n.label: n for n in found[f"Table {k}"].numbers} for k in (1, 2))
    # The costs at the printed α are from an independent solution.
    assert first["β = 1.01, least separation"].ours == pytest.approx(0.997184, abs=2e-6)
    assert first["β = 1.32, J"].ours == pytest.approx(0.058913, abs=1e-6)
    assert not first["β = 1.04, fuel"].is_reproduced and "ours" in first["β = 1.04, fuel"].note
    assert [n.is_reproduced for n in second.values()] == [False, True, True, True]
    assert second["β = 1.04, fuel"].rival and not first["β = 1.01, fuel"].rival
    states = [found[where].state for where in ("Fig. 3", "Fig. 4", "Section 3.3")]
    assert states == ["differs", "reproduced", "reproduced"]
