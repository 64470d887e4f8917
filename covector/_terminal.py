"""Keep standard output for the answer, and users' text from steering the terminal."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def note(message: object) -> None:
    print(f"  {printable(str(message))}", file=sys.stderr, flush=True)


@contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """What a user's file or IPOPT itself prints must not mix with a JSON document."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
