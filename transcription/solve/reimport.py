"""The values that an exported Pyomo model holds now, as a start for a solve."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from transcription.errors import InputError
from transcription.nlp.transcribe import Instance, Point, Transcription
from transcription.results.solution import Solution
from transcription.solve.readout import read_parameters, read_phases
from transcription.standard.model import Model


@dataclass(frozen=True, eq=False)
class Origin:
    """What a Pyomo model was made from. A clone shares it, and a pickle loses it."""

    model: Model
    transcription: Transcription
    instance: Instance

    def __deepcopy__(self, memo: dict[int, Any]) -> Origin:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, ()


def as_start(start: Any) -> Solution | None:
    if start is None or isinstance(start, Solution):
        return start
    origin = getattr(start, "_origin", None)
    if not isinstance(origin, Origin):
        is_pyomo = hasattr(start, "component_data_objects")
        received = (
            "a Pyomo model that has lost or never had its problem" if is_pyomo else repr(start)
        )
        raise InputError(
            f"start: received {received}, expected an earlier Solution, "
            "or a model from to_pyomo in this process"
        )
    for variable in start._variables:
        if variable.value is None or not math.isfinite(variable.value):
            raise InputError(
                f"start: {variable.name} is {variable.value}, expected a finite number"
            )
    model, transcription, nlp = origin.model, origin.transcription, origin.instance.nlp
    z = (np.array([variable.value for variable in start._variables]) - nlp.offset) / nlp.scale
    point = Point(z, np.zeros(len(z)), np.zeros(len(nlp.row_scale)))
    iterate = transcription.iterate(model, origin.instance, point)
    # It never reaches the user. Some searches would pass over a start that is not "solved".
    return Solution(
        status="solved",
        reason="",
        cost=model.sense * iterate.cost,
        phases=read_phases(model, iterate, transcription.scales),
        parameters=read_parameters(model, iterate),
        stages=[],
        settings={},
    )
