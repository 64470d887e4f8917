"""What a comparison found, as text, tables and files."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from transcription.errors import InputError
from transcription.results.display import png_of
from transcription.results.files import csv_text, json_text, write_together
from transcription.results.storage import FORMAT, current_versions
from validation.comparison import figures
from validation.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADINGS = ["Method", "Tolerance", "Status", "Cost", "Error", "CPU s", "Iterations", "Nodes"]


@dataclass(frozen=True, repr=False)
class Comparison:
    rows: list[dict[str, Any]]
    """For each method and tolerance. A solve that failed has NaN for its cost and its error."""
    reasons: list[str]
    """For each row, why it is not solved; empty if it is."""
    converged: dict[str, int]
    """For each method, how many of the random starts reached the best cost."""
    starts: int
    reference: float
    """The cost that the errors are measured against."""
    source: str
    """Where that cost is from."""
    is_relative: bool
    """Errors are shares of the reference, unless that is 0."""

    def plot(self) -> Figure:
        """Error against time and against nodes, and the starts that converged."""
        counts = (self.converged, self.starts) if self.starts else None
        return figures.figure_of(self.rows, self.is_relative, counts)

    def save(self, folder: str | Path) -> None:
        """Write the tables as CSV and LaTeX, and the figures as PDF and PNG: all or none."""
        if not isinstance(folder, str | PathLike):
            raise InputError(f"folder: received {folder!r}, expected a path")
        write_together({Path(folder) / name: data for name, data in self._files().items()})

    def record(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "rows": self.rows,
            "reasons": self.reasons,
            "converged": self.converged,
            "starts": self.starts,
            "reference": self.reference,
            "source": self.source,
            "is_relative": self.is_relative,
            "versions": current_versions(),
        }

    def __repr__(self) -> str:
        reasons = [
            f"{row['method']} at {row['tolerance']:g}: {reason}"
            for row, reason in zip(self.rows, self.reasons, strict=True)
            if reason
        ]
        parts = [self._accuracy.as_text(), self._remark, *reasons]
        return "\n".join([*parts, "", self._robustness.as_text()] if self.starts else parts)

    @property
    def _remark(self) -> str:
        kind = "relative to" if self.is_relative else "differences from"
        return f"Errors are {kind} {self.reference:.12g}: {self.source}."

    @property
    def _accuracy(self) -> Table:
        formats = {1: ".1e", 3: ".10g", 4: ".1e", 5: ".2f", 6: "d", 7: "d"}
        return Table(_HEADINGS, [list(row.values()) for row in self.rows], formats)

    @property
    def _robustness(self) -> Table:
        rows = [[method, count, self.starts] for method, count in self.converged.items()]
        return Table(["Method", "Converged", "Random starts"], rows, {1: "d", 2: "d"})

    def _files(self) -> dict[str, str | bytes]:
        rows = [[*row.values(), why] for row, why in zip(self.rows, self.reasons, strict=True)]
        files: dict[str, str | bytes] = {
            "comparison.json": json_text(self.record()),
            "accuracy.csv": Table([*self.rows[0], "reason"], rows, {}).as_csv(),
            "accuracy.tex": f"% {self._remark}\n{self._accuracy.as_latex()}",
            "convergence.csv": csv_text(
                [["method", "converged", "starts"], *self._robustness.rows]
            ),
            "convergence.tex": self._robustness.as_latex(),
        }
        for name, figure in (
            ("accuracy", figures.figure_of(self.rows, self.is_relative, None)),
            ("convergence", figures.convergence_figure(self.converged, self.starts)),
        ):
            files |= {f"{name}.png": png_of(figure, 200), f"{name}.pdf": figures.pdf_of(figure)}
        return files
