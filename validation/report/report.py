"""Run a report's jobs in parallel, and write its files together once all are done."""

from __future__ import annotations

import base64
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any

import jinja2

from problems import catalogue
from problems.astro import frames
from problems.kinds import KINDS
from transcription.errors import InputError
from transcription.options import Options
from transcription.results.display import png_of
from transcription.results.files import json_text, write_together
from transcription.results.storage import FORMAT, current_versions
from transcription.solve.parallel import Pool
from validation.papers import description
from validation.report import flights, jobs, tables
from validation.report.methods import method_records, methods_figure

_HERE = Path(__file__).parent
FAULTS = ("failed", "inaccurate", "refuted")


def gather(
    names: Sequence[str],
    options: Options,
    pool: Pool,
    with_flights: bool,
    progress: Callable[[str], None] | None,
) -> dict[str, Any]:
    """With no names: every paper's cases and printed figures, and the methods compared."""
    papers, is_full = _papers(), not names
    names = list(dict.fromkeys(names)) or [
        name for name, path in catalogue.shipped().items() if path.suffix == ".toml"
    ]
    _require_loadable(names)
    showcases = dict(paper["showcase"] for paper in papers.values())
    work: dict[tuple[str, str], tuple[Any, ...]] = {}
    if with_flights:
        frames.brahe()
        work |= {("simulation of", name): job for name, job in flights.JOBS.items()}
    if is_full:
        work |= {
            ("printed figures of", kind): (jobs.printed_records, kind) for kind in reversed(papers)
        }
        work["comparison of", "the methods"] = (method_records,)
    work |= {
        ("case", name): (jobs.case_record, name, options, showcases.get(name)) for name in names
    }
    done = {}
    for key, result in zip(work, pool.map(_called, list(work.values())), strict=True):
        done[key] = result
        if progress:
            progress(
                f"{len(done)} of {len(work)}: {' '.join(key)}"
                + (f", {tables.outcome(result)}" if key[0] == "case" else "")
            )
    cases = {name: done["case", name] for name in names}
    return {
        "format": FORMAT,
        "date": date.today().isoformat(),
        "outcomes": dict(Counter(map(tables.outcome, cases.values()))),
        "versions": current_versions(),
        "settings": options.record(),
        "cases": list(cases.values()),
        "printed": {
            kind: [_beside_optimum(figure, cases) for figure in done["printed figures of", kind]]
            for kind in papers
            if is_full
        },
        "methods": done.get(("comparison of", "the methods"), []),
        "flights": {name: done["simulation of", name] for name in flights.JOBS if with_flights},
    }


def as_json(report: dict[str, Any]) -> str:
    return json_text(
        report
        | {
            "cases": [
                {key: value for key, value in case.items() if key != "images"}
                for case in report["cases"]
            ]
        }
    )


def write(report: dict[str, Any], folder: Path) -> None:
    """The page, its data and its tables. They replace an earlier report only all together."""
    named, sections = {"summary": tables.summary_table(report["cases"])}, []
    for kind, paper in {**_papers(), "problem": {"title": "Other problems"}}.items():
        if cases := [case for case in report["cases"] if case["kind"] == kind]:
            both = {
                "printed": tables.printed_table(report["printed"].get(kind, [])),
                "steps": tables.steps_table(cases),
            }
            filled = {name: table for name, table in both.items() if table.rows}
            named |= {f"{kind}-{name}": table for name, table in filled.items()}
            sections.append({"kind": kind, "cases": cases, **paper, **filled})
    if report["methods"]:
        named["methods"] = tables.methods_table(report["methods"])
    simulations = flights.sections(report["flights"]) if report["flights"] else []
    named |= {f"flights-{section['name']}": section["table"] for section in simulations}
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {
        "image": lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}",
        "outcome": tables.outcome,
    }
    plot = png_of(methods_figure(report["methods"]), 100) if report["methods"] else None
    files = {
        f"tables/{name}.{ending}": text
        for name, table in named.items()
        for ending, text in (("csv", table.as_csv()), ("tex", table.as_latex()))
    }
    files["report.json"] = as_json(report)
    files["index.html"] = templates.get_template("page.html").render(
        report=report, tables=named, sections=sections, methods_plot=plot, simulations=simulations
    )
    write_together({folder / name: text for name, text in files.items()})


def _papers() -> dict[str, Any]:
    return {kind: description(kind) for kind in KINDS}


def _called(job: tuple[Any, ...]) -> Any:
    return job[0](*job[1:])


def _require_loadable(names: Sequence[str]) -> None:
    faults = []
    for name in names:
        try:
            catalogue.load_case(name)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))


def _beside_optimum(figure: dict[str, Any], cases: dict[str, Any]) -> dict[str, Any]:
    """A figure is improved on if our optimum lies below it by more than its rounding."""
    optimum = None
    if figure["rival"] and cases[figure["rival"][0]]["status"] == "solved":
        optimum = reduce(
            lambda found, key: found[key], figure["rival"][1].split("."), cases[figure["rival"][0]]
        )
    least = (
        min(figure["printed"], figure["ours"]) * (1 - 1e-4)
        if figure["is_reproduced"]
        else figure["printed"] - figure["tolerance"]
    )
    return figure | {"optimum": optimum, "is_improved": optimum is not None and optimum < least}
