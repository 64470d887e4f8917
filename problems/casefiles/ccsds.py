"""CCSDS messages: trajectories as OEM, and states and impulses as OPM. All are in the GCRF."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from problems.astro import frames
from problems.astro.bundled_data import with_bundled_data
from problems.casefiles.text import read_text
from problems.kinds import KINDS, kind_name_of, kind_named
from problems.schema.conditions import in_utc
from problems.schema.tables import Earth, Orbit
from problems.schema.units import spellings
from transcription.errors import InputError
from transcription.numerics.symbolic import Array

ORIGINATOR = "COVECTOR"


def plain_name(name: str) -> str:
    """A name that can end neither a line of a message nor a folder of a path."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]


@with_bundled_data
def oem_text(name: str, epoch: Any, segments: Sequence[tuple[Array, Array]]) -> str:
    """Each segment is times and states. An impulse lies between two of them."""
    message = frames.brahe().ccsds.OEM(originator=ORIGINATOR)
    message.format_version = 2.0  # More tools read it than the third.
    for times, states in segments:
        # Rows that are closer than the message's clock can tell would repeat a time.
        is_kept = np.r_[np.diff(times) > 2e-3, True]
        moments = [epoch + round(float(time), 6) for time in times[is_kept]]
        index = message.add_segment(
            object_name=plain_name(name),
            object_id="UNKNOWN",
            center_name="EARTH",
            ref_frame="GCRF",
            time_system="UTC",
            start_time=moments[0],
            stop_time=moments[-1],
            interpolation="HERMITE" if len(moments) > 1 else None,
            interpolation_degree=min(2 * len(moments) - 1, 7) if len(moments) > 1 else None,
        )
        for moment, state in zip(moments, states[is_kept], strict=True):
            position, velocity = np.split(state[:6] @ frames.from_gcrf(moment), 2)
            message.segments[index].add_state(
                epoch=moment, position=position.tolist(), velocity=velocity.tolist()
            )
    return str(message.to_string("KVN"))


def opm_text(
    name: str,
    epoch: Any,
    state: Array,
    has_mass: bool,
    impulses: Iterable[tuple[float, Array, float]] = (),
) -> str:
    """An impulse is a time, a delta-v in RTN and a change of mass.

    It is written here because brahe rounds to 1 mm/s, which is 17 m of drift in an orbit.
    """
    vector = state[:6] @ frames.from_gcrf(epoch) / 1e3
    lines = [
        ("CCSDS_OPM_VERS", "2.0"),
        ("CREATION_DATE", f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"),
        ("ORIGINATOR", ORIGINATOR),
        ("OBJECT_NAME", plain_name(name)),
        ("OBJECT_ID", "UNKNOWN"),
        ("CENTER_NAME", "EARTH"),
        ("REF_FRAME", "GCRF"),
        ("TIME_SYSTEM", "UTC"),
        ("EPOCH", _stamp(epoch)),
        *((axis, f"{value:.9f} [km]") for axis, value in zip("XYZ", vector, strict=False)),
        *((f"{x}_DOT", f"{value:.12f} [km/s]") for x, value in zip("XYZ", vector[3:], strict=True)),
        *([("MASS", f"{state[6]:.9f} [kg]")] if has_mass else []),
    ]
    for time, delta_v, change in impulses:
        lines += [
            ("MAN_EPOCH_IGNITION", _stamp(epoch + float(time))),
            ("MAN_DURATION", "0.0 [s]"),
            ("MAN_DELTA_MASS", f"{change:.9f} [kg]"),
            ("MAN_REF_FRAME", "RTN"),
            *((f"MAN_DV_{k}", f"{part / 1e3:.13f} [km/s]") for k, part in enumerate(delta_v, 1)),
        ]
    return "".join(f"{key} = {value}\n" for key, value in lines)


def _stamp(epoch: Any) -> str:
    *day, second, nanosecond = epoch.to_datetime_as_time_system(frames.brahe().TimeSystem.UTC)
    return "{:04}-{:02}-{:02}T{:02}:{:02}:".format(*day) + f"{int(second):02}.{int(nanosecond):09}"


def read_starts(tables: dict[str, Any], folder: Path) -> None:
    """Replace each orbit that names an OPM by its elements, so that the case stands alone."""
    for holder, key, label in _named_files(tables):
        what = f"{label}: received {holder[key]!r}"
        moment, state, mass = _read_opm(folder / holder[key], what)
        epoch_key = _key_in(tables, "epoch") or "epoch"
        try:
            common = in_utc(tables.setdefault(epoch_key, moment.isoformat()))
        except ValueError:
            common = moment  # The reader refuses that epoch by name.
        if abs((moment - common).total_seconds()) > 2e-6:
            raise InputError(
                f"{what}, whose EPOCH is {moment.isoformat()}, "
                f"expected the case's epoch of {common.isoformat()}"
            )
        holder[key] = Orbit.of_state(_earth_of(tables), state).model_dump(exclude_none=True)
        hardware = tables.get(_key_in(tables, "hardware"))
        if (
            mass
            and holder is not tables
            and not any(_key_in(table, "mass_kg") for table in (holder, hardware))
        ):
            holder["mass_kg"] = mass


def _key_in(table: Any, name: str) -> str:
    """As the user spelt it, or nothing."""
    keys = table if isinstance(table, dict) else ()
    return next((key for key in keys if str(key).lower() in spellings(name)), "")


def _named_files(tables: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str, str]]:
    spacecraft = tables.get(_key_in(tables, "spacecraft"))
    places = [
        (table, "orbit", f"spacecraft[{k}].orbit")
        for k, table in enumerate(spacecraft if isinstance(spacecraft, list) else [], 1)
    ]
    if (kind := kind_name_of(tables.get(_key_in(tables, "kind")))) in KINDS:
        fields = kind_named(kind).model_fields
        places += [(tables, name, name) for name in fields if fields[name].annotation is Orbit]
    for holder, name, label in places:
        if (key := _key_in(holder, name)) and isinstance(holder[key], str):
            yield holder, key, label


def _earth_of(tables: dict[str, Any]) -> Earth:
    earth: Any = tables.get(_key_in(tables, "earth"))
    try:
        key = _key_in(earth, "mu_km3_s2")
        return Earth(mu_km3_s2=float(earth[key]) * spellings("mu_km3_s2")[key.lower()])
    except (KeyError, TypeError, ValueError):
        return Earth()


def _read_opm(path: Path, what: str) -> tuple[datetime, Array, float | None]:
    try:
        text = read_text(path)
    except InputError as error:
        raise InputError(f"{what}, expected a table of elements, or an OPM; {error}") from None
    return _state_in(text, what)


@with_bundled_data
def _state_in(text: str, what: str) -> tuple[datetime, Array, float | None]:
    bh = frames.brahe()
    for key, unit in re.findall(r"^\s*([XYZ](?:_DOT)?)\s*=[^\[\n]*\[(.*?)\]", text, re.M):
        if unit.strip().lower() != ("km/s" if "DOT" in key else "km"):
            raise InputError(f"{what}, whose {key} is in {unit!r}, expected km and km/s")
    try:
        message = bh.ccsds.OPM.from_str(text)
        *day, second, nanosecond = message.epoch.to_datetime_as_time_system(bh.TimeSystem.UTC)
        moment = datetime(*day) + timedelta(seconds=second, microseconds=nanosecond / 1e3)
    except Exception as error:  # brahe raises several kinds, with no common base.
        raise InputError(f"{what}, expected a CCSDS OPM ({error})") from None
    epoch = frames.epoch_of(moment)
    if message.center_name.strip().upper() != "EARTH":
        raise InputError(f"{what}, whose CENTER_NAME is {message.center_name}, expected EARTH")
    try:
        state = frames.from_gcrf(epoch) @ message.state_in_frame(bh.CelestialFrame.GCRF)
    except bh.BraheError as error:
        raise InputError(f"{what}, whose REF_FRAME cannot be read ({error})") from None
    if not np.linalg.norm(np.cross(state[:3], state[3:])) > 0:
        raise InputError(f"{what}, whose state is no orbit")
    return moment, state, message.mass
