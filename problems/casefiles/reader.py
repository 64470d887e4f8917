"""From the tables of a case file to a checked case, or to a list of all its faults."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError

from problems.case import Case
from problems.casefiles.framing import FromFile, in_own_frame
from problems.casefiles.text import lines_of
from problems.kinds import KINDS, kind_name_of, kind_named
from problems.schema.tables import Fault, Place, Table
from problems.schema.units import spellings
from transcription.errors import InputError, suggestion

MAX_FAULTS_SHOWN = 30

_EXPECTED = {
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "a number of at least {ge:g}",
    "less_than": "a number below {lt:g}",
    "less_than_equal": "a number of at most {le:g}",
    "finite_number": "a finite number",
    "float_parsing": "a number, with a decimal point and no unit",
    "float_type": "a number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "int_type": "a whole number",
    "literal_error": "{expected}",
    "too_short": "at least {min_length} entries",
    "too_long": "at most {max_length} entries",
    "string_too_short": "some text",
    "string_too_long": "at most {max_length} characters",
    "string_type": "text",
    "model_type": "a table of keys",
    "list_type": "a list",
    "tuple_type": "a list",
    "value_error": "{error}",
}


def read_case(tables: Mapping[str, Any], source: str = "", text: str = "") -> Case:
    """Keys and choices may be in any letter case, and a key may end in another unit.

    With the ``text`` of the file, a fault also names its line.
    """
    reader = _Reader(text)
    case = reader.case(tables)
    if case is None:
        faults = list(dict.fromkeys(reader.faults))
        if len(faults) > MAX_FAULTS_SHOWN:
            faults[MAX_FAULTS_SHOWN:] = [f"and {len(faults) - MAX_FAULTS_SHOWN} more"]
        raise InputError("\n".join(f"{source}: {fault}" if source else fault for fault in faults))
    case._tables = dict(tables)
    return case


@dataclass(frozen=True)
class _Written:
    """A value as the user wrote it, and where."""

    label: str
    value: Any
    key: str = ""


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self.faults: list[str] = []
        self._written: dict[Place, _Written] = {}
        self._misspelt: set[str] = set()
        self._hardware: dict[str, tuple[_Written, float]] = {}

    def case(self, tables: Mapping[str, Any]) -> Case | None:
        named = next((value for key, value in tables.items() if key.lower() == "kind"), None)
        name = kind_name_of(named)
        if name not in KINDS:
            received = "missing" if named is None else f"received {_brief(named)}"
            self.faults.append(f"kind: {received}, {suggestion(name, KINDS)}")
            return None
        kind, rest = kind_named(name), dict(tables)
        for key in [key for key in rest if key.lower() == "hardware" and kind.hardware_keys]:
            hardware = rest.pop(key)
            if isinstance(hardware, Mapping):
                self._hardware |= self._matched(hardware, list(kind.hardware_keys), f"{key}.")
            else:
                self.faults.append(f"{key}: received {_brief(hardware)}, expected a table of keys")
        try:
            keys = self._table(rest, kind, (), "") | {"kind": name}
            case = kind.model_validate(keys)
            if "frame" in keys and not self.faults:
                read = {at for at, found in self._written.items() if type(found.value) is FromFile}
                case = kind.model_validate(in_own_frame(case, keys, read))
        except ValidationError as error:
            for found in error.errors():
                self.faults += self._explained(found)
            return None
        return None if self.faults else case

    def _matched(
        self, table: Mapping[str, Any], names: list[str], prefix: str
    ) -> dict[str, tuple[_Written, float]]:
        """What was written for each field, with the factor that converts its unit."""
        known = {key: (name, factor) for name in names for key, factor in spellings(name).items()}
        matched: dict[str, tuple[_Written, float]] = {}
        for key, value in table.items():
            name, factor = known.get(key.strip().lower().replace("-", "_"), ("", 1.0))
            if not name:
                others = names if prefix else [*names, "hardware"]
                self._misspelt.update(difflib.get_close_matches(key.lower(), others, n=1))
                self.faults.append(
                    f"{prefix}{key} = {_brief(value)}: unknown key, {suggestion(key, others)}"
                    + self._where(key, value)
                )
            elif name in matched:
                first = matched[name][0]
                self.faults.append(
                    f"{prefix}{key}: received {_brief(value)} as well as {first.label} = "
                    f"{_brief(first.value)}, expected the quantity once{self._where(key, value)}"
                )
            else:
                matched[name] = _Written(prefix + key, value, key), factor
        return matched

    def _table(
        self, table: Mapping[str, Any], model: type[Table], place: Place, prefix: str
    ) -> dict[str, Any]:
        matched = self._matched(table, list(model.model_fields), prefix)
        if len(place) == 2 and place[0] == "spacecraft":
            default_name = _Written(f"{prefix}name", f"spacecraft{int(place[1]) + 1}"), 1.0
            matched = {"name": default_name} | self._hardware | matched
        return {
            name: self._value(written, factor, model.model_fields[name].annotation, (*place, name))
            for name, (written, factor) in matched.items()
        }

    def _value(self, written: _Written, factor: float, annotation: Any, place: Place) -> Any:
        self._written[place], value = written, written.value
        parts = list(_parts_of(annotation))
        model = next((p for p in parts if isinstance(p, type) and issubclass(p, Table)), None)
        if model and isinstance(value, Mapping):
            table = self._table(value, model, place, f"{written.label}.")
            return _converted(table, factor)
        if model and isinstance(value, list) and get_origin(annotation) is list:
            items = [
                _Written(f"{written.label}[{_name_of(item) or k + 1}]", item)
                for k, item in enumerate(value)
            ]
            return [self._value(item, 1.0, model, (*place, k)) for k, item in enumerate(items)]
        choices = [
            choice for part in parts if get_origin(part) is Literal for choice in get_args(part)
        ]
        for choice in choices:
            if _plain_choice(choice) == _plain_choice(value):
                return choice
        return _converted(value, factor)

    def _where(self, key: str, value: Any) -> str:
        is_sought = key and len(self.faults) <= MAX_FAULTS_SHOWN
        lines = lines_of(self._text, key, value) if is_sought else []
        return f" (line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))})" if lines else ""

    def _explained(self, error: Mapping[str, Any]) -> Iterator[str]:
        place, context = tuple(error["loc"]), error.get("ctx", {})
        expected = _EXPECTED.get(error["type"], error["msg"].lower()).format(**context)
        if isinstance(context.get("error"), Fault):
            place += context["error"].place
        known = next(
            (place[:n] for n in range(len(place), 0, -1) if place[:n] in self._written), ()
        )
        written = self._written.get(known)
        if written and all(isinstance(step, int) for step in place[len(known) :]):
            expected = "more entries" if error["type"] == "missing" else expected
            is_converted = (
                written.key and written.key.lower() != known[-1] and re.search(r"[1-9]", expected)
            )
            if re.fullmatch(r"\s*[-+]?[\d.]+,\d+\s*", str(written.value)):
                expected = "a number with a decimal point and no comma"
            where = self._where(written.key, written.value)
            unit = f" (as {known[-1]})" if is_converted else ""
            received = _brief(written.value)
            yield f"{written.label}: received {received}, expected {expected}{unit}{where}"
        elif place[-1] not in self._misspelt:
            label = ".".join(
                [*([written.label] if written else []), *map(str, place[len(known) :])]
            )
            yield (
                f"{label}: missing, expected "
                f"{'a value' if error['type'] == 'missing' else expected}"
            )


def _parts_of(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in get_args(annotation):
        yield from _parts_of(part)


def _plain_choice(value: Any) -> str:
    return str(value).strip().lower().replace("_", "-").replace(" ", "-")


def _name_of(item: Any) -> str:
    name = item.get("name") if isinstance(item, Mapping) else None
    return name[:40] if isinstance(name, str) else ""


def _converted(value: Any, factor: float) -> Any:
    """What is no number passes unchanged, to be refused by name later."""
    if factor == 1 or isinstance(value, bool):
        return value
    if isinstance(value, list):
        return [_converted(item, factor) for item in value]
    if isinstance(value, Mapping):
        return {key: _converted(item, factor) for key, item in value.items()}
    with suppress(TypeError, ValueError, OverflowError):
        return float(f"{float(value) * factor:.15g}")
    return value


def _brief(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
