"""The solar-pressure paper's items on the motion without control, in its sections 2 and 3."""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm

from problems.srp import dynamics
from problems.srp.case import SrpCase
from transcription.numerics.symbolic import Array
from validation.papers.evidence import UNSEEN, Claim, Item, Printed
from validation.papers.srp import plots
from validation.papers.srp.examples import PERIOD, day_adrift

# What a plan may miss by, in metres.
SAME = 1e-3


def model_items() -> list[Item]:
    case, times, states = day_adrift()
    return [
        Item("Fig. 1", "A sketch of the angles", obstacle="It holds no data."),
        _linear(case),
        _nonlinear(case, times, states),
        _adrift(times, states),
    ]


def _linear(case: SrpCase) -> Item:
    n, turns = case.mean_motion, np.linspace(0, 2 * np.pi, 100)
    plant = np.eye(6, k=3)
    plant[3:] = [[3 * n**2, 0, 0, 0, 2 * n, 0], [0, 0, 0, -2 * n, 0, 0], [0, 0, -(n**2), 0, 0, 0]]
    flows, sin, cos = expm(plant * turns[:, None, None] / n), np.sin(turns), np.cos(turns)
    path = (flows @ case.start_of(case.spacecraft[0]))[:, :3]
    radius = 2 * path[0, 0]
    circle = radius * np.column_stack([cos / 2, -sin, -np.sqrt(3) / 2 * cos])
    gap, lengths = np.abs(path - circle).max(), np.linalg.norm(path, axis=1)
    x, y, _, vx, vy, _ = start = np.array([10, 20, 30, 0.01, 0.02, 0.03])
    printed = y + 2 * vx / n * (1 + cos) + (6 * x + 4 * vy / n) * sin - (6 * x + 3 * vy / n) * turns
    off = np.abs(printed - (flows @ start)[:, 1]).max()
    return Item(
        "Eqs. 1 to 4, Fig. 2",
        "The linear motion, and its circular relative orbit",
        [Printed("The period (s)", "6020.7", 2 * np.pi / n)],
        [
            Claim(
                "Eq. 2 as printed solves eq. 1",
                bool(off < SAME),
                f"Its y is {off:.3g} m off for a first radial speed of {vx} m/s.",
            ),
            Claim(
                "Eq. 4 solves eq. 1, and is a circle where b = a √3/2",
                max(gap, np.ptp(lengths)) < SAME,
                f"It is {gap:.1g} m off, and the radius varies by {np.ptp(lengths):.1g} m.",
            ),
        ],
        [plots.natural_motion(turns / n, path, "s")],
        UNSEEN,
    )


def _nonlinear(case: SrpCase, times: Array, states: Array) -> Item:
    chief = dynamics.chief_motion(case)
    drift = dynamics.drift_of(case, chief, states[0])
    gap = np.abs(np.array([drift.values(t) for t in times[::20]]) - states[::20])[:, :3].max()
    before, now, after = (chief.values(PERIOD / 8 + dt) for dt in (-0.5, 0, 0.5))
    (r, vr, h, theta, i, _), earth = now, case.earth
    k = 1.5 * earth.j2 * earth.mu * earth.radius**2
    # Eq. 5 is given the divisor that it lacks, for without it the units do not even agree.
    turning = h / r**2 + 2 * k * (np.cos(i) * np.cos(theta)) ** 2 / (h * r**3)
    spinning = 2 * vr * h / r**3 - k * np.sin(i) ** 2 * np.sin(2 * theta) / r**5
    rates = [
        ("Eq. 5 as printed, with h r³ put back, gives θ′", turning, after[3] - before[3]),
        (
            "Eq. 7 as printed gives α_z",
            spinning,
            after[2] / after[0] ** 2 - before[2] / before[0] ** 2,
        ),
    ]
    return Item(
        "Eqs. 5 to 11",
        "The exact relative motion under J2",
        claims=[
            Claim(
                "With their misprints corrected, they are the motion of two orbits under J2",
                bool(gap < SAME),
                f"Over a day they differ by {gap:.1g} m.",
            ),
            *(
                Claim(
                    label,
                    bool(abs(printed / true - 1) < 1e-5),
                    f"After an eighth of an orbit it gives {printed:.5g} for {true:.5g}, in SI.",
                )
                for label, printed, true in rates
            ),
        ],
        departures="The Sun's azimuth turns at the frame's rate ω_z, and not at its derivative.",
    )


def _adrift(times: Array, states: Array) -> Item:
    miss = np.linalg.norm(states[np.searchsorted(times, PERIOD), :3] - states[0, :3])
    lengths = np.linalg.norm(states[:, :3], axis=1)
    return Item(
        "Figs. 5, 6, 9, 10, 13 and 14, dashed",
        "A day of drift without control",
        claims=[
            Claim(
                "Without maintenance the deputy leaves its relative orbit",
                bool(miss > SAME),
                f"After an orbit it is {miss:.1f} m from its start. Its distance from the chief "
                f"is {lengths[0]:.0f} m at first, and up to {lengths.max():.0f} m within the day.",
            )
        ],
        images=[plots.natural_motion(times / 3600, states[:, :3], "h")],
        departures=UNSEEN,
    )
