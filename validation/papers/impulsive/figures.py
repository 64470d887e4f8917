"""The impulsive cluster paper's Algorithm 1 on a case, and its test of Proposition 1."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems import orbits
from problems.clusters import Extremes
from problems.impulsive.case import ImpulsiveCase
from problems.schema import Earth, Orbit
from transcription.solution import Solution
from transcription.symbolic import Array
from validation.papers import Printed, step
from validation.papers.impulsive.algorithm import Algorithm

# J2 to J21 of EGM96.
ZONALS = (
    1.082626684e-03, -2.532656485e-06, -1.619621591e-06, -2.272960829e-07,
    5.406812391e-07, -3.523599084e-07, -2.047994670e-07, -1.206169674e-07,
    -2.411454386e-07, 2.444021483e-07, -1.886263183e-07, -2.197880017e-07,
    1.307445331e-07, -8.235284095e-09, 1.811392651e-08, -1.169047338e-07,
    -3.094246787e-08, 2.034501477e-08, -1.423956290e-07, -3.854595170e-08,
)  # fmt: skip
STEP, DAYS = 10.0, 20


def own_method(case: ImpulsiveCase, _: Solution) -> dict[str, Any]:
    steps = []
    is_inclined = 1 < case.spacecraft[0].orbit.i_deg < 179
    if len(case.spacecraft) == 2 and case.spacecraft[1].slot and is_inclined:
        found = Algorithm(case).manoeuvre()
        steps.append(
            step(
                "Keplerian arcs, which miss under J2", found.keplerian_cost, duration=found.duration
            )
        )
        steps.append(step("corrected for J2", found.cost, miss=found.miss))
    return {
        "method": "Algorithm 1, which is for an inclined pair, with no direct solution",
        "steps": steps,
    }


def zonal_path(earth: Earth, state: Array, step: float, count: int) -> Array:
    """States at equal steps of the classical Runge-Kutta method, under zonal gravity."""
    y = ca.SX.sym("y", 6)
    radius = ca.norm_2(y[:3])
    legendre, potential = [1, y[2] / radius], 1
    for degree, zonal in enumerate(ZONALS, 2):
        legendre.append(
            ((2 * degree - 1) * legendre[1] * legendre[-1] - (degree - 1) * legendre[-2]) / degree
        )
        potential -= zonal * (earth.radius / radius) ** degree * legendre[-1]
    rates = ca.vertcat(y[3:], ca.gradient(earth.mu / radius * potential, y[:3]))
    advance = ca.integrator(
        "step",
        "rk",
        {"x": y, "ode": rates},
        0,
        step,
        {"number_of_finite_elements": 1, "simplify": True},
    )
    after = ca.Function("after", [y], [advance.expand()(x0=y)["xf"]])
    return np.vstack([state, after.mapaccum(count)(state).full().T])


def printed_figures() -> list[Printed]:
    """Section IV.A, without drag, for long enough that the perigee passes the highest latitude."""
    earth, lead, offset = Earth(mu_km3_s2=398600.4415, radius_km=6378.1363), -0.1, np.radians(0.1)
    first, count = Orbit(a_km=7500, e=0.1, i_deg=35).state(earth), int(DAYS * 86400 / STEP)
    behind = zonal_path(earth, first * [1, 1, 1, -1, -1, -1], -lead, 1)[1] * [1, 1, 1, -1, -1, -1]
    second = np.concatenate(
        [orbits.about_pole(offset, part).full().ravel() for part in np.split(behind, 2)]
    )
    paths = [zonal_path(earth, state, STEP, count) for state in (first, second)]
    extremes, distances = (
        Extremes.of_path(paths[0]),
        np.linalg.norm((paths[0] - paths[1])[:, :3], axis=1) / 1e3,
    )
    low, high = np.divide(extremes.distance_bounds(lead, offset), 1e3)
    tilt = "A gravity pole tilted by 0.06 deg, as in J2000 axes, would explain it."
    return [
        Printed("IV.A: greatest speed (km/s)", 8.061, extremes.greatest_speed / 1e3, 0.001),
        Printed(
            "IV.A: greatest distance from the axis (km)", 8231.766, extremes.greatest_eta / 1e3, 0.1
        ),
        Printed(
            "IV.A: least distance from the axis (km)", 5524.903, extremes.least_eta / 1e3, 0.1, tilt
        ),
        Printed(
            "IV.A: upper bound on the distance (km)",
            15.173,
            high,
            0.01,
            f"The pair is at most {distances.max():.4f} km apart.",
        ),
        Printed(
            "IV.A: lower bound on the distance (km)",
            8.836,
            low,
            0.01,
            f"The pair is at least {distances.min():.4f} km apart.",
        ),
    ]
