"""The spacecraft of a problem. Each has a phase, but those that are kept apart share one.

A limit along the path can tie only the states of one phase. A solution is handed on with a phase
for each spacecraft all the same, so that its names do not depend on which limits were needed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import casadi as ca

from problems.astro import ranges
from transcription.results.record import PhaseSolution
from transcription.results.solution import Solution
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem

T = TypeVar("T")
Pair: TypeAlias = tuple[str, str]
Zones: TypeAlias = Mapping[Pair, float]
"""The pairs that a problem keeps apart, each with its least distance."""

# As shares of a zone: the miss that the engine accepts, and the rounding of the distance's tip.
TOLERANCE, ROUNDING = 2e-4, 0.05


@dataclass(frozen=True, eq=False)
class Craft:
    """One spacecraft's part of a phase, under its own names."""

    phase: Phase
    prefix: str = ""

    def state(self, name: str, size: int = 1, **more: Any) -> ca.SX:
        return self.phase.state(self.prefix + name, size, **more)

    def control(self, name: str, size: int = 1, **more: Any) -> ca.SX:
        return self.phase.control(self.prefix + name, size, **more)

    def dynamics(self, **rates: Any) -> None:
        self.phase.dynamics({self.prefix + name: rate for name, rate in rates.items()})


def crafts_of(
    problem: Problem, names: Sequence[str], duration: tuple[float, float], pairs: Iterable[Pair]
) -> list[Craft]:
    """New phases that start and end together."""
    crafts: dict[str, Craft] = {}
    phases = []
    for title, group in groups_of(names, pairs).items():
        phases.append(problem.phase(title, ranges.as_time(duration)))
        crafts |= {name: Craft(phases[-1], prefix_of(name, group)) for name in group}
    ranges.end_together(problem, phases, duration)
    return [crafts[name] for name in names]


def keep_apart(problem: Problem, positions: Mapping[str, Any], zones: Zones) -> None:
    """A name with no position is that of the chief, at the origin."""
    for (a, b), zone in zones.items():
        tip = (ROUNDING * zone) ** 2
        distance = ca.sqrt(ca.sumsqr(positions.get(a, 0) - positions.get(b, 0)) + tip)
        problem.subject_to(
            distance >= (zone**2 + tip) ** 0.5,
            name=zone_name((a, b)),
            tolerance=TOLERANCE * zone,
            unit="m",
        )


def zone_name(pair: Pair) -> str:
    return f"the keep-out distance of {pair[0]} and {pair[1]}"


def groups_of(names: Sequence[str], pairs: Iterable[Pair]) -> dict[str, list[str]]:
    """Those that the pairs tie together, by the name of their phase."""
    leaders = {name: name for name in names}
    for a, b in (pair for pair in pairs if set(pair) <= leaders.keys()):
        leaders = {name: leaders[a] if old == leaders[b] else old for name, old in leaders.items()}
    groups = ([name for name in names if leaders[name] == leader] for leader in leaders.values())
    return {" & ".join(group): group for group in groups}


def prefix_of(name: str, group: Sequence[str]) -> str:
    return f"{name}: " if len(group) > 1 else ""


def own_part(named: Mapping[str, T], name: str, group: Sequence[str]) -> dict[str, T]:
    prefix = prefix_of(name, group)
    return {key.removeprefix(prefix): item for key, item in named.items() if key.startswith(prefix)}


def separated(solution: Solution, groups: Mapping[str, list[str]]) -> Solution:
    """With a phase for each spacecraft. Each keeps its group's Hamiltonian and path multipliers."""
    phases: dict[str, PhaseSolution] = {}
    for title, phase in solution.phases.items():
        group = groups.get(title, [title])
        phases |= {name: _own_phase(phase, name, group) for name in group}
    return replace(solution, phases=phases)


def together(solution: Solution, groups: Mapping[str, list[str]]) -> Solution:
    """With the phases of a problem that has these groups."""
    phases = dict(solution.phases)
    for title, group in groups.items():
        if len(group) > 1 and set(group) <= phases.keys():
            phases[title] = _shared_phase({prefix_of(n, group): phases.pop(n) for n in group})
    return replace(solution, phases=phases)


def _own_phase(phase: PhaseSolution, name: str, group: list[str]) -> PhaseSolution:
    prefix = prefix_of(name, group)
    return replace(
        phase,
        series={
            quantity: named if quantity == "multipliers" else own_part(named, name, group)
            for quantity, named in phase.series.items()
        },
        arcs=[
            replace(arc, name=arc.name.removeprefix(prefix))
            for arc in phase.arcs
            if arc.kind == "active" or arc.name.startswith(prefix)
        ],
        switch_times=own_part(phase.switch_times, name, group),
        impulses=own_part(phase.impulses, name, group),
    )


def _shared_phase(parts: Mapping[str, PhaseSolution]) -> PhaseSolution:
    def prefixed(named: Iterable[Mapping[str, T]], is_shared: bool = False) -> dict[str, T]:
        return {
            prefix * (not is_shared) + key: item
            for prefix, items in zip(parts, named, strict=True)
            for key, item in items.items()
        }

    first, phases = next(iter(parts.values())), parts.values()
    arcs = (
        arc if arc.kind == "active" else replace(arc, name=prefix + arc.name)
        for prefix, phase in parts.items()
        for arc in phase.arcs
    )
    return replace(
        first,
        series={
            quantity: prefixed((p.series[quantity] for p in phases), quantity == "multipliers")
            for quantity in first.series
        },
        arcs=list(dict.fromkeys(arcs)),
        switch_times=prefixed(phase.switch_times for phase in phases),
        impulses=prefixed(phase.impulses for phase in phases),
    )
