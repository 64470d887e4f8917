"""Solve a problem again from later and later states, on one NLP that is built once.

The mesh keeps its cells and shrinks with the time to go, and on/off controls stay relaxed. The end
conditions give way at a price, since noise can put them out of reach just before the end.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from transcription.backends.backend import cold, warm
from transcription.curve import Curve
from transcription.iterate import Iterate, Track
from transcription.model import TIE_BREAK_WEIGHT, Leg
from transcription.options import Options
from transcription.reading import read_parameters
from transcription.solution import Solution
from transcription.solve import model_of
from transcription.statement.declarations import Range
from transcription.statement.problem import Problem
from transcription.strategy.cold_start import cold_start
from transcription.strategy.cones import Cones
from transcription.strategy.course import TIE_BREAK_WEIGHTS
from transcription.strategy.elastic import Elastic
from transcription.strategy.relaxation import first_meshes
from transcription.strategy.run import NotConverged, Run, Stopped
from transcription.strategy.warm_start import guess_from
from transcription.symbolic import Array

# A miss of one scale is worth this many times the cost. Much more would chase noise.
PRICE = 100.0
# Feedback makes up for rough optima, and a blunt cone halves the iterations.
ROUGH = {"tol": 1e-3, "compl_inf_tol": 1e-3, "constr_viol_tol": 1e-7}
CONE_OFFSET = 1e-2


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
        model = model_of(problem, None).with_weight(TIE_BREAK_WEIGHT, TIE_BREAK_WEIGHTS[0])
        start = cold_start(model)
        guess = guess_from(nominal, model, start.guess)
        self._stated, self._cones = model, Cones(model, start.scales, guess, CONE_OFFSET)
        guess = self._cones.entering(guess)
        # A case that needs no control still has a cost of some size once it is disturbed.
        size = max(abs(nominal.cost), 0.01 * start.scales.cost)
        elastic = Elastic(self._cones.model, replace(start.scales, cost=size), 1 / PRICE)
        self._first, scales = elastic.entering(guess)
        self._model = elastic.model
        # A limit by the clock would make a flight depend on more than its seed.
        options = replace(options, time_limit=None, mesh=None, degree=None, refine=True)
        self._run = Run(self._model, options, replace(scales, cost=1 / PRICE))
        self._meshes = first_meshes(model, options, start.cycles, 0.5)

    def solve(self, time: float, states: Mapping[str, Array], last: Orders | None) -> Orders | None:
        """From each phase's states at that time, warm from the last orders. None if IPOPT fails."""
        run, guess = self._run, last.iterate if last else self._first
        legs = [self._from(leg, time, states) for leg in self._model.legs]
        run.model, run.stages = replace(self._model, legs=legs), []
        settings = [cold() | ROUGH | {"max_iter": 150}]
        if last:
            settings.insert(0, warm(1e-2, 1e-3) | ROUGH | {"max_iter": 60})
        try:
            guess = replace(guess, tracks=[_rest_of(track, time) for track in guess.tracks])
            found = run.solve("guidance", self._meshes, guess, settings)
        except NotConverged:
            return None
        except Stopped:
            raise KeyboardInterrupt from None
        stated = replace(found, parameters=found.parameters[: len(self._stated.parameters)])
        phases = {
            leg.system.name: _steps(leg, track)
            for leg, track in zip(
                self._stated.legs, self._cones.leaving(stated).tracks, strict=True
            )
            if track.duration > 0
        }
        return Orders(phases, read_parameters(self._stated, stated), found)

    def _from(self, leg: Leg, time: float, states: Mapping[str, Array]) -> Leg:
        start, duration = (self._model.limits(span)[0, 0] for span in (leg.start, leg.duration))
        begin, end = max(start, time), max(start + duration, time)
        initial = _fixed(states[leg.system.name]) if leg.previous is None else leg.initial
        return replace(leg, start=_fixed(begin), duration=_fixed(end - begin), initial=initial)


def _fixed(value: Array | float) -> Range:
    return Range.between(value, value)


def _rest_of(track: Track, time: float) -> Track:
    """What is left of a leg, stretched over the whole of its mesh."""
    passed = max(time - track.start, 0.0)
    if not 0 < passed < track.duration:
        return replace(track, start=max(track.start, time))

    def rest(curve: Curve) -> Curve:
        return replace(curve, edges=1 - (1 - curve.edges) / (1 - passed / track.duration))

    duals = track.duals and replace(
        track.duals, costates=rest(track.duals.costates), mixed=rest(track.duals.mixed)
    )
    return Track(
        track.mesh, time, track.duration - passed, rest(track.states), rest(track.controls), duals
    )


def _steps(leg: Leg, track: Track) -> Steps:
    """Each cell is one step. An interval of high degree is cut into several."""
    count = 1 if track.mesh.is_cells else 4 * int(track.mesh.degrees.max())
    edges = np.r_[track.mesh.times(np.arange(count) / count).ravel(), 1.0]
    outputs = leg.system.stated_controls
    controls = {}
    if outputs:
        (values,) = leg.system.as_stated.columns(track.controls((edges[:-1] + edges[1:]) / 2))
        parts = np.split(values, np.cumsum([out.variable.size for out in outputs])[:-1], axis=1)
        controls = {out.variable.name: part for out, part in zip(outputs, parts, strict=True)}
    return Steps(track.start + track.duration * edges, controls)
