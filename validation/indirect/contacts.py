"""Where an extremal meets the limits on its states, and what its multipliers do there.

A limit s(x, t) is adjoined directly, with a measure dν that may push only away from it:

    dλ = −∂H/∂x dt − ∂s/∂x dν.

So λ jumps wherever ν has a point mass: at a touch point, and at the ends of an arc on a limit of
the second order. The order is the number of times that s is differentiated until a control appears.

Hartl, Sethi and Vickson, A survey of the maximum principles for optimal control problems with state
constraints (1995).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np

from transcription.numerics.samples import runs_of
from transcription.numerics.symbolic import Array, column
from transcription.solve.readout import Discrete
from transcription.standard.iterate import Trajectory
from transcription.standard.model import Segment, System
from transcription.standard.scales import SegmentScales
from validation.indirect.nodes import Nodes
from validation.pontryagin.verdict import Violation

MAX_ORDER = 4
# A path that stays this near a limit, as a share of its scale, rides it.
RIDING = 1e-6


@dataclass(frozen=True)
class Contact:
    name: str
    order: int | None
    """None if no control acts on the limit through a few derivatives."""
    begin: float
    end: float
    """The same as ``begin`` at a touch point."""
    push: float
    """∫ dν, which is positive at an upper limit. It is what the costate along s falls by."""
    pull: float
    """The part of ν with the wrong sign, as a share of the cost for a move of one scale."""

    def __str__(self) -> str:
        order = f", of order {self.order}," if self.order else ""
        if self.begin == self.end:
            return f"The limit on {self.name}{order} is touched at time {self.begin:.5g}, where its costate jumps by {-self.push:.5g}."
        return f"The limit on {self.name}{order} is ridden from about time {self.begin:.4g} to {self.end:.4g}, and changes its costate by {-self.push:.5g}."

    @property
    def violation(self) -> Violation:
        return Violation(
            f"the multiplier of the limit on {self.name} has the wrong sign after time {self.begin:.6g}",
            self.pull,
        )


def contacts_of(found: Discrete) -> list[Contact]:
    parts = found.model.segments, found.iterate.trajectories, found.scales.segments
    return [contact for part in zip(*parts, strict=True) for contact in _along(found, *part)]


def _along(
    found: Discrete, segment: Segment, trajectory: Trajectory, scales: SegmentScales
) -> Iterator[Contact]:
    assert trajectory.duals is not None
    model, system, duals, nodes = (
        found.model,
        segment.system,
        trajectory.duals,
        Nodes(trajectory.mesh),
    )
    states, controls, times = trajectory.at(nodes.places(trajectory.mesh))
    (equations,) = system.evaluate.columns(
        states, controls, times, found.iterate.parameters, model.data
    )
    values = np.hstack([states, equations[:, equations.shape[1] - len(system.state_rows) :]])
    sizes = np.r_[scales.states.size, scales.rows[len(system.mixed_rows) :]]
    limits = np.hstack([model.limits(system.states.bounds), model.limits(system.state_rows.limits)])
    for i, name in enumerate([*system.states.names, *system.state_rows.names]):
        for a, b in runs_of(duals.is_limited[:, i]):
            is_inside = (a <= nodes.intervals) & (nodes.intervals < b)
            slacks = np.abs(values[is_inside, i] - limits[:, [i]]) / sizes[i]
            side, pushes = int(slacks.min(axis=1).argmin()), duals.state_limits[a:b, i]
            pull = np.maximum((1 - 2 * side) * pushes, 0).sum() * sizes[i] / found.scales.cost
            span = _span(times[is_inside, 0], slacks[side], scales.time)
            yield Contact(
                model.label(segment, name),
                _order(system, i),
                *span,
                float(pushes.sum()),
                float(pull),
            )


def _span(times: Array, slacks: Array, duration: float) -> tuple[float, float]:
    """Of the nodes on the limit. A brief stay is the blur of a touch."""
    on = times[slacks <= max(0.1 * RIDING, 2 * slacks.min())]
    if len(on) < 3 or np.ptp(on) < np.sqrt(RIDING) * duration:
        return float(on.mean()), float(on.mean())
    return float(on[0]), float(on[-1])


def _order(system: System, limit: int) -> int | None:
    def find() -> int | None:
        moving, rates = column([system.states.symbols, system.time]), column([system.rates, 1])
        derivative = column([system.states.symbols, system.state_rows.expression])[limit]
        for order in range(1, MAX_ORDER + 1):
            derivative = ca.jtimes(derivative, moving, rates)
            if ca.depends_on(derivative, system.controls.symbols):
                return order
        return None

    return system.cached(("order", limit), find)
