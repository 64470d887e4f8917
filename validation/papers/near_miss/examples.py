"""The rows of the paper's tables, each reached by P1 to P5 and flown."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.case import Flown
from problems.catalogue import shipped_case
from problems.near_miss.case import NearMissCase
from problems.near_miss.keys import Penalty
from problems.plans.entries import Entry
from validation.papers.near_miss.sequence import (
    PATIENT,
    Sequence,
    alpha_after,
    carried,
    from_the_start,
)
from validation.papers.near_miss.shootings import Extremal, Shootings

# Between which two the seventh satellite ends in the paper, for each sign of δβ₁.
WAYS = {1: "S6 and S1", -1: "S5 and S6"}
EARLY = alpha_after(PATIENT)


def way_of(found: Extremal) -> str:
    """The last satellite's neighbours in phase, at the end."""
    phases = np.arctan2(*found.states[-1, :, :2].T)
    order = np.argsort((phases[:-1] - phases[-1]) % (2 * np.pi))
    return f"S{order[-1] + 1} and S{order[0] + 1}"


@dataclass(frozen=True, eq=False)
class Row:
    case: NearMissCase
    last: Extremal
    plan: list[Entry]

    @cached_property
    def flown(self) -> Flown:
        """With the row's penalty, so that its findings hold J."""
        penalty = Penalty(alpha=self.last.alpha, beta=self.last.beta)
        case = self.case.model_copy(update={"avoidance": "penalty", "penalty": penalty})
        return case.flown(self.plan, self.last.cost * case.energy_unit)

    def measure(self, key: str) -> float:
        """Of the flown plan, in the paper's units. One that does not arrive has none."""
        found = self.flown.findings | self.flown.findings["scaled"]
        return float(found[key]) if self.flown.misses[0].ratio <= 1 else np.nan


class Examples:
    def __init__(self) -> None:
        self.case = shipped_case("near-miss-energy", NearMissCase)
        self.shootings = Shootings(self.case, self.case.orbits[1])
        self._openings: dict[tuple[float, int], Sequence] = {}

    def opening(self, beta: float, sign: int) -> Sequence:
        """The sequence from the paper's own start to α = 0.002, in the paper's own steps."""
        if (beta, sign) not in self._openings:
            self._openings[beta, sign] = sequence = from_the_start(self.shootings, beta, sign)
            sequence.run(EARLY)
        return self._openings[beta, sign]

    def early(self, beta: float, sign: int, betas: list[float]) -> tuple[Extremal, float]:
        """The paper's way round at α = 0.002, and the nearest β whose opening leads that way."""
        for other in sorted(betas, key=lambda other: abs(other - beta)):
            opening = self.opening(other, sign)
            if not opening.failure and way_of(opening.latest) == WAYS[sign]:
                return carried(self.shootings, opening.latest, beta), other
        raise ArithmeticError(f"no sequence ends between {WAYS[sign]}")

    def row(self, first: Extremal, sign: int, last_alpha: float = np.inf) -> Row:
        sequence = Sequence(self.shootings, first.beta, sign, first)
        if not (last := sequence.run(last_alpha)):
            raise ArithmeticError(f"with β = {first.beta:g}, {sequence.failure}")
        return Row(self.case, last, self.shootings.plan(last))
