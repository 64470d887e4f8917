"""The figures that the on/off paper prints in its section VI.A."""

from __future__ import annotations

import numpy as np

from problems.catalogue import shipped_case
from problems.onoff.case import OnOffCase
from validation.papers import Printed
from validation.papers.onoff.smoothed import continue_in_q


def printed_figures() -> list[Printed]:
    last = continue_in_q(shipped_case("onoff-establishment", OnOffCase))[-1]
    is_fractional = (last.throttles > 0.1) & (last.throttles < 0.9)
    shares = np.trapezoid(is_fractional * 1.0, last.times, axis=0) / last.times[-1]
    fuel = Printed(
        "VI.A: propellant of the three modules (kg)",
        0.18,
        last.cost,
        0.015,
        "Read as about 60 g each.",
        ("onoff-establishment", "cost"),
    )
    notes = ["", "It has propellant to spare, so smoothing leaves its throttle singular.", ""]
    return [fuel] + [
        Printed(
            f"VI.A: share of the time that module {k + 1} is neither on nor off",
            0.0,
            float(share),
            0.25,
            note,
        )
        for k, (share, note) in enumerate(zip(shares, notes, strict=True))
    ]
