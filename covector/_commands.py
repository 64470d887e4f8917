"""What the commands do."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covector._terminal import chatter_to_stderr, note, printable
from problems import catalogue
from problems.files import value_of
from transcription.errors import InputError

if TYPE_CHECKING:
    from transcription.options import Options


@dataclass(frozen=True)
class Job:
    case: str
    method: str
    solver: str
    changes: list[str]
    out: Path | None
    as_json: bool
    quiet: bool

    def run(self, checks: bool = False, with_paper: bool = False) -> int:
        """Returns the exit code."""
        from covector import _api, _outputs, _summary
        from transcription.files import json_text, require_writable

        progress = None if self.quiet else note
        with chatter_to_stderr():
            options, changes = self._settings()
            is_python = catalogue.locate(self.case).suffix.lower() == ".py"
            problem = catalogue.load_case(self.case, None if is_python else changes)
            case = None if isinstance(problem, _api.Problem) else problem
            if self.out:
                require_writable(self.out)
            solution = _api.try_solve(
                problem, options, None, changes if is_python else None, progress
            )
            found = _api.check(solution) if checks else None
            if found and case and with_paper and solution.status == "solved":
                from validation.check import with_paper_method

                if progress:
                    progress("running the paper's own method")
                found = with_paper_method(found, case, solution)
            document = json_text(_outputs.result_document(self.case, case, solution, found))
            written = _outputs.write(self.out, document, case, solution, found) if self.out else []
        print(
            document
            if self.as_json
            else printable(_summary.summary(self.case, case, solution, found, written)),
            end="",
        )
        return int(
            solution.status != "solved" or (found is not None and found.verdict != "confirmed")
        )

    def _settings(self) -> tuple[Options, dict[str, Any]]:
        """``--set`` takes the solver's options as well as the case's keys."""
        from transcription.options import Options

        options: dict[str, Any] = {"method": self.method.lower(), "solver": self.solver.lower()}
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
        return Options.of(options), changes


def write_report(
    names: list[str],
    out: Path,
    options: dict[str, str],
    workers: int | None,
    as_json: bool,
    quiet: bool,
) -> int:
    """Returns the exit code."""
    from joblib import cpu_count

    from transcription.files import require_writable
    from transcription.options import Options
    from validation.report import report

    require_writable(out)
    with chatter_to_stderr():
        found = report.gather(
            names, Options.of(options), workers or cpu_count(), None if quiet else note
        )
        report.write(found, out)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in sorted(found["outcomes"].items()))
    print(
        report.as_json(found).rstrip()
        if as_json
        else printable(f"{counts}; see {out / 'index.html'}")
    )
    return int(any(outcome in report.FAULTS for outcome in found["outcomes"]))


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
