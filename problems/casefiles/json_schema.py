"""A JSON Schema of case files, made from the models that read them, for editors."""

from __future__ import annotations

from typing import Any

from problems.kinds import KINDS, kind_named
from problems.schema.units import spellings

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_FILE = {"type": "string", "description": "The path of a TLE, or of a CCSDS OPM, OMM or OEM."}


def case_schema() -> dict[str, Any]:
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Covector case",
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": list(KINDS)}},
        "allOf": [
            {"if": {"properties": {"kind": {"const": name}}}, "then": _of_kind(name)}
            for name in KINDS
        ],
    }


def _of_kind(name: str) -> dict[str, Any]:
    kind = kind_named(name)
    schema = kind.model_json_schema()
    tables, keys = schema.pop("$defs"), schema["properties"]
    spacecraft = tables[keys["spacecraft"]["items"]["$ref"].rpartition("/")[2]]
    optional = ("name", *kind.hardware_keys)
    spacecraft["required"] = [key for key in spacecraft["required"] if key not in optional]
    if kind.hardware_keys:
        hardware = {key: spacecraft["properties"][key] for key in kind.hardware_keys}
        keys["hardware"] = {"type": "object", "properties": hardware, "additionalProperties": False}
    found: dict[str, Any] = _for_toml(schema, tables)
    return found


def _for_toml(node: Any, tables: dict[str, Any]) -> Any:
    """With no references, which kinds would share by name, and no null, which TOML lacks."""
    if isinstance(node, list):
        return [_for_toml(item, tables) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    if name := node.get("$ref", "").rpartition("/")[2]:
        table = _for_toml(tables[name], tables)
        return {"anyOf": [table, _FILE]} if name == "Orbit" else table
    found: dict[str, Any] = {
        _BOUNDS.get(key) or key: _for_toml(value, tables)
        for key, value in node.items()
        if key not in ("title", "properties", "format") and value is not None
    }
    if "prefixItems" in found:
        found["items"] = found.pop("prefixItems")[0]
    if len(found.get("anyOf", ())) == 1:
        found = found.pop("anyOf")[0] | found
    if "properties" in node:
        found["properties"] = {
            key: _for_toml(value, tables) for key, value in node["properties"].items()
        }
        _allow_other_units(found)
    return found


def _allow_other_units(table: dict[str, Any]) -> None:
    """They pass, but an editor offers only the usual one."""
    others = [other for key in table["properties"] for other in spellings(key) if other != key]
    if others:
        table["patternProperties"] = {f"^({'|'.join(others)})$": {}}
    if required := table.pop("required", None):
        table["allOf"] = [
            {"anyOf": [{"required": [other]} for other in spellings(key)]} for key in required
        ]
