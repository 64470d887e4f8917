"""The paper's two examples under each scheme, with the flights of their plans."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from problems.catalogue import shipped_case
from problems.roe.case import RoeCase
from problems.roe.responses import Responses
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from validation.papers.evidence import Claim
from validation.papers.roe.method import burns_of
from validation.papers.roe.osculating import Simulated, simulate
from validation.papers.roe.schemes import ARCS_DEG, Burns, Schemes, steered_by

IN_PLANE = ("R-R", "RT-RT", "T-T", "T-T-T")
SAMPLES = 600


@dataclass(frozen=True, eq=False)
class Example:
    name: str
    """Of the shipped case."""
    case: RoeCase
    schemes: Schemes
    burns: Burns

    @cached_property
    def miss(self) -> Miss:
        """The worst, in the linear model."""
        return self.case.flown([self.schemes.entry(self.burns)], self.burns.cost()).misses[0]

    @cached_property
    def simulated(self) -> Simulated:
        """Impulses are spread over the arcs of the long burns, by eq. 91."""
        arcs = ARCS_DEG[str(self.case.scheme)]
        burns = self.burns.spread(arcs) if self.case.has_impulses else self.burns
        return simulate(
            self.case, self.case.spacecraft[0].start, self.schemes.entry(burns), SAMPLES
        )

    @property
    def steered(self) -> list[int]:
        return steered_by(str(self.case.scheme))

    @property
    def errors(self) -> Array:
        """Eq. 92 without its factor a: each element's gap to the target, over the needed change."""
        needed = self.schemes.needed
        gaps = self.simulated.elements - self.schemes.coasted - needed
        return np.asarray(gaps / np.where(needed, np.abs(needed), np.nan))

    @property
    def total_error(self) -> float:
        """Eq. 94."""
        return float(np.linalg.norm(self.errors[-1, self.steered]))

    @property
    def accelerations(self) -> Array:
        """Of long burns, in km/s²."""
        return np.asarray(
            1e-3 * self.burns.totals * self.schemes.w / 2 / self.burns.halves[:, None]
        )


Examples: TypeAlias = dict[tuple[str, str], Example]
"""By the scheme and the kind of burn."""


def example(scheme: str, kind: str) -> Example:
    name = f"roe-{scheme.replace('-', '').lower()}-{kind}"
    case = shipped_case(name, RoeCase)
    schemes = Schemes(case, case.spacecraft[0], Responses(case, case.duration[1]))
    return Example(name, case, schemes, burns_of(schemes, case))


def examples() -> Examples:
    keys = [(scheme, kind) for kind in ("extended", "impulsive") for scheme in ARCS_DEG]
    return {key: example(*key) for key in [*keys, ("T-T-T", "on-off")]}


def arrival(label: str, flown: Iterable[Example]) -> Claim:
    worst = max((one.miss for one in flown), key=lambda miss: miss.ratio)
    return Claim(label, worst.ratio <= 1, f"Flown in the linear model, at worst {worst}.")
