"""Read a case file as people save them, and apply changes to its tables."""

from __future__ import annotations

import codecs
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from problems.schema.units import spellings
from transcription.errors import InputError

MAX_BYTES = 1_000_000
MAX_NESTING = 20


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None
    if len(content) > limit:
        raise InputError(f"{path}: received a file of over {limit:,} bytes, which is the limit")
    return re.sub(r"\r\n?", "\n", _decoded(content, path))


def tables_in(text: str, path: Path) -> dict[str, Any]:
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        tables = None
    except ValueError as error:
        raise InputError(f"{path}: {_syntax_fault(text, str(error))}") from None
    if tables is None or _is_deeper(tables, MAX_NESTING):
        raise InputError(
            f"{path}: received tables or lists nested over {MAX_NESTING} deep, which is the limit"
        )
    return tables


def _decoded(content: bytes, path: Path) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = 1 + content.count(b"\n", 0, error.start)
        warnings.warn(
            f"{path}: line {line} is not UTF-8, so the file is read as Windows-1252; "
            "if its names come out wrong, save it as UTF-8",
            UnicodeWarning,
            stacklevel=2,
        )
        return content.decode("cp1252", errors="replace")


def _is_deeper(value: Any, depth: int) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return depth < 0 or any(_is_deeper(item, depth - 1) for item in items)


def _syntax_fault(text: str, message: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if place is None:
        return f"expected TOML: {message}"
    line, cause = text.split("\n")[int(place[1]) - 1].strip(" \t"), message[: place.start()]
    if re.search(r"=\s*[-+]?\d+,\d", line):
        cause = "a decimal comma, where a point is expected"
    elif re.search("[“”‘’]", line):
        cause = 'curly quotes, where straight ones (") are expected'
    elif odd := re.search("[\u00a0\u200b\u202f\u2212\u2013\ufeff]", line):
        cause = f"a {unicodedata.name(odd[0]).lower()}, where a plain character is expected"
    elif cause.startswith(("Cannot overwrite", "Duplicate", "Cannot declare")):
        cause = "a key or a table that is given twice"
    return f"line {place[1]}, {line[:120]!r}: {cause[:1].lower()}{cause[1:]}"


def lines_of(text: str, key: str, value: Any) -> list[int]:
    """The numbers of the first few lines that give the key this value."""
    token = r"""("[^"\n]*"|'[^'\n]*'|\[[^\]\n]*\]|[^,}\s#]+)"""
    found = islice(re.finditer(rf"(?<![\w-]){re.escape(key)}[ \t]*=[ \t]*{token}", text), 1000)
    same = (match for match in found if repr(value_of(match[1])) == repr(value))
    return [1 + text.count("\n", 0, match.start()) for match in islice(same, 3)]


def value_of(text: str) -> Any:
    """What a TOML file would mean by it; anything else is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def apply_changes(tables: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """A key is a dotted path, in which a spacecraft goes by its name or by its number from 1."""
    for path, value in changes.items():
        *steps, last = re.findall(r"[^.\[\]]+", path) or [path]
        holder: Any = tables
        for step in steps:
            if isinstance(holder, list):
                holder = holder[_position(path, holder, step)]
            elif isinstance(holder, dict):
                holder = holder.setdefault(
                    next((key for key in holder if key.lower() == step.lower()), step), {}
                )
        if isinstance(holder, list):
            holder[_position(path, holder, last)] = value
        elif isinstance(holder, dict):
            for key in [key for key in holder if key.lower() in spellings(last.lower())]:
                del holder[key]
            holder[last] = value
        else:
            raise InputError(f"{path}: received {value!r}, but {'.'.join(steps)} is not a table")


def _position(path: str, items: list[Any], step: str) -> int:
    names = [str(item.get("name", "")) if isinstance(item, dict) else "" for item in items]
    if step in names:
        return names.index(step)
    if step.isdecimal() and 1 <= int(step) <= len(items):
        return int(step) - 1
    known = "".join(f"{name}, " for name in names if name)
    raise InputError(
        f"{path}: received {step!r}, expected {known}{'or ' * bool(known)}a number from 1 "
        f"to {len(items)}"
    )
