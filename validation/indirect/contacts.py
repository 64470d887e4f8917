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
from validation.indirect.reading import CONTACT
from validation.pontryagin.verdict import Violation

MAX_ORDER = 4
# A node this near a limit, as a share of its scale, is on it.
ON_LIMIT = 1e-8
# A mesh spreads a touch over at most this share of the time.
BLUR = 5e-3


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
        limit = f"The limit on {self.name}" + f", of order {self.order}," * bool(self.order)
        when = f"ridden from about time {self.begin:.4g} to {self.end:.4g}"
        if self.begin == self.end:
            when = f"touched at about time {self.begin:.4g}"
        return f"{limit} is {when}, and changes its costate by {-self.push:.5g}."

    @property
    def violation(self) -> Violation:
        text = f"the multiplier of the limit on {self.name} has the wrong sign"
        return Violation(f"{text} after time {self.begin:.6g}", self.pull)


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
        slacks = np.abs(values[:, i] - limits[:, [i]]) / sizes[i]
        # Along an arc the multiplier may vanish between its two jumps.
        is_near = np.maximum.reduceat(slacks.min(axis=0), nodes.firsts) < CONTACT
        for a, b in runs_of(duals.is_limited[:, i] | is_near):
            if (pushing := a + np.flatnonzero(duals.state_limits[a:b, i])).size:
                is_inside, pushes = (
                    np.isin(nodes.intervals, pushing),
                    duals.state_limits[pushing, i],
                )
                side = int(slacks[:, is_inside].min(axis=1).argmin())
                pull = np.maximum((1 - 2 * side) * pushes, 0).sum() * sizes[i] / found.scales.cost
                span = _span(times[is_inside, 0], slacks[side, is_inside], scales.time)
                label = model.label(segment, name)
                yield Contact(label, _order(system, i), *span, float(pushes.sum()), float(pull))


def _span(times: Array, slacks: Array, duration: float) -> tuple[float, float]:
    """Of the nodes on the limit."""
    on = times[slacks <= max(ON_LIMIT, slacks.min())]
    begin, end = on[[0, -1]] if np.ptp(on) > BLUR * duration else (on.mean(), on.mean())
    return float(begin), float(end)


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
