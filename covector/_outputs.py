"""What ``--out`` writes: the result, tables and plots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from transcription.results.display import png_of
from transcription.results.evidence import Stage
from transcription.results.files import csv_text, json_text, write_together
from transcription.results.solution import Solution
from transcription.results.storage import document_of
from validation.plots import overlay_figure
from validation.pontryagin.verdict import Check

if TYPE_CHECKING:
    from problems.case import Case

CHECK_PLOT = "direct-against-indirect.png"
# Left beside a new result, these would seem to belong to it.
FLIGHT_FILES = ("runs.csv", "misses.png")
OPTIONAL_FILES = {"unsolved.json", "impulses.csv", CHECK_PLOT, *FLIGHT_FILES}
OPTIONAL_FILES |= {f"unsolved-{name}" for name in FLIGHT_FILES}


def result_document(
    name: str, case: Case | None, solution: Solution, check: Check | None
) -> dict[str, Any]:
    more = {"cost_unit": case.cost_unit if case else "", "source": name}
    return document_of(solution, **more, **({"check": check.record()} if check else {}))


def write(
    folder: Path,
    document: Mapping[str, Any],
    case: Case | None,
    solution: Solution,
    check: Check | None,
    more: Mapping[str, str | bytes],
) -> list[Path]:
    """Only a solved result may replace an earlier one."""
    files: dict[str, str | bytes] = {}
    is_solved = document["status"] == "solved"
    if is_solved:
        files |= more
        tables = {
            "stages": _stages(solution),
            "arcs": _arcs(solution),
            "trajectory": _trajectory(solution),
        }
        if solution.plan:
            tables["plan"] = _plan(solution.plan)
            if any(entry["impulses"] for entry in solution.plan):
                tables["impulses"] = _impulses(solution.plan)
        files |= {f"{name}.csv": csv_text(rows) for name, rows in tables.items()}
        figures = case.figures(solution) if case else {"solution": solution.plot()}
        files |= {f"{name}.png": png_of(figure) for name, figure in figures.items()}
        if check and check.overlays:
            files[CHECK_PLOT] = png_of(overlay_figure(check))
    else:
        files |= {f"unsolved-{name}": more[name] for name in FLIGHT_FILES if name in more}
    files["result.json" if is_solved else "unsolved.json"] = json_text(document)
    write_together({folder / name: content for name, content in files.items()})
    for name in OPTIONAL_FILES - files.keys() if is_solved else ():
        if (folder / name).is_file():
            (folder / name).unlink()
    return [folder / name for name in files]


def _stages(solution: Solution) -> Iterator[Any]:
    yield [item.name for item in fields(Stage)]
    yield from map(astuple, solution.stages)


def _arcs(solution: Solution) -> Iterator[Any]:
    yield ["phase", "name", "kind", "start", "end"]
    yield from (
        [name, *astuple(arc)] for name, phase in solution.phases.items() for arc in phase.arcs
    )


def _columns(name: str, rows: Any) -> dict[str, list[float]]:
    rows = np.reshape(rows, (len(rows), -1))
    return {
        name if rows.shape[1] == 1 else f"{name}[{i}]": column.tolist()
        for i, column in enumerate(rows.T)
    }


def _stacked(first: str, tables: dict[str, dict[str, list[float]]]) -> Iterator[Any]:
    header = list(dict.fromkeys(key for table in tables.values() for key in table))
    yield [first, *header]
    for name, table in tables.items():
        for k in range(len(table["time"])):
            yield [name, *(table[key][k] if key in table else "" for key in header)]


def _trajectory(solution: Solution) -> Iterator[Any]:
    tables = {}
    for name, phase in solution.phases.items():
        times = phase.table_times(9)
        table = tables[name] = _columns("time", times)
        for prefix, group in (
            ("", phase.series["states"]),
            ("", phase.series["controls"]),
            ("costate of ", phase.series["costates"]),
        ):
            for label, series in group.items():
                table |= _columns(
                    prefix + label + "_" * (prefix + label == "time"), series.at_rows(times)
                )
    return _stacked("phase", tables)


def _plan(plan: list[dict[str, Any]]) -> Iterator[Any]:
    tables: dict[str, dict[str, list[float]]] = {entry["name"]: {} for entry in plan}
    for entry in plan:
        for key in (key for key in entry if key not in ("name", "impulses")):
            tables[entry["name"]] |= _columns(key, entry[key])
    return _stacked("spacecraft", tables)


def _impulses(plan: list[dict[str, Any]]) -> Iterator[Any]:
    yield ["spacecraft", "time", "radial", "transverse", "normal"]
    yield from (
        [entry["name"], kick["time"], *kick["delta_v"]]
        for entry in plan
        for kick in entry["impulses"]
    )
