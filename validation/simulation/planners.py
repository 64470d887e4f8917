"""Plan one manoeuvre of a cluster, so that it arrives under the truth model's forces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from problems.case import Solver
from problems.impulsive import flight as impulsive
from problems.impulsive.case import ImpulsiveCase
from problems.onoff import flight as onoff
from problems.plans.entries import Entry
from problems.schema.tables import Orbit
from transcription.numerics.symbolic import Array
from transcription.options import Options
from transcription.results.solution import Solution
from transcription.solve.entry import unless_interrupted
from validation.papers.impulsive.algorithm import Algorithm
from validation.simulation.execution import Flight
from validation.simulation.fast import Fast
from validation.simulation.formation import formation_of
from validation.simulation.truth import Body, Forces, longest_step, steps_between

PLANNERS = ("nlp", "algorithm-1")
# A cluster that has drifted apart may need longer than the one that the case was written for.
STRETCHES = (1, 2, 4)
CORRECTIONS, CLOSE_ENOUGH = 4, 0.02


class NoPlan(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Planner:
    """For a cluster that has these states at this time."""

    case: Any
    forces: Forces
    time: float
    states: Array

    def flown(self, plan: list[Entry]) -> Flight:
        formation = formation_of(self.case, plan[0]["time"][-1])
        return Flight(formation, self.forces, self.states, origin=self.time).fly(plan)

    def by_algorithm(self) -> list[Entry]:
        case = self._from(self.states, self.case.duration_s)
        bodies = formation_of(case, case.duration_s[1]).bodies

        def coast(k: int, state: Array, begin: float, end: float) -> Array:
            times = steps_between(np.array([begin, end]), longest_step(state, case.earth))
            start = np.r_[state, self.states[k, 6]]
            return self.forces.path(bodies[k], start, self.time + times)[-1, :6]

        try:
            found = Algorithm(case, coast).manoeuvre()
        except (ArithmeticError, ValueError) as error:
            raise NoPlan(f"Algorithm 1 broke down ({error})") from None
        if not found.miss < 1:
            raise NoPlan(f"Algorithm 1 misses the slot by {found.miss:.3g} m")
        return found.plan

    def by_nlp(self, options: Options) -> list[Entry]:
        """What the design model lacks is taken for an error in the start, and solved for again.

        Uncorrected, it would leave the modules on orbits that drift apart by kilometres a year.
        """
        solution, starts = self._first_solution(options), self.states.copy()
        duration = solution.duration, solution.duration
        for _ in range(CORRECTIONS):
            plan = solution.plan or []
            true, designed = self.flown(plan).states, self._designed(starts, plan)
            if not np.abs(true - designed)[:, :3].max() > CLOSE_ENOUGH:
                break
            starts[:, :6] += self._traced_back(true, plan) - self._traced_back(designed, plan)
            again = self._from(starts, duration).solve(Solver(options, solution))
            if unless_interrupted(again).status != "solved":
                break
            solution = again
        return solution.plan or []

    def _first_solution(self, options: Options) -> Solution:
        (shortest, longest), reasons = self.case.duration_s, []
        for stretch in STRETCHES:
            case = self._from(self.states, (stretch * shortest, stretch * longest))
            solution = unless_interrupted(case.solve(Solver(options)))
            if solution.status == "solved":
                return solution
            reasons.append(f"{solution.status}: {solution.reason}")
        raise NoPlan(f"{reasons[0]}; {STRETCHES[-1]} times the duration did not help")

    def _from(self, states: Array, duration: tuple[float, float]) -> Any:
        """The tanks are left out, so that an empty one is told apart from a failed solve."""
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
        return self.case.model_copy(update=changes)

    def _designed(self, starts: Array, plan: list[Entry]) -> Array:
        case = self._from(starts, self.case.duration_s)
        if isinstance(case, ImpulsiveCase):
            return np.c_[impulsive.paths_of(case, plan)[2], starts[:, 6]]
        return onoff.paths_of(case, plan)[1][:, -1]

    @cached_property
    def _under_j2(self) -> Fast:
        return Fast(self.case.earth, 2, has_drag=False)

    def _traced_back(self, ends: Array, plan: list[Entry]) -> Array:
        earth = self.case.earth
        forces, body = self._under_j2, Body(0.0, 0.0)
        times = [
            steps_between(np.array([0, own["time"][-1]]), longest_step(ends[0], earth))
            for own in plan
        ]
        return np.array(
            [forces.path(body, *own)[-1, :6] for own in zip(ends, (-t for t in times), strict=True)]
        )
