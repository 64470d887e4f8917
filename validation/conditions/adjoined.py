"""One phase with its dynamics and its limits adjoined."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from transcription.statement.names import Clock
from transcription.statement.typed import StatedPhase


@dataclass(frozen=True, eq=False)
class Adjoined:
    phase: StatedPhase
    clock: Clock
    costates: ca.SX
    rows: ca.SX
    """The limits g along the path, with the bounds of the states."""
    on_rows: ca.SX
    """Their multipliers μ."""
    value: ca.SX
    """H + μ·g."""
