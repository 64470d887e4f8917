"""A price on moving switches and steering away from the guess, which shortens Newton's steps.

It is a proximal term ½ Σ k_i (v_i − anchor_i)², with the guess as the anchor. The anchors and the
stiffnesses k are fixed variables, so that every back end sees an ordinary NLP.
"""

from __future__ import annotations

from functools import cache

import casadi as ca
import numpy as np

from transcription.nlp.assembly import Assembly
from transcription.nlp.layout import SegmentLayout
from transcription.numerics.block import Block
from transcription.numerics.symbolic import Array, Indices

# Turning an arc's steering by its scale costs this share of moving one switch by the whole segment.
STEERING_SHARE = 0.01


class Damping:
    """Adds ½ stiffness (variable − anchor)² to the cost, for one segment."""

    def __init__(self, assembly: Assembly, layout: SegmentLayout) -> None:
        self._layout = layout
        self._is_steering = ~layout.segment.system.switched
        self._switches = layout.arc_starts[1:]
        self._steering = layout.controls[:, self._is_steering]
        self._held: Indices = np.r_[self._switches, self._steering.ravel()]
        self._anchors, self.stiffnesses = (
            assembly.variables(layout.name, name, self._held.shape, 1.0)
            for name in ("anchor", "stiffness")
        )
        if self._held.size:
            slots = assembly.call(_spring(), self._held.size).inputs
            assembly.feed.add(slots.T, [self._held, self._anchors, self.stiffnesses])

    def fix(self, strength: float, values: Array, bounds: Array) -> None:
        """``strength`` is in units of cost, for a switch that moves by the whole segment."""
        layout = self._layout
        shares = (layout.width_in_arc[layout.node_interval] * layout.node_weight)[:, None]
        sizes = layout.scales.controls.size[self._is_steering]
        duration = values[layout.duration[0]] or layout.scales.time
        values[self._anchors] = values[self._held]
        values[self.stiffnesses] = strength * np.concatenate(
            [
                np.full(len(self._switches), duration**-2),
                (STEERING_SHARE * shares / sizes**2).ravel(),
            ]
        )
        for fixed in (self._anchors, self.stiffnesses):
            bounds[:, fixed] = values[fixed]


@cache
def _spring() -> Block:
    inputs = ca.SX.sym("spring", 3)
    cost = inputs[2] * (inputs[0] - inputs[1]) ** 2 / 2
    return Block(inputs, ca.SX(0, 1), cost, ca.SX(0, 1)).without(np.array([1, 2]))
