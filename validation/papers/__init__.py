"""Each paper's method, written from its equations, and what the paper reports.

A kind's folder here has the name that ``problems.kinds`` gives it. Beside its numerics it holds:

- ``method.py``, whose ``run_method(case, solution)`` gives the steps of the method on any case.
  Each is a ``step``, with the worst miss of its flown plan, or ``no_solution``, with the reason.
  Both say how our version departs from the paper's, and all of this is shown beside the cost;
- ``items.py``, whose ``items()`` runs the method on the paper's data, and gives an
  ``evidence.Item`` for each result, method and figure. One that takes a long simulation is a
  stand-in, which ``validation.report.flights`` replaces;
- ``paper.toml``, with what the report says of the paper;
- ``check.py``, only if the general check falls short. Its ``special_check(case, solution)`` gives
  the verdict, or None to leave it to the general check.
"""

from __future__ import annotations

import tomllib
from importlib import import_module, resources
from importlib.util import find_spec
from typing import Any

from problems.case import Case
from problems.kinds import KINDS
from transcription.results.evidence import Miss
from transcription.results.solution import Solution
from validation.papers.evidence import Item
from validation.pontryagin.verdict import Check


def run_method(case: Case, solution: Solution) -> dict[str, Any]:
    """The name of the paper's method, and the cost after each of its steps on this case."""
    return dict(import_module(f"{_package(case.kind)}.method").run_method(case, solution))


def items(kind: str) -> list[Item]:
    return list(import_module(f"{_package(kind)}.items").items())


def description(kind: str) -> dict[str, Any]:
    """The paper's title, source, misprints and so on, for the report."""
    return tomllib.loads((resources.files(_package(kind)) / "paper.toml").read_text("utf-8"))


def special_check(case: Case, solution: Solution) -> Check | None:
    """The verdict of a check that only this kind has, if there is one and it applies."""
    name = f"{_package(case.kind)}.check"
    return import_module(name).special_check(case, solution) if find_spec(name) else None


def _package(kind: str) -> str:
    return f"{__name__}.{KINDS[kind]}"


def step(
    name: str, cost: float, flown: Miss | None = None, departures: str = "", **more: Any
) -> dict[str, Any]:
    """One step of a paper's method, as a result records it.

    ``flown`` is the worst miss of its plan, such as ``case.flown(plan, cost).misses[0]``. Only a
    step with no plan, such as a bound, goes without.
    """
    record = {"name": name, "cost": float(cost), "departures": departures}
    if flown:
        arrives = bool(flown.ratio <= 1)
        record |= {"miss": float(flown.amount), "arrives": arrives}
        record["flight"] = f"{flown}, {'within' if arrives else 'beyond'} {flown.allowed:.3g}"
    return record | more


def no_solution(name: str, reason: str, departures: str = "", **more: Any) -> dict[str, Any]:
    """A step that gives no plan on this case, and so has no cost."""
    return {"name": name, "cost": None, "reason": reason, "departures": departures, **more}


def excess(step: dict[str, Any], cost: float) -> float | None:
    """A step's cost relative to ours. A plan that does not arrive is not compared."""
    is_comparable = step["cost"] is not None and step.get("arrives", True) and cost
    return step["cost"] / cost - 1 if is_comparable else None


def outcome_of(step: dict[str, Any]) -> str:
    """What became of a step's plan, in words."""
    if step["cost"] is None:
        return f"no solution: {step['reason']}"
    if "flight" not in step:
        return "no plan is flown"
    return f"{'arrives' if step['arrives'] else 'does not arrive'}: {step['flight']}"
