"""Whether a stored result is as it was written.

A digest of the content shows any edit. It guards against accidents, and is no signature. The first
files had none, so there every value is held to its type and shape.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from transcription.results.files import plain_data
from transcription.results.record import Quantity, Status

DIGEST = "sha256"


def sealed(document: Mapping[str, Any]) -> dict[str, Any]:
    return {**document, DIGEST: _digest(plain_data(document))}


def _digest(document: Mapping[str, Any]) -> str:
    """Spaces, the order of keys and the spelling of numbers are no part of the content."""
    content = {key: value for key, value in document.items() if key != DIGEST}
    text = json.dumps(json.loads(json.dumps(content), parse_int=float), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def require_intact(document: dict[str, Any]) -> None:
    """Raises ``ValueError``, with the place of the fault."""
    if DIGEST in document:
        if document[DIGEST] != _digest(document):
            raise ValueError(
                "it was edited after it was written. "
                f"To load it all the same, delete its key {DIGEST!r}"
            )
        return
    _require(document, _RESULT, "")
    # The first files had neither of these.
    _require(document.get("sensitivities", {}), _Each(_VALUE), "sensitivities")
    for name, phase in document["phases"].items():
        if "hamiltonian" in phase:
            _require(phase["hamiltonian"], _SERIES, f"phases.{name}.hamiltonian")
    if document["case"] is not None:
        _require(document["plan"], [_ENTRY], "plan")
        for entry in document["plan"]:
            _require_plan(entry)


@dataclass(frozen=True)
class _Each:
    """A table with any keys."""

    value: Any


# A form is a type, a set of words, a list of one form, a table of forms, or a tuple of choices.
_NUMBER = (float, None)
_VALUE = (float, None, [_NUMBER])
_SERIES = {
    "edges": [_NUMBER],
    "legendre": [[[_NUMBER]]],
    "bounds": (None, [[_NUMBER]]),
    "is_unit": bool,
}
_ARC_KINDS = {"lower", "upper", "zero", "singular", "interior", "active"}
_PHASE = {
    "start_time": _NUMBER,
    "duration": _NUMBER,
    "switch_times": _Each([_NUMBER]),
    "impulses": _Each([[_VALUE]]),
    "arcs": [{"name": str, "kind": _ARC_KINDS, "start": _NUMBER, "end": _NUMBER}],
    **dict.fromkeys(get_args(Quantity), _Each(_SERIES)),
}
_STAGE = {
    **dict.fromkeys(("name", "method", "status"), str),
    **dict.fromkeys(("nodes", "arcs", "iterations", "seconds"), float),
    "cost": _NUMBER,
}
_ENTRY = {"name": str, "time": [_NUMBER], "impulses": [{"time": _NUMBER, "delta_v": [_NUMBER]}]}
_RESULT = {
    "status": set(get_args(Status)),
    **dict.fromkeys(("cost", "duration", "flown_cost", "relaxed_cost", "mesh_error"), _NUMBER),
    "warnings": [str],
    "findings": dict,
    "parameters": _Each(_VALUE),
    "multipliers": _Each(_VALUE),
    "misses": [{"name": str, "amount": _NUMBER, "allowed": _NUMBER, "unit": str, "time": _NUMBER}],
    "stages": [_STAGE],
    "settings": {"method": str, "solver": str, "tolerance": float, "refine": bool, "ipopt": dict},
    "versions": _Each(str),
    "case": (None, {"kind": str}),
    "plan": [dict],
    "phases": _Each(_PHASE),
}


def _has_kind(value: Any, form: Any) -> bool:
    if form is None:
        return value is None
    if form is float:
        return type(value) in (int, float) and math.isfinite(value)
    if isinstance(form, set):
        return isinstance(value, str) and value in form
    if isinstance(form, _Each):
        return isinstance(value, dict)
    return isinstance(value, form if isinstance(form, type) else type(form))


def _require(value: Any, forms: Any, place: str) -> None:
    for form in forms if isinstance(forms, tuple) else (forms,):
        if _has_kind(value, form):
            break
    else:
        raise ValueError(f"{place} cannot be {value!r:.60}")
    if isinstance(form, list):
        for item in value:
            _require(item, form[0], place)
    elif isinstance(form, _Each | dict):
        parts = form if isinstance(form, dict) else dict.fromkeys(value, form.value)
        for key, part in parts.items():
            inside = f"{place}.{key}" if place else key
            if key not in value:
                raise ValueError(f"{inside} is missing")
            _require(value[key], part, inside)


def _require_plan(entry: Mapping[str, Any]) -> None:
    for key in entry.keys() - {"name", "impulses"}:
        place = f"the {key} in the plan of {entry['name']}"
        _require(entry[key], [_VALUE], place)
        widths = {len(row) if isinstance(row, list) else 0 for row in entry[key]}
        if len(entry[key]) != len(entry["time"]) or len(widths) > 1:
            raise ValueError(f"{place} does not have one row for each time")
