"""The on/off paper's items on the coast after a manoeuvre: sections III.A and V."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from problems.astro import orbits
from problems.cluster.slots import Extremes
from problems.onoff.case import OnOffCase
from problems.onoff.dynamics import slot_state_of
from problems.schema.tables import Earth, Orbit
from transcription.numerics.symbolic import Array
from validation.papers.evidence import Claim, Item, Printed
from validation.papers.histories import bands_image, daily_ranges, distances_of, stays_within
from validation.papers.onoff.drift import drift_sign, mean_rise, printed_rise
from validation.truth.fast import Fast
from validation.truth.forces import Body

STEPS_PER_DAY = 1000
NO_BODY = Body(0.0, 0.0)


def _times(days: int) -> Array:
    return np.linspace(0, days * 86400, days * STEPS_PER_DAY + 1)


def slot_distances(earth: Earth, state: Array, lead: float, offset: float, days: int) -> Array:
    """From a module to its slot of eq. 19, in km, as both coast under J2 alone."""
    forces, slot = Fast(earth, 2, has_drag=False), slot_state_of(earth, state, lead, offset)
    paths = [forces.path(NO_BODY, np.r_[start[:6], 1.0], _times(days)) for start in (state, slot)]
    return np.asarray(np.linalg.norm((paths[0] - paths[1])[:, :3], axis=1) / 1e3)


def trend(distances: Array) -> float:
    """In m a day. The window keeps the swing within each orbit out of the fit."""
    days = np.arange(len(distances)) / STEPS_PER_DAY
    return 1e3 * float(np.polyfit(days, distances, 1, w=np.hanning(len(days)))[0])


def bounds_item(case: OnOffCase, first: Array, days: int = 2) -> Item:
    module, forces = case.spacecraft[0], Fast(case.earth, 21, has_drag=True)
    body, paths = Body(module.area_m2, module.drag_coefficient), []
    slots = [
        (other.slot.lead_s, np.radians(other.slot.raan_offset_deg[0])) if other.slot else (0, 0)
        for other in case.spacecraft
    ]
    for lead, offset in slots:
        later = forces.path(body, first, np.array([0.0, lead]))[1]
        paths.append(forces.path(body, np.r_[orbits.turned(offset, later), later[6]], _times(days)))
    extremes = Extremes.of_path(paths[0])
    distances = distances_of([other.name for other in case.spacecraft], np.array(paths))
    claims = [
        stays_within(
            f"The distance from {pair} (km)",
            daily_ranges(values, days),
            np.divide(extremes.distance_bounds(*np.subtract(*both)), 1e3).tolist(),
        )
        for (pair, values), both in zip(distances.items(), combinations(slots, 2), strict=True)
    ]
    return Item("Eqs. 5 to 9, Fig. 2", "Bounds on the distances, under zonals and drag", (), claims)


def exact_rise(earth: Earth, state: Array, lead: float) -> float:
    slot = slot_state_of(earth, state, lead, 0.0)
    return orbits.elements_of(earth, slot)[0] - orbits.elements_of(earth, state)[0]


def limiting_eccentricity(earth: Earth, rise: Callable[[Earth, Array, float], float]) -> float:
    """Up to which a rise is positive at every anomaly."""

    def at(anomaly: float, e: float) -> float:
        orbit = Orbit(a_km=7000 / (1 - e), e=e, i_deg=50, true_anomaly_deg=anomaly)
        return rise(earth, orbit.state(earth), 0.1)

    return float(brentq(lambda e: minimize_scalar(at, bounds=(90, 180), args=(e,)).fun, 0.4, 0.8))


def theorem_item(earth: Earth) -> Item:
    printed, exact = (limiting_eccentricity(earth, way) for way in (printed_rise, exact_rise))
    return Item(
        "Theorem 1",
        "A slot of eq. 19 has the greater semi-major axis",
        [Printed("The eccentricity up to which eq. 51 is positive", "0.68125", printed)],
        [
            Claim(
                "Below that eccentricity the slot is higher, at any anomaly",
                exact > printed - 1e-3,
                f"eq. 19 itself gives a higher slot only up to e = {exact:.3f}, since the proof "
                "drops terms in Δt²",
            )
        ],
    )


def sign_item(case: OnOffCase, first: Array) -> Item:
    """Module 2's two offsets with either sign, from eight places around the orbit."""
    slot, orbit = case.spacecraft[1].slot, Orbit.of_state(case.earth, first)
    assert slot is not None
    lead, offset = slot.lead_s, float(np.radians(slot.raan_offset_deg[0]))

    def agreements(earth: Earth) -> tuple[int, int, int]:
        found = []
        for k, anomaly in enumerate(np.arange(22.5, 360, 45)):
            place = {"argp_deg": 0.0, "true_anomaly_deg": anomaly}
            start = orbit.model_copy(update=place).state(earth), lead, offset * (-1) ** k
            sign = np.sign(trend(slot_distances(earth, *start, 1)))
            found.append(
                [drift_sign(earth, *start, as_printed) == sign for as_printed in (True, False)]
            )
        papers, ours = np.sum(found, axis=0)
        return int(papers), int(ours), len(found)

    keplerian, _, count = agreements(case.earth.model_copy(update={"j2": 0.0}))
    papers, ours, _ = agreements(case.earth)
    claims = [
        Claim(
            "Theorem 1 and eq. 64 give the sign of the drift, without J2",
            keplerian == count,
            f"right from {keplerian} of {count} places",
        ),
        Claim(
            "They give that sign under J2, since the mean a is greater too",
            papers == count,
            f"right from {papers} of {count} places, and from {ours} with the term in J2 that "
            f"eq. 19 drops. For module 2 of VI.A the mean a rises by "
            f"{mean_rise(case.earth, first, lead):.2f} m, of which the theorem counts "
            f"{printed_rise(case.earth, first, lead):.2f} m",
        ),
    ]
    return Item("Section V, Fig. 4", "The sign of the drift after a manoeuvre", (), claims)


def figure_5_item(case: OnOffCase, first: Array, days: int = 10) -> Item:
    """The first day gives the trend, since a gap that closes opens again on the other side."""
    panels, claims = {}, []
    for part, lead, verb, sign in (("a", 1.0, "shrinks", -1), ("b", 0.1, "grows", 1)):
        printed, turned = (
            slot_distances(case.earth, first, lead, np.radians(offset), days)
            for offset in (0.05, -0.05)
        )
        panels[f"distance (km)\nΔt = {lead:g} s"] = {
            "ΔΩ = 0.05°, as printed": daily_ranges(printed, days),
            "ΔΩ = −0.05°": daily_ranges(turned, days),
        }
        pace, other = trend(printed[:STEPS_PER_DAY]), trend(turned[:STEPS_PER_DAY])
        claims.append(
            Claim(
                f"({part}) With ΔΩ = 0.05° and Δt = {lead:g} s the distance {verb}",
                sign * pace > 0,
                f"{pace:+.0f} m a day; with ΔΩ = −0.05°, {other:+.0f}",
            )
        )
    return Item(
        "Fig. 5",
        "A gap that closes, and one that opens",
        claims=claims,
        images=[bands_image(panels)],
        departures="The paper names no orbit or forces, and the signs depend on both. Ours are "
        "the end of VI.A's manoeuvre, and J2.",
    )
