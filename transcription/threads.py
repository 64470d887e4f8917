"""One thread at a time works in the library.

Solves share what they build, down to the buffers of compiled functions. Pyomo, the MUMPS of an
older IPOPT and SciPy's DOP853 keep global state, and so do CasADi's symbolics, which only some of
its builds guard.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock, _thread = threading.Lock(), threading.local()


def _is_held() -> bool:
    return getattr(_thread, "holds_lock", False)


@contextmanager
def exclusive() -> Iterator[None]:
    """Wait for the other threads. It may be nested, and serves as a decorator too."""
    if _is_held():
        yield
        return
    _take()
    try:
        yield
    finally:
        if _is_held():  # Ctrl-C may have come while ``waiting`` was taking it back.
            _give_up()


@contextmanager
def waiting() -> Iterator[None]:
    """Let the other threads in, for they may be the ones that this one waits for."""
    if not _is_held():
        yield
        return
    _give_up()
    try:
        yield
    finally:
        _take()


def _take() -> None:
    _thread.holds_lock = _lock.acquire()


def _give_up() -> None:
    _thread.holds_lock = False
    _lock.release()


def _forget_other_threads() -> None:
    if _lock.locked() and not _is_held():
        _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
