"""What the commands do."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covector._terminal import chatter_to_stderr, note, printable
from problems import catalogue
from problems.casefiles.text import value_of
from transcription.errors import InputError

if TYPE_CHECKING:
    from problems.case import Case
    from transcription.options import Options
    from transcription.solve.parallel import Pool
    from transcription.statement.problem import Problem
    from validation.simulation.campaign import Campaign


@dataclass(frozen=True)
class Job:
    case: str
    method: str | None
    solver: str
    changes: list[str]
    out: Path | None
    as_json: bool
    quiet: bool

    # Each command returns its exit code.

    def solve(self, ccsds: bool = False, checks: bool = False, with_paper: bool = False) -> int:
        from covector import _api, _outputs, _summary

        with chatter_to_stderr():
            problem, options, parameters = self._prepared()
            case = None if isinstance(problem, _api.Problem) else problem
            if ccsds:
                from validation.simulation.campaign import Campaign

                if not self.out:
                    raise InputError("--out: missing, expected a folder for what --ccsds writes")
                Campaign().require_valid(_api.require_case(problem))
            solution = _api.try_solve(problem, options, None, parameters, self._progress)
            found, messages = _api.check(solution) if checks else None, {}
            if case and solution.status == "solved":
                if found and with_paper:
                    from validation.check import with_paper_method

                    if self._progress:
                        self._progress("running the paper's own method")
                    found = with_paper_method(found, case, solution)
                if ccsds:
                    from validation.simulation.exchange import messages_of

                    messages = messages_of(case, solution)
            document = _outputs.result_document(self.case, case, solution, found)
            written = self.out and _outputs.write(
                self.out, document, case, solution, found, messages
            )
        self._answer(case, document, _summary.solution_rows(case, solution, found), written or [])
        return int(solution.status != "solved" or bool(found and found.verdict != "confirmed"))

    def compare(self, methods: str | None, tolerances: str | None, **study: Any) -> int:
        """It has done its work if any row is solved, for a failure is a finding."""
        from covector import _api
        from transcription.results.files import json_text

        with chatter_to_stderr():
            problem, _, parameters = self._prepared()
            found = _api.compare(
                problem,
                None if methods is None else _parts(methods.lower()),
                None if tolerances is None else list(map(value_of, _parts(tolerances))),
                parameters=parameters,
                progress=self._progress,
                **study,
                **self._settings()[0],
            )
            if self.out:
                found.save(self.out)
        written = f"\n\nThe tables and figures are in {self.out}" if self.out else ""
        print(
            json_text(found.record()).rstrip() if self.as_json else printable(f"{found}{written}")
        )
        return int(not any(row["status"] == "solved" for row in found.rows))

    def conditions(self, as_latex: bool) -> None:
        from covector import _api

        with chatter_to_stderr():
            problem, _, parameters = self._prepared()
            found = _api.conditions(problem, parameters=parameters)
        print(found.latex().strip() if as_latex else found)

    def fly(self, campaign: Campaign, pool: Pool) -> int:
        from covector import _api, _flying, _outputs, _summary
        from transcription.results.validity import sealed
        from validation.simulation.exchange import messages_of

        with chatter_to_stderr():
            problem, options, _ = self._prepared()
            campaign.require_valid(case := _api.require_case(problem))
            solution = _api.try_solve(case, options, None, None, self._progress)
            document = _outputs.result_document(self.case, case, solution, None)
            rows, files = list(_summary.solution_rows(case, solution, None))[:2], {}
            if solution.status == "solved":
                flights = campaign.fly(case, solution, pool, self._progress)
                document = sealed(document | flights)
                rows += _flying.flight_rows(flights)
                if self.out:
                    files = {**_flying.flight_files(flights), **messages_of(case, solution)}
            written = self.out and _outputs.write(self.out, document, case, solution, None, files)
        self._answer(case, document, rows, written or [])
        return int(document["status"] != "solved")

    def keep(self, days: float, planner: str, has_disposal: bool) -> int:
        from covector import _api, _flying
        from validation.simulation.keeping import Mission

        with chatter_to_stderr():
            problem, options, _ = self._prepared()
            case = _api.require_case(problem)
            mission = Mission(case, days, planner, options, has_disposal)
            document = mission.run(self.out and self.out / "checkpoint.json", self._progress)
            written = self.out and _flying.write_mission(self.out, case, document)
        self._answer(case, document, _flying.mission_rows(document), written or [])
        return int(document["status"] != "solved")

    @property
    def _progress(self) -> Callable[[object], None] | None:
        return None if self.quiet else note

    def _prepared(self) -> tuple[Case | Problem, Options, dict[str, Any] | None]:
        """For a Python file the changes are to its parameters, and wait for the solve."""
        from problems.case import Case
        from transcription.options import Options
        from transcription.results.files import require_writable

        given, changes = self._settings()
        options = Options.of(given)
        is_python = catalogue.locate(self.case).suffix.lower() == ".py"
        problem = catalogue.load_case(self.case, None if is_python else changes)
        if self.out:
            require_writable(self.out)
        if is_python and isinstance(problem, Case):
            return catalogue.load_case(problem._tables, changes), options, None
        return problem, options, changes if is_python else None

    def _answer(
        self,
        case: Case | None,
        document: dict[str, Any],
        rows: Iterable[tuple[str, str]],
        written: list[Path],
    ) -> None:
        from covector._summary import summary
        from transcription.results.files import json_text

        title = (case and case.title) or self.case
        print(
            json_text(document)
            if self.as_json
            else printable(summary(title, document, rows, written)),
            end="",
        )

    def _settings(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """``--set`` takes the solver's options as well as the case's keys."""
        from transcription.options import Options

        options: dict[str, Any] = {"solver": self.solver.lower()}
        if self.method is not None:
            options["method"] = self.method.lower()
        changes = {}
        for change in self.changes:
            key, equals, text = (part.strip() for part in change.partition("="))
            if not (key and equals):
                raise InputError(
                    f"--set: received {change!r}, expected KEY=VALUE, as in duration_s=6000"
                )
            if key.startswith("ipopt."):
                options.setdefault("ipopt", {})[key.removeprefix("ipopt.")] = value_of(text)
            elif key in (item.name for item in fields(Options)):
                options[key] = value_of(text)
            else:
                changes[key] = value_of(text)
        return options, changes


def _parts(text: str) -> list[str]:
    return text.replace(",", " ").split()


def write_report(
    names: list[str],
    out: Path,
    options: dict[str, str],
    pool: Pool,
    with_flights: bool,
    as_json: bool,
    quiet: bool,
) -> int:
    """Returns the exit code."""
    from transcription.options import Options
    from transcription.results.files import require_writable
    from validation.report import report

    require_writable(out)
    with chatter_to_stderr():
        found = report.gather(
            names, Options.of(options), pool, with_flights, None if quiet else note
        )
        report.write(found, out)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in sorted(found["outcomes"].items()))
    print(
        report.as_json(found).rstrip()
        if as_json
        else printable(f"{counts}; see {out / 'index.html'}")
    )
    return int(any(outcome in report.FAULTS for outcome in found["outcomes"]))


def show_schema() -> None:
    from problems.casefiles.json_schema import case_schema

    print(json.dumps(case_schema()))


def show_cases(name: str | None, as_json: bool) -> None:
    if name is not None:
        text = catalogue.locate(name).read_text(encoding="utf-8", errors="replace")
        text = re.sub(r"from transcription\S* import", "from covector import", text)
        print(json.dumps({"name": name, "text": text}) if as_json else text.rstrip())
        return
    titles = {name: catalogue.title_of(path) for name, path in catalogue.shipped().items()}
    if as_json:
        print(
            json.dumps(
                {"cases": [{"name": name, "title": title} for name, title in titles.items()]}
            )
        )
    else:
        width = max(map(len, titles))
        print("\n".join(f"{name:{width}}  {title}" for name, title in titles.items()))
