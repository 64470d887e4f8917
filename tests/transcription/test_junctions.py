"""Short arcs on state limits, controls that jump, and arcs that lead nowhere."""

import casadi as ca
import numpy as np
import pytest

import covector as cv
from transcription.arcs.structure import Timeline
from transcription.backends.solver import NotConverged
from transcription.refine import estimate, loop
from transcription.refine.step import Move
from transcription.solve import steps


def test_a_boundary_arc_shorter_than_a_cell_is_found():
    """The store falls to 0 at t = 1, is held there while filling costs, and fills from 1.03."""
    p = cv.Problem(duration=2)
    p.state("store", initial=1, bounds=(0, None))
    u = p.control("u", bounds=(0, 2))
    p.dynamics(store=u - 1)
    p.minimize(p.integral((1.03 - p.time) * u))
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(0.03**2 / 2 - 0.97**2, abs=1e-7)
    (active,) = [arc for arc in solution.arcs() if arc.kind == "active"]
    assert (active.start, active.end) == pytest.approx((1, 1.03), abs=1e-5)


def test_a_control_that_jumps_outside_any_arc():
    """The control is the sign of the price, which changes at t = 1/π."""
    p = cv.Problem(duration=1)
    x = p.state("x", initial=0)
    u = p.control("u", bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(p.integral((1 / np.pi - p.time) * (u + u**3)) + 0 * p.final(x))
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(-(np.pi**-2) - (1 - 1 / np.pi) ** 2, abs=1e-6)
    assert solution.stages[-1].nodes < 400


def test_riding_a_limit_with_faint_multipliers_needs_no_fine_mesh():
    p = cv.Problem((1, 30))
    x, v = p.state("x", initial=0, final=10), p.state("v", initial=0, final=0)
    p.dynamics(x=v, v=p.control("u", bounds=(-1, 1)))
    p.subject_to(v <= ca.if_else(ca.logic_and(x > 4, x < 6), 1, 3))
    p.minimize(p.duration)
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(6 * 2**0.5, rel=1e-7)
    assert solution.stages[-1].nodes < 200


def fail_on_arcs(monkeypatch):
    solve_step = loop.solve_step

    def failing(solver, step, damping):
        if step.move is Move.ARCS:
            raise NotConverged("Restoration_Failed", step.guess)
        return solve_step(solver, step, damping)

    monkeypatch.setattr(loop, "solve_step", failing)


def misread_arcs(monkeypatch):
    def all_high(*_):
        return {0: Timeline(np.array([0.0, 1.0]), np.ones(1, dtype=np.int8))}

    monkeypatch.setattr(steps, "read_structure", all_high)
    monkeypatch.setattr(estimate, "find_sign_violations", lambda *_: [])


@pytest.mark.parametrize("spoil", [fail_on_arcs, misread_arcs])
def test_cells_stand_in_for_arcs_that_fail_or_do_worse(monkeypatch, spoil):
    """The state falls to 0 at t = 1, and stays on a singular arc."""
    spoil(monkeypatch)
    p = cv.Problem(duration=np.e)
    x = p.state("x", initial=1)
    p.dynamics(x=p.control("u", bounds=(-1, 1)))
    p.minimize(p.integral(x**2))
    solution = cv.solve(p)
    assert solution.status == "solved"
    assert solution.cost == pytest.approx(1 / 3, abs=1e-5)
