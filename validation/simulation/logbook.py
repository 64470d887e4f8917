"""What a mission has done so far, and the file from which it can go on."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from problems.plans.distances import Approaches
from transcription.results.files import json_text, write_together

DAY, LEAST = 86400.0, "least_distance_m"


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

    def results(self) -> dict[str, Any]:
        distances = [d for row in self.history for d in row["distance"] if d is not None]
        flown = [d for past in self.manoeuvres for d in past.get("distance") or ()]
        return {
            "days": self.time / DAY,
            "propellant": float(sum(past["propellant"] for past in self.manoeuvres)),
            "distance": [min(distances), max(distances)] if distances else None,
            "manoeuvre_distance": [min(flown), max(flown)] if flown else None,
            **self.nearest,
        }


@dataclass(frozen=True)
class Checkpoint:
    path: Path | None
    identity: dict[str, Any]
    """Of the mission. The log of another is not taken up."""

    def log_before(self, end: float) -> Log | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self.path.read_bytes()) if self.path else {}
            if stored["mission"] == self.identity and stored["log"]["time"] <= end:
                return Log(**stored["log"])
        return None

    def save(self, log: Log) -> None:
        if self.path:
            write_together({self.path: json_text({"mission": self.identity, "log": vars(log)})})
