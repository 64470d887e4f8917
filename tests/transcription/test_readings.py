"""What is read off a solution: its Hamiltonian, its sensitivities and its table."""

import pickle

import casadi as ca
import numpy as np
import pytest
from common import DATA, least_fuel, rest_to_rest, single_integrator, solved

import covector as cv


def moved(duration=2, goal=1, bounds=None, ceiling=None, gain=1, **clock):
    """Each argument may be a function of the fixed parameter "a"."""

    def state(p, a):
        def of(value):
            return value(a) if callable(value) else value

        q = p.phase("move", of(duration), **{key: of(value) for key, value in clock.items()})
        x = q.state("x", initial=0, final=of(goal))
        v = q.state("v", initial=0, final=0, bounds=(None, of(ceiling)))
        u = q.control("u", bounds=of(bounds))
        q.dynamics(x=v, v=of(gain) * u)
        return q, x, v, u

    return state


def energy(p, q, x, v, u, a):
    p.minimize(q.integral(u**2))


def fuel(p, q, x, v, u, a):
    p.minimize(q.integral(abs(u)))


def fastest(p, q, x, v, u, a):
    p.minimize(q.duration)


def limited(condition):
    def state(p, q, x, v, u, a):
        p.subject_to(condition(q, x, v, u, a))
        energy(p, q, x, v, u, a)

    return state


def costing(integrand):
    return lambda p, q, x, v, u, a: p.minimize(q.integral(integrand(q.time, x, u, a)))


def same(a):
    return a


def problem_of(value, phase, rest):
    p = cv.Problem()
    a = p.parameter("a", value=value)
    rest(p, *phase(p, a), a)
    return p


# The least energy is 12 goal² / (gain² duration³), and the least time is 2 √(goal / bound).
EXACT = {
    "an end value": (1, moved(goal=same), energy, 3),
    "the duration": (2, moved(duration=same), energy, -2.25),
    "the dynamics": (1, moved(gain=same), energy, -3),
    "a maximum": (1, moved(goal=same), lambda p, q, x, v, u, a: p.maximize(-q.integral(u**2)), -3),
    "a switched bound": (1, moved(None, bounds=lambda a: (-a, a)), fastest, -1),
    "the duration, with switches": (3, moved(same, bounds=(-1, 1)), fuel, 1 - 3 / 5**0.5),
}
BY_DIFFERENCES = {
    "a smooth control's bound": (1.2, moved(bounds=lambda a: (-a, None)), energy),
    "a state's bound": (0.65, moved(ceiling=same), energy),
    "a state's row": (0.5, moved(), limited(lambda q, x, v, u, a: v <= 0.4 + a * x)),
    "a mixed row": (1.3, moved(), limited(lambda q, x, v, u, a: u + a * v <= a)),
    "an integral's limit": (0.9, moved(), limited(lambda q, x, v, u, a: q.integral(x) <= a)),
    "the start": (1, moved(start_time=same), costing(lambda t, x, u, a: u**2 + t * x)),
    "the time of a jump": (
        0.6,
        moved(),
        costing(lambda t, x, u, a: ca.if_else(t < a, 3, 1) * u**2),
    ),
    "the place of a jump": (
        0.3,
        moved(),
        costing(lambda t, x, u, a: u**2 + ca.if_else(x < a, 1, 0)),
    ),
}


@pytest.mark.parametrize("where", EXACT)
def test_a_sensitivity_is_the_exact_one(where):
    *statement, expected = EXACT[where]
    assert cv.solve(problem_of(*statement)).sensitivity("a") == pytest.approx(expected, rel=1e-7)


def test_the_indirect_method_has_sensitivities_too():
    *statement, expected = EXACT["the duration, with switches"]
    s = cv.solve(problem_of(*statement), method="indirect")
    assert [s.sensitivity("a"), s.hamiltonian(1)] == pytest.approx([expected] * 2, rel=1e-6)


def assert_matches_differences(p, name, value, step=1e-3):
    s = cv.solve(p)
    up, down = (cv.solve(p, parameters={name: value + h}, start=s).cost for h in (step, -step))
    assert abs(up - down) > 1e-6
    assert s.sensitivity(name) == pytest.approx((up - down) / (2 * step), rel=2e-4)


@pytest.mark.parametrize("where", BY_DIFFERENCES)
def test_a_sensitivity_agrees_with_differences(where):
    assert_matches_differences(problem_of(*BY_DIFFERENCES[where]), "a", BY_DIFFERENCES[where][0])


def test_the_sensitivity_of_cells_to_the_time_of_a_price():
    p, _, u = single_integrator(duration=2, bounds=(0, 1))
    change = p.parameter("change", value=0.75)
    p.maximize(p.integral(ca.if_else(p.time < change, 2, -1) * u))
    assert cv.solve(p).sensitivity("change") == pytest.approx(2, rel=1e-6)


def test_two_jumps_that_a_parameter_would_part_have_no_derivative():
    p, _, u = single_integrator(final=1, duration=2)
    a = p.parameter("a", value=1)
    p.minimize(p.integral((1 + (p.time < a) + (p.time < 1)) * u**2))
    with pytest.raises(cv.InputError, match="no derivative in 'a'"):
        cv.solve(p).sensitivity("a")


def test_the_sensitivity_of_impulses_and_of_a_free_parameters_bound():
    p = cv.Problem(2)
    goal, most = p.parameter("goal", value=1), p.parameter("most", value=0.25)
    p.state("x", initial=0, final=goal)
    v = p.state("v", initial=0, final=0)
    u, drift = p.control("u", impulsive=True), p.parameter("drift", bounds=(0, most))
    p.dynamics(x=v + drift, v=u)
    p.minimize(p.integral(abs(u)))
    s = cv.solve(p)  # The cost is goal − 2 most.
    assert [s.sensitivity("goal"), s.sensitivity("most")] == pytest.approx([1, -2], rel=1e-6)


def to_a_point():
    p = cv.Problem(2)
    p.state("r", 2, initial=0, final=p.parameter("goal", 2, value=[1, -3]))
    u = p.control("u", 2)
    p.dynamics(r=u)
    p.minimize(p.integral(ca.sumsqr(u)) + p.parameter("fee", value=0) * p.parameter("k", value=4))
    p.parameter("free", bounds=(0, 1))
    return p


def test_all_three_outlive_a_file_and_a_process(tmp_path):
    s = cv.solve(to_a_point())
    s.save(tmp_path / "result.json")
    for found in (s, cv.load_solution(tmp_path), pickle.loads(pickle.dumps(s))):
        assert found.sensitivity("goal") == pytest.approx([1, -3])
        assert found.sensitivity("fee") == pytest.approx(4)
        assert found.hamiltonian([0, 1.5]) == pytest.approx([-2.5, -2.5])
        table = found.table([0.5, 2])
        assert list(table)[:6] == ["time", "r[0]", "r[1]", "u[0]", "u[1]", "costate of r[0]"]
        assert table["r[1]"] == pytest.approx([-0.75, -3])
    for read, message in [
        (lambda: s.sensitivity("free"), "unknown fixed parameter 'free'.*goal"),
        (lambda: s.hamiltonian(3), "time: received 3"),
        (lambda: s.hamiltonian("main"), "time: received 'main'"),
        (lambda: s.table([1, 3]), "times: received 3, expected times from 0 to 2"),
        (lambda: s.table([[1]]), "times: .*expected a list"),
        (lambda: s.table(phase="other"), "unknown phase"),
    ]:
        with pytest.raises(cv.InputError, match=message):
            read()


def test_a_symbol_or_a_phase_in_place_of_its_name_is_explained():
    p = cv.Problem(duration=1)
    x, u = p.state("x", initial=0, final=1), p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(u**2))
    s = cv.solve(p)
    for read in (s.state, s.control, s.arcs, s.switch_times, s.impulses, s.parameter, s.multiplier):
        with pytest.raises(cv.InputError, match="received SX, expected the name"):
            read(u)
    with pytest.raises(cv.InputError, match="phase: received Problem, expected the name"):
        s.state("x", phase=p)
    assert s.state(str(x), phase="main")(1) == pytest.approx(1)


def test_an_old_file_has_a_table_and_says_what_it_lacks():
    s = cv.load_solution(DATA / "format-1/problem-result.json")
    assert s.table()["h"][[0, -1]] == pytest.approx([1, 0], abs=1e-9)
    for read in (lambda: s.hamiltonian(0), lambda: s.sensitivity("g")):
        with pytest.raises(cv.InputError, match="an earlier Covector"):
            read()


def test_the_hamiltonian_has_the_value_that_a_free_duration_requires():
    for name, value in (("brachistochrone", -1), ("lunar-landing", 0)):
        s = solved(name)
        assert s.hamiltonian(np.linspace(0, s.duration, 31)) == pytest.approx(value, abs=1e-6)


def test_the_hamiltonian_holds_an_integral_with_its_weight():
    p, u = rest_to_rest()
    p.minimize(p.integral(u**2) ** 2)
    assert cv.solve(p).hamiltonian(0.3) == pytest.approx(2 * 1.5 * -2.25)


def test_a_table_has_both_sides_of_each_switch():
    s = cv.solve(least_fuel())
    table = s.table()
    twice = np.flatnonzero(np.diff(table["time"]) == 0)
    assert table["time"][twice] == pytest.approx(s.switch_times("u"))
    assert [table["u"][k : k + 2].tolist() for k in twice] == [[1, 0], [0, -1]]
    assert len({len(values) for values in table.values()}) == 1


@pytest.mark.parametrize("follows", [True, False])
def test_phases_share_a_column_only_if_they_follow_one_another(follows):
    p, _, u = single_integrator(final=1)
    q = p.phase("next", 2, after=p if follows else None)
    q.state("x", initial=1, final=5)
    w = q.control("time")
    q.dynamics(x=w)
    p.minimize(p.integral(u**2) + q.integral(w**2))
    s = cv.solve(p)
    table = s.table([0.5, 2])
    assert table["u"] == pytest.approx([1, np.nan], nan_ok=True) and "time_" in table
    assert s.hamiltonian(2, phase="next") == pytest.approx(-4)
    if follows:
        assert table["x"] == pytest.approx([0.5, 3])
        assert s.hamiltonian([0.5, 2]) == pytest.approx([-1, -4])
    else:
        assert table["next.x"] == pytest.approx([2, 5]) and "main.x" in table
        with pytest.raises(cv.InputError, match="choose one with phase="):
            s.hamiltonian(0.5)
