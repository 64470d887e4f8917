"""An impulsive cluster in orbit. An impulse costs mass by the rocket equation, on its 1-norm."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from problems.astro import orbits
from problems.impulsive import flight as impulsive_flight
from problems.impulsive import statement as impulsive
from problems.limits.windows import may_thrust
from problems.plans.entries import Entry
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array
from transcription.solve.guidance import Orders
from transcription.statement.problem import Problem
from validation.papers.impulsive.algorithm import Algorithm
from validation.simulation.clusters import ClusterFormation, NoPlan, onto_target
from validation.simulation.margins import Margin


class Impulsive(ClusterFormation):
    """Each solve of the closed loop gives an impulse at once, and another for the end."""

    solves = 5

    def kicked(self, k: int, state: Array, delta_v: Array) -> Array:
        spent = np.abs(orbits.axes_along(state) @ delta_v).sum()
        mass = state[6] * np.exp(-spent / self.modules[k].exhaust_speed)
        return np.r_[state[:3], state[3:6] + delta_v, mass]

    def wanted(self, ends: Array, chief: Array) -> Array:
        wanted = ends.copy()
        for k, (module, end) in enumerate(zip(self.modules, ends, strict=True)):
            if module.slot:
                offset = orbits.turn_between(ends[0], end, module.slot.raan_offset_deg)
                wanted[k, :6] = orbits.turned(offset, ends[0])
            elif module.target:
                elements = orbits.mean_elements(self.earth, end)
                wanted[k, :6] = onto_target(self.earth, end, elements, module.target.spans)
            wanted[k, 6] = self._matching_mass(k, ends)
        return wanted

    def problem(self, margin: Margin) -> Problem:
        # What is left of a manoeuvre no longer sets the masses.
        modules = [module.model_copy(update={"dry_mass_kg": None}) for module in self.modules]
        free = {"ballistic_tolerance_m2_kg": None, "spacecraft": modules}
        zones = margin.zones(self.case.keep_out_m)
        return impulsive.state_problem(self.case.model_copy(update=free), zones)

    def solve_times(self, wanted: Array) -> Array:
        return wanted[(may_thrust(self.case.windows, wanted) > 0) | (wanted == 0)]

    @cached_property
    def _coasts(self) -> list[Chebyshev]:
        return [impulsive.coast_of(self.case, module) for module in self.modules]

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        return {
            name: state[:6] - coast.values(time)
            for name, coast, state in zip(self.names, self._coasts, states, strict=True)
        }

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        spans = [
            orders.phases[name].edges[[0, -1]].clip(self.case.first_time) for name in self.names
        ]
        return [
            impulsive.entry_of(name, span.tolist(), orders.parameters)
            for name, span in zip(self.names, spans, strict=True)
        ]

    @staticmethod
    def design_ends(case: Any, plan: list[Entry]) -> Array:
        masses = [module.mass_kg for module in case.spacecraft]
        return np.c_[impulsive_flight.paths_of(case, plan)[2], masses]

    @staticmethod
    def without_disposal(case: Any) -> Any:
        return case.model_copy(update={"mass_disposal": False})

    @staticmethod
    def masses_after_disposal(case: Any, masses: Array) -> Array:
        """Equal ballistic coefficients, as far as the tanks allow."""
        if not case.mass_disposal:
            return masses
        areas = np.array([module.drag_area for module in case.spacecraft])
        tanks = np.array([module.least_mass for module in case.spacecraft])
        return np.asarray(np.maximum(areas * (masses / areas).min(), tanks))

    @staticmethod
    def has_paper_planner(case: Any) -> bool:
        return Algorithm.applies_to(case)

    @staticmethod
    def paper_plan(case: Any, coast: Callable[[int, Array, float, float], Array]) -> list[Entry]:
        try:
            found = Algorithm(case, coast).manoeuvre()
        except (ArithmeticError, ValueError) as error:
            raise NoPlan(f"Algorithm 1 broke down ({error})") from None
        if not found.miss < 1:
            raise NoPlan(f"Algorithm 1 misses the slot by {found.miss:.3g} m")
        return found.plan


FORMATION = Impulsive
