"""A paper's items, which are its results, methods and figures, and what a run showed of each.

An item's state follows from its evidence, and is never set by hand.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

REPRODUCED, DIFFERS, CANNOT_BE, NOT_RUN = "reproduced", "differs", "cannot be", "not run"
UNSEEN = "The paper's figures were not at hand, so only what its text says of them is compared."
UNDESCRIBED = "We cannot see the picture, and the text says nothing of it to check."


@dataclass(frozen=True)
class Printed:
    """A number in a paper, beside what the paper's own method gives here."""

    label: str
    text: str
    """With the digits that the paper prints, such as "0.0710" or "2.70e-3"."""
    ours: float
    note: str = ""
    rival: tuple[str, str] | None = None
    """A shipped case that poses the same problem, and the path to its like figure in the result."""

    @property
    def printed(self) -> float:
        return float(self.text)

    @property
    def rounding(self) -> float:
        """Half a unit in the last printed place."""
        return 0.5 * 10.0 ** int(Decimal(self.text).as_tuple().exponent)

    @property
    def is_reproduced(self) -> bool:
        return bool(abs(self.ours - self.printed) <= self.rounding * (1 + 1e-9))


def printed_row(labels: Iterable[str], texts: str, values: Iterable[float]) -> list[Printed]:
    """``texts`` has the paper's numbers, with spaces between them."""
    return [Printed(*row) for row in zip(labels, texts.split(), map(float, values), strict=True)]


@dataclass(frozen=True)
class Claim:
    """What a paper says in words or as a bound, and what the run found."""

    label: str
    holds: bool
    found: str


@dataclass(frozen=True)
class Item:
    where: str
    """Its place in the paper, such as "Table 4". No two items of a paper have the same."""
    what: str
    numbers: Sequence[Printed] = ()
    claims: Sequence[Claim] = ()
    images: Sequence[bytes] = ()
    departures: str = ""
    """How our version of the method or of the problem differs from the paper's."""
    obstacle: str = ""
    """Why it cannot be reproduced. Whatever evidence there is still shows beside it."""
    needs_flights: bool = False
    """It stands in for the item of the same place that ``--flights`` works out."""

    def __post_init__(self) -> None:
        if not (self.numbers or self.claims or self.obstacle or self.needs_flights):
            raise ValueError(f"{self.where} has neither evidence nor a reason to have none")

    @property
    def state(self) -> str:
        if self.needs_flights:
            return NOT_RUN
        if self.obstacle:
            return CANNOT_BE
        is_whole = all(number.is_reproduced for number in self.numbers) and all(
            claim.holds for claim in self.claims
        )
        return REPRODUCED if is_whole else DIFFERS
