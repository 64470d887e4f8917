"""Write files whole or not at all."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import secrets
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from transcription.errors import InputError


def require_writable(folder: Path) -> None:
    """So that a long solve is not lost for want of a place."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise InputError(
            f"--out: received {str(folder)!r}, expected a folder that can be written "
            f"({error.strerror})"
        ) from None


def write_together(contents: Mapping[Path, bytes | str]) -> None:
    """No file is replaced until all have been written beside their places."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            drafts[path] = path.with_name(f".{secrets.token_hex(6)}.part")
            with drafts[path].open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


def plain_data(value: Any) -> Any:
    """For JSON, which has no arrays, NaN or infinity; the last two become null."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else plain_data(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(document: Mapping[str, Any]) -> str:
    """One line for each key, so that the head of a long result can be read."""
    lines = (
        f"{json.dumps(key)}: {json.dumps(plain_data(value), allow_nan=False)}"
        for key, value in document.items()
    )
    return "{\n " + ",\n ".join(lines) + "\n}\n"


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets a quote in front."""
    text = io.StringIO()
    for row in rows:
        is_formula = [
            isinstance(cell, str)
            and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r"))
            for cell in row
        ]
        csv.writer(text).writerow(
            f"'{cell}" if quote else cell for cell, quote in zip(row, is_formula, strict=True)
        )
    return text.getvalue()
