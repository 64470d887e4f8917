"""Stationary points that are no minima, costs of zero, thin obstacles, and a pace that is free."""

import casadi as ca
import numpy as np
import pytest

import covector as cv
from transcription.backends.solver import Log, NlpSolver, NotConverged
from transcription.options import Options
from transcription.refine.saddles import examine
from transcription.refine.step import Move


def integrator(duration=1.0, **control):
    p = cv.Problem(duration=duration)
    x, u = p.state("x", initial=0), p.control("u", **control)
    p.dynamics(x=u)
    return p, x, u


def plane(start, end):
    p = cv.Problem(duration=1)
    r, u = p.state("r", 2, initial=start, final=end), p.control("u", 2)
    p.dynamics(r=u)
    return p, r, u


def examined(solution):
    found = solution._discrete
    return examine(NlpSolver(found.model, found.scales, Options(), Log()), found.iterate)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_a_ridge_is_left_in_any_units(unit):
    p, x, u = integrator()
    p.minimize(p.integral((u / unit) ** 2) + ((p.final(x) / unit) ** 2 - 1) ** 2)
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(0.75)
    assert examined(solution).is_minimum


@pytest.mark.parametrize("side", [-1, 1])
def test_the_deeper_of_two_wells_is_kept(side):
    p, x, u = integrator()
    z = side * p.final(x)
    p.minimize(p.integral(u**2) - 13 * z**2 - 4 * z**3 + 3 * z**4)  # Wells at z = −1 and 2.
    assert cv.solve(p).cost == pytest.approx(-32)


@pytest.mark.parametrize("cost", [lambda z: z**3, lambda z: -(z**4)])
def test_a_point_without_curvature_is_left_by_a_switched_control(cost):
    p, x, _ = integrator(bounds=(-1, 1))
    p.minimize(cost(p.final(x)))
    assert cv.solve(p).cost == pytest.approx(-1)


def test_a_parameter_leaves_its_point_of_inflection():
    p, _, u = integrator()
    a = p.parameter("a")
    p.minimize(p.integral((u - 1) ** 2) + a**3 + a**4)
    assert cv.solve(p).cost == pytest.approx(-27 / 256)


def test_a_product_of_three_states_leaves_the_origin():
    p = cv.Problem(duration=1)
    x = p.state("x", 3, initial=0)
    p.dynamics(x=p.control("u", 3, bounds=(-1, 1)))
    p.maximize(p.final(x[0] * x[1] * x[2]))
    assert cv.solve(p).cost == pytest.approx(1)


def test_a_stiff_channel_hides_no_saddle_in_another():
    p, r, u = plane(0, None)
    p.minimize(p.integral(1e7 * u[0] ** 2 + u[1] ** 2) + (p.final(r[1]) ** 2 - 1) ** 2)
    assert cv.solve(p).cost == pytest.approx(0.75)


def test_a_flat_optimum_is_neither_left_nor_called_strict():
    p, x, _ = integrator()
    p.minimize(-ca.cos(p.final(x) - 0.5))
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(-1)
    assert not examined(solution).is_minimum and not examined(solution).ways_down


@pytest.mark.parametrize(("size", "bounds"), [(1e4, (-np.inf, np.inf)), (1.0, (-2, 2))])
def test_exact_tracking_costs_nothing(size, bounds):
    p, x, u = integrator(5, bounds=bounds)
    p.minimize(p.integral((x - size * ca.sin(p.time)) ** 2 + (u - size * ca.cos(p.time)) ** 2))
    assert cv.solve(p).cost == pytest.approx(0, abs=1e-14 * size**2)


@pytest.mark.parametrize(("place", "radius"), [((2.9, 0.004), 0.03), ((3.7, 0), 0.02), ((4, 0), 1)])
def test_a_post_is_passed_along_its_tangents(place, radius):
    p, r, u = plane(0, [10, 0])
    p.subject_to(ca.sumsqr(r - ca.DM(place)) >= radius**2)
    p.minimize(p.integral(ca.sumsqr(u)))
    along = np.array([place[0], 10 - place[0]])
    reach = np.hypot(along, place[1])
    turns = np.arcsin(radius / reach) - np.arctan2(place[1], along)
    length = (np.sqrt(reach**2 - radius**2) + radius * turns).sum()
    assert cv.solve(p).cost == pytest.approx(length**2, rel=1e-8)


def test_refinement_retreats_from_a_mesh_that_fails(monkeypatch):
    solve, nodes = NlpSolver.solve, []

    def failing_once(solver, name, meshes, guess, *rest, **more):
        if name == Move.REFINE:
            nodes.append(meshes[0].node_count)
            if len(nodes) == 1:
                raise NotConverged("Restoration_Failed", guess)
        return solve(solver, name, meshes, guess, *rest, **more)

    monkeypatch.setattr(NlpSolver, "solve", failing_once)
    p, x, u = integrator(100)
    p.minimize(p.integral((x - 1) ** 2 + u**2))
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(1)
    assert nodes[1] < nodes[0]
    assert len({stage.nodes for stage in solution.stages if stage.name == "relaxed"}) == 1


def test_a_geodesic_is_run_through_at_an_even_pace():
    p, r, u = plane([-1, 1], [1, 1])
    p.minimize(p.integral(ca.norm_2(u) / r[1]))
    solution = cv.solve(p)
    assert solution.cost == pytest.approx(np.arccosh(3))
    assert solution.state("r")(0.5) == pytest.approx([0, np.sqrt(2)], abs=1e-5)
    assert not solution.parameters


def test_a_least_action_path_passes_an_equilibrium():
    p, r, u = plane([-1, 0], [0.7, 0])
    drift = ca.vertcat(r[0] - r[0] ** 3, -3 * r[1])
    p.minimize(p.integral(ca.norm_2(u) * ca.norm_2(drift) - ca.dot(u, drift)))
    assert cv.solve(p).cost == pytest.approx(0.5)
