"""The roads from a model to an optimum. The engine's own is the direct one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from transcription.backends.solver import NlpSolver
from transcription.options import INDIRECT, Options
from transcription.refine.step import Step
from transcription.solve.outcome import Outcome
from transcription.solve.pipeline import from_cold, from_warm
from transcription.solve.steps import Answer
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.start.candidates import candidates_of
from transcription.start.coarse import Coarse
from transcription.start.guesses import ColdStart


@dataclass(frozen=True)
class Road:
    solver: type[NlpSolver]
    """What solves on given meshes."""
    from_cold: Callable[[NlpSolver, ColdStart, Iterate], Outcome]
    from_warm: Callable[[NlpSolver, Step], Answer | None]
    coarse: Callable[[NlpSolver, ColdStart, list[Mesh], Iterate], Coarse]
    """An optimum on the first meshes, which shows where impulses and events belong."""


DIRECT = Road(NlpSolver, from_cold, from_warm, lambda *given: candidates_of(*given)[0].settled())
OTHER_ROADS: dict[str, Callable[[], Road]] = {}
"""By method. They live in packages above the engine, which enter them here."""


def road_of(options: Options) -> Road:
    return OTHER_ROADS[INDIRECT]() if options.method == INDIRECT else DIRECT
