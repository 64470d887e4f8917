"""Keep a cluster together: manoeuvre, coast until a limit is near, and repeat."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from problems.astro import frames
from problems.case import Case
from problems.impulsive.case import ImpulsiveCase
from problems.onoff.case import OnOffCase
from transcription.errors import InputError, unknown
from transcription.numerics.symbolic import Array
from transcription.options import Options
from transcription.results.files import json_text, plain_data, write_together
from transcription.results.storage import FORMAT, current_versions
from transcription.statement.declarations import positive_numbers_of
from validation.papers.impulsive.algorithm import Algorithm
from validation.simulation.formation import formation_of
from validation.simulation.planners import PLANNERS, NoPlan, Planner
from validation.simulation.truth import forces_of, longest_step, steps_between
from validation.simulation.watch import ELEMENTS, mean_elements, watch

DAY, MAX_DAYS = 86400.0, 36_525
# This many manoeuvres in a row that each hold for less than an orbit show that none will.
MAX_FUTILE = 3
SECONDS_BETWEEN_SAVES = 3.0
INTERRUPTED = "the run was interrupted"


class Ended(Exception):
    """The mission cannot go on, for the reason given."""


@dataclass(frozen=True)
class Log:
    """All that a mission needs to go on. Each step makes a new one, so none is ever half done."""

    states: list[list[float]]
    time: float = 0.0
    trigger: str = "start"
    manoeuvres: list[dict[str, Any]] = field(default_factory=list)
    history: list[dict[str, Any]] = field(default_factory=list)


class Mission:
    def __init__(
        self, case: Case, days: float, planner: str, options: Options, has_disposal: bool = True
    ) -> None:
        if not isinstance(case, OnOffCase | ImpulsiveCase):
            raise InputError(
                f"kind: received {case.kind!r}, expected onoff-cluster or impulsive-cluster"
            )
        self.case: Any = case if has_disposal else _without_disposal(case)
        self._planner, self._options = planner, options
        self._end = DAY * float(positive_numbers_of("days", days, 1)[0])
        self._require_valid()
        self._forces = forces_of(case, case.earth, self._end)
        self._formation = formation_of(case, case.duration_s[1])
        identity = {"case": self.case.record(), "planner": planner, "settings": options.record()}
        self._identity = plain_data({"format": FORMAT, **identity, "versions": current_versions()})

    def _require_valid(self) -> None:
        case, first = self.case, self.case.spacecraft[0]
        if self._end > DAY * MAX_DAYS:
            raise InputError(f"days: received {self._end / DAY:g}, expected at most {MAX_DAYS:,}")
        if self._planner not in PLANNERS:
            raise unknown("planner", self._planner, PLANNERS)
        if self._planner != "nlp" and not (
            isinstance(case, ImpulsiveCase) and Algorithm.applies_to(case)
        ):
            raise InputError(
                f"planner: received {self._planner!r}, expected 'nlp' for any case but an "
                "impulsive pair with a slot, on an inclined orbit"
            )
        frames.require_regular(f"spacecraft[{first.name}].orbit.i_deg", *[first.orbit.i_deg] * 2)
        targets = first.target.spans if first.target else (None,) * 3
        if targets[2]:
            frames.require_regular(f"the target inclination of {first.name}", *targets[2])
        for key, span, target in zip(
            ELEMENTS, case.keeping.spans if case.keeping else (), targets, strict=False
        ):
            if span and not target:
                raise InputError(
                    f"keeping.{key}: received {list(span)}, expected also a target for that "
                    f"element on {first.name}, or no manoeuvre could bring it back"
                )

    def run(
        self, checkpoint: Path | None = None, progress: Callable[[str], None] | None = None
    ) -> dict[str, Any]:
        """It goes on from a checkpoint of the same mission, and keeps that up to date."""
        log, reason, saved = self._resumed(checkpoint), "", time.monotonic()
        tell = progress or (lambda _: None)
        if log.time:
            tell(f"resuming on day {log.time / DAY:.1f}")
        try:
            while log.time < self._end:
                if log.trigger:
                    log = self._manoeuvre(log)
                    tell(described(log.manoeuvres[-1]))
                else:
                    log = self._coast(log)
                if time.monotonic() > saved + SECONDS_BETWEEN_SAVES:
                    self._save(checkpoint, log)
                    saved = time.monotonic()
                    tell(f"day {log.time / DAY:.0f} of {self._end / DAY:g}")
        except (Ended, KeyboardInterrupt) as stop:
            reason = f"on day {log.time / DAY:.2f}, {str(stop) or INTERRUPTED}"
        self._save(checkpoint, log)
        return self._document(log, reason)

    def _resumed(self, checkpoint: Path | None) -> Log:
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(checkpoint.read_bytes()) if checkpoint else {}
            if stored["mission"] == self._identity and stored["log"]["time"] <= self._end:
                return Log(**stored["log"])
        return Log(self._formation.starts.tolist())

    def _save(self, checkpoint: Path | None, log: Log) -> None:
        if checkpoint:
            write_together({checkpoint: json_text({"mission": self._identity, "log": asdict(log)})})

    def _advanced(self, states: Array, begin: Array, end: float) -> Array:
        """Each module's path from its own time, on as many steps as the others."""
        longest = min(longest_step(state, self.case.earth) for state in states)
        count = len(steps_between(np.array([begin.min(), end]), longest))
        parts = zip(self._formation.bodies, states, np.linspace(begin, end, count).T, strict=True)
        return np.array([self._forces.path(*own) for own in parts])

    def _coast(self, log: Log) -> Log:
        """To the end of the day, so that a run that is resumed takes the same steps."""
        end, states = min(DAY * (log.time // DAY + 1), self._end), np.array(log.states)
        paths = self._advanced(states, np.full(len(states), log.time), end)
        found = watch(self.case, paths)
        now = float(np.linspace(log.time, end, paths.shape[1])[found.last])
        states = paths[:, found.last]
        row = {
            "day": now / DAY,
            **dict(zip(ELEMENTS, mean_elements(states[0]).tolist(), strict=True)),
            "distance": plain_data(found.distances),
            "mass": states[:, 6].tolist(),
        }
        history = log.history + [row] * (now > log.time)
        return replace(
            log, states=states.tolist(), time=now, trigger=found.trigger, history=history
        )

    def _manoeuvre(self, log: Log) -> Log:
        self._require_hope(log)
        planner = Planner(self.case, self._forces, log.time, np.array(log.states))
        try:
            plan = (
                planner.by_nlp(self._options) if self._planner == "nlp" else planner.by_algorithm()
            )
        except NoPlan as failure:
            raise Ended(f"no manoeuvre was found: {failure}") from None
        flight, modules = planner.flown(plan), self.case.spacecraft
        if flight.is_down:
            raise Ended("a module would re-enter during the manoeuvre")
        arrivals = log.time + np.array([entry["time"][-1] for entry in plan])
        states = self._advanced(flight.states, arrivals, arrivals.max())[:, -1]
        tanks = np.array([module.least_mass for module in modules])
        if (states[:, 6] < tanks).any():
            k = int((tanks - states[:, 6]).argmax())
            left, needed = 1e3 * (log.states[k][6] - np.array([tanks[k], states[k, 6]]))
            raise Ended(
                f"{modules[k].name}'s tank is empty: it has {left:.4g} g, and needs {needed:.4g} g"
            )
        if isinstance(self.case, ImpulsiveCase) and self.case.mass_disposal:
            areas = np.array([module.drag_area for module in modules])
            states[:, 6] = np.maximum(areas * (states[:, 6] / areas).min(), tanks)
        record = {
            "day": log.time / DAY,
            "trigger": log.trigger,
            "duration": float(arrivals.max() - log.time),
            "delta_v": flight.delta_v.tolist(),
            "propellant": float((planner.states - states)[:, 6].sum()),
            "impulses": [entry["impulses"] for entry in plan],
        }
        return Log(
            states.tolist(), float(arrivals.max()), "", [*log.manoeuvres, record], log.history
        )

    def _require_hope(self, log: Log) -> None:
        if log.trigger == "re-entry":
            lowest = np.linalg.norm(np.array(log.states)[:, :3], axis=1).argmin()
            raise Ended(f"{self.case.spacecraft[lowest].name} re-entered the atmosphere")
        recent = log.manoeuvres[-MAX_FUTILE:]
        if len(recent) == MAX_FUTILE:
            coasted = log.time - DAY * recent[0]["day"] - sum(own["duration"] for own in recent)
            if coasted * self.case.mean_motion < 2 * np.pi * MAX_FUTILE:
                raise Ended(
                    f"{MAX_FUTILE} manoeuvres in a row did not keep {log.trigger} for an orbit; "
                    "put the target and the slots well inside the limits"
                )

    def _document(self, log: Log, reason: str) -> dict[str, Any]:
        distances = [own for row in log.history for own in row["distance"] if own is not None]
        is_watched = self.case.keeping or self.case.distance_km
        return {
            "format": FORMAT,
            "status": "failed" if reason else "solved",
            **({"reason": reason} if reason else {}),
            "days": log.time / DAY,
            "propellant": float(sum(own["propellant"] for own in log.manoeuvres)),
            "distance": [min(distances), max(distances)] if distances else None,
            "warnings": []
            if is_watched
            else ["with no [keeping] or distance_km, nothing is watched"],
            "manoeuvres": log.manoeuvres,
            "final_states": log.states,
            **self._identity,
            "history": log.history,
        }


def described(manoeuvre: dict[str, Any]) -> str:
    return (
        f"day {manoeuvre['day']:.1f}, on {manoeuvre['trigger']}: "
        f"{sum(manoeuvre['delta_v']):.4g} m/s, {1e3 * manoeuvre['propellant']:.4g} g"
    )


def _without_disposal(case: Case) -> Case:
    """An on/off module in mode IV falls back to mode V, and matches its mass by burning."""
    if not isinstance(case, OnOffCase):
        return case.model_copy(update={"mass_disposal": False})
    modules = []
    for module in case.spacecraft:
        if not module.thrust:
            raise InputError(
                f"spacecraft[{module.name}].mode: received {module.mode!r}, "
                "expected one that can thrust, since there is to be no disposal"
            )
        modules.append(module.model_copy(update={"mode": "V"}) if module.mode == "IV" else module)
    return case.model_copy(update={"spacecraft": modules})
