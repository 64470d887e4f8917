"""Why a solve failed, in the user's names."""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model
from transcription.standard.scales import end_bounds


def undefined_equation(model: Model, iterate: Iterate, fractions: Array) -> str | None:
    """The first equation whose value or slope is not a finite number at the given moments."""
    for segment, trajectory in zip(model.segments, iterate.trajectories, strict=True):
        point = trajectory.at(fractions)
        # Rounding in the curves must not hide an exact zero.
        states, controls = (
            np.where(np.abs(v) < 1e-14 * np.abs(v).max(axis=0), 0.0, v) for v in point[:2]
        )
        arguments = states, controls, point[2], iterate.parameters, model.data
        for what, batch in (
            ("", segment.system.evaluate),
            ("the derivative of ", segment.system.linearise),
        ):
            (values,) = batch(*arguments)
            for moment, row, entry in np.argwhere(~np.isfinite(values))[:1]:
                name = model.label(segment, segment.system.equation_names[row])
                where = ", ".join(
                    f"{n} = {v:.6g}"
                    for n, v in zip(segment.system.states.names[:6], states[moment], strict=False)
                )
                return (
                    f"{what}{name} gives {values[moment, row, entry]} at time "
                    f"{point[2][moment, 0]:.6g}, where {where}"
                )
    (values,) = model.boundary.evaluate.once(iterate.ends, iterate.parameters, model.data)
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        return f"{['the cost', *model.boundary.rows.names][row]} gives {values[row]}"
    return None


def crossed_limits(model: Model) -> str | None:
    """Limits that contradict each other only once they are combined, or given parameter values."""
    groups = [(model.parameters.names, model.limits(model.parameters.bounds))]
    groups.append((model.boundary.rows.names, model.limits(model.boundary.rows.limits)))
    for segment in model.segments:
        system = segment.system
        ends = [
            f"the {end} value of {name}"
            for end in ("initial", "final")
            for name in system.states.names
        ]
        found = [
            (part.names, model.limits(part.bounds)) for part in (system.states, system.controls)
        ]
        found += [
            (part.names, model.limits(part.limits))
            for part in (system.state_rows, system.mixed_rows)
        ]
        found.append((["the start time", "the duration", *ends], end_bounds(model, segment)))
        groups += [
            ([model.label(segment, name) for name in names], limits) for names, limits in found
        ]
        if model.limits(segment.duration)[1, 0] < 0:
            return model.label(segment, "the duration") + " is negative"
    for names, (low, high) in groups:
        for i in np.flatnonzero(~(low <= high))[:1]:
            return (
                f"{names[i]} must be at least {low[i]:g} and at most {high[i]:g}, "
                f"a gap of {low[i] - high[i]:g}"
            )
    return None
