"""The ways of reaching IPOPT. Each is imported only when it is asked for."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from transcription.backends.backend import Backend
from transcription.options import SOLVERS


def module_named(name: str) -> ModuleType:
    """It has ``solve``, and ``accepts``, which says whether its IPOPT takes some options."""
    return import_module(f"{__name__}.{SOLVERS[name]}")


def backend_named(name: str) -> Backend:
    solve: Backend = module_named(name).solve
    return solve
