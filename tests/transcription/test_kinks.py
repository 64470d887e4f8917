"""Kinks, jumps and concave costs in the controls, and norms at zero."""

import casadi as ca
import numpy as np
import pytest

import covector as cv
from transcription.numerics.symbolic import Batch, column, nodes_of, replace_nodes
from transcription.standard.formulation import Weight
from transcription.standard.lowering import lower

TABLE = ca.interpolant("table", "linear", [[-2, -0.5, 0.3, 1, 3]], [1, -1, 0.5, 0.7, 4])


def store(rate, cost, final, duration=2, bounds=(-2, 2), **more):
    p = cv.Problem(duration)
    x = p.state("x", initial=0, final=final, **more)
    u = p.control("u", bounds=bounds)
    p.dynamics(x=rate(u, p))
    p.minimize(p.integral(cost(u, x, p)))
    return p


def cart(force, cost=None, speed=None):
    p = cv.Problem((0.5, 30) if cost is None else 4)
    p.state("x", initial=0, final=4)
    v = p.state("v", initial=0, final=0, bounds=(None, speed))
    u = p.control("u", bounds=(-3, 3))
    p.dynamics(x=v, v=force(u, p))
    p.minimize(p.duration if cost is None else p.integral(cost(u)))
    return p


def dead_band(u, width):
    return u - ca.fmin(ca.fmax(u, -width), width)


def plain(u, _):
    return u


def battery(u, _):
    return ca.if_else(u > 0, 0.9 * u, u / 0.9)


CASES = {
    "dead band by sign": (lambda: cart(lambda u, _: ca.sign(u) * ca.fmax(abs(u) - 2, 0)), 4),
    "dead band of a parameter's width": (
        lambda: cart(lambda u, p: dead_band(u, p.parameter("width", value=2))),
        4,
    ),
    "dead band under a speed limit": (lambda: cart(lambda u, _: dead_band(u, 2), speed=1), 5),
    "saturation": (
        lambda: cart(lambda u, _: ca.fmin(ca.fmax(u, -2), 2), lambda u: u**2),
        12 * 16 / 64,
    ),
    # Per unit of effect, u² / (u − 0.5) is least at u = 1.
    "dead band and energy": (
        lambda: store(lambda u, _: dead_band(u, 0.5), lambda u, *_: u**2, 0.4),
        0.8,
    ),
    "battery that drains": (lambda: store(battery, lambda u, *_: u**2, -2), 2 * 0.81),
    # Buy 2 / 0.9 at the price 1, as far as the bound allows, and sell 0.9 of the store at 3.
    "battery that trades": (
        lambda: store(battery, lambda u, _, p: ca.if_else(p.time < 1, 1, 3) * u, 0),
        2 - 3 * 2 * 0.81,
    ),
    # Paid to consume, it charges and drains in turn: 0.9 c = d / 0.9 with c + d = 4.
    "battery at a negative price": (
        lambda: store(battery, lambda u, *_: -u, 0),
        -4 * 0.19 / 1.81,
    ),
    "convex table of a control": (
        lambda: store(
            plain,
            lambda u, *_: ca.interpolant("fuel", "linear", [[0, 1, 2, 3]], [0, 1, 3, 7])(u),
            3,
            bounds=(0, 3),
        ),
        4,
    ),
    "root of the effort": (lambda: store(plain, lambda u, *_: ca.sqrt(u), 4, 2, (0, 4)), 2),
    "charge in both directions": (
        lambda: store(plain, lambda u, *_: ca.if_else(u != 0, 1, 0) + u**2, -1),
        2,
    ),
    "relay": (lambda: store(lambda u, _: ca.sign(u), lambda u, x, _: -x, 0), -1),
    # Full speed to the level 1, which takes 1/2.
    "shortfall of a state": (
        lambda: store(plain, lambda u, x, _: ca.fmax(1 - x, 0), 1),
        0.25,
    ),
    # u follows the supply until it reaches 1, at t = 1/2.
    "flow limited by a supply": (
        lambda: store(
            lambda u, p: ca.fmin(u, 0.5 + p.time), lambda u, *_: u**2, 1.875, bounds=(0, 5)
        ),
        0.875 / 3 + 1.5,
    ),
    "threshold that rises": (
        lambda: store(lambda u, p: ca.fmax(u - p.time, 0), lambda u, *_: u, 1.5, bounds=(0, 2)),
        2,
    ),
    # Only u above the demand t costs. The demand totals 2, and the rest is spread evenly.
    "excess over a demand": (
        lambda: store(
            plain,
            lambda u, _, p: ca.if_else(u > p.time, 2 * (u - p.time), 0) + (u - p.time) ** 2,
            3,
            bounds=(0, 5),
        ),
        2.5,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_kink_is_solved_exactly(name):
    build, cost = CASES[name]
    assert cv.solve(build()).cost == pytest.approx(cost, rel=1e-5)


def test_a_limit_with_a_kink_holds_on_both_branches():
    p = cv.Problem((0.1, 10))
    x = p.state("x", initial=0.5, final=3, bounds=(0.1, None))
    u = p.control("u", bounds=(0, 5))
    p.dynamics(x=u)
    p.subject_to(u <= ca.fmin(1, 2 / x))
    p.minimize(p.duration)
    assert cv.solve(p).cost == pytest.approx(1.5 + 5 / 4, rel=1e-5)


def test_a_kink_in_an_end_value_is_found():
    p = cv.Problem(1)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(u**2) + ca.if_else(p.final(x) < 1, 5 * (1 - p.final(x)), 0))
    assert cv.solve(p).cost == pytest.approx(1, rel=1e-6)


def test_a_comparison_on_a_binary_control_is_no_jump():
    p = cv.Problem(2)
    p.state("x", initial=0, final=1)
    w = p.control("w", binary=True)
    p.dynamics(x=ca.if_else(w > 0.5, 2, 0))
    p.minimize(p.integral(w * p.time))
    assert cv.solve(p).cost == pytest.approx(1 / 8, rel=1e-6)


def test_a_jump_that_cannot_be_solved_is_refused():
    p = store(plain, lambda u, x, _: u**2 + ca.if_else(u > x, 1, 0), 1)
    with pytest.raises(cv.InputError, match=r"\(x<u\).*jump.*binary"):
        cv.solve(p)
    p = store(plain, lambda u, _, p: u**2 + ca.floor(p.parameter("size", bounds=(0, 3))), 1)
    with pytest.raises(cv.InputError, match=r"floor\(size\).*jump.*each side"):
        cv.solve(p)


def test_drag_starts_from_rest():
    p = cv.Problem(1)
    v = p.state("v", 2, initial=0)
    p.dynamics(v=ca.DM([0.6, 0.8]) - ca.hypot(v[0], v[1]) * v + p.control("u", 2, bounds=(-1, 0)))
    p.maximize(p.final(0.6 * v[0] + 0.8 * v[1]))
    assert cv.solve(p).cost == pytest.approx(np.tanh(1), rel=1e-6)


def test_replacing_a_node_keeps_the_calls_around_it():
    x, y, pair = ca.SX.sym("x"), ca.SX.sym("y"), ca.MX.sym("pair", 2)
    both = ca.Function("both", [pair], [2 * pair, pair[0] * pair[1]], {"never_inline": True})

    def formula(size):
        doubled, product = both(ca.vertcat(x, size))
        return ca.vertcat(TABLE(size) * x, doubled[1] + product, TABLE(x))

    typed = formula(ca.fabs(x))
    replaced = replace_nodes(typed, (nodes_of(typed, [ca.OP_FABS])[0], y))
    assert np.array_equal(*Batch([x, y], [replaced, formula(y)]).once([0.2], [0.7]))


def random_expression(random, leaves, depth):
    if not depth:
        return leaves[random.integers(len(leaves))]
    a, b = (random_expression(random, leaves, random.integers(depth)) for _ in range(2))
    c = round(random.uniform(-1, 1), 2)
    forms = [
        *(a + c * b, a * b, ca.sin(a) + b, ca.fabs(a - c) + b, ca.fabs(a) * b, TABLE(a) + b),
        *(ca.fmax(a, c) - b, ca.fmin(a, b), ca.norm_2(ca.vertcat(a, b + c))),
        ca.if_else(a > c, 2 * (a - c), c - a) + b,
    ]
    return forms[random.integers(len(forms))]


def consistent_controls(model, system, random, point):
    """Random controls of the standard form that obey the equations of its helpers."""
    equations = system.mixed_rows
    low, high = model.limits(system.controls.bounds)
    values = random.uniform(np.maximum(low, -1), np.minimum(high, np.maximum(low, -1) + 2))
    for j, item in enumerate(system.controls.items):
        if item.domain == "binary" or isinstance(item, Weight):
            values[j] = (
                random.integers(2) and not values[[k for k in system.rivals(j) if k < j]].any()
            )
    misses = (equations.expression - equations.limits.low)[
        np.flatnonzero(equations.is_equality).tolist(), 0
    ]
    for _ in range(4):
        (values,) = system.make_admissible.once(point[0], values, *point[1:])
    (miss,) = Batch(system.arguments, [column([misses])]).once(point[0], values, *point[1:])
    return values if np.abs(miss).max(initial=0) < 1e-12 else None


def test_the_standard_form_equals_the_statement():
    compared = 0
    for seed in range(16):
        random = np.random.default_rng(seed)
        p = cv.Problem(2)
        x = p.state("x", initial=0, bounds=(-2, 2))
        u, w = p.control("u", 2, bounds=(-1, 1.5)), p.control("w", binary=True)
        leaves = [x, p.time, u[0], u[0], u[1], w]
        rate, cost = (random_expression(random, leaves, depth) for depth in (2, 3))
        p.dynamics(x=rate)
        p.minimize(p.integral(cost))
        model = lower(p)
        system, typed = model.segments[0].system, Batch([x, ca.vertcat(u, w), p.time], [rate, cost])
        for _ in range(5):
            point = random.uniform(-2, 2, 1), random.uniform(0, 2, 1), [], model.data
            if (controls := consistent_controls(model, system, random, point)) is not None:
                (standard,) = system.evaluate.once(point[0], controls, *point[1:])
                stated = typed.once(point[0], system.as_stated.once(controls)[0], point[1])
                assert standard[:2] == pytest.approx(np.concatenate(stated), abs=1e-5), seed
                compared += 1
    assert compared > 55
