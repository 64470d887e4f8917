"""Each kind of case in orbit. A module is named as the kind's folder, and sets ``FORMATION``."""

from __future__ import annotations

from importlib import import_module

from problems.case import Case
from problems.kinds import KINDS
from validation.simulation.formation import Formation


def formation_type(kind: str) -> type[Formation]:
    found: type[Formation] = import_module(f"{__name__}.{KINDS[kind]}").FORMATION
    return found


def formation_of(case: Case, duration: float) -> Formation:
    return formation_type(case.kind)(case, duration)
