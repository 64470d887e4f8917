"""Constraints that follow from others: the answers are right, and the multipliers stay small."""

import casadi as ca
import numpy as np
import pytest

import covector as cv


def turn(final):
    """A unit vector in space, turned at a rate that is the control."""
    p = cv.Problem(duration=1)
    r, w = p.state("r", 3, initial=[1, 0, 0], final=final), p.control("w", 3)
    p.dynamics(r=ca.cross(w, r))
    p.minimize(p.integral(ca.sumsqr(w)))
    return p, r


def tanks(final):
    p = cv.Problem(duration=1)
    p.state("m", 3, initial=[3, 0, 0], final=final)
    flow = p.control("flow", 2)
    p.dynamics(m=[-flow[0], flow[0] - flow[1], flow[1]])
    p.minimize(p.integral(ca.sumsqr(flow)))
    return p


@pytest.mark.parametrize("repeats_length", [False, True])
def test_a_unit_vector_with_all_its_end_values(repeats_length):
    p, r = turn([np.cos(2), 0.6 * np.sin(2), 0.8 * np.sin(2)])
    if repeats_length:
        p.subject_to(ca.sumsqr(r) == 1)
    s = cv.solve(p)
    assert s.cost == pytest.approx(4, rel=1e-6)
    assert np.abs(s.costate("r")(np.linspace(0, 1, 9))).max() < 10
    assert cv.check(s).verdict == "confirmed"


def test_end_values_that_are_stated_as_differences():
    p, goal = cv.Problem(duration=1), ca.DM([np.cos(2), np.sin(2)])
    r, w = p.state("r", 2), p.control("w")
    p.dynamics(r=[-w * r[1], w * r[0]])
    p.subject_to(p.initial(r) - ca.DM([1, 0]) == 0)
    p.subject_to(goal - p.final(r) == 0)
    p.minimize(p.integral(w**2))
    assert cv.solve(p).cost == pytest.approx(4, rel=1e-6)


def test_a_rotation_matrix_with_all_its_end_values():
    p, c, s = cv.Problem(duration=1), np.cos(1), np.sin(1)
    frame = p.state("frame", 9, initial=np.eye(3).ravel(), final=[c, s, 0, -s, c, 0, 0, 0, 1])
    w = p.control("w", 3)
    p.dynamics(frame=ca.vec(ca.reshape(frame, 3, 3) @ ca.skew(w)))
    p.minimize(p.integral(ca.sumsqr(w)))
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(1, rel=1e-6)
    assert np.abs(solution.costate("frame")(0.5)).max() < 10


def test_a_total_mass_with_all_ends_fixed():
    assert cv.solve(tanks([1, 1, 1])).cost == pytest.approx(5, rel=1e-6)


@pytest.mark.parametrize("last", [1.001, 1.5])
def test_ends_that_contradict_a_conservation_law_are_named(last):
    with pytest.raises(cv.SolveError, match="final value of m"):
        cv.solve(tanks([1, 1, last]))


@pytest.mark.parametrize(
    ("final", "reason"),
    [([0.707, 0.707, 0], "final value of r"), ([1, 1, 0], r"length .* r\[0\], r\[1\], r\[2\]")],
)
def test_a_unit_vector_that_ends_at_another_length_is_named(final, reason):
    with pytest.raises(cv.SolveError, match=reason):
        cv.solve(turn(final)[0])


def test_an_energy_with_all_ends_fixed():
    p = cv.Problem(duration=None)
    p.state("r", 2, initial=0, final=[np.pi, 2])
    v, angle = p.state("v", initial=0, final=2), p.control("angle", bounds=(0, 3))
    p.dynamics(r=[v * ca.sin(angle), v * ca.cos(angle)], v=ca.cos(angle))
    p.minimize(p.duration)
    assert cv.solve(p).cost == pytest.approx(np.pi, rel=1e-6)


def test_periodic_ends_under_a_conservation_law():
    p = cv.Problem(duration=1)
    r, w = p.state("r", 2, guess=lambda f: [np.cos(6 * f), np.sin(6 * f)]), p.control("w", guess=6)
    p.dynamics(r=[-w * r[1], w * r[0]])
    p.subject_to(p.final(r) == p.initial(r))
    p.minimize(p.integral((w - 6) ** 2) + ca.sumsqr(p.initial(r) - ca.DM([1, 0])))
    s = cv.solve(p)
    assert s.cost == pytest.approx((2 * np.pi - 6) ** 2, rel=1e-6)
    assert np.abs(s.costate("r")(0.5)).max() < 10


def test_a_condition_stated_twice():
    p = cv.Problem(duration=1)
    r, u = p.state("r", 2, initial=[0.5, 0]), p.control("u", 2)
    p.dynamics(r=u)
    p.subject_to(ca.sumsqr(p.final(r)) == 4)
    p.subject_to(ca.norm_2(p.final(r)) == 2)
    p.minimize(p.integral(ca.sumsqr(u)))
    assert cv.solve(p).cost == pytest.approx(2.25, rel=1e-6)


def test_a_pendulum_in_cartesian_coordinates():
    """Without gravity the angle is a double integrator, and the rod does no work."""
    p = cv.Problem(duration=1)
    r = p.state("r", 2, initial=[1, 0], final=[np.cos(1), np.sin(1)])
    v = p.state("v", 2, initial=0, final=0)
    push, tension = p.control("push"), p.control("tension")
    p.dynamics(r=v, v=push * ca.vertcat(-r[1], r[0]) - tension * r)
    p.subject_to(ca.sumsqr(r) == 1, name="rod")
    p.minimize(p.integral(push**2))
    s = cv.solve(p)
    assert s.cost == pytest.approx(12, rel=1e-6)
    assert s.control("tension")(0.5) == pytest.approx(2.25, rel=1e-4)
    assert s.costate("v")(0.3) @ s.state("r")(0.3) == pytest.approx(0, abs=1e-3)


def test_an_equation_on_the_states_keeps_its_multiplier_and_costates():
    """With H = |u|² + λ·u + μ (r·r − 1), λ = −2 u and μ is minus the speed squared."""
    p = cv.Problem(duration=2)
    r = p.state("r", 2, initial=[1, 0], final=[np.cos(2.5), np.sin(2.5)])
    u = p.control("u", 2)
    p.dynamics(r=u)
    p.subject_to(ca.sumsqr(r) == 1, name="ring")
    p.minimize(p.integral(ca.sumsqr(u)))
    s = cv.solve(p)
    assert s.cost == pytest.approx(3.125, rel=1e-6)
    assert s.multiplier("ring")(0.7) == pytest.approx(-(1.25**2), rel=1e-3)
    assert s.costate("r")(0.7) == pytest.approx(-2 * s.control("u")(0.7), abs=1e-4)
    assert cv.check(s).verdict == "confirmed"


def test_a_state_held_at_a_value_by_its_second_derivative():
    p = cv.Problem(duration=1)
    p.state("x", initial=0, final=1)
    h, climb, u = p.state("h"), p.state("climb"), p.control("u", 2, bounds=(-5, 5))
    p.dynamics(x=u[0], h=climb, climb=u[1] - 1)
    p.subject_to(h == 2)
    p.minimize(p.integral(ca.sumsqr(u)))
    assert cv.solve(p).cost == pytest.approx(2, rel=1e-6)
