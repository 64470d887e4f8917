"""The re-flight reads the statement, so it catches what the rewriting or the mesh got wrong."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import covector as cv
from transcription.reflight.flight import fly
from transcription.standard import lowering
from transcription.standard.lowering import lower

TOLERANCE = 1e-5


def ramp(extra_rate=None, extra_cost=None, condition=None, **control):
    """Without the extras, x = t / 2 on [0, 4], at a cost of 1."""
    p = cv.Problem(duration=4)
    x = p.state("x", initial=0, final=2)
    u = p.control("u", **control)
    p.dynamics(x=u + (extra_rate(p.time, x) if extra_rate else 0))
    p.minimize(p.integral(u**2 + (extra_cost(p.time, x) if extra_cost else 0)))
    if condition:
        p.subject_to(condition(p.time, x, u), name="limit")
    return p


@pytest.fixture(scope="module")
def plain():
    return cv.solve(ramp())._discrete


def flown(answer, problem):
    """The plain ramp's answer, judged by another statement."""
    model = replace(answer.model, statement=lower(problem).statement)
    return fly(model, answer.iterate, answer.scales, TOLERANCE)


def amounts(flight):
    return {miss.name: miss.amount for miss in flight.misses}


@pytest.mark.parametrize(
    ("spoil", "missed"),
    [
        (lambda form: setattr(form, "rates", 1.01 * form.rates), "the final value of x"),
        (lambda form: setattr(form, "cost", 1.01 * form.cost), "the cost"),
        (lambda form: form.rows.clear(), "limit"),
    ],
)
def test_a_spoiled_rewriting_is_caught(monkeypatch, spoil, missed):
    problem = ramp(condition=(lambda t, x, u: u <= 0.3 + t) if missed == "limit" else None)
    assert cv.solve(ramp(), refine=False).status == "solved"
    system_of = lowering.system_of

    def spoiled(phase, states, form, *rest, **named):
        spoil(form)
        return system_of(phase, states, form, *rest, **named)

    monkeypatch.setattr(lowering, "system_of", spoiled)
    with pytest.raises(cv.SolveError, match=f"inaccurate: in the re-flight {missed} is missed"):
        cv.solve(problem, refine=False)


def test_a_spoiled_boundary_row_is_caught(monkeypatch):
    p = cv.Problem(duration=1)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=u)
    p.subject_to(p.final(x) + p.integral(x) >= 1, name="reach")
    p.minimize(p.integral(u**2))
    monkeypatch.setattr(lowering, "tighten_ends", lambda segments, rows: (segments, []))
    with pytest.raises(cv.SolveError, match="reach is missed by 1,"):
        cv.solve(p)


WIDTH = 1e-5
PULSES = {
    "window": (lambda s: ca.logic_and(s >= 0, s < 1), 1),
    "square": (lambda s: s**2 < 1, 2),
    "absolute": (lambda s: ca.fabs(s) < 1, 2),
    "bell": (lambda s: ca.exp(-(s**2)), np.sqrt(np.pi)),
    "power": (lambda s: 2 ** -(s**2), np.sqrt(np.pi / np.log(2))),
    "steps": (lambda s: ca.tanh(s) - ca.tanh(s - 3), 6),
    "tent": (lambda s: ca.fmax(0, 1 - ca.fabs(s)), 1),
    "pole": (lambda s: 1 / (1 + s**4) ** 2, 3 * np.pi / (4 * np.sqrt(2))),
}


@pytest.mark.parametrize("shape", PULSES)
@pytest.mark.parametrize("along", ["time", "state"])
def test_a_pulse_between_nodes_is_flown(plain, shape, along):
    pulse, area = PULSES[shape]

    def extra(t, x):
        return pulse(((t if along == "time" else 2 * x) - 1.2345) / WIDTH) / WIDTH

    assert flown(plain, ramp(extra_cost=extra)).cost == pytest.approx(1 + area, rel=1e-6)


def test_a_pulse_that_repeats(plain):
    flight = flown(plain, ramp(lambda t, x: 100 * (ca.fmod(t + 0.3, 1) < 1e-4)))
    assert amounts(flight)["the final value of x"] == pytest.approx(0.04, rel=1e-6)


def test_a_spike_in_a_table(plain):
    table = ca.interpolant("table", "linear", [[0, 1.2345, 1.2346, 1.2347, 4]], [0, 0, 1e4, 0, 0])
    assert flown(plain, ramp(extra_cost=lambda t, x: table(t))).cost == pytest.approx(2, rel=1e-6)


def test_a_spike_in_a_spline_or_in_a_table_of_two_inputs(plain):
    knots = [0, 1.2345, 1.2346, 1.2347, 4]
    both = ca.interpolant("both", "linear", [[0, 2], knots], np.repeat([0, 0, 1e4, 0, 0], 2))
    flight = flown(plain, ramp(extra_cost=lambda t, x: both(ca.vertcat(x, t))))
    assert flight.cost == pytest.approx(2, rel=1e-6)
    spline = ca.interpolant("spline", "bspline", [knots], [0, 0, 1e4, 0, 0], {"degree": [1]})
    assert flown(plain, ramp(extra_cost=lambda t, x: spline(t))).cost == pytest.approx(2, rel=1e-6)


def test_a_jump_that_the_mesh_ignored(plain):
    # From x = 0.7, at t = 1.4, the rate is higher by 1.
    flight = flown(plain, ramp(lambda t, x: x > 0.7))
    assert amounts(flight)["the final value of x"] == pytest.approx(2.6, rel=1e-8)


def test_sliding_along_a_jump_is_a_miss(plain):
    worst = flown(plain, ramp(lambda t, x: -1.0 * (x > 0.7))).misses[0]
    assert (worst.name, worst.time) == ("the end of the flight", pytest.approx(1.4, abs=1e-3))


@pytest.mark.parametrize(
    ("condition", "amount"),
    [
        (lambda t, x, u: x <= ca.if_else(ca.fabs(t - 3.21) < 1e-6, 1, 5), 0.605),
        (lambda t, x, u: x <= ca.if_else(t < 3.21, 1, 5), 0.605),
        (lambda t, x, u: x <= ca.if_else(t < 1.9, 1, 5), 0),
        (lambda t, x, u: (x - 0.617) ** 2 >= 1e-8, 1e-8),
        (lambda t, x, u: ca.sqrt((x - 0.617) ** 2 + 1e-8) >= 1e-3, 9e-4),
        (lambda t, x, u: ca.sqrt(x) <= 1, np.sqrt(2) - 1),
        (lambda t, x, u: ca.sqrt(x - 1) <= 5, np.inf),
        (lambda t, x, u: u <= 0.4, 0.1),
    ],
)
def test_a_constraint_is_judged_as_typed(plain, condition, amount):
    missed = amounts(flown(plain, ramp(condition=condition)))["limit"]
    assert missed == pytest.approx(amount, rel=1e-4, abs=1e-12)


def test_a_thin_obstacle_is_not_lost_beside_the_size_of_its_row(plain):
    worst = flown(plain, ramp(condition=lambda t, x, u: ((x - 0.617) / 1e-3) ** 4 >= 1)).misses[0]
    assert (worst.name, worst.amount) == ("limit", pytest.approx(1, rel=1e-2))
    assert worst.ratio > 10


def test_controls_are_flown_within_their_typed_bounds(plain):
    flight = flown(plain, ramp(bounds=(0, 0.4)))
    assert amounts(flight)["the final value of x"] == pytest.approx(0.4)


def test_a_binary_control_that_is_not_on_or_off(plain):
    assert flown(plain, ramp(binary=True)).is_relaxed
    assert not flown(plain, ramp()).is_relaxed


def test_impulses_and_end_values_are_flown_as_typed():
    def kicked(gain):
        p = cv.Problem(duration=2)
        x, u = p.state("x", initial=1, final=6), p.control("u")
        p.dynamics(x=u)
        p.impulse("double", x=gain * x, at=1)
        mean = p.integral(u) / p.duration
        p.minimize(p.integral(u**2 + 0 * mean) + p.integral((u - mean) ** 2))
        return p

    solution = cv.solve(kicked(2))
    assert solution.flown_cost == pytest.approx(solution.cost, rel=1e-7)
    before = solution.state("x")(1 - 1e-12)
    missed = amounts(flown(solution._discrete, kicked(3)))["the final value of x"]
    assert missed == pytest.approx(before)
