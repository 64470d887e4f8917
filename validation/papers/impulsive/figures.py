"""The impulsive cluster paper's test of its Proposition 1, in section IV.A."""

from __future__ import annotations

import numpy as np

from problems.astro import orbits
from problems.cluster.slots import Extremes
from problems.plans.distances import lengths_along
from problems.schema.tables import Earth, Orbit
from transcription.numerics.symbolic import Array
from validation.papers import Printed
from validation.truth.fast import Fast
from validation.truth.forces import Body

STEP, DAYS = 30.0, 30
LEAD, OFFSET = -0.1, float(np.radians(0.1))


def section_iv_a(days: float) -> tuple[Extremes, Array]:
    """The first module's extremes and the pair's distances in km, under zonals to 21 and drag."""
    earth = Earth(mu_km3_s2=398600.4415, radius_km=6378.1363, j2=1.0826266835532e-3)
    forces, body = Fast(earth, 21, has_drag=True), Body(0.09, 2.2)
    first = np.r_[Orbit(a_km=7500, e=0.1, i_deg=35).state(earth), 15.0]
    second = np.r_[orbits.turned(OFFSET, forces.path(body, first, np.array([0, LEAD]))[1]), 15.0]
    times = np.arange(0, days * 86400, STEP)
    paths = [forces.path(body, state, times) for state in (first, second)]
    return Extremes.of_path(paths[0]), lengths_along((paths[0] - paths[1])[:, :3]) / 1e3


def printed_figures() -> list[Printed]:
    """For long enough that the perigee passes the highest latitude."""
    extremes, distances = section_iv_a(DAYS)
    low, high = np.divide(extremes.distance_bounds(LEAD, OFFSET), 1e3)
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
