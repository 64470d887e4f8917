"""The on/off paper's smoothed method on a case."""

from __future__ import annotations

from typing import Any

from problems.onoff.case import OnOffCase
from transcription.results.solution import Solution
from validation.papers import no_solution, step
from validation.papers.onoff.smoothed import continue_in_q

DEPARTURES = (
    "The paper gives no first guess; ours is the coast, with a costate that asks for more orbital "
    "energy. It raises q tenfold from about 1, with bvp4c. We try up to four first values, and go "
    "by half decades or less with SciPy's solve_bvp, whose tolerance leaves a small miss."
)
DROPPED = " As in the paper, no limit on the way is imposed."


def run_method(case: OnOffCase, _: Solution) -> dict[str, Any]:
    return {
        "method": "arctangent smoothing, which does not use the direct solution",
        "steps": _steps(case),
    }


def _steps(case: OnOffCase) -> list[dict[str, Any]]:
    if not (found := continue_in_q(case)):
        return [no_solution("the smoothed problem", "it converged at no first q", DEPARTURES)]
    last, departures = found[-1], DEPARTURES + DROPPED
    steps = [
        step(
            f"q = {one.q:g}, with the valves partly open",
            one.cost,
            case.flown(one.plan(case), one.cost).misses[0],
            departures,
            q=one.q,
        )
        for one in found
    ]
    rounded = case.fly(last.on_off_plan(case))
    name = f"q = {last.q:g}, rounded to on and off"
    return [*steps, step(name, rounded.cost, rounded.worst, departures, q=last.q)]
