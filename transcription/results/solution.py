"""A solution as the user gets it, and the error that carries one that is not solved."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from transcription.errors import InputError
from transcription.numerics.symbolic import Array
from transcription.results import display, storage
from transcription.results.record import Record
from transcription.results.table import table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution(Record):
    """``status`` is "solved" only if IPOPT converged and the re-flight met the constraints."""

    def plot(self) -> Figure:
        """States, controls and costates against time."""
        if not self.phases:
            raise InputError(f"plot: there is nothing to draw, since {self.reason}")
        return display.figure_of(self)

    def table(self, times: ArrayLike | None = None, phase: str | None = None) -> dict[str, Array]:
        """Columns of one length: "time", then the states, the controls and the costates.

        By default the rows follow the mesh, and a time comes twice where something jumps. A column
        is NaN outside its phases. Where those run side by side, it is named as in "phase.x".
        """
        if not self._phases(phase):
            raise InputError(f"table: there is nothing to list, since {self.reason}")
        return table_of(self.phases if phase is None else {phase: self.phases[phase]}, times)

    def save(self, path: str | Path) -> None:
        """Write the whole solution as JSON, completely or not at all."""
        storage.save(self, Path(path))

    def __repr__(self) -> str:
        reason = f", {self.reason}" if self.reason else ""
        return f"<Solution {self.status}, cost {self.cost:.10g}{reason}>"

    def _repr_html_(self) -> str:
        return display.html_of(self)


class SolveError(RuntimeError):
    """A solve did not end as ``solved``. ``solution`` holds its best iterate and its status."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(f"{solution.status}: {solution.reason}")
        self.solution = solution

    def __reduce__(self) -> tuple[type[SolveError], tuple[Solution]]:
        return type(self), (self.solution,)


def load_solution(path: str | Path) -> Solution:
    """Read a saved solution, or the ``result.json`` of a command, or the folder that holds it."""
    return storage.load(path, Solution)
