"""What a sequence of arcs fixes among a segment's unknowns.

A control on a bound is a number. On a singular arc it follows from ∂H/∂u = 0, and on a state limit
of the first order from that limit, which is then an equation.

Bryson and Ho, Applied Optimal Control (1975).
"""

from __future__ import annotations

import numpy as np

from transcription.nlp.arc_rules import (
    allowed_controls,
    control_terms,
    holdable_controls,
    needless_bounds,
)
from transcription.nlp.contact import Contact, singular_controls
from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Trajectory
from transcription.standard.scales import end_bounds
from validation.indirect.equations import UNBOUNDED
from validation.indirect.segment import CollocatedSegment


def impose_arcs(posed: CollocatedSegment, guess: Trajectory) -> None:
    model, segment, mesh = posed.model, posed.segment, posed.mesh
    contact, allowed = Contact.of(segment, mesh, guess), allowed_controls(model, posed.system, mesh)
    _hold_controls(posed, allowed)
    _limit_control_degrees(posed, contact)
    lifted = posed.states[needless_bounds(model, segment, allowed, posed.nodes.arcs)]
    posed.equations.bounds[:, lifted] = np.array(UNBOUNDED)[:, None]
    _hold_on_limits(posed, contact)
    posed.equations.bounds[:, posed.ends] = end_bounds(model, segment)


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
    equations, mesh = posed.equations, posed.mesh
    kept = control_terms(mesh, contact.is_limited)
    if mesh.has_arcs:
        is_held = singular_controls(posed.segment, mesh)
    else:
        is_held = (holdable_controls(posed.system, mesh) & ~posed.hamiltonian.is_steered)[None]
    for group in posed.nodes.groups:
        is_high = np.arange(group.nodes.shape[1])[:, None] >= kept[group.intervals, None, None]
        chosen, orders, controls = np.nonzero(is_held[mesh.arcs[group.intervals], None] & is_high)
        nodes, sizes = group.nodes[chosen], posed.scales.controls.size[controls]
        rows = equations.multipliers(0.0 * chosen, sizes, posed.weights[nodes, 0].sum(axis=1))
        values = posed.controls[nodes, controls[:, None]]
        equations.add_products(rows[:, None], values, group.rule.fit_nodes[orders])


def _hold_on_limits(posed: CollocatedSegment, contact: Contact) -> None:
    model, system, limited = posed.model, posed.system, np.hstack([posed.states, posed.row_values])
    limits = np.hstack([model.limits(system.states.bounds), model.limits(system.state_rows.limits)])
    for arc, limit, side in contact.arcs:
        nodes = np.flatnonzero(posed.nodes.arcs == arc)
        if np.isfinite(limits[side, limit]):
            posed.equations.fix(limited[np.r_[nodes[0], nodes + 1], limit], limits[side, limit])
