"""The values of a CCSDS orbit message, each with its unit and its place for an error to name."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from problems.astro import frames
from problems.astro.clocks import Clock, clock_of
from problems.casefiles.ccsds import NOMINAL_KEY

STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
# For each of the standard's units, the sizes in it of those that are accepted.
UNITS: dict[str, dict[str, float]] = {
    "km": {"km": 1.0, "m": 1e-3},
    "km/s": {"km/s": 1.0, "m/s": 1e-3},
    "kg": {"kg": 1.0, "g": 1e-3, "lb": 0.45359237, "lbm": 0.45359237},
    "deg": {"deg": 1.0, "rad": 180 / math.pi},
    "rev/day": {"rev/day": 1.0, "rev/d": 1.0},
    "1/er": {"1/er": 1.0, "1/earth radii": 1.0},
    "": {"n/a": 1.0},
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?", re.I | re.A)


class Unreadable(ValueError):
    """Its text goes on from the name of the file."""


@dataclass(frozen=True)
class Value:
    key: str
    text: str
    unit: str = ""
    line: int = 0

    def refused(self, expected: str) -> Unreadable:
        where = f" (line {self.line})" * bool(self.line)
        return Unreadable(f"whose {self.key} is {self.text[:60]!r}{where}, expected {expected}")

    def number(self, unit: str = "") -> float:
        factor = UNITS[unit].get(self.unit.lower()) if self.unit else 1.0
        if factor is None:
            known = " or ".join(UNITS[unit]) if unit else "none"
            raise Unreadable(f"whose {self.key} is in {self.unit!r}, expected the unit {known}")
        if _NUMBER.fullmatch(self.text):
            number = float(self.text.upper().replace("D", "E"))
            if abs(number) < 1e15:
                return factor * number
        raise self.refused("a number below 1e15, with a decimal point and any unit in [brackets]")

    def choice(self, choices: Collection[str]) -> str:
        if self.text.upper() not in choices:
            raise self.refused(" or ".join(choices))
        return self.text.upper()

    def clock(self) -> Clock:
        try:
            clock = clock_of(self.text)
        except ValueError:
            raise self.refused("a time such as 2025-03-01T12:00:00 or 2025-060T12:00:00") from None
        if expected := frames.expected_instead_of(clock[0]):
            raise self.refused(expected)
        return clock


@dataclass
class Segment:
    values: dict[str, list[Value]] = field(default_factory=dict)
    rows: list[list[Value]] = field(default_factory=list)
    """Of an OEM: each is a time and a state."""
    kind: str = "OEM"

    def add(self, value: Value) -> None:
        if value.text:
            self.values.setdefault(value.key, []).append(value)

    def get(self, key: str) -> Value | None:
        found = self.values.get(key, [])
        if len(found) > 1:
            raise found[1].refused(f"that keyword once, and not {len(found)} times")
        return found[0] if found else None

    def __getitem__(self, key: str) -> Value:
        if (value := self.get(key)) is None:
            raise Unreadable(f"which has no {key}, expected a value for it in an {self.kind}")
        return value


def mass_in(segment: Segment) -> float | None:
    """Some tools write 0 for one that they do not know."""
    if (value := segment.get("MASS")) is None or segment.get(NOMINAL_KEY):
        return None
    if (mass := value.number("kg")) < 0:
        raise value.refused("a mass above 0")
    return mass or None
