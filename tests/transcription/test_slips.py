"""Slips of the hand get the meant answer, or an error that shows the right spelling."""

import math

import casadi as ca
import numpy as np
import pytest

import covector as cv


def glide(size=1):
    p = cv.Problem(duration=2)
    x, u = p.state("x", size, initial=0), p.control("u", size, bounds=(-9, 9))
    p.dynamics(x=u)
    return p, x, u


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize(
    "chain",
    [
        lambda u: -2 <= (u <= 3),  # noqa: SIM300
        lambda u: (u >= -2) <= 3,
        lambda u: (u <= 3) >= -2,
        lambda u: 3 > (u > -2),  # noqa: SIM300
        lambda u: ca.logic_and((u >= -2) <= 3, 1 * u <= 3),
    ],
)
def test_a_two_sided_limit_holds_on_both_sides(chain, size):
    p, x, u = glide(size)
    p.subject_to(chain(u))
    p.maximize(ca.dot(p.final(x), [1, -1][:size]))
    assert cv.solve(p).cost == pytest.approx([6, 10][size - 1])


def test_two_sided_limits_may_be_parameters_or_unknowns_and_hold_at_an_end():
    p, x, u = glide()
    top, width = p.parameter("top", value=3), p.parameter("width", bounds=(0, 9))
    p.subject_to((u <= width) >= -width)
    p.subject_to((p.final(x) <= 2 * top) >= top)
    p.minimize(width)
    assert cv.solve(p).cost == pytest.approx(1.5)


def test_a_comparison_that_is_a_number_stays_one():
    p, x, u = glide()
    on = p.control("on", binary=True)
    for condition in ((x > 1) * u <= 1, u <= (p.time < 1), u <= (x > 1), (x > 1) <= on):
        p.subject_to(condition)
        assert p._constraints[-1].expression.numel() == 1


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda p, x, u: -1 <= u <= 1, "two comparisons"),
        (lambda p, x, u: u <= 1 and x <= 1, "two comparisons"),
        (lambda p, x, u: (u <= 1) & (x <= 1), "two comparisons"),
        (lambda p, x, u: -1 <= ca.vertcat(x, u) <= 1, "two comparisons"),
        (lambda p, x, u: p.subject_to((x > 1) <= u), "two comparisons"),
        (lambda p, x, u: p.subject_to((u >= 2) >= -2), "two comparisons"),
        (lambda p, x, u: p.subject_to((u <= -2) >= 2), "two comparisons"),
        (lambda p, x, u: 1 if x > 0 else 2, "if_else"),
        (lambda p, x, u: max(x, 0), "fmax"),
        (lambda p, x, u: [x, u] == [1, 2], "vertcat"),
        (lambda p, x, u: np.array([x, u]) <= 1, "vertcat"),
        (lambda p, x, u: math.sin(x), r"math.*casadi\.sin"),
        (lambda p, x, u: ca.fmax(math.exp(2 * p.time), 0), r"math.*casadi\.sin"),
        (lambda p, x, u: float(p.final(x)), "float"),
        (lambda p, x, u: u ^ 2, r"\*\*"),
        (lambda p, x, u: p.subject_to(u != 1), "written with"),
        (lambda p, x, u: p.subject_to(u**2 < 0), "never holds"),
    ],
)
def test_a_slip_shows_the_right_spelling(slip, words):
    with pytest.raises(cv.InputError, match=words):
        slip(*glide())


def test_an_array_of_floats_cannot_hold_a_symbol():
    p, x, _ = glide()
    with pytest.raises(ValueError) as caught:  # NumPy puts its own error in front.
        np.zeros(2)[0] = x
    assert "vertcat" in f"{caught.value} {caught.value.__cause__}"


def test_an_array_of_symbols_is_a_vector():
    p, x, u = glide()
    p.state("r", 2, initial=0)
    p.dynamics(r=np.array([[1, 2], [0, 1]]) @ np.array([x, u]))


def test_a_limit_that_casadi_folds_away_is_pointed_out():
    p, _, u = glide()
    with pytest.warns(UserWarning, match="two comparisons") as caught:
        p.subject_to((u**2 >= 0) <= 4)
    assert caught[0].filename == __file__


def test_other_casadi_code_runs_as_it_did():
    alive, y = glide(), ca.SX.sym("y")
    assert math.isnan(float(y)) and float(ca.SX(2)) == 2 and alive[1] == alive[1]
    for slip, kind in ((lambda: bool(y > 0), RuntimeError), (lambda: y ^ 2, TypeError)):
        with pytest.raises(kind) as caught:
            slip()
        assert type(caught.value) is kind


def test_a_second_cost_does_not_discard_an_unused_one():
    p, x, u = glide()
    p.minimize((p.final(x) - 1) ** 2)
    for second in (p.integral(u**2), (p.final(x) - 3) ** 2):
        with pytest.raises(cv.InputError, match="second cost"):
            p.maximize(second)
    p.minimize((p.final(x) - 1) ** 2 + p.integral(u**2))
    assert cv.solve(p).cost == pytest.approx(1 / 3)
    p.minimize(p.integral((u - 1) ** 2))
    p.maximize(p.final(x), replace=True)
    assert cv.solve(p).cost == pytest.approx(18)


def test_a_loaded_problem_takes_another_cost():
    p = cv.load_case("lunar-landing")
    p.minimize(p.duration)
