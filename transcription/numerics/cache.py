"""Keep symbolic work with the object that it was done for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    def cached(self, key: Any, build: Callable[[], T]) -> T:
        """Symbolic work is done once, and reused on every mesh."""
        kept: dict[Any, T] = vars(self).setdefault("_kept", {})
        if key not in kept:
            kept[key] = build()
        return kept[key]
