"""The choice between the truth models."""

from __future__ import annotations

from problems.astro import frames
from problems.case import Case
from problems.schema.conditions import Truth
from problems.schema.tables import Earth
from validation.truth.fast import Fast
from validation.truth.forces import Forces
from validation.truth.full import Full


def forces_of(case: Case, earth: Earth, span: float) -> Forces:
    """The case's truth model, for a flight that is to last ``span`` seconds."""
    truth = case.truth or Truth()
    if truth.model == "full":
        return Full(frames.epoch_of(case.epoch, span), truth, earth)
    frames.epoch_of(case.epoch)
    return Fast(earth, truth.degree or 8, truth.drag)
