"""The two kinds of cluster in orbit."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from problems.astro import orbits
from problems.impulsive import statement as impulsive
from problems.onoff import flight as onoff_flight
from problems.onoff import statement as onoff
from problems.plans.entries import Entry
from problems.schema.tables import Earth, Orbit
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array
from transcription.solve.guidance import Orders, Steps
from transcription.statement.problem import Problem
from validation.simulation.formation import Formation, cut, held
from validation.simulation.truth import Body

# A valve that is open for less of a step than this stays shut.
LEAST_DUTY = 0.005


class _Cluster(Formation):
    has_hardware = True

    def __init__(self, case: Any, duration: float) -> None:
        super().__init__(case.model_copy(update={"duration_s": (duration, duration)}), duration)
        self.earth, self.modules = case.earth, case.spacecraft
        self.bodies = [Body(own.area_m2, own.drag_coefficient) for own in self.modules]
        self.starts = np.array(
            [[*own.orbit.state(self.earth), own.mass_kg] for own in self.modules]
        )

    def _matching_mass(self, k: int, ends: Array) -> float:
        return float(ends[0, 6] * self.modules[k].drag_area / self.modules[0].drag_area)


def _onto_target(earth: Earth, state: Array, elements: Any, spans: Any) -> Array:
    """The state with a, e and i moved by as much as ``elements`` lie outside their spans."""
    orbit = Orbit.of_state(earth, state)
    moved = {
        key: getattr(orbit, key) + np.clip(value, *span) - value
        for key, value, span in zip(("a_km", "e", "i_deg"), elements, spans, strict=True)
        if span
    }
    return orbit.model_copy(update=moved).state(earth) if moved else state[:6]


class OnOff(_Cluster):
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
                wanted[k, :6] = _onto_target(self.earth, end, elements, module.target.spans)
            wanted[k, 6] = self._matching_mass(k, ends)
        return wanted

    def problem(self) -> Problem:
        return onoff.state_problem(self.case)

    @cached_property
    def _coasts(self) -> list[Chebyshev]:
        return [onoff.coast_of(self.case, module) for module in self.modules]

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        return {
            module.name: np.r_[state[:6] - coast.values(time), module.mass_kg - state[6]]
            for module, coast, state in zip(self.modules, self._coasts, states, strict=True)
        }

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        return [_pulsed(name, orders.phases[name], cuts) for name in self.names]


def _pulsed(name: str, steps: Steps, cuts: Array) -> Entry:
    """Each valve opens in the middle of each step, for the share of it that was ordered."""
    edges, own = cut(steps.edges, cuts)
    middles, halves = (edges[:-1] + edges[1:]) / 2, np.diff(edges) / 2
    duties = np.hstack(
        [steps.controls.get(key, np.zeros((own[-1] + 1, 1))) for key in ("throttle", "disposal")]
    )[own]
    reaches = halves[:, None] * np.where(
        np.abs(duties - 0.5) > 0.5 - LEAST_DUTY, duties > 0.5, duties
    )
    switches = middles[:, None] + np.hstack([-reaches, reaches])
    finer, piece = cut(edges, switches.ravel())
    is_on = np.abs((finer[:-1] + finer[1:]) / 2 - middles[piece])[:, None] < reaches[piece]
    direction = steps.controls.get("direction", np.ones((own[-1] + 1, 3)))[own[piece]]
    valves = is_on.astype(np.float64)
    return held(
        name, finer, {"throttle": valves[:, 0], "disposal": valves[:, 1], "direction": direction}
    )


class Impulsive(_Cluster):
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
                wanted[k, :6] = _onto_target(self.earth, end, elements, module.target.spans)
            wanted[k, 6] = self._matching_mass(k, ends)
        return wanted

    def problem(self) -> Problem:
        # What is left of a manoeuvre no longer sets the masses.
        modules = [module.model_copy(update={"dry_mass_kg": None}) for module in self.modules]
        free = {"ballistic_tolerance_m2_kg": None, "spacecraft": modules}
        return impulsive.state_problem(self.case.model_copy(update=free))

    @cached_property
    def _coasts(self) -> list[Chebyshev]:
        return [impulsive.coast_of(self.case, module) for module in self.modules]

    def as_stated(self, time: float, states: Array, chief: Array) -> Mapping[str, Array]:
        return {
            name: state[:6] - coast.values(time)
            for name, coast, state in zip(self.names, self._coasts, states, strict=True)
        }

    def plan(self, orders: Orders, cuts: Array) -> list[Entry]:
        return [
            impulsive.entry_of(name, orders.phases[name].edges[[0, -1]].tolist(), orders.parameters)
            for name in self.names
        ]
