"""A solution from elsewhere, judged as an answer to a given problem.

Its controls u are flown through the problem's dynamics. With (x*, λ*, u*) the optimum that a solve
from it reaches, ∫ (H(x*, λ*, u) − H(x*, λ*, u*)) dt estimates the cost that they waste.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.arcs.switching import Hamiltonian
from transcription.errors import InputError
from transcription.numerics import polynomials
from transcription.options import Options
from transcription.reflight.flight import fly
from transcription.results.evidence import Miss
from transcription.results.solution import Solution
from transcription.solve.entry import attempt
from transcription.solve.readout import Discrete
from transcription.solve.warm_start import guess_from
from transcription.standard.model import Model
from transcription.statement.problem import Problem
from validation.pontryagin.budget import seconds_left, spend, spend_on
from validation.pontryagin.verdict import Violation, cost_size, sign_violation, tolerance_of


class Candidate:
    """Its controls are flown in the problem, and set against the nearest optimum's costates."""

    def __init__(self, solution: Solution, problem: Problem) -> None:
        for phase in (phase for phase in problem._phases if phase._states):
            stored = solution.phases.get(phase.name)
            given = (
                [*stored.series["states"], *stored.series["controls"], *stored.impulses]
                if stored
                else []
            )
            for name in (name for name in (*phase._states, *phase._controls) if name not in given):
                raise InputError(
                    f"solution: received one without {name!r} in phase {phase.name!r}, "
                    "expected this problem's names"
                )
        options = Options(time_limit=seconds_left())
        fixed = {
            name: solution.parameters[name]
            for name, item in problem._parameters.items()
            if item.value is not None and name in solution.parameters
        }
        self.nearest = attempt(problem, options, solution, fixed, spend_on)
        spend()
        self.cost, direct = solution.cost, self.nearest._discrete
        self.miss: Miss | None = None
        self._iterate, self._tolerance = None, tolerance_of(solution)
        if self.nearest.status != "solved" or direct is None:
            return
        # Impulses are not read back, so there the solution's own flight has to stand.
        phases = direct.model.statement.phases.values()
        if not any(impulse.after for phase in phases for impulse in phase.impulses):
            self._iterate = guess_from(solution, _cut_alike(direct, solution), direct.iterate)
            flight = fly(
                direct.model,
                replace(self._iterate, cost=np.nan),
                direct.scales,
                10 * solution.settings["tolerance"],
                may_restart=True,
            )
            self.cost = direct.model.sense * flight.cost
            self.miss = next(
                (miss for miss in flight.misses if miss.name != "the cost" and miss.ratio > 3), None
            )

    def violations(self) -> list[Violation]:
        direct, found = self.nearest._discrete, []
        if direct is None or self._iterate is None:
            return []
        # Another optimum of the same cost may well have other controls.
        waste = direct.model.sense * self.cost - direct.iterate.cost
        if not waste > self._tolerance * cost_size(direct.iterate.cost, direct.scales.cost):
            return []
        model, parameters, size = (
            direct.model,
            direct.iterate.parameters,
            cost_size(self.nearest.cost, direct.scales.cost),
        )
        for segment, optimal, given in zip(
            model.segments, direct.iterate.trajectories, self._iterate.trajectories, strict=True
        ):
            assert optimal.duals is not None
            edges, nodes = (
                np.union1d(optimal.mesh.edges, given.mesh.edges),
                np.clip(polynomials.lobatto_nodes(7), 1e-6, 1 - 1e-6),
            )
            fractions = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
            states, best, times = optimal.at(fractions)
            rest, no_rows = (
                (times, parameters, model.data),
                np.zeros((len(times), len(segment.system.mixed_rows))),
            )
            hamiltonian = Hamiltonian(
                segment.system, states, *rest, optimal.duals.costates(fractions), no_rows
            )
            values = [
                hamiltonian(segment.system.make_admissible.columns(states, u, *rest)[0])[0]
                for u in (given.controls(fractions), best)
            ]
            found.append(
                sign_violation(
                    model.label(segment, "its controls"),
                    times[:, 0],
                    (values[0] - values[1]) / size,
                )
            )
        return found


def _cut_alike(direct: Discrete, solution: Solution) -> Model:
    """The model, with each segment's share set to read the solution at the optimum's joints."""
    model, segments = direct.model, []
    names = [segment.system.name for segment in model.segments]
    for k, (name, trajectory) in enumerate(zip(names, direct.iterate.trajectories, strict=True)):
        phase = solution.phases[name]
        times = trajectory.start + np.array([0.0, trajectory.duration])
        begin, end = np.clip((times - phase.start_time) / (phase.duration or 1.0), 0, 1)
        share = begin if name in names[:k] else 0.0, end if name in names[k + 1 :] else 1.0
        segments.append(replace(model.segments[k], share=share))
    return replace(model, segments=segments)
