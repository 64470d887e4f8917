"""Each paper's own method, written from its equations, and the figures that it prints.

A paper's module has ``own_method(case, solution)``, which gives the steps of its method on any
case, and ``printed_figures()``, which runs the method on the paper's own data.
"""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

MODULES = {
    "onoff-cluster": "onoff.figures",
    "impulsive-cluster": "impulsive.figures",
    "near-miss": "near_miss.figures",
    "roe": "roe.figures",
    "srp-swarm": "srp.figures",
}


def paper_of(kind: str) -> ModuleType:
    return import_module(f"{__name__}.{MODULES[kind]}")


def step(name: str, cost: float, **more: Any) -> dict[str, Any]:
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
