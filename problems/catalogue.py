"""The shipped cases, and the user's own files, by name."""

from __future__ import annotations

import ast
import runpy
import sys
import traceback
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from problems.casefiles.text import apply_changes, read_text, tables_in
from transcription.errors import InputError, suggestion
from transcription.threads import exclusive

if TYPE_CHECKING:
    from problems.case import Case
    from transcription.statement.problem import Problem

Kind = TypeVar("Kind")
_HERE = Path(__file__).parent


def shipped() -> dict[str, Path]:
    """The papers' cases are TOML files, and the classics are Python files."""
    paths = [
        *sorted((_HERE / "cases").glob("*.toml"), key=lambda path: path.stem),
        *sorted((_HERE / "classics").glob("[a-z]*.py")),
    ]
    return {path.stem.replace("_", "-"): path for path in paths}


def title_of(path: Path) -> str:
    if path.suffix == ".py":
        return (
            (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0].rstrip(".")
        )
    return str(tables_in(read_text(path), path).get("title", ""))


def locate(name: str | Path) -> Path:
    path, known = Path(name), shipped()
    try:
        if path.is_file() or (path.exists() and not path.is_dir()):
            return path
    except OSError:
        pass
    if str(name).lower().replace("_", "-") in known:
        return known[str(name).lower().replace("_", "-")]
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"case: received {str(name)!r}, expected a file that exists")
    raise InputError(f"case: received {str(name)!r}, {suggestion(name, known, '`covector cases`')}")


@exclusive()
def load_case(
    case: str | Path | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Case | Problem:
    """A shipped case, a TOML file, its tables as a dictionary, or a Python file's ``problem``.

    ``changes`` sets keys of a case, as in ``{"hardware.thrust_n": 0.02}``.
    """
    from problems.casefiles.reader import read_case
    from problems.casefiles.starts import read_starts

    if isinstance(case, Mapping):
        tables, source, text = deepcopy(dict(case)), "", ""
    elif not isinstance(case, str | Path):
        raise InputError(f"case: received {case!r}, expected a name, a path or a dictionary")
    elif (path := locate(case)).suffix.lower() == ".py":
        if changes:
            raise InputError(
                f"changes: received {changes!r} for a Python problem; pass parameters= to solve"
            )
        return _problem_in(path)
    else:
        text = read_text(path)
        tables, source = tables_in(text, path), str(case)
    apply_changes(tables, changes or {})
    read_starts(tables, locate(source).parent if source else Path())
    return read_case(tables, source, text)


def shipped_case(name: str, kind: type[Kind]) -> Kind:
    case = load_case(shipped()[name])
    assert isinstance(case, kind)
    return case


def _problem_in(path: Path) -> Case | Problem:
    from problems.case import Case
    from transcription.statement.problem import Problem

    sys.path.append(str(path.resolve().parent))  # It may import the user's files beside it.
    try:
        names = runpy.run_path(str(path), run_name="covector_case")
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename == str(path)
        ]
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{path}{f', line {lines[-1]}' if lines else ''}: {cause}") from error
    finally:
        sys.path.pop()
    problem = names.get("problem")
    if not isinstance(problem, Problem | Case):
        received = f"received {problem!r}" if "problem" in names else "missing"
        raise InputError(
            f"{path}: problem: {received}, expected a variable of that name that holds a Problem"
        )
    if isinstance(problem, Problem):
        problem._may_replace_cost = True  # The file's cost is whole, so another is meant instead.
    return problem
