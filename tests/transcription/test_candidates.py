"""The search among starts: what it reports, when it stops, and what it must not lose."""

import casadi as ca
import pytest

import covector as cv
from transcription.backends import solver
from transcription.solve import pipeline


def wheel(sense=1):
    """It may stop at any angle 1 + k π, which at a constant speed costs that angle's square."""
    p = cv.Problem(duration=1)
    angle, u = p.state("angle", initial=0), p.control("u")
    p.dynamics(angle=u)
    p.subject_to(ca.sin(p.final(angle) - 1) == 0)
    (p.minimize if sense == 1 else p.maximize)(sense * p.integral(u**2))
    return p


def is_optimum(cost):
    return any(cost == pytest.approx((1 + k * ca.pi) ** 2) for k in range(-5, 6))


def decay(power):
    p = cv.Problem(duration=1)
    x, u = p.state("x", initial=1), p.control("u")
    p.dynamics(x=u - x**power)
    p.minimize(p.integral(x**2 + u**2))
    return p


def restarts(solution):
    return sum(stage.name == "restart" for stage in solution.stages)


@pytest.mark.parametrize("sense", [1, -1])
def test_local_optima_are_reported_best_first_and_stored(sense, tmp_path):
    solution = cv.solve(wheel(sense))
    optima = solution.findings["local_optima"]
    costs = [sense * optimum["cost"] for optimum in optima]
    assert costs[0] == pytest.approx(1) and len(costs) > 1 and costs == sorted(set(costs))
    assert all(map(is_optimum, costs))
    assert optima[0] == {"cost": solution.cost, "is_solved": True}
    assert "Local optima met" in solution._repr_html_()
    solution.save(tmp_path / "result.json")
    assert cv.load_solution(tmp_path).findings["local_optima"] == optima


def test_the_next_candidate_is_refined_if_the_best_fails(monkeypatch):
    refined = pipeline._refined

    def failing(coarse, may_replan):
        if coarse.iterate.cost < 4:
            raise solver.NotConverged("Restoration_Failed", coarse.iterate)
        return refined(coarse, may_replan)

    monkeypatch.setattr(pipeline, "_refined", failing)
    solution = cv.solve(wheel())
    assert solution.cost > 4 and is_optimum(solution.cost)
    assert all(optimum["cost"] > 4 for optimum in solution.findings.get("local_optima", []))


def test_a_convex_problem_has_one_start_and_an_easy_one_two():
    convex, easy = cv.solve(decay(1)), cv.solve(decay(3))
    assert (restarts(convex), restarts(easy)) == (0, 1)
    assert "local_optima" not in convex.findings | easy.findings


def test_the_last_stage_describes_the_answer():
    solution = cv.solve(wheel())
    assert restarts(solution) > 1 and solution.stages[-1].cost == solution.cost
    assert solution.stages[-1].nodes == solution.stages[0].nodes


def test_a_solve_ends_when_its_work_is_spent(monkeypatch):
    monkeypatch.setattr(solver, "MOST_WORK", 0)
    monkeypatch.setattr(solver, "MOST_ITERATIONS", 2)
    with pytest.raises(cv.SolveError, match="all the work that it may.*give a guess") as caught:
        cv.solve(decay(3))
    assert caught.value.solution.iterations <= 2
