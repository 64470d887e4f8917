"""The user's options for IPOPT, tried on a problem of one variable before they are used.

Only the IPOPT at hand knows its options and its linear solvers. It refuses one by printing a page
and failing in a way that does not name it.
"""

from __future__ import annotations

import ctypes
import io
import math
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import lru_cache
from numbers import Real
from typing import Any, TypeAlias

from transcription.backends import module_named
from transcription.backends.backend import COMMON
from transcription.errors import InputError

Accepts: TypeAlias = Callable[[Mapping[str, Any]], bool]


def accepted(solver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, each in the type that IPOPT wants; or an ``InputError`` that names one."""
    if not options:
        return {}
    return dict(_accepted(solver, shutil.which("ipopt"), tuple(_flattened(options))))


def _flattened(options: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in options.items():
        if isinstance(value, Mapping) and name == "resto":
            yield from _flattened(value, "resto.")
        elif isinstance(value, str):
            yield f"{prefix}{name}", value
        elif isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value):
            yield f"{prefix}{name}", float(value)
        else:
            raise InputError(
                f"ipopt: received {name} = {value!r}, expected a number, or text such as 'yes'"
            )


@lru_cache(maxsize=64)
def _accepted(
    solver: str, executable: str | None, items: tuple[tuple[str, Any], ...]
) -> dict[str, Any]:
    """``executable`` is only part of the cache's key."""
    module = module_named(solver)

    def accepts(options: Mapping[str, Any]) -> bool:
        with _silence():
            return bool(module.accepts({**COMMON, **options}))

    options = {name: _typed(name, value, accepts) for name, value in items}
    if accepts(options):
        return options
    # Some work only together, such as a linear solver and the path of its library.
    others = {name: {k: v for k, v in options.items() if k != name} for name in options}
    at_fault = [name for name in options if accepts(others[name])]
    at_fault = at_fault or [name for name in options if not accepts({name: options[name]})]
    raise InputError("; ".join(_refusal(name, options[name]) for name in at_fault or options))


def _typed(name: str, value: Any, accepts: Accepts) -> Any:
    """IPOPT tells 10 from 10.0, where a user does not."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**31
    return int(value) if is_whole and accepts({name: int(value)}) else value


def _refusal(name: str, value: Any) -> str:
    shown = f"{value:g}" if isinstance(value, float) else repr(value)
    if name == "linear_solver":
        return (
            f"ipopt: received linear_solver = {shown}, which this IPOPT does not have or cannot "
            "load, expected one that it has, such as 'mumps'"
        )
    return (
        f"ipopt: received {name} = {shown}, which this IPOPT does not accept; check the name, "
        "the type and the range in IPOPT's list of options"
    )


@contextmanager
def _silence() -> Iterator[None]:
    """CasADi's IPOPT prints through Python, and a system IPOPT through C."""
    _flush_c_streams()
    with open(os.devnull, "wb") as nowhere:
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                yield
        finally:
            _flush_c_streams()
            os.dup2(kept, 1)
            os.close(kept)


def _flush_c_streams() -> None:
    with suppress(OSError, TypeError):  # Windows has no one C library.
        ctypes.CDLL(None).fflush(None)
