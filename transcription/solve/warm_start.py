"""Start from an earlier solution: on its very meshes, or as a guess that is matched by name."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.backends.solver import NlpSolver
from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array
from transcription.refine.merging import merged_meshes
from transcription.refine.step import Move, Step
from transcription.results.record import PhaseSolution, Series
from transcription.results.solution import Solution
from transcription.standard.formulation import Weight
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, Segment


def has_same_form(a: Model, b: Model) -> bool:
    """Whether an iterate of one model is also one of the other."""

    def form(model: Model) -> list[object]:
        return [
            model.parameters.names,
            len(model.boundary.rows),
            *(
                (
                    s.states.names,
                    s.controls.names,
                    list(s.switched),
                    len(s.mixed_rows),
                    len(s.state_rows),
                )
                for s in (segment.system for segment in model.segments)
            ),
        ]

    return form(a) == form(b)


def first_step(solver: NlpSolver, start: Solution) -> Step:
    """A mesh that grew in a warm solve would go on growing, so it first loses what is outdated."""
    previous = start._discrete.iterate
    meshes, warm = previous.meshes, (s for s in start.stages if s.name == Move.WARM_START)
    if any(stage.nodes < start.stages[-1].nodes for stage in warm):
        meshes = merged_meshes(previous, solver.scales, solver.scheme, solver.options.tolerance)
    return Step(Move.WARM_START, meshes, previous)


def guess_from(solution: Solution, model: Model, fallback: Iterate) -> Iterate:
    """Whatever the solution does not name keeps the fallback's guess."""
    trajectories = []
    for segment, trajectory in zip(model.segments, fallback.trajectories, strict=True):
        phase = solution.phases.get(segment.system.name)
        if phase is None:
            trajectories.append(trajectory)
            continue
        trajectories.append(_trajectory_from(phase, model, segment, trajectory))
    known = _by_label({name: np.atleast_2d(value) for name, value in solution.parameters.items()})
    parameters = [
        known.get(name, [old])[0]
        for name, old in zip(model.parameters.names, fallback.parameters, strict=True)
    ]
    return replace(
        fallback, trajectories=trajectories, parameters=np.array(parameters, dtype=float)
    )


def _trajectory_from(
    phase: PhaseSolution, model: Model, segment: Segment, fallback: Trajectory
) -> Trajectory:
    """On the solution's own intervals, so that its jumps stay where they are."""
    system, (begin, end) = (
        segment.system,
        phase.start_time + phase.duration * np.array(segment.share),
    )
    named = phase.series["states"] | phase.series["controls"]
    joints = (np.concatenate([series.curve.edges for series in named.values()]) - begin) / (
        (end - begin) or 1.0
    )
    edges = np.unique(np.r_[0.0, joints[(joints > 1e-9) & (joints < 1 - 1e-9)], 1.0])
    nodes = polynomials.gauss_nodes(
        max(series.curve.coefficients.shape[1] for series in named.values())
    )
    mesh = replace(Mesh.uniform(len(edges) - 1, len(nodes), len(system.controls)), edges=edges)
    fractions = mesh.times(nodes).ravel()
    known = _by_label(
        {name: _rows(series, begin + (end - begin) * fractions) for name, series in named.items()}
    )
    for item in system.controls.items:
        if isinstance(item, Weight) and item.stands_for and item.stands_for[0] in known:
            control, value = item.stands_for
            known[item.name] = np.isclose(known[control], value).astype(float)
    states, controls = (
        np.transpose([known.get(name, old[:, i]) for i, name in enumerate(names)]).reshape(
            len(edges) - 1, len(nodes), len(names)
        )
        for names, old in zip(
            (system.states.names, system.controls.names), fallback.at(fractions), strict=False
        )
    )
    start = float(np.clip(begin, *model.limits(segment.start)[:, 0]))
    duration = float(np.clip(end - begin, *model.limits(segment.duration)[:, 0]))
    return Trajectory(
        mesh,
        start,
        duration,
        Curve.through(edges, nodes, states),
        Curve.through(edges, nodes, controls),
    )


def _rows(series: Series, times: Array) -> Array:
    return np.asarray(series(times)).reshape(len(times), -1)


def _by_label(vectors: dict[str, Array]) -> dict[str, Array]:
    """Each component under its label, and under the labels of the parts it may be split into."""
    known = {}
    for name, rows in vectors.items():
        length = np.linalg.norm(rows, axis=1)
        known[f"|{name}|"] = length
        for i, values in enumerate(rows.T):
            label = name if rows.shape[1] == 1 else f"{name}[{i}]"
            known[label] = values
            known[f"{label}+"], known[f"{label}-"] = np.maximum(values, 0), np.maximum(-values, 0)
            known[f"direction of {label}"] = values / np.where(length > 0, length, 1.0)
    return known
