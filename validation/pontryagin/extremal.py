"""The boundary-value problem of a whole model, seeded from its direct solution.

The direct solution gives the sequence of arcs. The unknowns are x and λ at the start of each shot,
the junction times, the parameters, and the multipliers ν of the boundary constraints ψ. Across a
junction x, λ and H are continuous. With Φ = φ + ν·ψ for the end cost φ, wherever an end is free,

    λ(t₀) = −∂Φ/∂x₀,    λ(t₁) = ∂Φ/∂x₁,    H(t₀) = ∂Φ/∂t₀,    H(t₁) = −∂Φ/∂t₁,

and ∂Φ/∂p + ∫ ∂H/∂p dt = 0. At a bound, each becomes a complementarity condition.

Bryson and Ho, Applied Optimal Control (1975).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, column
from transcription.solve.readout import Discrete
from transcription.standard.iterate import Trajectory
from transcription.standard.model import TIE_BREAK_WEIGHT, Segment
from transcription.standard.scales import SegmentScales, amplification, end_bounds
from validation.pontryagin.budget import spend
from validation.pontryagin.comparison import compared
from validation.pontryagin.convexity import is_convex
from validation.pontryagin.equations import ArcEquations, Unsupported
from validation.pontryagin.minimum import ArcSamples, path_of, violations_on
from validation.pontryagin.shooting import BoundaryValueProblem, Shot, complementarity
from validation.pontryagin.stated import StatedExtremal, disagreement
from validation.pontryagin.stated_minimum import stated_violations
from validation.pontryagin.verdict import CONVERGED, Extremal, cost_size

METHOD = "Pontryagin's conditions, derived from the statement and solved by multiple shooting"
# A shot may magnify an error by e to this power.
GROWTH_PER_SHOT = 8.0
MAX_SHOTS = 3000


@dataclass(frozen=True, eq=False)
class _Arc:
    equations: ArcEquations
    shots: list[Shot]
    begins: float
    """In the direct solution."""


@dataclass(frozen=True, eq=False)
class _Segment:
    arcs: list[_Arc]
    ends: ca.SX
    end_slopes: ca.SX
    """The derivatives of the segment's own least cost in its ends."""
    integrals: ca.SX


def find_extremal(direct: Discrete) -> Extremal:
    """The extremal with the direct solution's arc structure, and how far the two lie apart."""
    # Large costates carry large rounding errors, so the conditions are scaled to them.
    stated_scales, excess = direct.scales, amplification(direct.iterate, direct.scales) / 10
    direct = replace(
        direct, scales=replace(stated_scales, cost=stated_scales.cost * max(1.0, excess))
    )
    model, iterate, scales = direct.model, direct.iterate, direct.scales
    bvp = BoundaryValueProblem()
    parameters = bvp.unknown(iterate.parameters, scales.parameters.size)
    segments = [
        _add_segment(bvp, direct, segment, trajectory, sizes, parameters)
        for segment, trajectory, sizes in zip(
            model.segments, iterate.trajectories, scales.segments, strict=True
        )
    ]
    cost = _require_transversality(bvp, direct, segments, parameters)
    bvp.solve()
    found = Extremal(METHOD, model.sense * float(bvp.value(cost)[0]), bvp.residual)
    costates = column(
        shot.inputs[len(arc.equations.both_sizes) // 2 : len(arc.equations.both_sizes)]
        for segment in segments
        for arc in segment.arcs
        for shot in arc.shots
    )
    found = replace(found, has_unique_costates=bvp.determines(costates))
    if not bvp.residual < CONVERGED:
        return found
    return _examined(
        found, bvp, replace(direct, scales=stated_scales), segments, bvp.value(parameters)
    )


def _require_transversality(
    bvp: BoundaryValueProblem, direct: Discrete, segments: list[_Segment], parameters: ca.SX
) -> ca.SX:
    """Make the Lagrangian stationary in each end and parameter that can move. Returns the cost."""
    model, iterate, scales = direct.model, direct.iterate, direct.scales
    boundary = model.boundary
    integrals: ca.SX = sum(segment.integrals for segment in segments)
    row_sizes = scales.boundary_rows
    weights = bvp.unknown(np.asarray(iterate.boundary_multipliers) * row_sizes / scales.cost, 1.0)
    rows, stated = (
        boundary.rows.expression / ca.DM(row_sizes),
        column([boundary.ends, boundary.parameters]),
    )
    slopes = ca.gradient(boundary.cost + scales.cost * ca.dot(weights, rows), stated)
    unknowns = column([*(segment.ends for segment in segments), parameters])

    def at_ends(expression: ca.SX, data: Array = model.data) -> ca.SX:
        return ca.substitute(
            expression, column([stated, boundary.data]), column([unknowns, ca.DM(data)])
        )

    slopes = at_ends(slopes) + column(
        [*(segment.end_slopes for segment in segments), integrals[1:, 0]]
    )
    sizes = np.concatenate([*(part.ends for part in scales.segments), scales.parameters.size])
    bounds = np.hstack(
        [
            *(end_bounds(model, segment) for segment in model.segments),
            model.limits(model.parameters.bounds),
        ]
    )
    bvp.require(
        complementarity(
            unknowns / ca.DM(sizes), -slopes * ca.DM(sizes / scales.cost), *bounds / sizes
        )
    )
    bvp.require(
        complementarity(at_ends(rows), weights, *model.limits(boundary.rows.limits) / row_sizes)
    )
    return integrals[0] + at_ends(boundary.cost, model.with_weight(TIE_BREAK_WEIGHT, 0.0).data)


def _seeds(
    equations: ArcEquations, direct: Discrete, trajectory: Trajectory, fractions: Array
) -> Array:
    """Points of the flow, from the direct solution."""
    assert trajectory.duals is not None
    states, controls, _ = trajectory.at(fractions)
    parts = [
        states,
        trajectory.duals.costates(fractions),
        controls[:, equations.free],
        trajectory.duals.mixed(fractions)[:, equations.rows],
    ]
    return np.hstack([*parts, np.zeros((len(fractions), 1 + len(direct.iterate.parameters)))])


def _cuts(equations: ArcEquations, direct: Discrete, trajectory: Trajectory, arc: int) -> Array:
    """Where the shots of an arc begin and end, as fractions of the segment."""
    mesh = trajectory.mesh
    intervals = np.flatnonzero(mesh.arcs == arc)
    middles = mesh.times(np.array([0.5]))[intervals, 0]
    points = _seeds(equations, direct, trajectory, middles)
    rates = equations.growth_rates(
        points, trajectory.start + trajectory.duration * middles, direct.iterate.parameters
    )
    # Each interval also counts a little, for where the mesh is fine the motion is delicate.
    growth = np.r_[
        0,
        np.cumsum(
            np.maximum(rates, 0) * trajectory.duration * mesh.widths[intervals] / GROWTH_PER_SHOT
            + 0.2
        ),
    ]
    if growth[-1] > MAX_SHOTS:
        raise Unsupported("the costate equations are too unstable for shooting")
    return np.interp(
        np.linspace(0, growth[-1], int(np.ceil(growth[-1])) + 1),
        growth,
        mesh.edges[np.r_[intervals, intervals[-1] + 1]],
    )


def _add_segment(
    bvp: BoundaryValueProblem,
    direct: Discrete,
    segment: Segment,
    trajectory: Trajectory,
    scales: SegmentScales,
    parameters: ca.SX,
) -> _Segment:
    """Pose a segment's arcs, with the times of their junctions as unknowns."""
    count = len(segment.system.states)
    cost, places = direct.scales.cost, trajectory.mesh.arc_edges
    start, duration = (
        bvp.unknown(trajectory.start, scales.time),
        bvp.unknown(trajectory.duration, scales.time),
    )
    joints = [
        start,
        *(start + bvp.unknown(trajectory.duration * place, scales.time) for place in places[1:-1]),
        start + duration,
    ]
    arcs: list[_Arc] = []
    hamiltonians, starts = [], []
    for k, equations in enumerate(_equations_by_arc(direct, segment, trajectory, scales)):
        cuts = _cuts(equations, direct, trajectory, k)
        shares = (cuts - cuts[0]) / (cuts[-1] - cuts[0])
        times = [joints[k] + share * (joints[k + 1] - joints[k]) for share in shares]
        seeds = _seeds(equations, direct, trajectory, cuts[:-1] + 1e-12)
        before = arcs[-1].shots[-1] if arcs else None
        first, shots = _add_shots(bvp, equations, seeds, times, parameters, before)
        starts.append(first)
        arcs.append(_Arc(equations, shots, trajectory.start + trajectory.duration * places[k]))
        for point, time in ((first, joints[k]), (shots[-1].end, joints[k + 1])):
            hamiltonians.append(equations.at(equations.hamiltonian, point, time, parameters))
    # The Hamiltonian does not jump where the controls do.
    bvp.require(column(hamiltonians[1:-1:2]) - column(hamiltonians[2::2]), cost / scales.time)
    first, last = starts[0], arcs[-1].shots[-1].end
    slopes = [
        hamiltonians[-1] - hamiltonians[0],
        hamiltonians[-1],
        first[count : 2 * count],
        -last[count : 2 * count],
    ]
    integrals = sum(
        shot.end[shot.end.numel() - 1 - parameters.numel() :] for arc in arcs for shot in arc.shots
    )
    return _Segment(
        arcs, column([start, duration, first[:count], last[:count]]), column(slopes), integrals
    )


def _equations_by_arc(
    direct: Discrete, segment: Segment, trajectory: Trajectory, scales: SegmentScales
) -> Iterator[ArcEquations]:
    """Arcs with the same controls at the same bounds share their equations."""
    known: dict[bytes, ArcEquations] = {}
    for k, levels in enumerate(trajectory.mesh.levels):
        if levels.tobytes() not in known:
            spend()
            resting = trajectory.controls(trajectory.mesh.arc_edges[k : k + 2].mean())[0]
            known[levels.tobytes()] = ArcEquations(
                direct.model,
                segment.system,
                levels,
                scales,
                direct.scales.cost,
                direct.scales.parameters.size,
                resting,
            )
        yield known[levels.tobytes()]


def _add_shots(
    bvp: BoundaryValueProblem,
    equations: ArcEquations,
    seeds: Array,
    times: list[ca.SX],
    parameters: ca.SX,
    before: Shot | None,
) -> tuple[ca.SX, list[Shot]]:
    """An arc's first point and its shots. Each shot starts where the one before it ends."""
    sizes, count = np.r_[equations.both_sizes, equations.algebraic_sizes], len(equations.both_sizes)
    algebraic = column([equations.conditions, equations.tangency])
    points, shots = [], []
    for seed, begin, end in zip(seeds, times, times[1:], strict=False):
        point = column([bvp.unknown(seed[: len(sizes)], sizes), ca.DM(seed[len(sizes) :])])
        bvp.require(equations.at(algebraic, point, begin, parameters))
        if before is not None:
            bvp.require(point[:count] - before.end[:count], equations.both_sizes)
        before = bvp.shoot(equations.flow, point, begin, end, [parameters])
        points.append(point)
        shots.append(before)
    return points[0], shots


def _examined(
    found: Extremal,
    bvp: BoundaryValueProblem,
    direct: Discrete,
    segments: list[_Segment],
    parameters: Array,
) -> Extremal:
    """The solved extremal, with its cost and its violations by the problem as it was typed."""
    model, scales = direct.model, direct.scales
    samples, paths, violations = _sampled(bvp, segments), [], []
    for segment, arcs, sizes in zip(model.segments, samples, scales.segments, strict=True):
        paths.append(path_of(model, segment, arcs, parameters, sizes))
        violations += violations_on(model, paths[-1], arcs, parameters)
    ends = bvp.value(column(segment.ends for segment in segments))
    integral = float(bvp.value(sum(segment.integrals[0] for segment in segments))[0])
    stated = StatedExtremal(model, scales, paths, ends, parameters, integral)
    size = cost_size(found.cost, scales.cost)
    violations.append(disagreement("the cost", abs(stated.cost - found.cost) / size))
    violations += [*stated.disagreements(), *stated_violations(stated, size)]
    worth = sum(np.abs(path.costates).max(axis=0) @ path.scales.states.size for path in paths)
    switch_gap = max(
        abs(sampled.times[0] - arc.begins)
        for segment, arcs in zip(segments, samples, strict=True)
        for arc, sampled in zip(segment.arcs, arcs, strict=True)
    )
    return replace(
        compared(found, direct, paths),
        cost=stated.cost,
        switch_gap=float(switch_gap),
        violations=violations,
        cost_size=scales.cost,
        cost_error=10 * (bvp.residual + 1e-11) * float(worth),
        is_convex=is_convex(model.statement, stated.constants),
    )


def _sampled(bvp: BoundaryValueProblem, segments: list[_Segment]) -> list[list[ArcSamples]]:
    """Each shot at its two ends and at Gauss nodes between."""
    shots = sum(len(arc.shots) for segment in segments for arc in segment.arcs)
    count = int(np.clip(600 * min(len(segments), 4) // shots, 3, 47))
    nodes, weights = np.polynomial.legendre.leggauss(count)
    paths, weights = bvp.paths(np.r_[0, (nodes + 1) / 2, 1]), np.pad(weights / 2, 1)

    def along(arc: _Arc) -> ArcSamples:
        times, points = zip(*(paths[shot] for shot in arc.shots), strict=True)
        spans = [weights * (each[-1] - each[0]) for each in times]
        return ArcSamples(arc.equations, *map(np.concatenate, (times, spans, points)))

    return [[along(arc) for arc in segment.arcs] for segment in segments]
