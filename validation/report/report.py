"""Run a report's jobs in parallel, and write its files together once all are done."""

from __future__ import annotations

import base64
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import jinja2

from problems import catalogue
from problems.astro import frames
from problems.kinds import KINDS
from transcription.errors import InputError
from transcription.options import METHODS, Options
from transcription.results.display import png_of
from transcription.results.files import json_text, write_together
from transcription.results.storage import FORMAT, current_versions
from transcription.solve.parallel import Pool
from validation.papers import description
from validation.papers import items as items_of
from validation.report import flights, items, jobs, tables
from validation.report.methods import method_records, methods_figure

_HERE = Path(__file__).parent
FAULTS = ("failed", "inaccurate", "refuted")


@dataclass(frozen=True)
class Contents:
    """What a report covers. ``papers`` and ``flights`` name kinds."""

    cases: Sequence[str]
    papers: Sequence[str] = ()
    flights: Sequence[str] = ()
    methods: Sequence[str] = ()

    @classmethod
    def of(cls, names: Sequence[str], with_flights: bool) -> Contents:
        flown = list(KINDS) if with_flights else []
        if names:
            return cls(list(dict.fromkeys(names)), flights=flown)
        cases = [name for name, path in catalogue.shipped().items() if path.suffix == ".toml"]
        return cls(cases, list(KINDS), flown, METHODS)


def gather(
    names: Sequence[str],
    options: Options,
    pool: Pool,
    with_flights: bool,
    progress: Callable[[str], None] | None,
) -> dict[str, Any]:
    """With no names: every paper's cases and items, and the methods compared."""
    return gather_from(Contents.of(names, with_flights), options, pool, progress)


def gather_from(
    contents: Contents, options: Options, pool: Pool, progress: Callable[[str], None] | None
) -> dict[str, Any]:
    _require_loadable(contents.cases)
    work, done = _work(contents, options), {}
    for key, result in zip(work, pool.map(_called, list(work.values())), strict=True):
        done[key] = result
        if progress:
            progress(
                f"{len(done)} of {len(work)}: {' '.join(key)}"
                + (f", {tables.outcome(result)}" if key[0] == "case" else "")
            )
    cases = {name: done["case", name] for name in contents.cases}
    flown = {name: result for (job, name), result in done.items() if job == "simulation of"}
    found = {
        kind: items.records(
            done.get(("items of", kind), []),
            flights.items(kind, flown) if kind in contents.flights else [],
            cases,
        )
        for kind in KINDS
    }
    found = {kind: records for kind, records in found.items() if records}
    return {
        "format": FORMAT,
        "date": date.today().isoformat(),
        "outcomes": dict(Counter(map(tables.outcome, cases.values()))),
        "item_counts": {kind: items.counts(records) for kind, records in found.items()},
        "versions": current_versions(),
        "settings": options.record(),
        "cases": list(cases.values()),
        "items": found,
        "printed": {
            kind: [number for item in records for number in item["numbers"]]
            for kind, records in found.items()
        },
        "methods": done.get(("comparison of", "the methods"), []),
        "flights": flown,
    }


def as_json(report: dict[str, Any]) -> str:
    def bare(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [{key: one[key] for key in one if key != "images"} for one in records]

    found = {kind: bare(records) for kind, records in report["items"].items()}
    return json_text(report | {"cases": bare(report["cases"]), "items": found})


def write(report: dict[str, Any], folder: Path) -> None:
    """The page, its data and its tables. They replace an earlier report only all together."""
    named, sections = {"summary": tables.summary_table(report["cases"])}, []
    papers = {kind: description(kind) for kind in KINDS}
    if report["items"]:
        titles = {kind: paper["title"] for kind, paper in papers.items()}
        named["items"] = tables.counts_table(report["item_counts"], titles)
    for kind, paper in {**papers, "problem": {"title": "Other problems"}}.items():
        cases = [case for case in report["cases"] if case["kind"] == kind]
        records = report["items"].get(kind, [])
        if not (cases or records):
            continue
        own = {
            "items": tables.items_table(records),
            "printed": tables.printed_table(report["printed"].get(kind, [])),
            "steps": tables.steps_table(cases),
        }
        named |= {f"{kind}-{name}": table for name, table in own.items() if table.rows}
        is_flown = records and report["flights"].keys() & flights.jobs(kind).keys()
        flown = flights.tables(kind, report["flights"]) if is_flown else {}
        named |= {f"flights-{name}": table for name, table in flown.items()}
        sections.append({"kind": kind, "cases": cases, "records": records, "flown": flown, **paper})
    if report["methods"]:
        named["methods"] = tables.methods_table(report["methods"])
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {
        "image": lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}",
        "outcome": tables.outcome,
        "finding": tables.finding,
        "numbers": tables.numbers_table,
        "steps": tables.case_steps_table,
    }
    plot = png_of(methods_figure(report["methods"]), 100) if report["methods"] else None
    files = {
        f"tables/{name}.{ending}": text
        for name, table in named.items()
        for ending, text in (("csv", table.as_csv()), ("tex", table.as_latex()))
    }
    files["report.json"] = as_json(report)
    files["index.html"] = templates.get_template("page.html").render(
        report=report, tables=named, sections=sections, methods_plot=plot
    )
    write_together({folder / name: text for name, text in files.items()})


def _work(contents: Contents, options: Options) -> dict[tuple[str, str], tuple[Any, ...]]:
    """Each job's function and arguments, the longest first."""
    if contents.flights:
        frames.brahe()
    work = {
        ("simulation of", name): job
        for kind in contents.flights
        for name, job in flights.jobs(kind).items()
    }
    work |= {("items of", kind): (items_of, kind) for kind in reversed(contents.papers)}
    if contents.methods:
        work["comparison of", "the methods"] = (method_records, contents.methods)
    showcases = dict(description(kind)["showcase"] for kind in KINDS)
    return work | {
        ("case", name): (jobs.case_record, name, options, showcases.get(name))
        for name in contents.cases
    }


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
