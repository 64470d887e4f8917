"""The impulsive cluster paper's simulations."""

from __future__ import annotations

from typing import Any

from transcription.options import Options
from validation.papers.evidence import Item
from validation.report.flights.missions import case_under, missions_table
from validation.simulation.keeping import Mission
from validation.table import Table

# The planner, whether mass is disposed of, and the paper's propellant for the pair in kg.
RELEASES = {
    "NLP, with disposal": ("nlp", True, None),
    "NLP, without disposal": ("nlp", False, None),
    "Algorithm 1, with disposal": ("algorithm-1", True, 0.62),
    "Algorithm 1, without disposal": ("algorithm-1", False, 2.67),
}


def _release(planner: str, has_disposal: bool) -> dict[str, Any]:
    return Mission(case_under("impulsive-release"), 365, planner, Options(), has_disposal).run()


JOBS: dict[str, tuple[Any, ...]] = {
    name: (_release, *release[:2]) for name, release in RELEASES.items()
}


def items(found: dict[str, Any]) -> list[Item]:
    return []


def tables(found: dict[str, Any]) -> dict[str, Table]:
    missions = {name: (found[name], release[2]) for name, release in RELEASES.items()}
    return {"release": missions_table(missions)}
