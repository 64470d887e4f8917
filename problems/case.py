"""What every kind of case provides, and the solve that they share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from problems.limits.windows import Windowed, blanked, burns_of, gaps_in, window_misses
from problems.plans.entries import Entry
from problems.schema.conditions import Epoch, Errors, Truth
from transcription import deadline
from transcription.errors import InputError
from transcription.results.evidence import INTERRUPTED, Miss
from transcription.results.solution import Solution, SolveError
from transcription.solve.search.solver import Solver
from transcription.statement.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# How far the plan's straight lines may stray from the controls, tried in turn.
PLAN_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7)


@dataclass(frozen=True)
class Flown:
    """The outcome of flying a plan as it is written."""

    cost: float
    misses: list[Miss]
    findings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def worst(self) -> Miss:
        return max(self.misses, key=lambda miss: miss.ratio)


Figures: TypeAlias = "dict[str, Figure]"


class Case(Windowed):
    """A problem given as data. Each kind states it, writes its plan, and flies that plan."""

    kind: str
    title: str = ""
    epoch: Epoch | None = None
    truth: Truth | None = None
    errors: Errors | None = None
    hardware_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of a spacecraft that ``[hardware]`` can set for all."""
    _tables: dict[str, Any] = {}
    """As the user gave them, so that a change can be made in the same terms."""

    @property
    @abstractmethod
    def cost_unit(self) -> str: ...

    @property
    def least_cost(self) -> float:
        """A difference in cost that means nothing, even where no manoeuvre is needed."""
        return 1e-11

    @property
    @abstractmethod
    def longest_duration(self) -> float:
        """In seconds."""

    @abstractmethod
    def problem(self) -> Problem: ...

    def optimise(self, solver: Solver) -> Solution:
        """A kind with several local optima searches among them here."""
        return solver(self.problem())

    def as_stated(self, solution: Solution) -> Solution:
        """A solution of ``optimise``, with the phases of the problem that it solved."""
        return solution

    @abstractmethod
    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        """Rows for each spacecraft, whose straight lines follow its controls to ``tolerance``."""

    @abstractmethod
    def fly(self, plan: list[Entry]) -> Flown:
        """In the kind's plain equations, with nothing taken from the solve but the plan."""

    @abstractmethod
    def figures(self, solution: Solution) -> Figures: ...

    @abstractmethod
    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        """Labelled lines for a summary."""

    def limits_to_blame(self) -> Iterator[str]:
        """What a reader of a failure should know of the case's limits."""
        if self.windows:
            longest = self.longest_duration
            left = sum(end - begin for begin, end in gaps_in(self.windows, (0.0, longest)))
            yield f"no_thrust_s leaves {left:.0f} of the {longest:.0f} s to thrust in"

    def record(self) -> dict[str, Any]:
        """As a result stores it, and as ``read_case`` takes it back."""
        return self.model_dump(mode="json", exclude_none=True)

    def flown(self, plan: list[Entry], cost: float) -> Flown:
        """The flight, with the claimed cost among its misses and the worst of them first."""
        flown = self.fly(plan)
        cost_miss = Miss(
            "the cost", abs(flown.cost - cost), 1e-5 * abs(cost) + self.least_cost, self.cost_unit
        )
        misses = [*flown.misses, cost_miss]
        for entry in plan if self.windows else []:
            misses += window_misses(entry["name"], burns_of(entry), self.windows)
        return replace(flown, misses=sorted(misses, key=lambda miss: -miss.ratio))

    def solve(self, solver: Solver) -> Solution:
        """A solution of any status. It is solved only if its written plan flies true."""
        record = self.record()
        try:
            solution = replace(self.optimise(solver), case=record)
        except SolveError as stop:
            solution = replace(stop.solution, case=record)
        if solution.status not in ("solved", "inaccurate"):
            with suppress(InputError):  # Where IPOPT stopped, the spacecraft may not end together.
                solution = replace(solution, plan=self.plan(solution, 1e-2))
            notes = [] if solution.reason == INTERRUPTED else self.limits_to_blame()
            return replace(solution, reason="; ".join([solution.reason, *notes]))
        for tolerance in deadline.in_time(PLAN_TOLERANCES):
            plan = [blanked(entry, self.windows) for entry in self.plan(solution, tolerance)]
            flown = self.flown(plan, solution.cost)
            misses = flown.misses
            # Half the limit leaves room for another integrator's error.
            if misses[0].ratio <= 0.5 or solution.status != "solved":
                break
        if solution.status == "solved" and not misses[0].ratio <= 1:
            reason = (
                f"when the plan is flown {misses[0]}, where {misses[0].allowed:.3g} is accepted"
            )
            if deadline.has_passed():
                reason = f"{deadline.reason()}, and {reason}"
            solution = replace(solution, status="inaccurate", reason=reason)
        return replace(
            solution,
            plan=plan,
            misses=misses,
            flown_cost=flown.cost,
            findings={**solution.findings, **flown.findings},
            warnings=solution.warnings + flown.warnings,
        )
