"""Tables, against SciPy and in problems."""

import pickle

import casadi as ca
import numpy as np
import pytest
from large_inputs import battery, battery_by_simplex, hourly_prices
from scipy.interpolate import make_interp_spline

import covector as cv


def along_each_axis(axes, values, point, kind):
    for axis, x in zip(axes, point, strict=True):
        degree = min({"step": 0, "linear": 1, "cubic": 3}[kind], len(axis) - 1)
        values = make_interp_spline(axis, values, degree)(np.clip(x, axis[0], axis[-1]))
    return float(values)


@pytest.mark.parametrize("kind", ["step", "linear", "cubic"])
@pytest.mark.parametrize("shape", [(2,), (3,), (9,), (150,), (4, 3), (12, 11), (3, 4, 5)])
def test_a_table_is_scipys_inside_its_grid_and_level_beyond(kind, shape):
    rng = np.random.default_rng(len(shape) + shape[0])
    axes = [np.cumsum(rng.uniform(0.3, 1, size)) for size in shape]
    values = rng.normal(size=shape)
    table = pickle.loads(pickle.dumps(cv.table(tuple(axes), values, kind)))
    points = np.array(
        [np.r_[rng.uniform(-1, a[-1] + 1, 20), rng.choice(a, 8), a[-1]] for a in axes]
    )
    wanted = [along_each_axis(axes, values, point, kind) for point in points.T]
    assert table(*points) == pytest.approx(wanted, abs=1e-9)
    x = ca.SX.sym("x", len(shape))
    symbolic = ca.Function("f", [x], [table(*ca.vertsplit(x))])
    assert symbolic(points).full()[0] == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 2, 1], [1, 2, 3]), "1 after 2, which is out of order"),
        (([0, 1, 1], [1, 2, 3]), "repeats"),
        (([0, 1, 2], [1, np.nan, 3]), r"values of the table: received NaN at \[1\]"),
        (([0, np.nan, 2], [1, 2, 3]), "grid of the table: received NaN"),
        (([0, 1, 2], [1, 2]), "received 2, but the length of the grid is 3"),
        ((([0, 1, 2], [0, 1]), np.zeros((2, 3))), "received 2 × 3, but .* is 3 × 2"),
        (([0], [1]), "two or more"),
        (([0, 1], ["a", "b"]), "expected numbers"),
        (([0, 1], [1, 2], "spline"), "kind of table"),
    ],
)
def test_a_bad_table_is_refused(arguments, words):
    with pytest.raises(cv.InputError, match=words):
        cv.table(*arguments)


@pytest.mark.parametrize("method", ["radau", "lobatto", "shooting"])
@pytest.mark.parametrize("more", [{}, {"hold": 1}], ids=["free", "held"])
def test_many_prices_give_the_optimum_of_the_linear_programme(method, more):
    prices = hourly_prices(120)
    solution = cv.solve(battery(prices, **more), method=method)
    assert solution.cost == pytest.approx(battery_by_simplex(prices), rel=1e-7)
    assert cv.check(solution).verdict == "inconclusive"
    assert not solution.warnings or method == "shooting"  # Whose costates on cells are rough.


def test_cells_between_many_knots_say_what_they_lose():
    # Full flow pays while the price is negative, from 0.3 to 0.7 of every second hour.
    p = cv.Problem(duration=120)
    p.state("pumped", initial=0)
    flow = p.control("flow", bounds=(0, 1))
    p.dynamics(pumped=flow)
    price = cv.table(np.arange(121), np.resize([0.7, -0.3], 121))
    p.minimize(p.integral(price(p.time) * flow))
    solution, best = cv.solve(p), -120 * 0.3**2 / 2
    claimed = float(solution.warnings[0].split("up to ")[1].split()[0])
    assert 0 < solution.cost - best == pytest.approx(claimed, rel=0.5)
