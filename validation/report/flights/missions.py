"""What the papers' simulations share: a case under a truth model, and its missions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from problems.case import Case
from problems.catalogue import load_case
from validation.papers.evidence import Item
from validation.table import Table


def case_under(name: str, **truth: Any) -> Case:
    case = load_case(name, {f"truth.{key}": value for key, value in truth.items()})
    assert isinstance(case, Case)
    return case


def filled(stand_in: Item, **evidence: Any) -> Item:
    return replace(stand_in, needs_flights=False, **evidence)


def missions_table(missions: dict[str, tuple[dict[str, Any], float | None]]) -> Table:
    headings = ["Planner", "Outcome", "Manoeuvres", "Propellant (g)", "The paper's (g)"]
    rows = [
        [
            name,
            mission.get("reason", "completed"),
            len(mission["manoeuvres"]),
            1e3 * mission["propellant"],
        ]
        + [printed and 1e3 * printed, *np.divide(mission["distance"] or [np.nan] * 2, 1e3).tolist()]
        for name, (mission, printed) in missions.items()
    ]
    formats = {2: "d", 3: ".0f", 4: ".0f", 5: ".3g", 6: ".3g"}
    return Table([*headings, "Least distance (km)", "Greatest (km)"], rows, formats)
