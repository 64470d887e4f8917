"""The keywords of a CCSDS orbit message (502.0-B), from KVN, XML, JSON or CSV.

brahe's reader is not used, for it drops units and takes the last of a repeated keyword.
"""

from __future__ import annotations

import csv
import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from problems.casefiles.keywords import STATE, Segment, Unreadable, Value

READ = ("OPM", "OMM", "OEM")
# What CelesTrak leaves out of its JSON and CSV, as it is the same for all.
_CATALOGUE = {
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4",
}

Message = tuple[str, list[Segment]]
"""Its type, such as OPM, and its segments. Only an OEM has several."""


def message_in(text: str) -> Message | None:
    """None if the text is no CCSDS message."""
    start = text.lstrip()
    if start.startswith("<"):
        found = list(_in_xml(start))
    elif re.match(r"\{|\[\s*[{\]]", start):
        found = list(_in_json(start))
    elif re.search(r"^[^\S\n]*CCSDS_\w+_VERS\s*=", text, re.M | re.I):
        found = list(_in_kvn(text))
    elif re.search(r"[,;\t]\W?MEAN_MOTION\b", start.partition("\n")[0], re.I):
        found = list(_in_csv(start))
    else:
        return None
    if len(found) != 1:
        raise Unreadable(f"which holds {len(found)} messages, expected one for one spacecraft")
    kind, segments = found[0]
    if kind not in READ:
        raise Unreadable(f"a CCSDS {kind}, expected an OPM, an OMM or an OEM")
    if not segments or (len(segments) > 1 and kind != "OEM"):
        raise Unreadable(f"an {kind} with {len(segments)} segments, expected one")
    return kind, [replace(segment, kind=kind) for segment in segments]


def _in_kvn(text: str) -> Iterator[Message]:
    kind, is_covariance, segments = "", False, list[Segment]()
    for number, written in enumerate(text.split("\n"), 1):
        # Joined files have a byte-order mark in the middle, and copied ones have odd spaces.
        line = unicodedata.normalize("NFKC", written).replace("\u2212", "-").strip("\ufeff\x1a \t")
        key, equals, rest = (part.strip() for part in line.partition("="))
        key = key.upper()
        if not line or key.startswith(("COMMENT", "#")):
            continue
        if version := re.fullmatch(r"CCSDS_(\w+)_VERS", key):
            if kind:
                yield kind, segments
            kind, is_covariance = version[1], False
            segments = [] if kind == "OEM" else [Segment()]
        elif key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            is_covariance = key.endswith("START")
        elif key == "META_START" and kind == "OEM":
            is_covariance = False
            segments.append(Segment())
        elif is_covariance or key in ("META_START", "META_STOP") or kind not in ("", *READ):
            continue
        elif equals and kind:
            value, unit = rest, ""
            if rest.endswith("]") and "[" in rest:
                value, _, unit = rest[:-1].partition("[")
            for segment in segments[-1:]:
                segment.add(Value(key, value.strip(), unit.strip(), number))
        elif kind == "OEM" and segments and len(words := line.split()) in (7, 10):
            row = zip(("EPOCH", *STATE), words, strict=False)
            segments[-1].rows.append([Value(name, word, "", number) for name, word in row])
        else:
            expected = "a time and 6 or 9 numbers" if kind == "OEM" else "KEYWORD = value"
            expected = expected if kind else "the message to begin with its CCSDS version"
            raise Unreadable(f"whose line {number} is {line[:60]!r}, expected {expected}")
    if kind:
        yield kind, segments


def _in_xml(text: str) -> Iterator[Message]:
    if "<!ENTITY" in text:
        raise Unreadable("whose XML defines entities, expected none")
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise Unreadable(f"expected one well-formed XML document ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].upper()
    for message in root.findall("*[BODY]") if root.tag == "NDM" else [root]:
        if message.find("BODY") is None:
            raise Unreadable(f"whose XML begins with {message.tag}, expected an OPM, OMM or OEM")
        segments = []
        for part in message.iter("SEGMENT"):
            if message.tag == "OEM":
                segment = _leaves(part.find("METADATA"))
                for state in map(_leaves, part.iter("STATEVECTOR")):
                    segment.rows.append([state[key] for key in ("EPOCH", *STATE)])
            else:
                segment = _leaves(part)
            segments.append(segment)
        yield message.tag, segments


def _leaves(parent: ElementTree.Element | None) -> Segment:
    segment = Segment()
    for leaf in () if parent is None else parent.iter():
        unit = next((v for name, v in leaf.items() if name.lower() in ("units", "unit")), "")
        key = leaf.tag + f"_{leaf.get('parameter', '')}" * (leaf.tag == "USER_DEFINED")
        segment.add(Value(key, (leaf.text or "").strip(), unit.strip()))
    return segment


def _in_json(text: str) -> Iterator[Message]:
    """Objects are read as tuples of pairs, so that a repeated key is seen."""

    def pairs_in(node: Any) -> Iterator[tuple[str, Any]]:
        for key, value in node if isinstance(node, tuple) else ():
            if not isinstance(value, tuple):
                yield key, value
            elif "COVARIANCE" not in key.upper():
                yield from pairs_in(value)

    try:
        found = json.loads(text, object_pairs_hook=tuple)
        records = [list(pairs_in(node)) for node in (found if isinstance(found, list) else [found])]
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"expected one well-formed JSON document ({error})") from None
    yield from map(_of_record, records)


def _in_csv(text: str) -> Iterator[Message]:
    lines = [line for line in text.split("\n") if line.strip(",; \t")]
    try:
        keys, *rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    except csv.Error as error:
        raise Unreadable(f"expected well-formed CSV ({error})") from None
    for row in rows:
        if len(row) != len(keys):
            raise Unreadable(f"whose row has {len(row)} cells, expected {len(keys)} as its header")
        yield _of_record(list(zip(keys, row, strict=True)))


def _of_record(pairs: list[tuple[str, Any]]) -> Message:
    segment = Segment()
    for key, value in pairs:
        segment.add(Value(key.strip().upper(), "" if value is None else str(value).strip()))
    if "SEGMENTS" in segment.values:
        raise Unreadable("an OEM in JSON, expected it in KVN or XML")
    if "X" in segment.values:
        return "OPM", [segment]
    for key, implied in _CATALOGUE.items():
        segment.values.setdefault(key, [Value(key, implied)])
    return "OMM", [segment]
