"""The best of the answers that the candidates led to, and the other optima that were met."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from transcription.solve.steps import Answer
from transcription.start.candidates import Candidate
from transcription.start.merit import least_difference


class Optimum(NamedTuple):
    excess: float
    """What it costs more than the answer."""
    is_solved: bool
    """Otherwise its cost is that on a coarse mesh."""


@dataclass(frozen=True, eq=False)
class Outcome:
    answer: Answer
    others: list[Optimum] = field(default_factory=list)


def could_beat(rival: Candidate, winner: Candidate, answer: Answer) -> bool:
    """Its coarse mesh may have flattered the winner, or wronged both."""
    return rival.iterate.cost < max(winner.iterate.cost, answer.refined.iterate.cost)


def best_of(candidates: list[Candidate], answers: list[tuple[Candidate, Answer]]) -> Outcome:
    """A candidate whose refinement failed, or whose mesh flatters it, does not count as met."""
    ranked = sorted(answers, key=lambda pair: _rank(pair[1]))
    best = ranked[0][1]
    cost, tried = best.refined.iterate.cost, [candidate for candidate, _ in ranked]
    met = [
        Optimum(answer.refined.iterate.cost - cost, True)
        for k, (candidate, answer) in enumerate(ranked)
        if candidate not in tried[:k] and _rank(answer)[:2] == (1.0, 1.0)
    ]
    met += [
        Optimum(other.iterate.cost - cost, False)
        for other in candidates
        if other not in tried and other.is_beyond_doubt_above(cost)
    ]
    optima, least = [Optimum(0.0, True)], least_difference(cost, best.refined.solver.scales)
    for optimum in met:
        if all(abs(optimum.excess - other.excess) > least for other in optima):
            optima.append(optimum)
    return Outcome(best, optima[1:])


def _rank(answer: Answer) -> tuple[float, float, float]:
    """Accuracy comes first, for an answer that cuts a corner is also the cheaper."""
    refined = answer.refined
    error = refined.error / refined.solver.options.tolerance if refined.obstacle else 0.0
    return max(answer.flight.ratio, 1.0), max(error, 1.0), refined.iterate.cost
