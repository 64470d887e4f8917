"""Covector's other packages have plain names, which a user's own files can hide."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from pathlib import Path


def require_unshadowed_packages() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in ("transcription", "problems", "validation"):
        found = sys.modules.get(name)
        spec = None if found else find_spec(name)
        origin = getattr(found, "__file__", None) or (spec and spec.origin)
        if origin and Path(origin).resolve().parent != home / name:
            raise ImportError(
                f"{origin} hides Covector's own package {name!r}; rename it, "
                "or run from another folder"
            )
