"""The work behind a report. Each job runs in a process of its own, and returns plain data."""

from __future__ import annotations

import time
from dataclasses import asdict
from typing import Any

from problems.case import Case
from problems.catalogue import load_case
from transcription.options import Options
from transcription.results.display import png_of
from transcription.solve.entry import attempt, unless_interrupted
from transcription.solve.search.solver import Solver
from validation.check import cross_check, with_paper_method
from validation.plots import overlay_figure

OVERLAYS = 4


def case_record(name: str, options: Options, showcase: str | None) -> dict[str, Any]:
    """Whatever goes wrong with one case appears in its record, and the report goes on."""
    record: dict[str, Any] = {
        "name": name,
        "kind": "problem",
        "title": "",
        "unit": "",
        "images": [],
    }
    try:
        problem, began = load_case(name), time.process_time()
        case = problem if isinstance(problem, Case) else None
        if case:
            record |= {"kind": case.kind, "title": case.title, "unit": case.cost_unit}
        solution = (
            problem.solve(Solver(options))
            if isinstance(problem, Case)
            else attempt(problem, options)
        )
        solved = time.process_time()
        check = cross_check(unless_interrupted(solution))
        record |= {
            "status": solution.status,
            "reason": solution.reason,
            "cost": solution.cost,
            "duration": solution.duration,
            "miss": asdict(solution.misses[0]) if solution.misses else None,
            "findings": solution.findings,
            "warnings": solution.warnings,
            "solve_seconds": solved - began,
            "check_seconds": time.process_time() - solved,
        }
        if case and solution.status == "solved":
            check = with_paper_method(check, case, solution)
            record["images"] += [png_of(case.figures(solution)[showcase], 90)] if showcase else []
        record["images"] += [png_of(overlay_figure(check, OVERLAYS), 80)] if check.overlays else []
        return record | {"check": check.record()}
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        return record | {
            "status": "failed",
            "reason": reason,
            "check": {"verdict": "inconclusive", "reason": reason},
        }
