"""Problems about the shape of a path, in which any change of pace is optimal.

If time does not appear, and the rates and the running cost are positively homogeneous of degree one
in the controls, the cost is the same however fast the path is run through. A mesh then finds the
pace at which its quadrature errs most, and refinement chases that for ever. The price

    w ∫ (|u| − s)² dt,    with s a new free parameter,

picks a constant speed. Every path can be run at one, so the optimum and its multipliers are those
of the stated problem at any weight w.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Mask, column, dependence
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model, System, Unknowns, throttles_of
from transcription.standard.scales import Scales, jittered
from transcription.statement.declarations import Range, Variable

# w, in the cost's scale, for speeds in theirs.
PRICE = 10.0


def with_even_pace(model: Model, scales: Scales, guess: Iterate) -> Model | None:
    """With s as its last parameter. None unless the pace is free."""
    segment, sizes = model.segments[0], scales.segments[0]
    system, speeds = segment.system, _speeds(model, segment.system)
    if len(model.segments) > 1 or not speeds.any():
        return None
    if np.ptp(model.limits(segment.duration)) or not _is_homogeneous(model, scales, guess, speeds):
        return None
    pace = ca.SX.sym("pace")
    parameters = Unknowns([*model.parameters.items, Variable("pace", pace, Range.free(1))])
    scaled = (system.controls.symbols / sizes.controls.size)[np.flatnonzero(speeds).tolist()]
    # Any rising function of the speed would do, so its corner is rounded off.
    speed = (
        scaled if throttles_of(system) and speeds.sum() == 1 else ca.norm_2(column([scaled, 0.1]))
    )
    price = PRICE * scales.cost / sizes.time * (speed - pace) ** 2
    paced = replace(
        system,
        parameters=parameters.symbols,
        running_cost=system.running_cost + price,
        switched=np.zeros_like(speeds),
    )
    boundary = replace(
        model.boundary,
        parameters=parameters.symbols,
        admissible=column([model.boundary.admissible, pace]),
    )
    segments = [replace(segment, system=paced)]
    return replace(model, segments=segments, parameters=parameters, boundary=boundary)


def without_pace(iterate: Iterate) -> Iterate:
    multipliers = iterate.parameter_multipliers
    return replace(
        iterate,
        parameters=iterate.parameters[:-1],
        parameter_multipliers=None if multipliers is None else multipliers[:-1],
    )


def _speeds(model: Model, system: System) -> Mask:
    """The controls that a change of pace would scale. None if a limit may rule out an even one."""
    speeds = np.array([item.domain != "unit" for item in system.controls.items], dtype=bool)
    is_free = np.isinf(model.limits(system.controls.bounds)).all(axis=0)
    if speeds.sum() == 1 and not system.binary.any():
        is_free[[throttle for _, throttle in throttles_of(system)]] = True
    is_priced = dependence(system.running_cost, system.controls.symbols)[0]
    is_open = is_free[speeds].all() and not system.row_controls[:, speeds].any()
    return speeds & bool(is_open and is_priced[speeds].any() and not system.depends_on_time)


def _is_homogeneous(model: Model, scales: Scales, guess: Iterate, speeds: Mask) -> bool:
    """At points about the guess, and over a wide range of speeds."""
    system, sizes = model.segments[0].system, scales.segments[0]
    states, controls, times = guess.trajectories[0].on_grid(polynomials.gauss_nodes(1))
    bounds = np.hstack([model.limits(system.states.bounds), model.limits(system.controls.bounds)])
    spread = np.r_[sizes.states.size, sizes.controls.size]
    nearby = jittered(np.hstack([states, controls]), spread, bounds, 0.3)
    states, controls = np.hsplit(nearby, [len(system.states)])
    parameters = guess.parameters + 0.1 * scales.parameters.size

    def per_speed(factor: float) -> np.ndarray:
        scaled = np.where(speeds, factor, 1.0) * controls
        (values,) = system.evaluate.columns(states, scaled, times, parameters, model.data)
        return np.asarray(values[:, : len(system.states) + 1] / factor)

    return all(np.allclose(per_speed(2.0**k), per_speed(1.0), 1e-10, 0.0) for k in (-10, 10))
