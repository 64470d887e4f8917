"""The choice between the truth models."""

from __future__ import annotations

from problems.astro import frames
from problems.case import Case
from problems.schema.conditions import Truth
from problems.schema.tables import Earth
from validation.truth.fast import Fast
from validation.truth.forces import Forces
from validation.truth.full import Full


def forces_of(case: Case, earth: Earth) -> Forces:
    truth, epoch = case.truth or Truth(), frames.epoch_of(case.epoch)
    if truth.model == "full":
        return Full(epoch, truth, earth)
    return Fast(earth, truth.degree or 8, truth.drag)


def cautions_of(case: Case, span: float) -> list[str]:
    """Where the data end before a flight of ``span`` seconds does."""
    truth = case.truth or Truth()
    if truth.model != "full":
        more = ". The fast truth model itself does not use these data"
        return [text + more for text in frames.beyond_data(case.epoch)]
    more = ". Drag rests on a forecast of the space weather, whose error may be far larger"
    return [text + more * truth.drag for text in frames.beyond_data(case.epoch, span)]
