"""The on/off paper's smoothed method on a case."""

from __future__ import annotations

from typing import Any

from problems.onoff.case import OnOffCase
from transcription.results.solution import Solution
from validation.papers import step
from validation.papers.onoff.smoothed import continue_in_q


def run_method(case: OnOffCase, _: Solution) -> dict[str, Any]:
    steps = [step(f"q = {found.q:g}", found.cost, q=found.q) for found in continue_in_q(case)]
    return {"method": "arctangent smoothing, from a cold start", "steps": steps}
