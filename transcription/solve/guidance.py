"""Solve a problem again from later and later states, on one NLP that is built once.

The mesh keeps its cells and shrinks with the time to go, and on/off controls stay relaxed. The end
conditions give way at a price, since noise can put them out of reach just before the end. So do
limits on the path, but less and less after the present, so that a breach is soon left behind.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.backends.backend import cold, warm
from transcription.backends.solver import Log, NlpSolver, NotConverged
from transcription.deadline import Stopped
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array
from transcription.options import INDIRECT, Options
from transcription.results.solution import Solution
from transcription.solve.entry import model_of
from transcription.solve.readout import read_parameters
from transcription.solve.steps import TIE_BREAK_WEIGHTS
from transcription.solve.warm_start import guess_from
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.model import TIE_BREAK_WEIGHT, Segment
from transcription.start.coarse import first_meshes
from transcription.start.cones import Cones
from transcription.start.feasibility import Elastic
from transcription.start.guesses import cold_start
from transcription.statement.declarations import Range
from transcription.statement.problem import Problem

# A miss of one scale is worth this many times the cost. Much more would chase noise.
PRICE = 100.0
# Feedback makes up for rough optima, and a blunt cone halves the iterations.
ROUGH = {"tol": 1e-3, "compl_inf_tol": 1e-3, "constr_viol_tol": 1e-7}
CONE_OFFSET = 1e-2
# A limit on the path hardens over this share of the duration, down to this softness.
HARDENING, LEAST_SOFTNESS = 0.1, 0.1
NOW = "the time of the solve"


@dataclass(frozen=True, eq=False)
class Steps:
    """One phase's controls, each with a row for every step between two edges."""

    edges: Array
    controls: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Orders:
    phases: dict[str, Steps]
    parameters: dict[str, Array]
    iterate: Iterate


class Guidance:
    """For a problem whose times are all fixed. ``nominal`` is its solution from the start."""

    def __init__(self, problem: Problem, nominal: Solution, options: Options) -> None:
        now = problem.parameter(NOW, value=0.0)
        model = model_of(problem, None).with_weight(TIE_BREAK_WEIGHT, TIE_BREAK_WEIGHTS[0])
        start = cold_start(model)
        guess = guess_from(nominal, model, start.guess)
        self._stated, self._cones = model, Cones(model, start.scales, guess, CONE_OFFSET)
        guess = self._cones.entering(guess)
        # A case that needs no control still has a cost of some size once it is disturbed.
        size = max(abs(nominal.cost), 0.01 * start.scales.cost)

        def softness(time: ca.SX) -> ca.SX:
            fading = 1 / (1 + ((time - now) / (HARDENING * nominal.duration)) ** 2)
            return LEAST_SOFTNESS + (1 - LEAST_SOFTNESS) * fading

        elastic = Elastic(self._cones.model, replace(start.scales, cost=size), 1 / PRICE, softness)
        self._first, scales = elastic.entering(guess)
        self._model = elastic.model
        # A limit by the clock would make a flight depend on more than its seed.
        options = replace(options, time_limit=None, mesh=None, degree=None, refine=True)
        if options.method == INDIRECT:  # The loop corrects any plan by the same elastic NLP.
            options = replace(options, method="radau")
        self._solver = NlpSolver(self._model, replace(scales, cost=1 / PRICE), options, Log())
        self._meshes = first_meshes(model, options, start.cycles, 0.5)

    def solve(self, time: float, states: Mapping[str, Array], last: Orders | None) -> Orders | None:
        """From each phase's states at that time, warm from the last orders. None if IPOPT fails."""
        guess = last.iterate if last else self._first
        segments = [self._from(segment, time, states) for segment in self._model.segments]
        model = replace(self._model, segments=segments).with_parameters({NOW: time})
        solver = replace(self._solver, model=model)
        solver.log.stages.clear()
        settings = [cold() | ROUGH | {"max_iter": 150}]
        if last:
            settings.insert(0, warm(1e-2, 1e-3) | ROUGH | {"max_iter": 60})
        try:
            guess = replace(
                guess,
                trajectories=[_rest_of(trajectory, time) for trajectory in guess.trajectories],
            )
            found = solver.solve("guidance", self._meshes, guess, settings)
        except NotConverged:
            return None
        except Stopped:
            raise KeyboardInterrupt from None
        stated = replace(found, parameters=found.parameters[: len(self._stated.parameters)])
        pieces: dict[str, list[Steps]] = {}
        for segment, trajectory in zip(
            self._stated.segments, self._cones.leaving(stated).trajectories, strict=True
        ):
            if trajectory.duration > 0:
                pieces.setdefault(segment.system.name, []).append(_steps(segment, trajectory))
        phases = {name: _joined(parts) for name, parts in pieces.items()}
        return Orders(phases, read_parameters(self._stated, stated), found)

    def _from(self, segment: Segment, time: float, states: Mapping[str, Array]) -> Segment:
        start, duration = (
            self._model.limits(span)[0, 0] for span in (segment.start, segment.duration)
        )
        begin, end = max(start, time), max(start + duration, time)
        initial = (
            _fixed(states[segment.system.name]) if segment.previous is None else segment.initial
        )
        return replace(segment, start=_fixed(begin), duration=_fixed(end - begin), initial=initial)


def _fixed(value: Array | float) -> Range:
    return Range.between(value, value)


def _rest_of(trajectory: Trajectory, time: float) -> Trajectory:
    """What is left of a segment, stretched over the whole of its mesh."""
    passed = max(time - trajectory.start, 0.0)
    if not 0 < passed < trajectory.duration:
        return replace(trajectory, start=max(trajectory.start, time))

    def rest(curve: Curve) -> Curve:
        return replace(curve, edges=1 - (1 - curve.edges) / (1 - passed / trajectory.duration))

    duals = trajectory.duals and replace(
        trajectory.duals,
        costates=rest(trajectory.duals.costates),
        mixed=rest(trajectory.duals.mixed),
    )
    return Trajectory(
        trajectory.mesh,
        time,
        trajectory.duration - passed,
        rest(trajectory.states),
        rest(trajectory.controls),
        duals,
    )


def _joined(pieces: list[Steps]) -> Steps:
    edges = np.concatenate([pieces[0].edges[:1], *(piece.edges[1:] for piece in pieces)])
    names = pieces[0].controls
    return Steps(edges, {name: np.vstack([p.controls[name] for p in pieces]) for name in names})


def _steps(segment: Segment, trajectory: Trajectory) -> Steps:
    """Each cell is one step. An interval of high degree is cut into several."""
    count = 1 if trajectory.mesh.is_cells else 4 * int(trajectory.mesh.degrees.max())
    edges = np.r_[trajectory.mesh.times(np.arange(count) / count).ravel(), 1.0]
    outputs = segment.system.stated_controls
    controls = {}
    if outputs:
        (values,) = segment.system.as_stated.columns(
            trajectory.controls((edges[:-1] + edges[1:]) / 2)
        )
        parts = np.split(values, np.cumsum([out.variable.size for out in outputs])[:-1], axis=1)
        controls = {out.variable.name: part for out, part in zip(outputs, parts, strict=True)}
    return Steps(trajectory.start + trajectory.duration * edges, controls)
