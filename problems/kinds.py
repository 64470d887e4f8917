"""The one place where a kind of case is registered. All else about it is found by its folder."""

from __future__ import annotations

from importlib import import_module

from problems.case import Case

KINDS = {
    "onoff-cluster": "onoff",
    "impulsive-cluster": "impulsive",
    "near-miss": "near_miss",
    "roe": "roe",
    "srp-swarm": "srp",
}
"""Each kind's folder, in ``problems`` and in ``validation``."""


def kind_named(name: str) -> type[Case]:
    kind: type[Case] = import_module(f"problems.{KINDS[name]}.case").KIND
    return kind


def kind_name_of(written: object) -> str:
    """As ``KINDS`` would spell what the user wrote."""
    return str(written).strip().lower().replace("_", "-").replace(" ", "-")
