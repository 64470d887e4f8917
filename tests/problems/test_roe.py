import numpy as np
import pytest
from common import BOTH_METHODS, as_written, assert_optimal, seeds, shipped, solved
from flying import cartesian, delta_v, earth_of, fly, is_within, rtn
from random_cases import roe

import covector as cv

ELEMENTS = ["da", "dlambda", "dex", "dey", "dix", "diy"]
STEP = 1e-30j  # Derivatives by complex steps, from the nonlinear equations.


class Model:
    """Elements are (a, u, ex, ey, i, node)."""

    def __init__(self, case):
        self.mu, self.radius, self.j2 = earth_of(case)
        self.chief = case["chief"]
        self.a, self.e, self.i = (
            1e3 * self.chief["a_km"],
            self.chief["e"],
            np.radians(self.chief["i_deg"]),
        )
        self.to_relative = np.diag([1, self.a, self.a, self.a, self.a, self.a * np.sin(self.i)])
        self.to_relative[1, 5] = self.a * np.cos(self.i)
        _, self.latitude_rate, _, self.perigee_rate, _, _ = self.secular(
            [self.a, 0, 1e-9 + self.e, 0, self.i, 0]
        )
        self.perigee_rate /= 1e-9 + self.e

    def secular(self, elements):
        a, _, ex, ey, i, _ = elements
        n, eta = np.sqrt(self.mu / a**3), np.sqrt(1 - ex**2 - ey**2)
        k = 0.75 * self.j2 * n * (self.radius / a) ** 2 / eta**4
        turn = k * (5 * np.cos(i) ** 2 - 1)
        return np.array(
            [
                0 * a,
                n + turn + k * eta * (3 * np.cos(i) ** 2 - 1),
                -turn * ey,
                turn * ex,
                0 * a,
                -2 * k * np.cos(i),
            ]
        )

    def angles(self, t):
        return np.radians(
            [self.chief["argp_deg"], self.chief["argument_of_latitude_deg"]]
        ) + t * np.array([self.perigee_rate, self.latitude_rate])

    def plant(self, t):
        argp, u = self.angles(t)
        mean = np.array([self.a, u, self.e * np.cos(argp), self.e * np.sin(argp), self.i, 0])
        slopes = self.secular(mean[:, None] + STEP * np.eye(6)).imag / STEP.imag
        return self.to_relative @ slopes @ np.linalg.inv(self.to_relative)

    def elements(self, r, v):
        h, d = np.cross(r, v), np.sqrt(r @ r)
        normal, node = (
            h / np.sqrt(h @ h),
            np.array([-h[1], h[0], 0]) / np.sqrt(h[0] ** 2 + h[1] ** 2),
        )
        frame = np.array([node, np.cross(normal, node)])
        (ex, ey), (x, y) = frame @ (np.cross(v, h) / self.mu - r / d), frame @ r / d
        kappa, sigma, eta = ex * x + ey * y, ex * y - ey * x, np.sqrt(1 - ex**2 - ey**2)
        centre = 2 * np.arctan(sigma / (1 + eta + kappa)) + eta * sigma / (1 + kappa)
        latitude = STEP * (x.real * y.imag - y.real * x.imag) / STEP.imag
        return np.array(
            [
                1 / (2 / d - v @ v / self.mu),
                latitude - centre,
                ex,
                ey,
                np.arccos(normal[2]),
                np.arcsin(node[1]),
            ]
        )

    def push(self, t, vector):
        if not vector.any():
            return np.zeros(6)
        argp, u = np.degrees(self.angles(t))
        y = cartesian(
            {**self.chief, "raan_deg": 0, "argp_deg": argp, "mean_anomaly_deg": u - argp}, self.mu
        )
        return (
            self.to_relative
            @ self.elements(y[:3] + 0j, y[3:] + STEP * vector @ rtn(y)).imag
            / STEP.imag
        )


def assert_flies(result):
    case, model = result["case"], Model(result["case"])
    order, limit = (
        1 if case["objective"] == "delta-v-per-axis" else 2,
        case.get("max_acceleration_m_s2", np.inf),
    )
    assert is_within(result["duration"] * model.latitude_rate / (2 * np.pi), case["orbits"], 1e-8)
    for craft, entry in zip(case["spacecraft"], result["plan"], strict=True):
        start = np.array([craft["start_m"][key] for key in ELEMENTS])
        end, _ = fly(
            lambda t, y, f: model.plant(t) @ y + model.push(t, f),
            start,
            entry,
            ["acceleration"],
            lambda t, y, dv: y + model.push(t, dv),
        )
        for key, wanted in craft["target_m"].items():
            assert is_within(end[ELEMENTS.index(key)], wanted, 0.01) or (
                key,
                case.get("scheme"),
            ) == ("da", "R-R")
        thrusts = np.array(
            [*entry["acceleration"], *(impulse["delta_v"] for impulse in entry["impulses"])]
        )
        assert not thrusts[:, [axis not in case["axes"] for axis in "RTN"]].any()
        assert np.linalg.norm(
            entry["acceleration"], np.inf if order == 1 else 2, axis=1
        ).max() <= limit * (1 + 1e-6)
    assert sum(delta_v(entry, order) for entry in result["plan"]) == pytest.approx(
        result["cost"], rel=1e-5
    )


@BOTH_METHODS
@pytest.mark.parametrize("name", shipped("roe"))
def test_shipped_cases(name, method, tmp_path):
    solution = solved(name, method)
    assert_optimal(name, solution.cost)
    assert_flies(as_written(solution, tmp_path))
    check = cv.check(solution)
    assert (check.verdict, check.cost_gap < 1e-7) == ("confirmed", True)


@pytest.mark.parametrize("seed", seeds((0, 1, 7), 12))
def test_random_cases(seed, tmp_path):
    solution = cv.solve(cv.load_case(roe(seed)))
    assert_flies(as_written(solution, tmp_path))
    assert cv.check(solution).verdict == "confirmed"


# What the paper prints for its own placement of each scheme's burns.
PRINTED = {
    "rr-extended": 1.305,
    "rtrt-extended": 0.696,
    "tt-extended": 0.216,
    "ttt-extended": 0.187,
    "rtrt-impulsive": 0.0813,
    "tt-impulsive": 0.192,
    "ttt-on-off": 0.412,
    "n-extended": 0.22563,
    "n-impulsive": 0.067801,
}


@pytest.mark.parametrize("scheme", PRINTED)
def test_a_scheme_lies_between_the_optimum_and_the_papers_placement(scheme):
    optimum = solved(
        "roe-out-of-plane-impulsive" if scheme[0] == "n" else "roe-in-plane-impulsive"
    ).cost
    assert optimum * (1 - 1e-9) <= solved(f"roe-{scheme}").cost <= PRINTED[scheme]


def test_the_search_for_places_is_among_the_stages():
    solution = solved("roe-tt-impulsive")
    search = solution.stages[0]
    assert search.name == "deputy's placements"
    assert search.cost == pytest.approx(solution.cost, rel=1e-4)
    assert 0 < search.iterations < solution.iterations and search.seconds > 0


def test_radial_burns_report_their_miss_in_da():
    solution = solved("roe-rr-impulsive")
    assert solution.findings["spacecraft"][0]["da_miss_m"] == pytest.approx(30)
    assert solution.cost == pytest.approx(1.302088, abs=1e-6)


@pytest.mark.slow
def test_a_deputy_that_is_already_in_place_and_ranges(tmp_path):
    deputies = [
        {"name": "still", "target_m": dict.fromkeys(ELEMENTS, 0)},
        {"name": "moving", "target_m": {"da": 0, "dex": [50, 60], "dix": 20}},
    ]
    for more in ({}, {"max_acceleration_m_s2": 1e-4}):
        case = {
            "kind": "roe",
            "orbits": [1, 2],
            "chief": {"a_km": 7000, "i_deg": 50},
            "spacecraft": deputies,
            **more,
        }
        result = as_written(cv.solve(cv.load_case(case)), tmp_path)
        assert_flies(result)
        assert delta_v(result["plan"][0], 2) < 1e-8


def test_an_element_that_no_axis_reaches_is_infeasible():
    with pytest.raises(cv.SolveError, match="infeasible.*deputy's target da is missed by 30 m"):
        cv.solve(cv.load_case("roe-in-plane-impulsive", {"axes": "R"}))


def test_the_equator_is_refused_and_a_wide_formation_warned_of():
    with pytest.raises(
        cv.InputError, match="chief.i_deg: received 0, expected from 0.1 to 179.9 deg"
    ):
        cv.load_case("roe-in-plane", {"chief.i_deg": 0})
    wide = {f"spacecraft.1.{end}_m.dlambda": 2e5 for end in ("start", "target")}
    assert (
        "far for linear dynamics"
        in cv.solve(cv.load_case("roe-in-plane-impulsive", wide)).warnings[0]
    )
