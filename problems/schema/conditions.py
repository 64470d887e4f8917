"""The keys that say when, under which forces and with which errors a plan is flown."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from problems.schema.tables import Inclination, NonNegative, Table

DEFAULT_EPOCH = datetime(2024, 1, 1)


def in_utc(value: Any) -> datetime:
    """A time without a zone is in UTC already."""
    with suppress(ValueError, OverflowError):
        if isinstance(value, str | date):
            text = re.sub(r"^(\d{4})-(\d{3})(?!\d)", _by_month, str(value).strip().upper())
            moment = datetime.fromisoformat(text)
            return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    raise ValueError("a date and a time in UTC, as in 2024-01-01T00:00:00")


def _by_month(year_and_day: re.Match[str]) -> str:
    year, day = map(int, year_and_day.groups())
    found = date(year, 1, 1) + timedelta(days=day - 1)
    return found.isoformat() if found.year == year else "no such day"


Epoch: TypeAlias = Annotated[datetime, BeforeValidator(in_utc)]
Frame: TypeAlias = Literal[
    "CIRS", "CIRF", "TOD", "true-of-date", "TEME", "MOD", "mean-of-date",
    "GCRF", "GCRS", "ICRF", "EME2000", "J2000",
]  # fmt: skip
"""What the elements that a case starts from refer to."""


class Truth(Table):
    model: Literal["fast", "full"] = "fast"
    degree: Annotated[int, Field(ge=2, le=21)] | None = None
    drag: bool = True
    reflectivity: Annotated[NonNegative, Field(le=2)] = 1.0
    # For the kinds that give no hardware, and for the one that gives no orbit.
    area_to_mass_m2_kg: Annotated[NonNegative, Field(le=100)] = 0.005
    i_deg: Inclination = 0.0


class Errors(Table):
    """Standard deviations. The defaults are those of the on/off paper's section VI.B."""

    position_m: Annotated[NonNegative, Field(le=1e4)] = 5.0
    velocity_m_s: Annotated[NonNegative, Field(le=10)] = 0.02
    mass_kg: NonNegative = 5e-5
    thrust_fraction: Annotated[NonNegative, Field(le=0.5)] = 0.125
    pointing_deg: Annotated[NonNegative, Field(le=30)] = 0.0
