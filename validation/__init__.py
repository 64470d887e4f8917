"""Why an answer can be trusted: Pontryagin's conditions and each paper's own method."""

from transcription.options import INDIRECT
from transcription.solve.roads import OTHER_ROADS, Road


def _indirect_road() -> Road:
    from validation.indirect.road import ROAD

    return ROAD


OTHER_ROADS[INDIRECT] = _indirect_road
