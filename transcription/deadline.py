"""One deadline for a whole call, which every long loop under it can consult."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")


class Stopped(Exception):
    """The solve must end now, for the reason given."""


@dataclass(frozen=True)
class Deadline:
    limit: float
    """The seconds that the caller allowed."""
    end: float


_NONE = Deadline(math.inf, math.inf)
_current = ContextVar("deadline", default=_NONE)


@contextmanager
def within(limit: float | None, spent: float = 0.0) -> Iterator[None]:
    """Allow so many seconds, less those already ``spent``. An earlier deadline stays in force."""
    new = _NONE if limit is None else Deadline(limit, monotonic() + limit - spent)
    token = _current.set(min(_current.get(), new, key=lambda deadline: deadline.end))
    try:
        yield
    finally:
        _current.reset(token)


def limit() -> float:
    return _current.get().limit


def seconds_left() -> float:
    return _current.get().end - monotonic()


def has_passed() -> bool:
    return seconds_left() <= 0


def reason(seconds: float | None = None) -> str:
    return f"the time limit of {seconds or limit():g} s was reached"


def in_time(items: Iterable[Item]) -> Iterator[Item]:
    """The first item, and as many more as there is time for."""
    for item in items:
        yield item
        if has_passed():
            return
