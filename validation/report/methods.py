"""The methods side by side on Bryson and Ho's orbit raising: accuracy, time and robustness."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from problems.catalogue import shipped_case
from transcription.solve.parallel import Pool
from transcription.statement.problem import Problem
from validation.comparison.figures import figure_of
from validation.comparison.runs import Subject
from validation.comparison.study import compare_methods

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOLERANCES, GUESSES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7), 12


def method_records(methods: Sequence[str]) -> list[dict[str, Any]]:
    subject = Subject(shipped_case("orbit-raising", Problem), None, None)
    found = compare_methods(subject, methods, TOLERANCES, GUESSES, 0, None, {}, Pool(), None)
    return [
        {
            "method": method,
            "runs": [row for row in found.rows if row["method"] == method],
            "guesses": found.starts,
            "converged": count,
        }
        for method, count in found.converged.items()
    ]


def methods_figure(records: list[dict[str, Any]]) -> Figure:
    counts = {record["method"]: record["converged"] for record in records}
    rows = [row for record in records for row in record["runs"]]
    return figure_of(rows, True, (counts, records[0]["guesses"]))
