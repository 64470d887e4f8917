"""Keep a cluster together: manoeuvre, coast until a limit is near, and repeat."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from problems.astro import frames
from problems.kinds import KINDS
from transcription import deadline
from transcription.errors import InputError, unknown
from transcription.options import Options
from transcription.results.files import plain_data
from transcription.results.storage import FORMAT, current_versions
from transcription.statement.declarations import positive_numbers_of
from validation.simulation.clusters import ClusterFormation, NoPlan
from validation.simulation.coasting import Coasting
from validation.simulation.kinds import formation_type
from validation.simulation.logbook import DAY, Checkpoint, Log
from validation.simulation.manoeuvres import (
    Ended,
    described,
    manoeuvred,
    require_apart,
    require_can_go_on,
)
from validation.simulation.planners import PLANNERS, Planner
from validation.simulation.watch import ELEMENTS
from validation.truth.models import cautions_of, forces_of

MAX_DAYS = 36_525
# Each save writes the whole history, so a long mission saves less often.
DAYS_BETWEEN_SAVES, MAX_COASTING_SAVES = 10, 100
INTERRUPTED = "the run was interrupted"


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
        self._coasting = Coasting(self.case, self._forces, self._formation.bodies, self._end)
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
            return self._run(Checkpoint(checkpoint, self._identity), progress or (lambda _: None))

    def _run(self, checkpoint: Checkpoint, tell: Callable[[str], None]) -> dict[str, Any]:
        log = checkpoint.log_before(self._end) or Log(self._formation.starts.tolist())
        interval = max(DAY * DAYS_BETWEEN_SAVES, self._end / MAX_COASTING_SAVES)
        saved, reason = log.time, ""
        if log.time:
            tell(f"resuming on day {log.time / DAY:.1f}")
        try:
            require_apart(self.case, log)
            while log.time < self._end:
                if deadline.has_passed():
                    raise Ended(deadline.reason())
                if log.trigger and (until := self._end_of_window(log)):
                    log = self._coasting.wait(log, until)
                elif log.trigger:
                    log = self._manoeuvre(log)
                    checkpoint.save(log)
                    tell(described(log.manoeuvres[-1]))
                else:
                    log = self._coasting.coast(log)
                require_apart(self.case, log)
                if log.time >= saved + interval:
                    checkpoint.save(log)
                    saved = log.time
                    tell(f"day {log.time / DAY:.0f} of {self._end / DAY:g}")
        except (Ended, KeyboardInterrupt) as stop:
            reason = f"on day {log.time / DAY:.2f}, {str(stop) or INTERRUPTED}"
        checkpoint.save(log)
        return self._document(log, reason)

    def _end_of_window(self, log: Log) -> float:
        """Of the one that a later manoeuvre would begin in, or else 0."""
        ends = [end for begin, end in self.case.windows if begin <= log.time < end]
        return ends[0] if ends and log.manoeuvres and log.trigger != "re-entry" else 0.0

    def _manoeuvre(self, log: Log) -> Log:
        require_can_go_on(self.case, log)
        planner = Planner(self._kind, self.case, self._forces, log.time, np.array(log.states))
        try:
            plan = planner.by_nlp(self._options) if self._planner == "nlp" else planner.by_paper()
        except NoPlan as failure:
            raise Ended(f"no manoeuvre was found: {failure}") from None
        return manoeuvred(log, planner, plan, self._coasting)

    def _document(self, log: Log, reason: str) -> dict[str, Any]:
        is_watched = self.case.keeping or self.case.distance_km or self.case.keep_out_m
        return {
            "format": FORMAT,
            "status": "failed" if reason else "solved",
            **({"reason": reason} if reason else {}),
            **log.results(),
            "warnings": self._cautions
            + ["with no [keeping] or distance_km, nothing is watched"] * (not is_watched),
            "manoeuvres": log.manoeuvres,
            "final_states": log.states,
            **self._identity,
            "history": log.history,
        }


def _cluster_type(kind: str) -> type[ClusterFormation]:
    found = formation_type(kind)
    if not issubclass(found, ClusterFormation):
        clusters = [name for name in KINDS if issubclass(formation_type(name), ClusterFormation)]
        raise InputError(f"kind: received {kind!r}, expected {' or '.join(clusters)}")
    return found
