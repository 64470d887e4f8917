"""The ways of reaching IPOPT. Each is imported only when it is asked for."""

from __future__ import annotations

from importlib import import_module

from transcription.backends.backend import Backend
from transcription.options import SOLVERS


def backend_named(name: str) -> Backend:
    solve: Backend = import_module(f"{__name__}.{SOLVERS[name]}").solve
    return solve
