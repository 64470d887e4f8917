"""Plan one manoeuvre of a cluster, so that it arrives under the truth model's forces.

The optimiser sees the design model only. With B the coast backwards under J2 over the manoeuvre,
its start is moved by B(true end) − B(design end) and it solves again, until the two ends agree.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from problems.limits.keep_out import FLOWN_TOLERANCE
from problems.plans.entries import Entry
from problems.schema.tables import Fault, Orbit
from transcription.numerics.symbolic import Array
from transcription.options import Options
from transcription.results.solution import Solution
from transcription.solve.entry import unless_interrupted
from transcription.solve.search.solver import Solver
from validation.simulation.clusters import ClusterFormation, NoPlan
from validation.simulation.execution import Flight
from validation.truth.fast import Fast
from validation.truth.forces import Body, Forces, longest_step, steps_between

PLANNERS = ("nlp", "algorithm-1")
# A cluster that has drifted apart may need longer than the one that the case was written for.
DURATION_FACTORS = (1, 2, 4)
CORRECTIONS, CLOSE_ENOUGH = 4, 0.02


@dataclass(frozen=True, eq=False)
class Planner:
    """For a cluster that has these states at this time."""

    kind: type[ClusterFormation]
    case: Any
    forces: Forces
    time: float
    states: Array

    @cached_property
    def _from_now(self) -> Any:
        """The case with its windows on the manoeuvre's own clock, and not on the mission's."""
        windows = [(a - self.time, b - self.time) for a, b in self.case.no_thrust_s or ()]
        ahead = [(max(begin, 0.0), end) for begin, end in windows if end > 0]
        return self.case.model_copy(update={"no_thrust_s": ahead or None})

    def flown(self, plan: list[Entry]) -> Flight:
        formation = self.kind(self._from_now, plan[0]["time"][-1])
        return Flight(formation, self.forces, self.states, origin=self.time).fly(plan)

    def by_paper(self) -> list[Entry]:
        case = self._from(self.states, self.case.duration_s)
        bodies = self.kind(case, case.duration_s[1]).bodies

        def coast(k: int, state: Array, begin: float, end: float) -> Array:
            times = steps_between(np.array([begin, end]), longest_step(state, case.earth))
            start = np.r_[state, self.states[k, 6]]
            return self.forces.path(bodies[k], start, self.time + times)[-1, :6]

        return self.kind.paper_plan(case, coast)

    def by_nlp(self, options: Options) -> list[Entry]:
        """What the design model lacks is taken for an error in the start, and solved for again.

        Uncorrected, it would leave the modules on orbits that drift apart by kilometres a year.
        What the flight lacks of the keep-out distance is added to that, likewise.
        """
        solution, starts = self._first_solution(options), self.states.copy()
        duration, keep_out = (solution.duration, solution.duration), self.case.keep_out_m
        for _ in range(CORRECTIONS):
            plan = solution.plan or []
            flight, designed = self.flown(plan), self._designed(starts, plan)
            true, lack = flight.states, 0.0
            if keep_out and not flight.is_down:
                least = flight.approaches.least[:, 0].min(initial=self.case.keep_out_m)
                lack = self.case.keep_out_m - least
                keep_out += lack
            is_near = keep_out and lack > FLOWN_TOLERANCE / 2 * keep_out
            if not (np.abs(true - designed)[:, :3].max() > CLOSE_ENOUGH or is_near):
                break
            starts[:, :6] += self._traced_back(true, plan) - self._traced_back(designed, plan)
            case = self._from(starts, duration).model_copy(update={"keep_out_m": keep_out})
            again = case.solve(Solver(options, solution))
            if unless_interrupted(again).status != "solved":
                break
            solution = again
        return solution.plan or []

    def _first_solution(self, options: Options) -> Solution:
        (shortest, longest), reasons = self.case.duration_s, []
        for factor in DURATION_FACTORS:
            case = self._from(self.states, (factor * shortest, factor * longest))
            try:
                case.require_time_to_thrust(factor * longest)
            except Fault as fault:
                reasons.append(f"no_thrust_s: expected {fault}")
                continue
            solution = unless_interrupted(case.solve(Solver(options)))
            if solution.status == "solved":
                return solution
            reasons.append(f"{solution.status}: {solution.reason}")
        raise NoPlan(f"{reasons[0]}; {DURATION_FACTORS[-1]} times the duration did not help")

    def _from(self, states: Array, duration: tuple[float, float]) -> Any:
        """The case from these states. It has no tanks, so an empty one is no failed solve."""
        modules = [
            module.model_copy(
                update={
                    "orbit": Orbit.of_state(self.case.earth, state),
                    "mass_kg": float(state[6]),
                    "dry_mass_kg": None,
                }
            )
            for module, state in zip(self.case.spacecraft, states, strict=True)
        ]
        changes: dict[str, Any] = {"spacecraft": modules, "duration_s": duration}
        return self._from_now.model_copy(update=changes)

    def _designed(self, starts: Array, plan: list[Entry]) -> Array:
        case = self._from(starts, self.case.duration_s)
        return self.kind.design_ends(case, plan)

    @cached_property
    def _under_j2(self) -> Fast:
        return Fast(self.case.earth, 2, has_drag=False)

    def _traced_back(self, ends: Array, plan: list[Entry]) -> Array:
        """The starts from which a coast under J2 reaches these ends."""
        earth = self.case.earth
        forces, body = self._under_j2, Body(0.0, 0.0)
        times = [
            steps_between(np.array([0, entry["time"][-1]]), longest_step(ends[0], earth))
            for entry in plan
        ]
        return np.array(
            [forces.path(body, end, -t)[-1, :6] for end, t in zip(ends, times, strict=True)]
        )
