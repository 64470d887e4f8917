"""The impulsive cluster paper's Proposition 1, and its test in section IV.A."""

from __future__ import annotations

import numpy as np

from problems.astro import orbits
from problems.cluster.slots import Extremes
from problems.plans.distances import lengths_along
from problems.schema.tables import Earth, Orbit
from transcription.numerics.symbolic import Array
from transcription.results.display import new_figure, png_of
from validation.papers.evidence import UNDESCRIBED, Claim, Item, Printed, printed_row
from validation.papers.histories import DPI, bands_image, daily_ranges, stays_within
from validation.truth.fast import Fast
from validation.truth.forces import Body

EARTH = Earth(mu_km3_s2=398600.4415, radius_km=6378.1363, j2=1.0826266835532e-3)
BODY, MASS, LIMITS_KM = Body(0.09, 2.2), 15.0, (1.0, 20.0)
LEAD, OFFSET = -0.1, float(np.radians(0.1))
STEP, DAYS = 30.0, 60
ELEMENTS = ("a (km)", "e", "i (deg)", "ω (deg)", "f (deg)", "Ω (deg)")
CONSTANTS = "The paper gives no constants or time span. Ours are EGM96's, about the z axis"


def starts(forces: Fast | None = None) -> list[Array]:
    """C by eq. 58, and D by eq. 5."""
    first = np.r_[Orbit(a_km=7500, e=0.1, i_deg=35).state(EARTH), MASS]
    earlier = (forces or Fast(EARTH, 21, has_drag=True)).path(BODY, first, np.array([0, LEAD]))[1]
    return [first, np.r_[orbits.turned(OFFSET, earlier), MASS]]


def case_one(days: float) -> Array:
    """Both paths, under zonals to 21 and drag."""
    forces, times = Fast(EARTH, 21, has_drag=True), np.arange(0, days * 86400, STEP)
    return np.array([forces.path(BODY, state, times) for state in starts(forces)])


def measures_of(paths: Array) -> tuple[Extremes, Array]:
    """The first module's extremes, and the pair's distances in km."""
    return Extremes.of_path(paths[0]), lengths_along((paths[0] - paths[1])[:, :3]) / 1e3


def printed_elements(texts: str, state: Array) -> list[Printed]:
    orbit = Orbit.of_state(EARTH, state)
    angles = np.array([orbit.argp_deg, orbit.true_anomaly_deg, orbit.raan_deg]) % 360
    values = orbit.a_km, orbit.e, orbit.i_deg, *angles
    return printed_row(ELEMENTS, texts, values)


def printed_extremes(texts: str, extremes: Extremes) -> list[Printed]:
    values = {
        "The greatest speed (km/s)": extremes.greatest_speed,
        "The greatest distance from the axis (km)": extremes.greatest_eta,
        "The least distance from the axis (km)": extremes.least_eta,
    }
    return printed_row(values, texts, (value / 1e3 for value in values.values()))


def bound_items() -> list[Item]:
    paths = case_one(DAYS)
    extremes, distances = measures_of(paths)
    low, high = np.divide(extremes.distance_bounds(LEAD, OFFSET), 1e3)
    ranges = daily_ranges(distances, DAYS)
    # The lower bound is tight to 3 cm, which is finer than interpolation between the samples.
    sampled = daily_ranges(np.linalg.norm((paths[0] - paths[1])[:, :3], axis=1) / 1e3, DAYS)
    second = "7500.000006427 0.100000001 35.000000027 359.999900548 359.993258253 0.100000000"
    return [
        Item(
            "Proposition 1, Fig. 1",
            "Bounds on the distance of a pair on one path",
            claims=[
                stays_within(
                    f"Every {STEP:g} s of Case I, the distance (km)", sampled, (low, high)
                ),
                _chord(paths),
            ],
        ),
        Item(
            "Section IV.A, the bounds",
            "The reference orbit's extremes, and eqs. 32 and 33",
            [
                *printed_extremes("8.061 8231.766 5524.903", extremes),
                Printed("The upper bound (km)", "15.173", high),
                Printed("The lower bound (km)", "8.836", low),
            ],
            departures=f"{CONSTANTS}, and {DAYS} days.",
        ),
        Item(
            "Section IV.A, module D",
            "The start that eq. 5 gives",
            printed_elements(second, paths[1, 0]),
            departures=f"{CONSTANTS}.",
        ),
        Item(
            "Fig. 3, Case I",
            "The distance under zonals and drag",
            claims=[stays_within("The distance (km)", ranges, LIMITS_KM)],
            images=[distance_image({"Case I": ranges})],
        ),
        Item(
            "Fig. 4",
            "D's path as C sees it",
            images=[_relative_image(paths[:, : int(86400 / STEP)])],
            obstacle=UNDESCRIBED,
        ),
    ]


def distance_image(bands: dict[str, Array]) -> bytes:
    return bands_image({"distance (km)": bands}, {"distance (km)": LIMITS_KM})


def _chord(paths: Array) -> Claim:
    """Eq. 27, for a module that starts turned about the pole and is flown on its own."""
    first = paths[0, : int(86400 / STEP)]
    start, times = np.r_[orbits.turned(OFFSET, first[0]), MASS], np.arange(0, 86400, STEP)
    other = Fast(EARTH, 21, has_drag=True).path(BODY, start, times)
    chords = 2 * np.hypot(*first[:, :2].T) * np.sin(OFFSET / 2)
    error = np.abs(np.linalg.norm((other - first)[:, :3], axis=1) - chords).max()
    label = "With Δt = 0 the distance is the chord of eq. 27, taken as to 1 mm"
    return Claim(label, error < 1e-3, f"to {error:.1e} m over a day")


def _relative_image(paths: Array) -> bytes:
    radial, along, normal = orbits.in_rtn_of(paths[0], (paths[1] - paths[0])[:, :3]).T / 1e3
    figure, grid = new_figure(1, 2, height=2.6)
    for axes, label, values in zip(grid[0], ("radial", "normal"), (radial, normal), strict=True):
        axes.plot(along, values, linewidth=0.6)
        axes.set(xlabel="along-track (km), on the first day", ylabel=f"{label} (km)")
    return png_of(figure, DPI)
