"""The boundary-value problem of a whole model on given meshes, and the iterate that a root is.

With Φ = φ + ν·ψ for the cost φ and the constraints ψ at the ends, wherever an end is free,

    λ(t₀) = −∂Φ/∂x₀,    λ(t₁) = ∂Φ/∂x₁,    H(t₀) = ∂Φ/∂t₀,    H(t₁) = −∂Φ/∂t₁,

and ∂Φ/∂p + ∫ ∂H/∂p dt = 0. These join the segments, and let the costates jump at an event.

Bryson and Ho, Applied Optimal Control (1975).
"""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model
from transcription.standard.redundancy import BAND, redundant_ends
from transcription.standard.scales import Scales
from validation.indirect.arcs import impose_arcs
from validation.indirect.equations import Equations
from validation.indirect.reading import Reading
from validation.indirect.segment import CollocatedSegment
from validation.indirect.smoothing import Trial
from validation.indirect.terms import ends_term


class Collocation:
    def __init__(
        self, model: Model, meshes: list[Mesh], scales: Scales, guess: Iterate, damping: float = 0.0
    ) -> None:
        """``damping`` is a price on moving the switches, as a share of the cost's scale."""
        self._model, self.equations = model, Equations(scales.cost, model.data)
        sizes, bounds = scales.parameters.size, model.limits(model.parameters.bounds)
        self._parameters = self.equations.unknowns(guess.parameters, sizes, bounds=bounds)
        self._segments = [
            CollocatedSegment(self.equations, model, self._parameters, *parts)
            for parts in zip(
                model.segments, meshes, scales.segments, guess.trajectories, strict=True
            )
        ]
        for posed, trajectory in zip(self._segments, guess.trajectories, strict=True):
            impose_arcs(posed, trajectory)
            if damping:
                self._damp_switches(posed, damping * scales.cost)
        self._add_transversality(scales, guess)
        self.equations.close()

    def _damp_switches(self, posed: CollocatedSegment, price: float) -> None:
        equations, switches, time = self.equations, posed.arcs[1:, 0], posed.scales.time
        anchors = equations.unknowns(equations.values[switches], time)
        equations.fix(anchors)
        equations.add_products(switches, [switches, anchors], price / time**2 * np.c_[[0.5, -1.0]])

    def _add_transversality(self, scales: Scales, guess: Iterate) -> None:
        equations, model, boundary = self.equations, self._model, self._model.boundary
        rows = boundary.evaluate.once(guess.ends, guess.parameters, model.data)[0][1:]
        known, limits = guess.boundary_multipliers, model.limits(boundary.rows.limits)
        self._multipliers, row_values = equations.limited_rows(
            np.zeros(len(rows)) if known is None else known, rows, limits, scales.boundary_rows
        )
        self._ends = np.concatenate([posed.ends for posed in self._segments])
        unknowns = [self._ends, self._parameters, self._multipliers]
        equations.add_term(ends_term(boundary), unknowns, np.zeros((1, 0)))
        stated = np.r_[self._ends, self._parameters, row_values]
        released = stated[redundant_ends(model, scales, guess)]
        equations.bounds[:, released] += np.outer([-BAND, BAND], equations.sizes[released])

    def iterate(self, root: Trial) -> Iterate:
        model, gradient = self._model, self.equations.gradient(root.values, root.smoothing)
        ends, parameters = root.values[self._ends], root.values[self._parameters]
        readings = [Reading(posed, root, gradient) for posed in self._segments]

        def cost_with(data: Array) -> float:
            at_ends = model.boundary.evaluate.once(ends, parameters, data)[0][0]
            return float(at_ends + sum(reading.integral(data) for reading in readings))

        trajectories = [reading.trajectory() for reading in readings]
        costs = cost_with(model.plain_data), cost_with(model.data)
        multipliers = root.values[self._multipliers], -gradient[self._parameters]
        return Iterate(trajectories, parameters, *costs, *multipliers)
