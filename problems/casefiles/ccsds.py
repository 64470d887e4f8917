"""Writing CCSDS messages in the GCRF: trajectories as OEM, and states and impulses as OPM.

brahe's writer is not used, for it rounds an OPM to 1 mm/s, which is 17 m of drift in an orbit.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from problems.astro import frames
from problems.astro.bundled_data import with_bundled_data
from problems.astro.clocks import stamp_of
from problems.astro.orbits import STANDARD_GRAVITY
from transcription.numerics.symbolic import Array

ORIGINATOR = "COVECTOR"
# The standard allows no manoeuvre without a mass that falls, so a case with no hardware gets these.
NOMINAL_MASS, NOMINAL_ISP = 1.0, 300.0
NOMINAL_KEY = "USER_DEFINED_NOMINAL_ISP"
# A segment that lasts less than so many seconds is one state.
INSTANT = 2e-3


def plain_name(name: str) -> str:
    """A name that can end neither a line of a message nor a folder of a path."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]


@with_bundled_data
def oem_text(name: str, epoch: Any, segments: Sequence[tuple[Array, Array]]) -> str:
    """Each segment is times and states. An impulse lies between two of them.

    A segment of one state cannot be interpolated, and is left out.
    """
    lines = _header("OEM")
    for times, states in (segment for segment in segments if np.ptp(segment[0]) >= INSTANT):
        rows = _spread(times)
        moments = [epoch + float(time) for time in times[rows]]
        lines += [
            "",
            "META_START",
            *_metadata(name),
            f"START_TIME = {stamp_of(moments[0])}",
            f"STOP_TIME = {stamp_of(moments[-1])}",
            "INTERPOLATION = HERMITE",
            f"INTERPOLATION_DEGREE = {min(2 * len(rows) - 1, 7)}",
            "META_STOP",
        ]
        for moment, state in zip(moments, states[rows], strict=True):
            lines.append(" ".join([stamp_of(moment), *_in_gcrf(moment, state)]))
    return "\n".join([*lines, ""])


def opm_text(
    name: str,
    epoch: Any,
    state: Array,
    has_mass: bool,
    impulses: Iterable[tuple[float, Array, float]] = (),
) -> str:
    """An impulse is a time, a delta-v in RTN and a change of mass."""
    vector, mass = _in_gcrf(epoch, state), state[6] if has_mass else NOMINAL_MASS
    lines = [*_header("OPM"), *_metadata(name), f"EPOCH = {stamp_of(epoch)}"]
    lines += [f"{x} = {value} [km]" for x, value in zip("XYZ", vector[:3], strict=True)]
    lines += [f"{x}_DOT = {value} [km/s]" for x, value in zip("XYZ", vector[3:], strict=True)]
    manoeuvres, left = [], mass
    for time, delta_v, change in impulses:
        if not has_mass:
            change = left * np.expm1(-np.linalg.norm(delta_v) / (NOMINAL_ISP * STANDARD_GRAVITY))
            left += change
        if change < 0:  # Otherwise it is an impulse of nothing.
            manoeuvres += [
                f"MAN_EPOCH_IGNITION = {stamp_of(epoch + float(time))}",
                "MAN_DURATION = 0.0 [s]",
                f"MAN_DELTA_MASS = {change:.9e} [kg]",
                "MAN_REF_FRAME = RTN",
                *(f"MAN_DV_{k} = {part / 1e3:.13f} [km/s]" for k, part in enumerate(delta_v, 1)),
            ]
    if manoeuvres and not has_mass:
        lines.append("COMMENT The case has no hardware, so MASS and MAN_DELTA_MASS are nominal.")
        manoeuvres.append(f"{NOMINAL_KEY} = {NOMINAL_ISP}")
    if manoeuvres or has_mass:
        lines.append(f"MASS = {mass:.9f} [kg]")
    return "\n".join([*lines, *manoeuvres, ""])


def _header(kind: str) -> list[str]:
    return [
        f"CCSDS_{kind}_VERS = 2.0",  # More tools read it than the third.
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        f"ORIGINATOR = {ORIGINATOR}",
    ]


def _metadata(name: str) -> list[str]:
    return [
        f"OBJECT_NAME = {plain_name(name)}",
        "OBJECT_ID = UNKNOWN",
        "CENTER_NAME = EARTH",
        "REF_FRAME = GCRF",
        "TIME_SYSTEM = UTC",
    ]


def _in_gcrf(epoch: Any, state: Array) -> list[str]:
    vector = state[:6] @ frames.from_gcrf(epoch) / 1e3
    return [*(f"{x:.9f}" for x in vector[:3]), *(f"{x:.12f}" for x in vector[3:])]


def _spread(times: Array) -> list[int]:
    """Rows that include both ends. A polynomial through crowded ones would swing between others."""
    least, rows = np.diff(times).max() / 3, [0]
    for k, time in enumerate(times):
        if min(time - times[rows[-1]], times[-1] - time) >= least:
            rows.append(k)
    return [*rows, len(times) - 1]
