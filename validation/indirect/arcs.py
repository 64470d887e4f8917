"""What a sequence of arcs fixes among a segment's unknowns.

A control on a bound is a number. On a singular arc it follows from ∂H/∂u = 0, and on a state limit
of the first order from that limit, which is then an equation.

Bryson and Ho, Applied Optimal Control (1975).
"""

from __future__ import annotations

import numpy as np

from transcription.nlp.contact import Contact, singular_controls
from transcription.nlp.layout import HELD_DEGREE, HELD_WIDTH, holdable_controls
from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Trajectory
from transcription.standard.mesh import HIGH, LOW
from transcription.standard.scales import end_bounds
from validation.indirect.equations import UNBOUNDED
from validation.indirect.segment import CollocatedSegment


def impose_arcs(posed: CollocatedSegment, guess: Trajectory) -> None:
    contact, levels = Contact.of(posed.segment, posed.mesh, guess), posed.mesh.levels
    low, high = posed.model.limits(posed.system.controls.bounds)
    allowed = np.array([np.where(levels == HIGH, high, low), np.where(levels == LOW, low, high)])
    _hold_controls(posed, allowed)
    _limit_control_degrees(posed, contact)
    _lift_resting_bounds(posed, allowed)
    _hold_on_limits(posed, contact)
    posed.equations.bounds[:, posed.ends] = end_bounds(posed.model, posed.segment)


def _hold_controls(posed: CollocatedSegment, allowed: Array) -> None:
    """On its arc's bound; or where it is, if it has no effect or follows a law."""
    equations, system, arcs = posed.equations, posed.system, posed.nodes.arcs
    equations.bounds[:, posed.controls] = allowed[:, arcs]
    is_instant = posed.model.limits(posed.segment.duration)[1, 0] == 0
    is_idle = np.array([system.idle_controls(zero) for zero in (allowed == 0).all(axis=0)])
    equations.fix(posed.controls[(is_idle | is_instant | posed.hamiltonian.is_steered)[arcs]])
    for direction in system.directions:
        equations.fix(posed.mixed_values[:, direction.row], 1.0)


def _limit_control_degrees(posed: CollocatedSegment, contact: Contact) -> None:
    """A singular control's highest terms would chatter, and any control would ring about a jump."""
    equations, mesh = posed.equations, posed.mesh
    if mesh.has_arcs:
        is_held = singular_controls(posed.segment, mesh)
        kept = np.where(contact.is_limited, mesh.degrees, np.maximum(mesh.degrees - 2, 1))
    else:
        is_held = (holdable_controls(posed.system, mesh) & ~posed.hamiltonian.is_steered)[None]
        kept = np.where((mesh.degrees == HELD_DEGREE) & (mesh.widths < HELD_WIDTH), 1, mesh.degrees)
    for group in posed.nodes.groups:
        is_high = np.arange(group.nodes.shape[1])[:, None] >= kept[group.intervals, None, None]
        chosen, orders, controls = np.nonzero(is_held[mesh.arcs[group.intervals], None] & is_high)
        nodes, sizes = group.nodes[chosen], posed.scales.controls.size[controls]
        rows = equations.multipliers(0.0 * chosen, sizes, posed.weights[nodes, 0].sum(axis=1))
        values = posed.controls[nodes, controls[:, None]]
        equations.add_products(rows[:, None], values, group.rule.fit_nodes[orders])


def _lift_resting_bounds(posed: CollocatedSegment, allowed: Array) -> None:
    """A state at rest needs one bound, or none where it was given. More leave λ undetermined."""
    by_arc = [posed.system.resting_states(zero) for zero in (allowed == 0).all(axis=0)]
    rests, states = np.array(by_arc)[posed.nodes.arcs], posed.states
    low, high = end_bounds(posed.model, posed.segment)[:, 2 : 2 + states.shape[1]]
    is_given = np.logical_and.accumulate(rests) & (low == high)
    lifted = np.r_[states[:-1][rests], states[1:][is_given]]
    posed.equations.bounds[:, lifted] = np.array(UNBOUNDED)[:, None]


def _hold_on_limits(posed: CollocatedSegment, contact: Contact) -> None:
    model, system, limited = posed.model, posed.system, np.hstack([posed.states, posed.row_values])
    limits = np.hstack([model.limits(system.states.bounds), model.limits(system.state_rows.limits)])
    for arc, limit, side in contact.arcs:
        nodes = np.flatnonzero(posed.nodes.arcs == arc)
        if np.isfinite(limits[side, limit]):
            posed.equations.fix(limited[np.r_[nodes[0], nodes + 1], limit], limits[side, limit])
