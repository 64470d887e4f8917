"""The keys that the on/off and the impulsive cluster share."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from problems.astro.orbits import STANDARD_GRAVITY
from problems.cluster.slots import Extremes, Slot, choose_slots
from problems.limits.keep_out import Spaced
from problems.schema.conditions import Frame
from problems.schema.tables import (
    Earth,
    Fault,
    Name,
    Orbit,
    Positive,
    Table,
    require_distinct,
)
from transcription.results.evidence import Miss

MAX_ORBITS = 50


class Member(Table):
    """What a module of either kind of cluster has."""

    name: Name
    orbit: Orbit
    slot: Slot | None = None
    mass_kg: Positive
    dry_mass_kg: Positive | None = None
    isp_s: Positive
    drag_coefficient: Positive
    area_m2: Positive

    def model_post_init(self, _: Any) -> None:
        if self.dry_mass_kg is not None and self.dry_mass_kg > self.mass_kg:
            raise Fault(("dry_mass_kg",), f"at most mass_kg, which is {self.mass_kg:g}")

    @property
    def exhaust_speed(self) -> float:
        return self.isp_s * STANDARD_GRAVITY

    @property
    def drag_area(self) -> float:
        return self.drag_coefficient * self.area_m2

    @property
    def least_mass(self) -> float:
        return self.dry_mass_kg or 0.01 * self.mass_kg

    def dry_mass_misses(self, mass: float) -> list[Miss]:
        shortfall = self.least_mass - mass
        return [Miss(f"{self.name}'s dry mass", shortfall, 1e-7, "kg")] if shortfall > 0 else []


class ClusterKeys(Spaced):
    """Each kind declares the rest again, in its order, which the schema and the records keep."""

    frame: Frame | None = None
    if TYPE_CHECKING:
        duration_s: tuple[float, float]
        distance_km: tuple[float, float] | None
        earth: Earth
        spacecraft: list[Any]
    target_a_key: ClassVar[str]
    """What a module's target calls its semi-major axis."""

    def model_post_init(self, _: Any) -> None:
        self._check_modules()
        self._assign_slots()
        self.require_time_to_thrust(self.duration_s[1])
        if self.keep_out_m:
            self._require_room_at_ends()

    @property
    def mean_motion(self) -> float:
        return self.earth.mean_motion(self.spacecraft[0].orbit.a_km)

    @property
    def longest_duration(self) -> float:
        return self.duration_s[1]

    @property
    def bodies(self) -> list[str]:
        return [module.name for module in self.spacecraft]

    def _check_modules(self) -> None:
        earth, modules = self.earth, self.spacecraft
        require_distinct(module.name for module in modules)
        if modules[0].slot is not None:
            raise Fault(
                ("spacecraft", 0, "slot"), "none, for slots are relative to this spacecraft"
            )
        for k, module in enumerate(modules):
            orbit, place = module.orbit, ("spacecraft", k)
            earth.require_outside((*place, "orbit", "a_km"), orbit.a_km, orbit.e)
            a, e, _ = module.target.spans if module.target else (None, None, None)
            if a:
                earth.require_outside(
                    (*place, "target", self.target_a_key), a[1], e[0] if e else 0.0
                )
            if module.target and module.slot:
                raise Fault((*place, "target"), "a slot or a target, not both")
            longest = MAX_ORBITS * 2 * np.pi / earth.mean_motion(orbit.a_km)
            if self.duration_s[1] > longest:
                raise Fault(("duration_s",), f"at most {MAX_ORBITS} orbits, or {longest:.0f} s")

    def _assign_slots(self) -> None:
        """Give the modules slots within ``distance_km``, if the case gives none."""
        modules = self.spacecraft
        unplaced = [
            k for k, module in enumerate(modules) if k and not (module.slot or module.target)
        ]
        if not unplaced:
            return
        if self.distance_km is None or len(unplaced) < len(modules) - 1:
            raise Fault(
                ("spacecraft", unplaced[0], "slot"),
                "a slot or a target; or give distance_km, and no slots at all",
            )
        least, greatest = self.distance_km
        least = max(least, (self.keep_out_m or 0.0) / 1e3)
        slots = choose_slots(*self._final_orbit(), len(modules), (least, greatest))
        for k, slot in zip(unplaced, slots, strict=True):
            modules[k] = modules[k].model_copy(update={"slot": slot})

    def _require_room_at_ends(self) -> None:
        modules, extremes = self.spacecraft, self._final_orbit()[0]
        starts = np.array([(module.orbit.state(self.earth)[:3],) * 2 for module in modules])
        self.require_room(self.bodies, starts, "start")
        slots = {modules[0].name: Slot()} | {m.name: m.slot for m in modules if m.slot}
        ends = {}
        for (a, one), (b, two) in combinations(slots.items(), 2):
            turn = np.abs(np.subtract.outer(one.raan_offset_deg, two.raan_offset_deg)).max()
            ends[a, b] = extremes.distance_bounds(one.lead_s - two.lead_s, np.radians(turn))[1]
        self.require_distances(ends, "have slots at most")

    def _final_orbit(self) -> tuple[Extremes, float]:
        """Of the first module, on the nearest of its targets; with the inclination."""
        first = self.spacecraft[0]
        spans = first.target.spans if first.target else (None, None, None)
        given = first.orbit.a_km, first.orbit.e, first.orbit.i_deg
        a, e, i = (
            np.clip(value, *span) if span else value
            for value, span in zip(given, spans, strict=True)
        )
        return Extremes.of_orbit(self.earth, 1e3 * a, e, np.radians(i)), np.radians(i)
