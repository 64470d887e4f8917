"""Starts that a case names by a file."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from problems.astro import frames
from problems.casefiles.element_sets import omm_of, tle_in
from problems.casefiles.framing import FromFile
from problems.casefiles.keywords import Unreadable
from problems.casefiles.messages import message_in
from problems.casefiles.orbit_files import Oem, Opm, OrbitFile
from problems.casefiles.text import read_text
from problems.kinds import KINDS, kind_name_of, kind_named
from problems.schema.conditions import in_utc
from problems.schema.tables import Earth, Orbit
from problems.schema.units import spellings
from transcription.errors import InputError

MAX_BYTES = 20_000_000
_EXPECTED = "expected a table of elements, or a file that holds a TLE, an OPM, an OMM or an OEM"


def read_starts(tables: dict[str, Any], folder: Path) -> None:
    """Replace each orbit that names a file by its elements, so that the case stands alone."""
    found = []
    for holder, key, label in _named_files(tables):
        with _blamed(what := f"{label}: received {holder[key]!r}"):
            found.append((holder, key, what, _read(folder / holder[key])))
    if not found:
        return
    # An OPM holds at one time only. The others can be taken on to the latest of them.
    files = [file for *_, file in found]
    moment = next((f.epoch for f in files if isinstance(f, Opm)), max(f.epoch for f in files))
    epoch_key = _key_in(tables, "epoch") or "epoch"
    if tables.get(epoch_key) is None:
        tables[epoch_key] = moment.isoformat()
    try:
        moment = in_utc(tables[epoch_key])
    except ValueError as error:
        raise InputError(f"epoch: received {tables[epoch_key]!r}, expected {error}") from None
    cautions, hardware = frames.beyond_data(moment), tables.get(_key_in(tables, "hardware"))
    for holder, key, what, file in found:
        with _blamed(what):
            state, doubts = file.state_at(moment)
        cautions += [f"{what}, {doubt}" for doubt in doubts]
        orbit = Orbit.of_state(_earth_of(tables), state)
        holder[key] = FromFile(orbit.model_dump(exclude_none=True))
        has_mass = any(_key_in(table, "mass_kg") for table in (holder, hardware))
        if file.mass and holder is not tables and not has_mass:
            holder["mass_kg"] = file.mass
    for caution in cautions:
        warnings.warn(caution, stacklevel=1)


@contextmanager
def _blamed(what: str) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise InputError(f"{what}, {error}") from None


def _read(path: Path) -> OrbitFile:
    """By what it holds, whatever its name ends in."""
    try:
        text = read_text(path, MAX_BYTES)
    except InputError as error:
        raise Unreadable(f"{_EXPECTED}; {error}") from None
    match message_in(text):
        case "OPM", [segment]:
            return Opm(segment)
        case "OMM", [segment]:
            return omm_of(segment)
        case "OEM", segments:
            return Oem(segments)
    if tle := tle_in(text):
        return tle
    raise Unreadable(f"which has no line of a TLE and no CCSDS version, {_EXPECTED}")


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
