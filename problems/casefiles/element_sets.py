"""A TLE or an OMM. Their elements mean something only to SGP4, so that makes the state."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from importlib import import_module
from typing import Any

import numpy as np

from problems.astro import frames, named_frames
from problems.astro.clocks import TIME_SYSTEMS, utc_of
from problems.casefiles.keywords import Segment, Unreadable, mass_in
from transcription.errors import import_extra
from transcription.numerics.symbolic import Array

DAY = timedelta(days=1)
DAYS_TO_REPORT = 7
TLE_LENGTH = 69
SGP4_ZERO, SGP4_ZERO_JULIAN = datetime(1949, 12, 31), 2433281.5


def _sgp4(module: str) -> Any:
    import_extra("sgp4", "flight", "a TLE or an OMM")
    return import_module(f"sgp4.{module}")


class ElementSet:
    def __init__(self, satellite: Any, epoch: datetime, mass: float | None = None) -> None:
        self._satellite, self.epoch, self.mass = satellite, epoch, mass

    def state_at(self, moment: datetime) -> tuple[Array, list[str]]:
        days = (moment - self.epoch) / DAY
        error, position, velocity = self._satellite.sgp4_tsince(1440 * days)
        if error or not np.isfinite(position).all():
            cause = _sgp4("api").SGP4_ERRORS.get(error, "the state is not finite")
            raise Unreadable(
                f"of {self.epoch.isoformat()}, which SGP4 cannot take to the case's epoch of "
                f"{moment.isoformat()}: {cause}"
            )
        caution = (
            f"whose elements are {abs(days):.1f} days from the case's epoch; SGP4's error in low "
            "orbit is about 1 km at first, and grows by kilometres a day"
        )
        state = 1e3 * np.r_[position, velocity]
        state = named_frames.state_from("TEME", frames.epoch_of(moment), state)
        return state, [caution] * (abs(days) > DAYS_TO_REPORT)


def tle_in(text: str) -> ElementSet | None:
    """None if the text has no line of a TLE. Others, such as a name, are passed over."""
    stripped = (line.replace("\xa0", " ").strip("\ufeff\x1a \t") for line in text.split("\n"))
    lines = [line for line in stripped if re.match(r"[12]\s+[A-Z]?\d+[A-Z]?\s.{25}", line, re.I)]
    if not lines:
        return None
    if len(lines) > 2:
        raise Unreadable(f"which has {len(lines)} lines of TLEs, expected two for one spacecraft")
    if [line[0] for line in lines] != ["1", "2"]:
        raise Unreadable("expected line 1 of a TLE and then its line 2")
    for line in lines:
        if len(line) != TLE_LENGTH or not line.isascii():
            raise Unreadable(
                f"whose TLE line {line[0]} has {len(line)} characters, expected {TLE_LENGTH} "
                "plain ones, with every space kept"
            )
        if line[-1] != (checksum := str(_sgp4("io").compute_checksum(line))):
            raise Unreadable(
                f"whose TLE line {line[0]} has the checksum {line[-1]}, expected {checksum}"
            )
    if lines[0][2:7] != lines[1][2:7]:
        raise Unreadable("whose TLE lines have two catalogue numbers, expected the same in both")
    if lines[0][62] not in " 023":
        raise Unreadable(f"whose TLE has the ephemeris type {lines[0][62]}, expected SGP4's, 0")
    try:  # The compiled reader takes whatever it is given, and this one checks each column.
        _sgp4("io").twoline2rv(*lines, _sgp4("earth_gravity").wgs72)
    except (ValueError, ArithmeticError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise Unreadable(f"expected each field of a TLE in its columns ({cause})") from None
    satellite = _sgp4("api").Satrec.twoline2rv(*lines)
    if not 1 <= satellite.epochdays < 367:
        raise Unreadable(f"whose TLE is of day {satellite.epochdays:g}, expected 1 to 366")
    days = (satellite.jdsatepoch - SGP4_ZERO_JULIAN) * DAY + satellite.jdsatepochF * DAY
    return ElementSet(satellite, SGP4_ZERO + days)


def omm_of(segment: Segment) -> ElementSet:
    segment["MEAN_ELEMENT_THEORY"].choice(["SGP4", "SGP/SGP4", "SDP4", "TLE"])
    segment["CENTER_NAME"].choice(["EARTH"])
    if named_frames.frame_named(segment["REF_FRAME"].text) != "TEME":
        raise segment["REF_FRAME"].refused("TEME, as SGP4's elements are")
    if (kind := segment.get("EPHEMERIS_TYPE")) and kind.number() not in (0, 2, 3):
        raise kind.refused("SGP4's, 0")
    epoch = utc_of(segment["TIME_SYSTEM"].choice(TIME_SYSTEMS), segment["EPOCH"].clock())
    keys = "ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE"
    argp, i, anomaly, node = np.radians([segment[key].number("deg") for key in keys])
    e, turns = segment["ECCENTRICITY"].number(), segment["MEAN_MOTION"].number("rev/day")
    for key, is_valid, expected in (
        ("ECCENTRICITY", 0 <= e < 1, "at least 0 and below 1"),
        ("INCLINATION", 0 <= i <= np.pi, "from 0 to 180 deg"),
        ("MEAN_MOTION", 0 < turns < 18, "above 0 and below 18 rev/day"),
    ):
        if not is_valid:
            raise segment[key].refused(expected)
    api, drag = _sgp4("api"), segment["BSTAR"].number("1/er")
    satellite, days = api.Satrec(), (epoch - SGP4_ZERO) / DAY
    # SGP4 uses neither the catalogue number nor the derivatives of the mean motion.
    rate = 2 * np.pi * turns / 1440
    satellite.sgp4init(api.WGS72, "i", 0, days, drag, 0.0, 0.0, e, argp, i, anomaly, rate, node)
    return ElementSet(satellite, epoch, mass_in(segment))
