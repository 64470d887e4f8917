"""Bryson and Denham's problem has closed forms: an arc for a limit under 1/6, a touch up to 1/4."""

import re
from dataclasses import replace

import numpy as np
import pytest
from common import solved

import covector as cv
from validation.indirect import contacts
from validation.papers.near_miss import check as near_miss


def bryson_denham(limit, pinned_at=None):
    """``pinned_at`` holds the times at which a spring draws x to the limit."""
    p = cv.Problem(1)
    x = p.state("x", initial=0, final=0, bounds=(None, limit))
    v, u = p.state("v", initial=1, final=-1), p.control("u")
    p.dynamics(x=v, v=u)
    spring = 0 if pinned_at is None else (p.time > pinned_at[0]) * (p.time < pinned_at[1])
    p.minimize(p.integral(u**2 / 2 + 1e4 * spring * (x - limit) ** 2))
    return p


def numbers_in(note):
    return [float(text) for text in re.findall(r"-?\d[\d.]*(?<!\.)", note)]


def test_an_arc_of_the_second_order_with_its_two_jumps():
    check = cv.check(solved("bryson-denham"))
    assert (check.verdict, check.optimality) == ("confirmed", "global")
    assert check.indirect_cost == pytest.approx(4, rel=1e-7)
    (note,) = check.notes
    assert "ridden" in note
    assert numbers_in(note) == pytest.approx([2, 1 / 3, 2 / 3, -36], abs=0.01)


def test_a_touch_point_with_its_jump():
    check = cv.check(cv.solve(bryson_denham(0.2)))
    assert check.verdict == "confirmed"
    assert check.indirect_cost == pytest.approx(2 + 6 * (1 - 4 * 0.2) ** 2, rel=1e-6)
    (note,) = check.notes
    assert "touched" in note
    assert numbers_in(note) == pytest.approx([2, 0.5, -48 * (1 - 4 * 0.2)], abs=0.01)


def under_a_ceiling():
    """x rises at full rate to the ceiling, stays, and falls: the area is 3/4."""
    p = cv.Problem(2)
    x, u = p.state("x", initial=0, final=0, bounds=(None, 0.5)), p.control("u", bounds=(-1, 1))
    p.dynamics(x=u)
    p.maximize(p.integral(x))
    return p


@pytest.mark.parametrize("method", ["radau", "gauss", "indirect"])
def test_an_arc_of_the_first_order(method):
    check = cv.check(cv.solve(under_a_ceiling(), method=method))
    assert check.verdict == "confirmed"
    assert check.indirect_cost == pytest.approx(0.75, rel=1e-7)
    assert numbers_in(check.notes[0])[:3] == pytest.approx([1, 0.5, 1.5], abs=0.02)


@pytest.mark.parametrize(
    ("limit", "pinned_at"),
    [(1 / 9, (0.2, 0.8)), (0.2, (0.36, 0.4))],
    ids=["hugs the limit too long", "touches it at the wrong time"],
)
def test_a_feasible_plan_with_the_wrong_contact_is_refuted(limit, pinned_at):
    plan, problem = cv.solve(bryson_denham(limit, pinned_at)), bryson_denham(limit)
    assert plan.state("x")(np.linspace(0, 1, 999)).max() == pytest.approx(limit, abs=1e-5)
    check = cv.check(plan, problem)
    assert check.verdict == "refuted" and "flown" not in check.reason
    assert check.indirect_cost == pytest.approx(4 if limit < 1 / 6 else 2.24, rel=1e-6)


def test_a_solution_that_stops_short_on_a_limit_is_refuted():
    """With three steps of control it is feasible, and far from the optimum."""
    coarse = cv.solve(
        under_a_ceiling(), mesh=[0, 0.4, 0.6, 1], degree=1, refine=False, tolerance=1e-4
    )
    check = cv.check(coarse)
    assert coarse.cost < 0.7 and check.verdict == "refuted"


def test_a_multiplier_that_pulls_is_not_confirmed():
    found = cv.solve(under_a_ceiling())._discrete
    (contact,) = contacts.contacts_of(found)
    assert contact.push > 0 and contact.violation.gain < 1e-6
    (path,) = found.iterate.trajectories
    pulling = replace(path, duals=replace(path.duals, state_limits=-path.duals.state_limits))
    (contact,) = contacts.contacts_of(
        replace(found, iterate=replace(found.iterate, trajectories=[pulling]))
    )
    assert contact.violation.gain > 0.1 and "wrong sign" in contact.violation.text


@pytest.mark.slow
def test_a_satellite_that_is_left_alone_has_its_primer_tested():
    solution = solved("near-miss-fuel")
    case = cv.load_case(solution.case)
    assert near_miss.special_check(case, solution) is None
    # The multipliers of least fuel are far too large for a satellite on least energy to rest.
    found = near_miss.special_check(case.model_copy(update={"objective": "energy"}), solution)
    assert found.verdict == "inconclusive" and "alone" in found.reason
