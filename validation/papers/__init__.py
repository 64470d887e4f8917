"""Each paper's method, written from its equations, and the figures that it prints.

A kind's folder here has the name that ``problems.kinds`` gives it. Beside its numerics it holds:

- ``method.py``, whose ``run_method(case, solution)`` gives the steps of the method on any case;
- ``figures.py``, whose ``printed_figures()`` runs the method on the paper's data;
- ``paper.toml``, with what the report says of the paper;
- ``check.py``, only if the general check falls short. Its ``special_check(case, solution)`` gives
  the verdict, or None to leave it to the general check.
"""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from importlib import import_module, resources
from importlib.util import find_spec
from typing import Any

from problems.case import Case
from problems.kinds import KINDS
from transcription.results.solution import Solution
from validation.pontryagin.verdict import Check


def run_method(case: Case, solution: Solution) -> dict[str, Any]:
    """The name of the paper's method, and the cost after each of its steps on this case."""
    return dict(import_module(f"{_package(case.kind)}.method").run_method(case, solution))


def printed_figures(kind: str) -> list[Printed]:
    return list(import_module(f"{_package(kind)}.figures").printed_figures())


def description(kind: str) -> dict[str, Any]:
    """The paper's title, source, misprints and so on, for the report."""
    return tomllib.loads((resources.files(_package(kind)) / "paper.toml").read_text("utf-8"))


def special_check(case: Case, solution: Solution) -> Check | None:
    """The verdict of a check that only this kind has, if there is one and it applies."""
    name = f"{_package(case.kind)}.check"
    return import_module(name).special_check(case, solution) if find_spec(name) else None


def _package(kind: str) -> str:
    return f"{__name__}.{KINDS[kind]}"


def step(name: str, cost: float, **more: Any) -> dict[str, Any]:
    """One step of a paper's method, as a result records it."""
    return {"name": name, "cost": float(cost), **more}


@dataclass(frozen=True)
class Printed:
    """A figure in a paper, beside what the paper's own method gives here."""

    label: str
    printed: float
    ours: float
    tolerance: float
    note: str = ""
    rival: tuple[str, str] | None = None
    """A shipped case that poses the same problem, and the path to its like figure in the result."""

    @property
    def is_reproduced(self) -> bool:
        return bool(abs(self.ours - self.printed) <= self.tolerance)


def last_digit(text: str) -> float:
    """One unit in the last place of a number as it is printed."""
    return 10.0 ** -len(text.partition(".")[2])
