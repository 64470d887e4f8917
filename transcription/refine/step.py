"""What the refinement loop passes from one round to the next."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh


class Move(StrEnum):
    """Why an NLP is solved. The value names its stage."""

    WARM_START = "warm start"
    ARCS = "arcs"
    ROUND = "on/off"
    TIE_BREAK = "tie-break"
    REFINE = "refine"
    INSERT = "insert arcs"
    EDIT = "edit arcs"
    REPLAN = "replan arcs"
    SHIFT = "move arcs"

    @property
    def is_speculative(self) -> bool:
        """If it fails, the loop can go on from where it was."""
        return self in (Move.INSERT, Move.REPLAN)

    @property
    def brings_new_arcs(self) -> bool:
        return self in (Move.ARCS, Move.INSERT, Move.ROUND)


@dataclass(frozen=True, eq=False)
class Step:
    move: Move
    meshes: list[Mesh]
    guess: Iterate
    is_solved: bool = False
    """The guess is already the optimum on these meshes."""


@dataclass(frozen=True)
class ArcSearch:
    """How the arc structure may be changed, and what earlier changes have shown."""

    may_insert: bool = True
    """False for pulses that stand in for a singular arc, whose signs are wrong by design."""
    may_replan: bool = True
    """False once the primer vector has proposed arcs that were no better."""
    damping: float = 0.0
    """Above zero once free switch times have defeated an undamped solve."""
    to_beat: float = np.inf
    """The objective of the cells that the arcs were read from."""
    growths: int = 0
    """How often the primer vector has proposed more arcs than there were."""
    insertion_failed: bool = False
    insertion_was_futile: bool = False
    has_unsure_signs: bool = False
    """Beside a state's limit, following the signs of the switching functions gained nothing."""
    primer_gap: float = np.inf
    """What any other arcs could gain, by the primer vector. Flat switching functions claim more."""
    inserted_into: tuple[bytes, ...] = ()
    """The structures that asked for more arcs, once for each time."""
    edited: frozenset[bytes] = frozenset()
    """If one of these structures comes back, its switches belong together."""

    def carried_over(self) -> ArcSearch:
        """What still holds in another loop on the same problem."""
        return ArcSearch(self.may_insert, self.may_replan, self.damping)
