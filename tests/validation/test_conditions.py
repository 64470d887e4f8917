"""The printed conditions, read back as formulas, hold on solutions."""

import re
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from common import covector, least_fuel, rest_to_rest, single_integrator, solved

import covector as cv

FUNCTIONS = {
    **{name: getattr(np, name) for name in ("sin", "cos", "exp", "sqrt", "abs", "sign", "pi")},
    **{"atan2": np.arctan2, "min": np.minimum, "max": np.maximum, "if_else": np.where},
    "norm": lambda parts: np.linalg.norm([parts[k] for k in sorted(parts)], axis=0),
}


class Printed:
    """The text of these tests' own problems, in which a formula is also Python."""

    def __init__(self, problem, solution, phase=None, **more):
        self.text = re.sub(r"\n {6}", " ", str(cv.conditions(problem)))
        self.solution, self.phase = solution, phase
        record = solution.phases[phase or "main"]
        self.times = record.start_time + record.duration * np.linspace(0.013, 0.987, 41)
        self.names = {**FUNCTIONS, **solution.parameters, "t": self.times, **more}
        for kind, prefix in (("states", ""), ("controls", ""), ("costates", "λ_")):
            for name, series in record.series[kind].items():
                self.names[prefix + name] = series(self.times).T
        for name, formula in re.findall(r"^  (w\d+) = (.*)", self.text, re.M):
            self.names[name] = eval(formula, self.names)
        for name, i, formula in re.findall(r"^  (p_\w+)\[(\d)\] = (.*)", self.text, re.M):
            self.names.setdefault(name, {})[int(i)] = eval(formula, self.names)

    def __getitem__(self, left):
        formula = re.search(rf"^  {re.escape(left)} = (.*?)( if | up to |$)", self.text, re.M)[1]
        return eval(formula, self.names) + 0 * self.times

    def assert_equations_hold(self):
        s, times, step = self.solution, self.times, 1e-6 * np.ptp(self.times)
        assert self["H"] == pytest.approx(s.hamiltonian(times), abs=1e-5)
        for name, series in s.phases["main"].series["costates"].items():
            rates = (series(times + step) - series(times - step)).reshape(len(times), -1) / (
                2 * step
            )
            for i, rate in enumerate(rates.T):
                label = f"λ_{name}[{i}]'" if series.size > 1 else f"λ_{name}'"
                assert self[label] == pytest.approx(rate, abs=1e-4 * (1 + np.abs(rate).max()))


def test_orbit_raising_has_its_steering_law_and_its_final_costates():
    s = solved("orbit-raising")
    printed = Printed(cv.load_case("orbit-raising"), s)
    printed.assert_equations_hold()
    assert np.cos(printed["phi"] - s.control("phi")(printed.times)) == pytest.approx(1)
    printed.names |= {"r": s.state("r"), "q": s.state("q"), "tf": s.duration}
    printed.names["ν_1"] = s.multiplier("circular orbit")
    for name in "rq":
        assert printed[f"λ_{name}(tf)"] == pytest.approx(s.costate(name)(s.duration), abs=1e-6)


def test_a_maximum_in_free_time_has_its_switching_function():
    s = solved("lunar-landing")
    printed = Printed(cv.load_case("lunar-landing"), s)
    printed.assert_equations_hold()
    assert printed["S_u"] == pytest.approx(s.switching_function("u")(printed.times), abs=1e-6)
    for line in ("u = 1.227 where S_u < 0", "λ_m(tf) = -1\n", "H(tf) = 0 if tf is free"):
        assert line in printed.text


def test_an_absolute_value_gives_a_dead_band():
    printed = Printed(least_fuel(), cv.solve(least_fuel()))
    switching = printed["S_u"]
    assert "u = -1 where S_u > 1" in printed.text and "u = 0 where -1 < S_u < 1" in printed.text
    assert printed.names["u"] == pytest.approx(-np.sign(switching) * (np.abs(switching) > 1))


def flight(control):
    p = cv.Problem(3)
    r = p.state("r", 2, initial=[1, 0], final=[2, 0.5])
    v = p.state("v", 2, initial=[0, 0.3], final=0)
    push, cost = control(p)
    p.dynamics(r=v, v=push - p.parameter("mu", value=0.1) * r / ca.norm_2(r) ** 3)
    p.minimize(p.integral(cost))
    return Printed(p, cv.solve(p))


def test_a_unit_vector_lies_along_the_primer():
    def control(p):
        throttle = p.control("s", bounds=(0, 1))
        return throttle * p.control("d", 2, unit_vector=True), throttle

    printed = flight(control)
    printed.assert_equations_hold()
    assert "p_d[0] = -λ_v[0]\n" in printed.text
    assert printed["d[1]"] == pytest.approx(printed.names["d"][1], abs=1e-5)
    assert (printed["S_s"] < 0) == pytest.approx(printed.names["s"])


def test_a_vector_under_a_norm_switches_its_length():
    def control(p):
        u = p.control("u", 2)
        p.subject_to(ca.norm_2(u) <= 1)
        return u, ca.norm_2(u)

    printed = flight(control)
    printed.names["u"] = dict(enumerate(printed.names["u"]))
    assert printed["u[0]"] == pytest.approx(printed.names["u"][0], abs=1e-5)
    assert (printed["S_u"] < 0) == pytest.approx(FUNCTIONS["norm"](printed.names["u"]), abs=1e-6)


def test_coupled_quadratic_controls_are_solved_for():
    def control(p):
        u = p.control("u", 2)
        return u, u[0] ** 2 + u[0] * u[1] + 2 * u[1] ** 2

    printed = flight(control)
    expected = printed.names.pop("u")
    assert [printed["u[0]"], printed["u[1]"]] == pytest.approx(expected, abs=1e-5)


def test_a_table_a_jump_a_bound_and_a_mixed_limit():
    p, x, u = single_integrator(final=1, duration=2, bounds=(None, 0.7))
    table = ca.interpolant("hill", "bspline", [range(-1, 4)], [1, 2, 4, 3, 2])
    p.subject_to(u + x >= 0.3, name="floor")
    p.minimize(p.integral(ca.if_else(p.time < 1, 3, 1) * u**2 + table(x) / 4))
    s = cv.solve(p)

    def hill(values):
        return table(values[None]).full().ravel()

    printed = Printed(p, s, hill=hill, d_hill=lambda x: (hill(x + 1e-6) - hill(x - 1e-6)) / 2e-6)
    printed.names["μ_floor"] = s.multiplier("floor")(printed.times)
    assert printed.names["μ_floor"].min() < -0.01 and printed.names["u"].max() > 0.6999
    printed.assert_equations_hold()
    assert printed["u"] == pytest.approx(printed.names["u"], abs=1e-4)
    assert "μ_floor <= 0 for 0.3 <= x + u" in printed.text


def test_a_control_inside_a_jump_is_not_taken_for_linear():
    p, x, u = single_integrator(bounds=(-1, 1))
    p.minimize(p.integral(x + ca.if_else(u > 0, u, 0)))
    assert "S_u" not in str(cv.conditions(p)) and "no kink or jump" in str(cv.conditions(p))


def test_the_conditions_of_phases_an_impulse_and_a_parameter_hold():
    p = cv.Problem(None, name="a")
    k = p.parameter("k")
    x, u = p.state("x", initial=1), p.control("u")
    p.dynamics(x=u - k * x)
    q = p.phase("b", 1, after=p)
    y, w = q.state("x"), q.control("u")
    q.dynamics(x=w + y)
    when = q.impulse("hit", x=2 * y + k)
    p.link(p, q)
    effort = p.integral(u**2) + q.integral(w**2)
    late = (p.duration - 1) ** 2 + 20 * (when - 1.5) ** 2
    p.minimize(effort + k**2 + late + (q.final(y) - 1) ** 2 + q.end_time / 10)
    s = cv.solve(p)
    text = re.sub(r"\n {6}", " ", str(cv.conditions(p)))
    hit, joint = s.parameter("hit"), s.phases["a"].duration
    times = np.linspace(0, joint, 2001)
    values = {
        "∫_a(-λ_x*x)dt": np.trapezoid(
            -s.costate("x", "a")(times) * s.state("x", "a")(times), times
        ),
        "x(tf_b)": s.state("x")(s.duration),
    }
    for name, read in (
        ("H", s.hamiltonian),
        ("λ_x", lambda t, at, side: s.costate("x", at)(t, side)),
    ):
        for time, moment in {
            "t_hit-": (hit, "b", "left"),
            "t_hit+": (hit, "b", "right"),
            "tf_a": (joint, "a", "left"),
            "t0_b": (joint, "b", "right"),
            "tf_b": (s.duration, "b", "left"),
        }.items():
            values = {f"{name}({time})": read(*moment)} | values
    names = {"k": s.parameter("k"), "t_hit": hit, "tf_a": joint, "t0_a": 0}
    names["ν_1"] = s.multiplier("link of x from a to b")
    lines = [x for x in text.partition("Across the impulses")[2].splitlines() if " = " in x]
    lines = [re.split(" if | for ", line)[0] for line in lines if "is free, as" not in line]
    assert len(lines) == 7
    for line in lines:
        for written, value in values.items():
            line = line.replace(written, f"({value})")
        left, right = (eval(side.strip(), names) for side in line.split(" = "))
        assert left == pytest.approx(right, abs=1e-5), line


def test_an_integral_in_a_constraint_and_an_impulsive_control():
    p, u = rest_to_rest(None)
    p.subject_to(p.integral(u**2) <= 1, name="energy")
    p.minimize(p.duration)
    text = str(cv.conditions(p))
    assert "u = -λ_v/(2*λ_I1) if 2*λ_I1 > 0" in text and "λ_I1 = ν_energy" in text
    assert "H(tf) + 1 = 0" in text
    p = cv.Problem(1)
    p.state("x", initial=0, final=1)
    p.dynamics(x=3 * (u := p.control("u", impulsive=True)))
    p.minimize(p.integral(2 * abs(u)))
    assert "p_u = -3*λ_x\n  p_u*u <= 2*abs(u)" in str(cv.conditions(p))


def test_names_stay_text_and_apart_from_ours():
    p = cv.Problem(1)
    x, h = p.state("}\\input{a}$%\x1b"), p.state("H")
    u = p.control("λ_H")
    p.dynamics({"}\\input{a}$%\x1b": u * p.parameter("__import__('os')", value=1), "H": x})
    p.subject_to(h <= 1, name="50% & more")
    p.minimize(p.integral(u**2))
    found = cv.conditions(p)
    latex = found.latex()
    assert "\x1b" not in f"{found}{latex}{p}" and r"\input" not in latex
    assert not re.search(r"(?<!\\)%.", latex) and r"50\% \& more" in latex
    assert len(re.findall(r"(?<!\\)\{", latex)) == len(re.findall(r"(?<!\\)\}", latex))
    assert "H_ = " in str(found) and "λλ_H' = " in str(found)


def test_the_manual_shows_what_is_printed():
    page = (Path(__file__).parents[2] / "docs/comparing.md").read_text(encoding="utf-8")
    names = {}
    exec(page.partition("```python")[2].partition("direct, indirect")[0], names)
    shown = page.partition("```text\n")[2].partition("```")[0].splitlines()
    assert shown and set(shown) <= set(str(cv.conditions(names["p"])).splitlines())


@pytest.mark.slow
def test_a_deep_graph_stays_short():
    p, x, u = single_integrator()
    for _ in range(400):
        x = ca.sin(x) * x + 1
    p.minimize(p.integral(x + u**2))
    assert len(str(cv.conditions(p))) < 100_000


@pytest.mark.parametrize(
    "name",
    [
        "roe-n-impulsive",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in (
                "onoff-establishment",
                "impulsive-reboost",
                "near-miss-free",
                "srp-reconfig-limited-time",
            )
        ),
    ],
)
def test_each_kind_of_case_has_conditions(name):
    text = str(cv.conditions(cv.load_case(name)))
    assert all(part in text for part in ("Hamiltonian", "Costate equations", "Transversality"))
    assert max(map(len, text.splitlines())) < 300


def test_the_command_prints_them_and_refuses_a_bad_parameter():
    done = covector("conditions", "lunar-landing", "--latex")
    assert done.stdout.strip() == cv.conditions(cv.load_case("lunar-landing")).latex().strip()
    assert r"\lambda_{h}" in done.stdout
    with pytest.raises(cv.InputError, match="unknown fixed parameter 'g'"):
        cv.conditions(least_fuel(), parameters={"g": 1})
    with pytest.raises(cv.InputError, match="has no state"):
        cv.conditions(cv.Problem(1))


def test_a_problem_prints_as_mathematics_at_any_stage():
    p = cv.Problem(2)
    assert "tf - t0 = 2" in str(p)
    x = p.state("x", initial=p.parameter("a", value=0.1))
    assert "x' = ?" in str(p)
    p.dynamics(x=p.control("on", binary=True) - x / 3)
    p.subject_to(x <= 1, name="cap")
    p.maximize(p.final(x) - p.integral(x**2))
    for line in ("maximize\n  x(tf) - ∫(x**2)dt", "a = 0.1", "x' = on - x/3", "x <= 1 (cap)"):
        assert line in str(p)
