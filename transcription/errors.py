"""Bad input, and the messages that name it."""

from __future__ import annotations

import difflib
import functools
import importlib
import inspect
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

NOT_FOUND = "no trajectory was found that meets the constraints"
"""In the reason of every solve that ended at a least miss, with or without evidence."""


class InputError(ValueError):
    """A problem, case or option is not valid. The message names the field and the cause."""


def suggestion(name: object, known: Iterable[str], listing: str = "") -> str:
    """The end of a message about an unknown name: the nearest known one, and the whole choice."""
    choices = list(known)
    if not choices:
        return "there are none"
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    listed = "expected one of " + (f"those that {listing} lists" if listing else ", ".join(choices))
    return f"{listed} (did you mean {nearest[0]!r}?)" if nearest else listed


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    return InputError(f"unknown {what} {name!r}: {suggestion(name, known)}")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs the extra {extra!r} ({error}); run: pip install "covector[{extra}]"'
        ) from None


def checks_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Refuse a misspelt keyword with a suggestion."""
    known = list(inspect.signature(function).parameters)[1:]

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in keywords.keys() - known:
            raise unknown("keyword", name, known)
        return function(*arguments, **keywords)

    return checked
