"""The boundary-value problem of a whole model on given meshes, and the iterate that a root is."""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import COMPLEMENTARITY_WEIGHT, TIE_BREAK_WEIGHT, Model
from transcription.standard.redundancy import BAND, redundant_ends
from transcription.standard.scales import Scales
from validation.indirect.equations import Equations
from validation.indirect.segment import CollocatedSegment
from validation.indirect.smoothing import Trial
from validation.indirect.terms import ends_term


class Collocation:
    def __init__(
        self, model: Model, meshes: list[Mesh], scales: Scales, guess: Iterate, damping: float = 0.0
    ) -> None:
        """``damping`` is a price on moving the switches, as a share of the cost's scale."""
        self._model, boundary = model, model.boundary
        self.equations = equations = Equations(scales.cost, model.data)
        self._parameters = equations.unknowns(
            guess.parameters, scales.parameters.size, bounds=model.limits(model.parameters.bounds)
        )
        self._segments = [
            CollocatedSegment(equations, model, *parts, self._parameters)
            for parts in zip(
                model.segments, meshes, scales.segments, guess.trajectories, strict=True
            )
        ]
        rows = boundary.evaluate.once(guess.ends, guess.parameters, model.data)[0][1:]
        known = (
            np.zeros(len(rows))
            if guess.boundary_multipliers is None
            else guess.boundary_multipliers
        )
        self._multipliers, row_values = equations.limited_rows(
            known, rows, model.limits(boundary.rows.limits), scales.boundary_rows
        )
        self._ends = np.concatenate([segment.ends for segment in self._segments])
        equations.add_term(
            ends_term(boundary), [self._ends, self._parameters, self._multipliers], np.zeros((1, 0))
        )
        released = np.r_[self._ends, self._parameters, row_values][
            redundant_ends(model, scales, guess)
        ]
        equations.bounds[:, released] += np.outer([-BAND, BAND], equations.sizes[released])
        for segment, sizes in zip(self._segments, scales.segments, strict=True) if damping else ():
            stiffness, switches = damping * scales.cost / sizes.time**2, segment.switches
            anchors = equations.unknowns(equations.values[switches], sizes.time)
            equations.fix(anchors)
            equations.add_products(switches, [switches, anchors], [[stiffness / 2], [-stiffness]])
        equations.close()

    def iterate(self, root: Trial) -> Iterate:
        model, values = self._model, root.values
        gradient, parameters = (
            self.equations.gradient(values, root.smoothing),
            values[self._parameters],
        )
        trajectories, self.samples = zip(
            *(segment.read(values, gradient, root.smoothing) for segment in self._segments),
            strict=True,
        )

        def cost_with(data: Array) -> float:
            cost = model.boundary.evaluate.once(values[self._ends], parameters, data)[0][0]
            for segment, samples in zip(model.segments, self.samples, strict=True):
                system = segment.system
                states, controls, times, steps, _ = np.split(
                    samples, np.cumsum([len(system.states), len(system.controls), 1, 1]), axis=1
                )
                cost += (
                    steps[:, 0]
                    @ system.evaluate.columns(states, controls, times, parameters, data)[0][
                        :, len(system.states)
                    ]
                )
            return float(cost)

        plain = model.data.copy()
        plain[[TIE_BREAK_WEIGHT, COMPLEMENTARITY_WEIGHT]] = 0.0
        return Iterate(
            list(trajectories),
            parameters,
            cost_with(plain),
            cost_with(model.data),
            values[self._multipliers],
            -gradient[self._parameters],
        )
