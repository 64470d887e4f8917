"""Each way of stating a problem, against an answer in closed form."""

import casadi as ca
import numpy as np
import pytest
from common import rest_to_rest, single_integrator

import covector as cv


def confirmed(p, **options):
    s = cv.solve(p, **options)
    check = cv.check(s)
    assert check.verdict == "confirmed", check.reason
    return s


def plane(duration, **control):
    p = cv.Problem(duration)
    p.state("r", 2, initial=0, final=[0.6, 0.8])
    v = p.state("v", 2, initial=0, final=0)
    u = p.control("u", 2, **control)
    p.dynamics(r=v, v=u)
    return p, u


def test_a_norm_in_the_cost_works_as_typed(method):
    p, u = plane(3)
    p.subject_to(ca.norm_2(u) <= 1)
    p.minimize(p.integral(ca.norm_2(u)))
    s = confirmed(p, method=method)
    assert s.cost == pytest.approx(3 - 5**0.5, abs=1e-8)
    assert s.switch_times("u") == pytest.approx([(3 - 5**0.5) / 2, (3 + 5**0.5) / 2], abs=1e-7)
    np.testing.assert_allclose(s.control("u")(0.1), [0.6, 0.8], atol=1e-7)


@pytest.mark.slow
def test_a_norm_with_a_box_of_bounds():
    p, u = plane(3, bounds=(-0.8, 0.8))
    p.minimize(p.integral(ca.norm_2(u)))
    assert 2 / 3 < cv.solve(p).cost <= 3 - 5**0.5 + 1e-7


def test_a_one_norm_of_a_vector():
    p, u = plane(3, bounds=(-1, 1))
    p.minimize(p.integral(ca.norm_1(u)))
    assert confirmed(p).cost == pytest.approx(6 - np.sqrt(9 - 2.4) - np.sqrt(9 - 3.2), abs=1e-8)


def test_energy_with_a_control_that_saturates(method):
    p, u = rest_to_rest(2, 11 / 12, bounds=(-1, 1))
    p.minimize(p.integral(u**2 / 2))
    assert confirmed(p, method=method).cost == pytest.approx(2 / 3, rel=1e-6)


def test_energy_within_a_ball():
    p, u = plane(np.sqrt(48 / 11))
    p.subject_to(ca.sumsqr(u) <= 1)
    p.minimize(p.integral(ca.sumsqr(u) / 2))
    assert confirmed(p).cost == pytest.approx(np.sqrt(48 / 11) / 3, rel=1e-6)


def test_a_unit_vector_steers_the_fastest_crossing():
    p = cv.Problem()
    p.state("r", 2, initial=0, final=[0, 1])
    heading = p.control("heading", 2, unit_vector=True)
    p.dynamics(r=heading + ca.DM([0.6, 0]))
    p.minimize(p.duration)
    assert confirmed(p).cost == pytest.approx(1.25, abs=1e-8)


def test_an_optimised_parameter(method):
    p = cv.Problem(1)
    p.state("x", initial=0, final=1)
    u, k = p.control("u"), p.parameter("k")
    p.dynamics(x=u + k)
    p.minimize(p.integral(u**2) + 3 * k**2)
    s = confirmed(p, method=method)
    assert (s.parameter("k"), s.cost) == pytest.approx((0.25, 0.75), abs=1e-8)


def test_a_fit_with_no_control():
    p = cv.Problem(2)
    x, k = p.state("x", initial=1), p.parameter("k")
    p.dynamics(x=-k * x)
    p.minimize(p.integral((x - ca.exp(-1.5 * p.time)) ** 2))
    assert cv.solve(p).parameter("k") == pytest.approx(1.5, abs=1e-6)


def test_free_start_and_end_times():
    p, _, u = single_integrator(final=1, duration=None, start_time=(-5, 5))
    p.minimize(p.integral(u**2 / 2) + 2 * p.duration + (p.start_time - 1) ** 2)
    s = confirmed(p)
    assert (s.start_time, s.duration, s.cost) == pytest.approx((1, 0.5, 2), abs=1e-7)


def test_an_integral_constraint(method):
    p, x, u = single_integrator(final=0)
    p.subject_to(p.integral(x) == 1, name="area")
    p.minimize(p.integral(u**2))
    s = confirmed(p, method=method)
    assert (s.cost, s.multiplier("area")) == pytest.approx((12, -24), rel=1e-7)


def test_periodic_ends():
    p, x, u = single_integrator(initial=None, duration=2 * np.pi)
    p.subject_to(p.final(x) == p.initial(x))
    p.minimize(p.integral(u**2 + (x - ca.sin(p.time)) ** 2))
    assert confirmed(p).cost == pytest.approx(np.pi / 2, rel=1e-7)


def test_linked_phases_refract_like_light(method):
    p = cv.Problem(name="fast")
    slow = p.phase("slow", after=p)
    for phase, speed, ends in (
        (p, 4, {"initial": 0, "final": [None, 3]}),
        (slow, 3, {"final": [7, 7]}),
    ):
        phase.state("r", 2, **ends)
        angle = phase.control("angle")
        phase.dynamics(r=speed * ca.vertcat(ca.sin(angle), ca.cos(angle)))
    p.link(p, slow)
    p.minimize(slow.end_time)
    s = confirmed(p, method=method)
    assert s.cost == pytest.approx(5 / 4 + 5 / 3, abs=1e-8)
    np.testing.assert_allclose(s.state("r")(5 / 4), [4, 3], atol=1e-6)


def test_phases_side_by_side_meet_at_the_end():
    p, ends, cost = cv.Problem(), [], 0
    for name, start, price in (("a", 0, 1), ("b", 1, 3)):
        phase = p.phase(name, 1)
        x, u = phase.state("x", initial=start), phase.control("u")
        phase.dynamics(x=u)
        ends.append(p.final(x))
        cost += p.integral(price * u**2)
    p.subject_to(ends[0] == ends[1])
    p.minimize(cost)
    assert confirmed(p).state("x", "a")(1) == pytest.approx(0.75, abs=1e-8)


def test_impulses_find_their_times(method):
    p = cv.Problem(3)
    p.state("x", initial=0, final=1)
    v = p.state("v", initial=0, final=0)
    p.dynamics(x=v, v=0)
    kicks = [p.parameter(f"dv{k}") for k in (1, 2)]
    for k, kick in enumerate(kicks, 1):
        p.impulse(f"kick{k}", v=v + kick)
    p.minimize(abs(kicks[0]) + abs(kicks[1]))
    s = confirmed(p, method=method)
    assert (s.cost, s.parameter("kick1"), s.parameter("kick2")) == pytest.approx(
        (2 / 3, 0, 3), abs=1e-7
    )


def test_hohmanns_transfer():
    p = cv.Problem((2, 10))
    r = p.state("r", initial=1, final=2)
    up = p.state("up", initial=0, final=0)
    on = p.state("on", initial=1, final=0.5**0.5)
    p.dynamics(r=up, up=on**2 / r - 1 / r**2, on=-up * on / r)
    kicks = {at: p.parameter(f"dv at {at}", 2) for at in ("start", "end")}
    for at, kick in kicks.items():
        p.impulse(at, at=at, up=up + kick[0], on=on + kick[1])
    p.minimize(sum(ca.norm_2(kick) for kick in kicks.values()))
    s = confirmed(p)
    assert s.cost == pytest.approx((4 / 3) ** 0.5 - 1 + 0.5**0.5 - (1 / 3) ** 0.5, rel=1e-7)
    assert s.duration == pytest.approx(np.pi * 1.5**1.5, rel=1e-5)


def test_a_speed_limit_gives_an_arc_on_the_limit(method):
    p = cv.Problem()
    p.state("x", initial=0, final=1)
    v = p.state("v", initial=0, final=0)
    p.dynamics(x=v, v=p.control("u", bounds=(-1, 1)))
    p.subject_to(v <= 0.5)
    p.minimize(p.duration)
    s = cv.solve(p, method=method)
    assert s.cost == pytest.approx(2.5, abs=1e-7)
    assert s.switch_times("u") == pytest.approx([0.5, 2], abs=1e-6)


def test_a_mixed_constraint(method):
    p, x, u = single_integrator(initial=1, bounds=(0, 2))
    p.subject_to(u <= x)
    p.maximize(p.final(x))
    s = confirmed(p, method=method)
    assert s.cost == pytest.approx(2 + 2 * (1 - np.log(2)), rel=1e-7)


def test_a_singular_arc(method):
    p, x, _ = single_integrator(initial=1, duration=2, bounds=(-1, 1))
    p.minimize(p.integral(x**2))
    s = confirmed(p, method=method)
    assert s.cost == pytest.approx(1 / 3, abs=1e-8)
    assert [arc.kind for arc in s.arcs("u")] == ["lower", "singular"]


@pytest.mark.parametrize("limit", [{"max_switches": 4}, {"min_dwell": 0.5}])
def test_limits_on_switching(limit):
    p = cv.Problem(12)
    x, y = p.state("x", initial=0.5), p.state("y", initial=0.7)
    w = p.control("w", binary=True, **limit)
    p.dynamics(x=x * (1 - y - 0.4 * w), y=y * (x - 1 - 0.2 * w))
    p.minimize(p.integral((x - 1) ** 2 + (y - 1) ** 2))
    s = cv.solve(p)
    times = s.switch_times("w")
    assert len(times) <= limit.get("max_switches", np.inf)
    assert np.diff([0, *times, 12]).min() >= limit.get("min_dwell", 0) - 1e-7
    assert s.relaxed_cost == pytest.approx(1.344081, rel=1e-6)
    assert 0 < s.gap < 0.03


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("name", ["lunar landing", "orbit raising", "energy"])
def test_units_do_not_matter(name, factor):
    def state(length, time):
        speed, push = length / time, length / time**2
        if name == "energy":
            p, u = rest_to_rest(2 * time, length)
            p.minimize(p.integral(u**2))
            return p, push**2 * time
        if name == "lunar landing":
            p = cv.Problem()
            p.state("h", initial=length, final=0)
            v, m = p.state("v", initial=-0.783 * speed, final=0), p.state("m", initial=1)
            u = p.control("u", bounds=(0, 1.227 * push))
            p.dynamics(h=v, v=u / m - push, m=-u / (2.349 * speed))
            p.maximize(p.final(m))
            return p, 1
        p, mu = cv.Problem(3.32 * time), length * speed**2
        r, up, on = (
            p.state("r", initial=length),
            p.state("up", initial=0, final=0),
            p.state("on", initial=speed),
        )
        phi, a = p.control("phi"), 0.1405 * push / (1 - 0.0749 * p.time / time)
        p.dynamics(
            r=up, up=on**2 / r - mu / r**2 + a * ca.sin(phi), on=-up * on / r + a * ca.cos(phi)
        )
        p.subject_to(p.final(on**2 * r) == mu)
        p.maximize(p.final(r))
        return p, length

    plain = cv.solve(state(1, 1)[0])
    for units in ((factor, 1), (1, factor), (factor, factor)):
        problem, unit = state(*units)
        scaled = cv.solve(problem)
        assert scaled.cost / unit == pytest.approx(plain.cost, rel=1e-8)
        assert scaled.iterations <= 1.3 * plain.iterations + 3


ORDERS = [
    ("radau", {}, 5),
    ("gauss", {}, 6),
    ("lobatto", {}, 6),
    *(("shooting", {"integrator": f"rk{n}"}, n) for n in (4, 5)),
]


@pytest.mark.parametrize(
    ("scheme", "options", "order"), [*ORDERS, ("shooting", {"integrator": "rk8", "degree": 1}, 8)]
)
def test_order_of_convergence(scheme, options, order):
    p = cv.Problem(4)
    x, v = p.state("x", initial=1), p.state("v", initial=0)
    p.dynamics(x=v, v=-x)
    errors = []
    for intervals in (8, 16):
        s = cv.solve(
            p,
            **{"method": scheme, "mesh": intervals, "degree": 3, "refine": False, "tolerance": 0.1}
            | options,
        )
        errors.append(np.hypot(s.state("x")(4) - np.cos(4), s.state("v")(4) + np.sin(4)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_random_regulators_agree_with_riccati(seed, method):
    from scipy.linalg import solve_continuous_are

    rng = np.random.default_rng(seed)
    a, b, start = rng.normal(size=(3, 3)), rng.normal(size=(3, 2)), rng.normal(size=3)
    riccati = solve_continuous_are(a, b, np.eye(3), np.eye(2))
    p = cv.Problem(rng.uniform(1, 4))
    x, u = p.state("x", 3, initial=start), p.control("u", 2)
    p.dynamics(x=ca.DM(a) @ x + ca.DM(b) @ u)
    p.minimize(p.integral(ca.sumsqr(x) + ca.sumsqr(u)) + p.final(ca.bilin(ca.DM(riccati), x, x)))
    s = confirmed(p, method=method)
    assert s.cost == pytest.approx(start @ riccati @ start, rel=1e-7)
    np.testing.assert_allclose(s.costate("x")(0), 2 * riccati @ start, atol=1e-4 * s.cost)


@pytest.mark.parametrize("norm", [ca.norm_1, ca.norm_2])
def test_an_impulsive_control_finds_its_impulses(norm, method):
    p, u = plane(3, impulsive=True)
    p.minimize(p.integral(norm(u)))
    s = confirmed(p, method=method)
    assert s.cost == pytest.approx(2 / 3 * float(norm(ca.DM([0.6, 0.8]))), rel=1e-8)
    assert [time for time, _ in s.impulses("u")] == [0, 3]
    np.testing.assert_allclose(s.impulses("u")[0][1], [0.2, 0.8 / 3], atol=1e-8)


def test_an_impulse_waits_for_its_best_moment():
    p = cv.Problem(4)
    x, v = p.state("x", initial=0, final=1), p.state("v", initial=0)
    u = p.control("u", impulsive=True)
    p.dynamics(x=v, v=u - x)
    p.minimize(p.integral(abs(u)))
    ((time, change),) = confirmed(p).impulses("u")
    assert (time, *change) == pytest.approx((4 - np.pi / 2, 1), abs=1e-6)


def test_controls_that_take_turns(method):
    p = cv.Problem(3)
    p.state("x", initial=0, final=0.75)
    a, b = (p.control(name, bounds=(0, 1)) for name in "ab")
    p.dynamics(x=(a - b) / 2 + 0.25)
    p.subject_to(a + b <= 1)
    p.maximize(p.integral(a * (4 - p.time) + b * (1 + p.time)))
    s = confirmed(p, method=method)
    assert s.switch_times("a") == pytest.approx([1.5]) == s.switch_times("b")
    assert s.cost == pytest.approx(9.75, abs=1e-8)
