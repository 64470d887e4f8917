"""A table, for a page, a terminal, CSV and LaTeX."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from transcription.notation.labels import latex_text
from transcription.results.files import csv_text


@dataclass(frozen=True)
class Table:
    """``formats`` has a format for each column of numbers."""

    headings: list[str]
    rows: list[list[Any]]
    formats: dict[int, str]

    @property
    def cells(self) -> list[list[str]]:
        return [
            [_text(value, self.formats.get(k, "")) for k, value in enumerate(row)]
            for row in self.rows
        ]

    def as_text(self) -> str:
        rows = [self.headings, *self.cells]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        styles = [f"{'>' if k in self.formats else '<'}{width}" for k, width in enumerate(widths)]
        return "\n".join("  ".join(map(format, row, styles)).rstrip() for row in rows)

    def as_csv(self) -> str:
        return csv_text(
            [
                self.headings,
                *(["" if _is_missing(value) else value for value in row] for row in self.rows),
            ]
        )

    def as_latex(self) -> str:
        columns = "".join("r" if k in self.formats else "l" for k in range(len(self.headings)))
        head, *body = (
            " & ".join(_latex(cell, k in self.formats) for k, cell in enumerate(row)) + r" \\"
            for row in (self.headings, *self.cells)
        )
        return "\n".join(
            [
                rf"\begin{{tabular}}{{{columns}}}",
                r"\hline",
                head,
                r"\hline",
                *body,
                r"\hline",
                r"\end{tabular}",
                "",
            ]
        )


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def _text(value: Any, style: str) -> str:
    return "" if _is_missing(value) else format(value, style)


def _latex(cell: str, is_number: bool) -> str:
    if is_number and (parts := re.fullmatch(r"(-?[0-9.]+)e([-+][0-9]+)", cell)):
        return rf"${parts[1]} \times 10^{{{int(parts[2])}}}$"
    return latex_text(cell)
