"""How optima on coarse meshes compare.

A coarse mesh flatters a trajectory that cheats between its nodes. So the cost and the constraints
are taken again with a finer quadrature, in the exact penalty function

    J + Σ |λ|·|Δx − ∫ f dt|  +  (the cost's scale) × (the worst scaled excess of a state row),

where the sum is over the mesh intervals, and λ is the costate in each.

Reference:
    Nocedal and Wright, "Numerical Optimization", 2nd ed., 2006, section 17.2.
"""

from __future__ import annotations

import numpy as np

from transcription.numerics import polynomials
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model
from transcription.standard.scales import Scales

# Costs this near are one. So are those within the second share, if the paths are within the third.
SAME_COST, NEAR_COST, NEAR_PATH = 1e-4, 2e-2, 0.1


def doubt_of(model: Model, scales: Scales, iterate: Iterate) -> float:
    """What the exact penalty adds to the cost of an optimum."""
    doubt = running = 0.0
    for segment, trajectory, sizes in zip(
        model.segments, iterate.trajectories, scales.segments, strict=True
    ):
        assert trajectory.duals is not None
        system, count, mesh = segment.system, len(segment.system.states), trajectory.mesh
        nodes = polynomials.gauss_nodes(int(mesh.degrees.max()) + 4)
        states, controls, times = trajectory.on_grid(nodes)
        rest = times, iterate.parameters, model.data
        (controls,) = system.make_admissible.columns(states, controls, *rest)
        (values,) = system.evaluate.columns(states, controls, *rest)
        means = polynomials.weights(nodes) @ values.reshape(len(mesh.widths), len(nodes), -1)
        integrals = trajectory.duration * mesh.widths[:, None] * means
        steps = np.diff(trajectory.states.on_grid(np.array([0.0, 1.0])), axis=1)[:, 0]
        doubt += np.abs(trajectory.duals.costates.means * (steps - integrals[:, :count])).sum()
        first = len(system.mixed_rows)
        rows = values[:, count + 1 + first :]
        excess = np.abs(rows - np.clip(rows, *model.limits(system.state_rows.limits)))
        doubt += scales.cost * (excess / sizes.rows[first:]).max(initial=0.0)
        running += integrals[:, count].sum()
    (at_ends,) = model.boundary.evaluate.once(iterate.ends, iterate.parameters, model.data)
    doubt += abs(at_ends[0] + running - iterate.objective)
    return float(doubt) if np.isfinite(doubt) else np.inf


def least_difference(cost: float, scales: Scales) -> float:
    """Of costs, that coarse solves can tell."""
    return SAME_COST * max(abs(cost), 1e-2 * scales.cost)


def are_alike(scales: Scales, a: Iterate, b: Iterate) -> bool:
    """A mesh splits one optimum into several that are near."""
    if abs(a.cost - b.cost) > least_difference(a.cost, scales) * NEAR_COST / SAME_COST:
        return False
    fractions = np.linspace(0, 1, 41)
    for one, two, sizes in zip(a.trajectories, b.trajectories, scales.segments, strict=True):
        gaps = np.abs(one.states(fractions) - two.states(fractions)) / sizes.states.size
        if max(gaps.max(), abs(one.duration - two.duration) / sizes.time) > NEAR_PATH:
            return False
    return True
