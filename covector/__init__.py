"""Optimal control that proves its answers, built for spacecraft formations and clusters."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from covector._packages import require_unshadowed_packages

if TYPE_CHECKING:
    from covector._api import (
        Check,
        InputError,
        Problem,
        Solution,
        SolveError,
        check,
        compare,
        conditions,
        fly,
        keep,
        load_case,
        load_solution,
        multistart,
        solve,
        sweep,
        table,
        to_pyomo,
    )

__all__ = [
    "Check",
    "InputError",
    "Problem",
    "Solution",
    "SolveError",
    "check",
    "compare",
    "conditions",
    "fly",
    "keep",
    "load_case",
    "load_solution",
    "multistart",
    "solve",
    "sweep",
    "table",
    "to_pyomo",
]


def __getattr__(name: str) -> Any:
    """The mathematics loads on first use, so that the command line starts at once."""
    if name == "__version__":
        return import_module("importlib.metadata").version("covector")
    if name not in __all__:
        raise AttributeError(f"covector has no {name!r}; its names are {', '.join(__all__)}")
    require_unshadowed_packages()
    return getattr(import_module("covector._api"), name)


def __dir__() -> list[str]:
    return __all__
