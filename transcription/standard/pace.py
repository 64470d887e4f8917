"""Problems about the shape of a path, in which any change of pace is optimal.

If time does not appear, and the rates and the running cost are positively homogeneous of degree one
in the controls, the cost is the same however fast the path is run through. A mesh then finds the
pace at which its quadrature errs most, and refinement chases that for ever. The price

    w ∫ (|u| − s)² dt,    with s a new free parameter,

picks a constant speed. Every path can be run at one, so the optimum and its multipliers are those
of the stated problem at any weight w.

Such a cost often holds a norm ‖e(x)‖ that vanishes on the path, as the drift does where a
transition passes an equilibrium. Nodes would cling to that corner, so it is rounded to
√(‖e‖² + ε²). ε fades with the tie-break from 0.1 to 0.001 of the norm's size, as the mesh
closes in. The cost that is reported has ε = 0.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import (
    Array,
    Batch,
    Mask,
    column,
    dependence,
    entries,
    nodes_of,
    replace_nodes,
)
from transcription.standard.iterate import Iterate
from transcription.standard.model import TIE_BREAK_WEIGHT, Model, System, Unknowns, throttles_of
from transcription.standard.scales import Scales, displaced, typical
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
    rounded = _with_rounded_norms(model, scales, guess)
    paced = replace(
        system,
        parameters=parameters.symbols,
        running_cost=(system.running_cost if rounded is None else rounded) + price,
        switched=np.zeros_like(speeds),
    )
    boundary = replace(
        model.boundary,
        parameters=parameters.symbols,
        admissible=column([model.boundary.admissible, pace]),
    )
    return replace(
        model,
        segments=[replace(segment, system=paced)],
        parameters=parameters,
        boundary=boundary,
        has_tie_break=model.has_tie_break or rounded is not None,
    )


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
    is_free = np.asarray(np.isinf(model.limits(system.controls.bounds)).all(axis=0))
    if speeds.sum() == 1 and not system.binary.any():
        is_free[[throttle for _, throttle in throttles_of(system)]] = True
    is_priced = dependence(system.running_cost, system.controls.symbols)[0]
    is_open = is_free[speeds].all() and not system.row_controls[:, speeds].any()
    return speeds & bool(is_open and is_priced[speeds].any() and not system.depends_on_time)


def _is_homogeneous(model: Model, scales: Scales, guess: Iterate, speeds: Mask) -> bool:
    """At points about the guess, and over a wide range of speeds."""
    system = model.segments[0].system
    states, controls, *rest = _probes(model, scales, guess)

    def per_speed(factor: float) -> Array:
        (values,) = system.evaluate.columns(states, np.where(speeds, factor, 1) * controls, *rest)
        return np.asarray(values[:, : len(system.states) + 1] / factor)

    return all(np.allclose(per_speed(2.0**k), per_speed(1.0), 1e-10, 0.0) for k in (-10, 10))


def _with_rounded_norms(model: Model, scales: Scales, guess: Iterate) -> ca.SX | None:
    """The running cost, if it holds norms of the states. The rewriting has guarded each at zero."""
    system = model.segments[0].system
    squares = [
        node.dep(0).dep(1 - side)
        for node in nodes_of(system.running_cost, [ca.OP_SQRT])
        if node.dep(0).is_op(ca.OP_ADD) and not ca.depends_on(node, system.controls.symbols)
        for side in (0, 1)
        if node.dep(0).dep(side).op() in (ca.OP_LE, ca.OP_EQ)
    ]
    if not squares:
        return None
    (values,) = Batch(system.arguments, [column(squares)]).columns(*_probes(model, scales, guess))
    rounded = column(squares) + system.data[TIE_BREAK_WEIGHT] * ca.DM(typical(values))
    return replace_nodes(system.running_cost, *zip(squares, entries(rounded), strict=True))


def _probes(model: Model, scales: Scales, guess: Iterate) -> tuple[Array, ...]:
    """The arguments of the system's equations, at points about the guess."""
    system, sizes = model.segments[0].system, scales.segments[0]
    states, controls, times = guess.trajectories[0].on_grid(polynomials.gauss_nodes(1))
    nearby = displaced(model, model.segments[0], sizes, states, controls)
    parameters = guess.parameters + 0.1 * scales.parameters.size
    return *np.hsplit(nearby, [len(system.states)]), times, parameters, model.data
