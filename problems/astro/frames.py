"""What the extra ``flight`` gives through brahe: time, the true pole, and Brouwer's elements.

A case's inertial frame has the Earth's true pole of the date as its z axis. It is the CIRS.
"""

from __future__ import annotations

import functools
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from problems.astro.bundled_data import brahe as brahe
from problems.astro.bundled_data import earth_orientation, with_bundled_data
from problems.schema.conditions import DEFAULT_EPOCH
from transcription.errors import InputError
from transcription.numerics.symbolic import Array

SINGULAR_INCLINATIONS = (0.0, 63.4349, 116.5651, 180.0)
SINGULAR_MARGIN = 0.2
MJD_ZERO = datetime(1858, 11, 17)
# The series for the precession are made for a few centuries about 2000.
LAST_YEAR = 2200


def epoch_of(moment: datetime | None) -> Any:
    bh, moment = brahe(), moment or DEFAULT_EPOCH
    if expected := expected_instead_of(moment):
        raise InputError(f"epoch: received {moment.isoformat()}, expected {expected}")
    clock = *moment.timetuple()[:5], float(moment.second), 1e3 * moment.microsecond
    return bh.Epoch.from_datetime(*clock, bh.TimeSystem.UTC)


def expected_instead_of(moment: datetime) -> str:
    """Nothing, if it is a time that can be used."""
    first = _covered()[0]
    if first <= moment and moment.year <= LAST_YEAR:
        return ""
    return f"a time from {first:%Y-%m-%d}, when the Earth-orientation data begin, to {LAST_YEAR}"


def beyond_data(moment: datetime | None, span: float = 0.0) -> list[str]:
    """A warning, if the Earth-orientation data end within ``span`` seconds of the moment."""
    moment, last = moment or DEFAULT_EPOCH, _covered()[1]
    if (last - moment).total_seconds() >= span:
        return []
    # Leap seconds keep UT1 - UTC within 0.9 s of zero.
    lag = 0.9 + abs(earth_orientation().get_ut1_utc(earth_orientation().mjd_max()))
    flight = f", with {span / 86400:.4g} days of flight," * (span > 0)
    return [
        f"epoch: {moment.isoformat()}{flight} is past the Earth-orientation data, which end on "
        f"{last:%Y-%m-%d}, so their last values are held. The Earth's rotation may be off by "
        f"{lag:.1f} s, or more if leap seconds are given up, which moves an Earth-fixed position "
        f"in low orbit by {lag * 7000 * brahe().OMEGA_EARTH:.1f} km. An inertial one moves by "
        "about a metre at most, and a leap second that is not yet known shifts UTC by 1 s"
    ]


@functools.cache
def _covered() -> list[datetime]:
    days = earth_orientation().mjd_min() + 1, earth_orientation().mjd_max() - 1
    return [MJD_ZERO + timedelta(days=day) for day in days]


@with_bundled_data
def from_gcrf(epoch: Any) -> Array:
    """The matrix that takes a position and a velocity to the true equator of the date."""
    return np.kron(np.eye(2), brahe().bias_precession_nutation(epoch))


def require_regular(field: str, low: float, high: float) -> None:
    """Of a range of inclinations, in degrees."""
    for singular in SINGULAR_INCLINATIONS:
        if low - SINGULAR_MARGIN < singular < high + SINGULAR_MARGIN:
            received = f"{low:g}" if low == high else f"[{low:g}, {high:g}]"
            raise InputError(
                f"{field}: received {received}, expected an inclination at least "
                f"{SINGULAR_MARGIN} deg from {singular:g}, where mean elements are singular"
            )


def brouwer_mean(state: Array) -> Array:
    """a, e, i, the node, the perigee and the mean anomaly, in metres and radians."""
    bh = brahe()
    osculating = bh.state_eci_to_koe(np.array(state[:6]), bh.AngleFormat.RADIANS)
    return _mapped(bh.state_koe_osc_to_mean, osculating)


def state_of_mean(elements: Array) -> Array:
    """The inverse of ``brouwer_mean``. One pass of the first-order map is a metre off in a."""
    bh = brahe()

    def rough(mean: Array) -> Array:
        osculating = _mapped(bh.state_koe_mean_to_osc, mean)
        return np.asarray(bh.state_koe_to_eci(osculating, bh.AngleFormat.RADIANS))

    state = first = rough(elements)
    for _ in range(3):
        state = state + first - rough(brouwer_mean(state))
    return state


def _mapped(theory: Any, elements: Array) -> Array:
    """For a mean anomaly beyond ±π, brahe 1.8 puts the node up to half a degree off."""
    bh, wrapped = brahe(), np.array(elements, dtype=float)
    wrapped[5] = (wrapped[5] + np.pi) % (2 * np.pi) - np.pi
    return np.asarray(theory(wrapped, bh.MeanElementMethod.BROUWER_LYDDANE, bh.AngleFormat.RADIANS))
