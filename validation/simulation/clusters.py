"""What clusters share in orbit: modules with hardware, which ``keep`` can manoeuvre for years."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.plans.entries import Entry
from problems.schema.tables import Earth, Orbit
from transcription.numerics.symbolic import Array
from validation.simulation.formation import Formation
from validation.truth.forces import Body


class NoPlan(Exception):
    """A planner found no manoeuvre, for the reason given."""


class ClusterFormation(Formation):
    """The static methods serve ``keep``, which states a new case for each manoeuvre."""

    has_hardware = True

    def __init__(self, case: Any, duration: float) -> None:
        super().__init__(case.model_copy(update={"duration_s": (duration, duration)}), duration)
        self.earth, self.modules = case.earth, case.spacecraft
        self.bodies = [Body(module.area_m2, module.drag_coefficient) for module in self.modules]
        self.starts = np.array(
            [[*module.orbit.state(self.earth), module.mass_kg] for module in self.modules]
        )

    def _matching_mass(self, k: int, ends: Array) -> float:
        return float(ends[0, 6] * self.modules[k].drag_area / self.modules[0].drag_area)

    @staticmethod
    @abstractmethod
    def design_ends(case: Any, plan: list[Entry]) -> Array:
        """Each module's final state under the forces that the optimiser knows."""

    @staticmethod
    @abstractmethod
    def without_disposal(case: Any) -> Any:
        """The case with no module allowed to shed mass."""

    @staticmethod
    def masses_after_disposal(case: Any, masses: Array) -> Array:
        """For a kind that sheds mass after a manoeuvre, and not as part of its plan."""
        return masses

    @staticmethod
    def has_paper_planner(case: Any) -> bool:
        return False

    @staticmethod
    def paper_plan(case: Any, coast: Callable[[int, Array, float, float], Array]) -> list[Entry]:
        """The paper's manoeuvre. ``coast(k, state, begin, end)`` propagates module k."""
        raise NotImplementedError


def onto_target(earth: Earth, state: Array, elements: Any, spans: Any) -> Array:
    """The state with a, e and i moved by as much as ``elements`` lie outside their spans."""
    orbit = Orbit.of_state(earth, state)
    moved = {
        key: getattr(orbit, key) + np.clip(value, *span) - value
        for key, value, span in zip(("a_km", "e", "i_deg"), elements, spans, strict=True)
        if span
    }
    return orbit.model_copy(update=moved).state(earth) if moved else state[:6]
