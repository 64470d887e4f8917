"""The papers' simulations, which need the extra ``flight`` or take minutes.

A module here has the name of a kind's folder, and holds:

- ``JOBS``, each a function and its arguments under a name that no other paper uses. They run in the
  pool and return plain data, which ``report.json`` keeps. The longest come first;
- ``items(found)``, from the jobs' results by name. Each replaces the stand-in of the same place;
- ``tables(found)``, only if there is more to show than the items do, by the name of its file.
"""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from problems.kinds import KINDS
from validation.papers.evidence import Item
from validation.table import Table


def jobs(kind: str) -> dict[str, tuple[Any, ...]]:
    return dict(getattr(_module(kind), "JOBS", {}))


def items(kind: str, found: dict[str, Any]) -> list[Item]:
    return list(_module(kind).items(found)) if jobs(kind) else []


def tables(kind: str, found: dict[str, Any]) -> dict[str, Table]:
    module = _module(kind)
    return dict(module.tables(found)) if hasattr(module, "tables") else {}


def _module(kind: str) -> Any:
    name = f"{__name__}.{KINDS[kind]}"
    return import_module(name) if find_spec(name) else None
