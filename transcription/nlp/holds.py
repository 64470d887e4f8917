"""A control that keeps each value for a given time: a zero-order hold.

Each of its nodes equals the one before, unless a step of the hold lies between them. There the two
may differ by as much as its rate allows in one step.
"""

from __future__ import annotations

import numpy as np

from transcription.nlp.assembly import Assembly
from transcription.nlp.layout import SegmentLayout
from transcription.numerics.symbolic import Array
from transcription.standard.model import Model
from transcription.statement.declarations import Variable


class Hold:
    def __init__(
        self, assembly: Assembly, model: Model, layouts: list[SegmentLayout], control: Variable
    ) -> None:
        """``layouts`` are those of the control's phase."""
        self._control, origin = control, model.limits(layouts[0].segment.start)[0, 0]
        nodes, steps, sizes = [], [], []
        for layout in layouts:
            segment, mesh = layout.segment, layout.mesh
            if model.limits(segment.duration)[1, 0] > 0:
                j, (begin, end) = (
                    segment.system.controls.names.index(control.name),
                    segment.piece.span,
                )
                middles = mesh.times(np.array([0.5]))[layout.node_interval, 0]
                times = begin + (end - begin) * (
                    middles if segment.piece.knots else 0.5 + 0 * middles
                )
                nodes.append(layout.controls[:, j])
                steps.append(np.floor((times - origin) / (control.hold or np.inf)))
                sizes.append(layout.scales.controls.size[j])
        self._nodes, is_step = np.concatenate(nodes), np.diff(np.concatenate(steps)) != 0
        tied = np.flatnonzero(~is_step | (control.rate is not None))
        self._rows = assembly.rows(layouts[0].name, f"hold_{control.name}", tied.shape, max(sizes))
        assembly.linear.add(self._rows, self._nodes[tied + 1])
        assembly.linear.add(self._rows, self._nodes[tied], -1.0)
        self._steps = self._rows[is_step[tied]]

    def set_bounds(self, model: Model, bounds: Array, limits: Array) -> None:
        control = self._control
        if control.rate and control.hold:
            limits[:, self._steps] = model.limits(control.rate) * control.hold
        for end, node in ((control.initial, self._nodes[0]), (control.final, self._nodes[-1])):
            if end and end.is_fixed:
                bounds[:, node] = model.limits(end)[:, 0]


def holds_of(assembly: Assembly, model: Model, layouts: list[SegmentLayout]) -> list[Hold]:
    """A phase that is not cut yet is a relaxation, and holds nothing."""
    phases: dict[str, list[SegmentLayout]] = {}
    for layout in (layout for layout in layouts if layout.segment.piece.is_read):
        phases.setdefault(layout.segment.system.name, []).append(layout)
    return [
        Hold(assembly, model, own, control.component(i))
        for name, own in phases.items()
        for control in model.statement.phases[name].controls
        for i in range(control.size if control.hold else 0)
    ]
