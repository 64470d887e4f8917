"""An on/off cluster in orbit. The closed loop flies a fractional throttle as pulses."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from problems.astro import orbits
from problems.onoff import flight as onoff_flight
from problems.onoff import statement as onoff
from problems.plans.entries import Entry
from transcription.errors import InputError
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from transcription.solve.guidance import Orders
from transcription.statement.problem import Problem
from validation.simulation.clusters import ClusterFormation, onto_target
from validation.simulation.margins import Margin
from validation.simulation.pulses import pulsed


class OnOff(ClusterFormation):
    channels = onoff_flight.CHANNELS

    def thrust(self, k: int, rows: Array, times: Array, axes: Array) -> Array:
        module, (throttle, disposal), direction = self.modules[k], rows[:, :2].T, rows[:, 2:]
        force = module.thrust * throttle / np.maximum(np.linalg.norm(direction, axis=1), 1e-300)
        flow = throttle * module.burn_rate + disposal * module.disposal_rate
        return np.c_[force[:, None] * direction, flow]

    def wanted(self, ends: Array, chief: Array) -> Array:
        """Eq. 67 of the paper."""
        wanted = ends.copy()
        for k, (module, end) in enumerate(zip(self.modules, ends, strict=True)):
            if module.slot:
                wanted[k, :6] = onoff_flight.slot_state(self.case, module.slot, ends[0], end)
            elif module.target:
                a, e, i = orbits.elements_of(self.earth, end)
                elements = a / 1e3, e, np.degrees(i)
                wanted[k, :6] = onto_target(self.earth, end, elements, module.target.spans)
            wanted[k, 6] = self._matching_mass(k, ends)
        return wanted

    def problem(self, margin: Margin) -> Problem:
        return onoff.state_problem(self.case, margin.zones(self.case.keep_out_m))

    def solve_times(self, wanted: Array) -> Array:
        """Each leaves room for a burn on both of its sides, so that none is ever cut short."""
        shortest, kept = self.case.min_burn_s or 0.0, list[float]()
        edges = np.r_[np.ravel(self.case.windows), self.duration]
        for time in wanted.tolist():
            gaps = np.abs(np.r_[edges, kept[-1:]] - time)
            if time == 0 or not ((gaps > 0) & (gaps < shortest)).any():
                kept.append(time)
        return np.array(kept)

    def burn_misses(self, name: str, burns: Array) -> list[Miss]:
        return super().burn_misses(name, burns) + onoff_flight.burn_misses(self.case, name, burns)

    @cached_property
    def _coasts(self) -> list[Chebyshev]:
        return [onoff.coast_of(self.case, module) for module in self.modules]

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        return {
            module.name: np.r_[state[:6] - coast.values(time), module.mass_kg - state[6]]
            for module, coast, state in zip(self.modules, self._coasts, states, strict=True)
        }

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        stops, shortest = np.r_[cuts, np.ravel(self.case.windows)], self.case.min_burn_s or 0.0
        return [pulsed(name, orders.phases[name], stops, shortest) for name in self.names]

    @staticmethod
    def design_ends(case: Any, plan: list[Entry]) -> Array:
        return onoff_flight.paths_of(case, plan)[1][:, -1]

    @staticmethod
    def without_disposal(case: Any) -> Any:
        """A module in mode IV falls back to mode V, and matches its mass by burning."""
        modules = []
        for module in case.spacecraft:
            if not module.thrust:
                raise InputError(
                    f"spacecraft[{module.name}].mode: received {module.mode!r}, "
                    "expected one that can thrust, since there is to be no disposal"
                )
            modules.append(
                module.model_copy(update={"mode": "V"}) if module.mode == "IV" else module
            )
        return case.model_copy(update={"spacecraft": modules})


FORMATION = OnOff
