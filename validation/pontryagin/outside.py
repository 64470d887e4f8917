"""A solution from elsewhere, judged as an answer to a given problem."""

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
from transcription.solve.warm_start import guess_from
from transcription.statement.problem import Problem
from validation.pontryagin.verdict import Violation, sign_violation


class Outsider:
    """Its controls are flown in the problem, and set against the nearest optimum's costates."""

    def __init__(self, solution: Solution, problem: Problem) -> None:
        for phase in (phase for phase in problem._phases if phase._states):
            own = solution.phases.get(phase.name)
            given = [*own.series["states"], *own.series["controls"], *own.impulses] if own else []
            for name in (name for name in (*phase._states, *phase._controls) if name not in given):
                raise InputError(
                    f"solution: received one without {name!r} in phase {phase.name!r}, "
                    "expected this problem's names"
                )
        options = Options()
        fixed = {
            name: solution.parameters[name]
            for name, item in problem._parameters.items()
            if item.value is not None and name in solution.parameters
        }
        self.nearest = attempt(problem, options, solution, fixed)
        self.cost, discrete = solution.cost, self.nearest._discrete
        self.miss: Miss | None = None
        self._theirs = None
        if (
            self.nearest.status == "solved"
            and discrete
            and len(discrete.model.segments) == len(self.nearest.phases)
        ):
            self._theirs = guess_from(solution, discrete.model, discrete.iterate)
            flight = fly(
                discrete.model,
                replace(self._theirs, cost=np.nan),
                discrete.scales,
                10 * solution.settings["tolerance"],
                may_restart=True,
            )
            self.cost = discrete.model.sense * flight.cost
            self.miss = next(
                (miss for miss in flight.misses if miss.name != "the cost" and miss.ratio > 3), None
            )

    def violations(self) -> list[Violation]:
        discrete, found = self.nearest._discrete, []
        if discrete is None or self._theirs is None:
            return []
        model, parameters, size = (
            discrete.model,
            discrete.iterate.parameters,
            max(abs(self.nearest.cost), 1e-3 * discrete.scales.cost),
        )
        for segment, ours, theirs in zip(
            model.segments, discrete.iterate.trajectories, self._theirs.trajectories, strict=True
        ):
            assert ours.duals is not None
            edges, nodes = (
                np.union1d(ours.mesh.edges, theirs.mesh.edges),
                np.clip(polynomials.lobatto_nodes(7), 1e-6, 1 - 1e-6),
            )
            fractions = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
            states, best, times = ours.at(fractions)
            rest, no_rows = (
                (times, parameters, model.data),
                np.zeros((len(times), len(segment.system.mixed_rows))),
            )
            hamiltonian = Hamiltonian(
                segment.system, states, *rest, ours.duals.costates(fractions), no_rows
            )
            values = [
                hamiltonian(segment.system.make_admissible.columns(states, u, *rest)[0])[0]
                for u in (theirs.controls(fractions), best)
            ]
            found.append(
                sign_violation(
                    model.label(segment, "its controls"),
                    times[:, 0],
                    (values[0] - values[1]) / size,
                )
            )
        return found
