"""Keep a cluster together: manoeuvre, coast until a limit is near, and repeat."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from problems.astro import frames
from problems.kinds import KINDS
from problems.limits.keep_out import FLOWN_TOLERANCE
from problems.plans.distances import Approaches
from transcription import deadline
from transcription.errors import InputError, unknown
from transcription.numerics.symbolic import Array
from transcription.options import Options
from transcription.results.files import json_text, plain_data, write_together
from transcription.results.storage import FORMAT, current_versions
from transcription.statement.declarations import positive_numbers_of
from validation.simulation.clusters import ClusterFormation, NoPlan
from validation.simulation.kinds import formation_type
from validation.simulation.planners import PLANNERS, Planner
from validation.simulation.watch import ELEMENTS, mean_elements, steps_to_breach, watch
from validation.truth.forces import longest_step, steps_between
from validation.truth.models import cautions_of, forces_of

DAY, MAX_DAYS = 86400.0, 36_525
# This many manoeuvres in a row that each hold for less than an orbit show that none will.
MAX_FUTILE = 3
# Each save writes the whole history, so a long mission saves less often.
DAYS_BETWEEN_SAVES, MAX_COASTING_SAVES = 10, 100
INTERRUPTED, LEAST = "the run was interrupted", "least_distance_m"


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
    nearest: dict[str, Any] = field(default_factory=dict)
    """The least distance so far, with its pair and its time."""

    def having_seen(self, approaches: Approaches) -> Log:
        """``approaches`` has times that count from this log's."""
        found = approaches.findings()
        if not found.get(LEAST, np.inf) < self.nearest.get(LEAST, np.inf):
            return self
        found["least_distance_time_s"] += self.time
        return replace(self, nearest=found)


class Mission:
    """A cluster in its truth model, to be kept within its limits for so many days."""

    def __init__(
        self, case: Any, days: float, planner: str, options: Options, has_disposal: bool = True
    ) -> None:
        self._kind = _cluster_type(case.kind)
        self.case: Any = case if has_disposal else self._kind.without_disposal(case)
        self._planner, self._options = planner, options
        self._end = DAY * float(positive_numbers_of("days", days, 1)[0])
        self._require_valid()
        self._forces = forces_of(case, case.earth)
        self._cautions = cautions_of(case, self._end)
        for caution in self._cautions:
            warnings.warn(caution, stacklevel=1)
        self._formation = self._kind(case, case.duration_s[1])
        identity = {"case": self.case.record(), "planner": planner, "settings": options.record()}
        self._identity = plain_data({"format": FORMAT, **identity, "versions": current_versions()})

    def _require_valid(self) -> None:
        case, first = self.case, self.case.spacecraft[0]
        if self._end > DAY * MAX_DAYS:
            raise InputError(f"days: received {self._end / DAY:g}, expected at most {MAX_DAYS:,}")
        if self._planner not in PLANNERS:
            raise unknown("planner", self._planner, PLANNERS)
        if self._planner != "nlp" and not self._kind.has_paper_planner(case):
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
        with deadline.within(self._options.time_limit):
            return self._run(checkpoint, progress)

    def _run(
        self, checkpoint: Path | None, progress: Callable[[str], None] | None
    ) -> dict[str, Any]:
        log, reason = self._resumed(checkpoint), ""
        interval = max(DAY * DAYS_BETWEEN_SAVES, self._end / MAX_COASTING_SAVES)
        saved = log.time
        tell = progress or (lambda _: None)
        if log.time:
            tell(f"resuming on day {log.time / DAY:.1f}")
        try:
            self._require_apart(log)
            while log.time < self._end:
                if deadline.has_passed():
                    raise Ended(deadline.reason())
                if log.trigger and (until := self._end_of_window(log)):
                    log = self._wait(log, until)
                elif log.trigger:
                    log = self._manoeuvre(log)
                    self._save(checkpoint, log)
                    tell(described(log.manoeuvres[-1]))
                else:
                    log = self._coast(log)
                self._require_apart(log)
                if log.time >= saved + interval:
                    self._save(checkpoint, log)
                    saved = log.time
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
        return np.array([self._forces.path(body, state, times) for body, state, times in parts])

    def _coast(self, log: Log) -> Log:
        """To the end of the day, so that a run that is resumed takes the same steps."""
        end = self._end_of_day(log)
        alarm = self._time_to_avoid(log, end)
        if alarm > log.time:
            log = self._drifted(log, min(alarm, end), self.case)
        return replace(log, trigger=log.trigger or "keep_out_m" * (alarm < end))

    def _end_of_day(self, log: Log) -> float:
        return min(DAY * (log.time // DAY + 1), self._end)

    def _time_to_avoid(self, log: Log, end: float) -> float:
        """An orbit before a pair would come too near, which leaves time to turn away."""
        if not self.case.keep_out_m:
            return np.inf
        states, warning = np.array(log.states), 2 * np.pi / self.case.mean_motion
        horizon = min(end + warning, self._end)
        paths = self._advanced(states, np.full(len(states), log.time), horizon)
        share = steps_to_breach(paths, self.case.keep_out_m) / (paths.shape[1] - 1)
        return float(log.time + share * (horizon - log.time) - warning)

    def _end_of_window(self, log: Log) -> float:
        """Of the one that a later manoeuvre would begin in, or else 0."""
        ends = [end for begin, end in self.case.windows if begin <= log.time < end]
        return ends[0] if ends and log.manoeuvres and log.trigger != "re-entry" else 0.0

    def _wait(self, log: Log, until: float) -> Log:
        unwatched = self.case.model_copy(update={"distance_km": None, "keeping": None})
        later = self._drifted(log, min(until, self._end_of_day(log)), unwatched)
        return replace(later, trigger=later.trigger or log.trigger)

    def _drifted(self, log: Log, end: float, watched: Any) -> Log:
        """To the end, or until a limit of the case ``watched`` is reached."""
        paths = self._advanced(np.array(log.states), np.full(len(log.states), log.time), end)
        found = watch(watched, paths)
        times = np.linspace(log.time, end, paths.shape[1])[: found.last + 1]
        now, states = float(times[-1]), paths[:, found.last]
        if found.last:
            flown = Approaches.along(self.case.bodies, times - log.time, paths[:, : len(times)])
            log = log.having_seen(flown)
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
        self._require_can_go_on(log)
        planner = Planner(self._kind, self.case, self._forces, log.time, np.array(log.states))
        try:
            plan = planner.by_nlp(self._options) if self._planner == "nlp" else planner.by_paper()
        except NoPlan as failure:
            raise Ended(f"no manoeuvre was found: {failure}") from None
        flight, modules = planner.flown(plan), self.case.spacecraft
        if flight.is_down:
            raise Ended("a module would re-enter during the manoeuvre")
        if broken := flight.broken_limits():
            raise Ended(f"in the manoeuvre {broken[0]}")
        arrivals = log.time + np.array([entry["time"][-1] for entry in plan])
        states = self._advanced(flight.states, arrivals, arrivals.max())[:, -1]
        tanks = np.array([module.least_mass for module in modules])
        if (states[:, 6] < tanks).any():
            k = int((tanks - states[:, 6]).argmax())
            left, needed = 1e3 * (log.states[k][6] - np.array([tanks[k], states[k, 6]]))
            raise Ended(
                f"{modules[k].name}'s tank is empty: it has {left:.4g} g, and needs {needed:.4g} g"
            )
        states[:, 6] = self._kind.masses_after_disposal(self.case, states[:, 6])
        approaches = flight.approaches
        record = {
            "day": log.time / DAY,
            "trigger": log.trigger,
            "duration": float(arrivals.max() - log.time),
            "delta_v": flight.delta_v.tolist(),
            "propellant": float((planner.states - states)[:, 6].sum()),
            "impulses": [entry["impulses"] for entry in plan],
            "distance": approaches.within(None)[0].get("distance_m"),
        }
        return replace(
            log.having_seen(approaches),
            states=states.tolist(),
            time=float(arrivals.max()),
            trigger="",
            manoeuvres=[*log.manoeuvres, record],
        )

    def _require_apart(self, log: Log) -> None:
        limit, least = self.case.keep_out_m or 0.0, log.nearest.get(LEAST, np.inf)
        if least < (1 - FLOWN_TOLERANCE) * limit:
            pair = " and ".join(log.nearest["least_distance_pair"])
            raise Ended(f"{pair} have come within {least:.6g} m, and keep_out_m is {limit:g}")

    def _require_can_go_on(self, log: Log) -> None:
        if log.trigger == "re-entry":
            lowest = np.linalg.norm(np.array(log.states)[:, :3], axis=1).argmin()
            raise Ended(f"{self.case.spacecraft[lowest].name} re-entered the atmosphere")
        recent = log.manoeuvres[-MAX_FUTILE:]
        has_coasted = log.history and recent and log.history[-1]["day"] > recent[-1]["day"]
        if log.trigger == "keep_out_m" and not has_coasted:
            raise Ended(
                "from their slots the modules would come within keep_out_m in less than an orbit; "
                "put the slots further apart"
            )
        if len(recent) == MAX_FUTILE:
            coasted = log.time - DAY * recent[0]["day"] - sum(past["duration"] for past in recent)
            if coasted * self.case.mean_motion < 2 * np.pi * MAX_FUTILE:
                raise Ended(
                    f"{MAX_FUTILE} manoeuvres in a row did not keep {log.trigger} for an orbit; "
                    "put the target and the slots well inside the limits"
                )

    def _document(self, log: Log, reason: str) -> dict[str, Any]:
        distances = [d for row in log.history for d in row["distance"] if d is not None]
        flown = [d for past in log.manoeuvres for d in past.get("distance") or ()]
        is_watched = self.case.keeping or self.case.distance_km or self.case.keep_out_m
        return {
            "format": FORMAT,
            "status": "failed" if reason else "solved",
            **({"reason": reason} if reason else {}),
            "days": log.time / DAY,
            "propellant": float(sum(past["propellant"] for past in log.manoeuvres)),
            "distance": [min(distances), max(distances)] if distances else None,
            "manoeuvre_distance": [min(flown), max(flown)] if flown else None,
            **log.nearest,
            "warnings": self._cautions
            + ["with no [keeping] or distance_km, nothing is watched"] * (not is_watched),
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


def _cluster_type(kind: str) -> type[ClusterFormation]:
    found = formation_type(kind)
    if not issubclass(found, ClusterFormation):
        clusters = [name for name in KINDS if issubclass(formation_type(name), ClusterFormation)]
        raise InputError(f"kind: received {kind!r}, expected {' or '.join(clusters)}")
    return found
