"""The re-flight: the controls, flown by an independent integrator, against every constraint.

From the first state alone, x' = f(x, u(t), t) and the running cost are integrated interval by
interval, with u made admissible. Each miss is a constraint's worst excess along that flight.

An error grows as the product of exp(h ∂f/∂x) over the intervals. Where that passes MAX_GROWTH, the
flight may restart from the planned state, and the gap there counts as a miss.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.integrator import IntegrationError, Integrator
from transcription.numerics.samples import SAMPLES, excess_between, excess_over
from transcription.numerics.symbolic import Array, column
from transcription.results.evidence import Miss
from transcription.standard.iterate import Iterate, Trajectory, rows_of
from transcription.standard.model import (
    COMPLEMENTARITY_WEIGHT,
    TIE_BREAK_WEIGHT,
    Model,
    Rows,
    Segment,
    System,
)
from transcription.standard.scales import Scales, SegmentScales, end_bounds

# Open-loop flight cannot follow dynamics that magnify an error more than this.
MAX_GROWTH = 1e4


@dataclass(frozen=True)
class Flight:
    cost: float
    misses: list[Miss]
    """Worst first."""
    restarts: int = 0

    @property
    def ratio(self) -> float:
        return self.misses[0].ratio if self.misses else 0.0


def fly(
    model: Model, iterate: Iterate, scales: Scales, tolerance: float, may_restart: bool = False
) -> Flight:
    """With ``may_restart``, an unstable segment is flown in pieces; each joint is a miss."""
    model = model.with_weight(TIE_BREAK_WEIGHT, 0.0).with_weight(COMPLEMENTARITY_WEIGHT, 0.0)
    (parameters,) = model.boundary.make_admissible.once(
        iterate.ends, iterate.parameters, model.data
    )
    trajectories, cost, joints = [], 0.0, []
    for segment, trajectory, segment_scales in zip(
        model.segments, iterate.trajectories, scales.segments, strict=True
    ):
        restarts = (
            _restarts(model, segment, trajectory, parameters, segment_scales) if may_restart else []
        )
        try:
            flown, running, gaps = _fly_segment(
                model, segment, trajectory, parameters, segment_scales, scales.cost, restarts
            )
        except IntegrationError as error:
            broken = Miss(
                model.label(segment, "the end of the flight"), np.inf, 1.0, "", error.time
            )
            return Flight(np.nan, [broken])
        trajectories.append(flown)
        cost += running
        joints += [
            Miss(model.label(segment, "a joint of the flight"), gap, tolerance) for gap in gaps
        ]
    flown_iterate = Iterate(trajectories, parameters)
    (parameters,) = model.boundary.make_admissible.once(flown_iterate.ends, parameters, model.data)
    cost += model.boundary.evaluate.once(flown_iterate.ends, parameters, model.data)[0][0]
    misses = find_misses(model, replace(flown_iterate, parameters=parameters), scales, tolerance)
    misses.append(Miss("the cost", abs(cost - iterate.cost), tolerance * scales.cost))
    return Flight(cost, sorted(misses + joints, key=lambda miss: -miss.ratio), len(joints))


def _flown_rates(system: System, terms: int) -> ca.Function:
    """Scaled rates over one interval, whose fraction is the time; the cost is a last state."""
    states, controls, time, parameters, data = system.arguments
    fraction, scaled = ca.SX.sym("fraction"), ca.SX.sym("scaled", states.numel() + 1)
    size, centre = ca.SX.sym("size", scaled.numel()), ca.SX.sym("centre", states.numel())
    span, series = ca.SX.sym("span", 2), ca.SX.sym("series", controls.numel(), terms)
    s = 2 * fraction - 1
    shapes = [ca.SX(1), s]
    for k in range(1, terms - 1):
        shapes.append(((2 * k + 1) * s * shapes[k] - k * shapes[k - 1]) / (k + 1))
    rates = ca.substitute(column([system.rates, system.running_cost]), controls, system.admissible)
    values = [
        centre + size[:-1] * scaled[:-1],
        series @ column(shapes),
        span[0] + span[1] * fraction,
    ]
    rates = span[1] * ca.substitute(rates, column([states, controls, time]), column(values)) / size
    constants = column([span, ca.vec(series), size, centre, parameters, data])
    return ca.Function("flown", [fraction, scaled, constants], [ca.densify(rates)])


def _fly_segment(
    model: Model,
    segment: Segment,
    trajectory: Trajectory,
    parameters: Array,
    scales: SegmentScales,
    cost_scale: float,
    restarts: list[int],
) -> tuple[Trajectory, float, list[float]]:
    system, series = segment.system, trajectory.controls.coefficients
    terms = series.shape[1]
    integrator = Integrator(system.cached(("flown", terms), lambda: _flown_rates(system, terms)))
    size, centre = np.r_[scales.states.size, cost_scale], scales.states.centre
    integrator.constants[2 + series[0].size :] = np.r_[size, centre, parameters, model.data]
    has_limits = len(system.state_rows) + len(system.mixed_rows) > len(system.directions)
    has_limits = has_limits or bool(np.isfinite(model.limits(system.states.bounds)).any())
    fractions = polynomials.lobatto_nodes(terms + 4 if has_limits else 2)
    planned = (trajectory.states.on_grid(np.zeros(1))[:, 0] - centre) / size[:-1]
    state, paths, gaps = np.r_[planned[0], 0.0], [], []
    for k, (edge, width) in enumerate(
        zip(trajectory.mesh.edges, trajectory.mesh.widths, strict=False)
    ):
        if k in restarts:
            gaps.append(float(np.abs(state[:-1] - planned[k]).max()))
            state = np.r_[planned[k], state[-1]]
        span = trajectory.start + trajectory.duration * edge, trajectory.duration * width
        integrator.constants[: 2 + series[k].size] = np.r_[span, series[k].ravel()]
        try:
            paths.append(integrator.path(state, fractions))
        except IntegrationError as error:
            raise IntegrationError(span[0] + span[1] * error.time) from None
        state = paths[-1][-1]
    states = Curve.through(
        trajectory.mesh.edges, fractions, centre + size[:-1] * np.array(paths)[..., :-1]
    )
    return replace(trajectory, states=states), float(state[-1] * cost_scale), gaps


def _restarts(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array, scales: SegmentScales
) -> list[int]:
    """The intervals at whose start the dynamics have magnified an error past all use."""
    from scipy.linalg import expm

    count, size = len(segment.system.states), scales.states.size
    (jacobians,) = segment.system.linearise(
        *trajectory.on_grid(np.array([0.5])), parameters, model.data
    )
    steps = (trajectory.duration * trajectory.mesh.widths)[:, None, None]
    exponents = np.nan_to_num(steps * jacobians[:, :count, :count] * size / size[:, None])
    restarts, growth = [], np.eye(count)
    with np.errstate(over="ignore", invalid="ignore"):
        for k, transition in enumerate(expm(exponents)):
            growth = transition @ growth
            if k and not np.abs(growth).max() < MAX_GROWTH:
                restarts.append(k)
                growth = transition
    return restarts


def find_misses(model: Model, iterate: Iterate, scales: Scales, tolerance: float) -> list[Miss]:
    """How far the iterate's curves are from each constraint, along the whole path."""
    (values,) = model.boundary.evaluate.once(iterate.ends, iterate.parameters, model.data)
    rows = model.boundary.rows
    excess = excess_over(values[None, 1:], model.limits(rows.limits))
    misses = _by_constraint(rows, excess, tolerance * scales.boundary_rows, None)
    for segment, trajectory, segment_scales in zip(
        model.segments, iterate.trajectories, scales.segments, strict=True
    ):
        point = trajectory.on_grid(SAMPLES)
        found = [
            *_end_misses(model, segment, trajectory, tolerance * segment_scales.ends[2:]),
            *_bound_misses(model, segment.system, point, tolerance * segment_scales.states.size),
        ]
        if trajectory.duration > 0:
            found += _path_misses(
                model, segment.system, point, iterate.parameters, tolerance * segment_scales.rows
            )
        misses += [replace(miss, name=model.label(segment, miss.name)) for miss in found]
    return misses


def _end_misses(
    model: Model, segment: Segment, trajectory: Trajectory, allowed: Array
) -> list[Miss]:
    names = segment.system.states.names
    labels = [f"the {end} value of {name}" for end in ("initial", "final") for name in names]
    excess = excess_over(trajectory.ends[None, 2:], end_bounds(model, segment)[:, 2:])[0]
    stated = np.hstack([model.limits(segment.initial), model.limits(segment.final)])
    return [
        Miss(labels[i], float(excess[i]), allowed[i])
        for i in np.flatnonzero(np.isfinite(stated).any(axis=0))
    ]


def _bound_misses(
    model: Model, system: System, point: tuple[Array, Array, Array], allowed: Array
) -> list[Miss]:
    """``point`` holds the states, controls and times at ``SAMPLES`` of each interval."""
    states, _, times = point
    bounds = model.limits(system.states.bounds)
    excess = rows_of(excess_between(_by_interval(states), bounds))
    misses = []
    for i in np.flatnonzero(np.isfinite(bounds).any(axis=0)):
        name, worst = f"the bound on {system.states.names[i]}", excess[:, i].argmax()
        misses.append(Miss(name, float(excess[worst, i]), allowed[i], "", float(times[worst, 0])))
    return misses


def _path_misses(
    model: Model,
    system: System,
    point: tuple[Array, Array, Array],
    parameters: Array,
    allowed: Array,
) -> list[Miss]:
    path = Rows([*system.mixed_rows.items, *system.state_rows.items])
    if len(path) <= len(system.directions):
        return []
    states, controls, times = point
    rest = times, parameters, model.data
    (controls,) = system.make_admissible.columns(states, controls, *rest)
    values = system.evaluate.columns(states, controls, *rest)[0][:, len(system.states) + 1 :]
    excess = _path_excess(system, _by_interval(values), model.limits(path.limits))
    return _by_constraint(path, excess, allowed, times)


def _by_interval(rows: Array) -> Array:
    return rows.reshape(len(rows) // len(SAMPLES), len(SAMPLES), -1)


def _path_excess(system: System, values: Array, limits: Array) -> Array:
    """Mixed rows have corners where a control meets them, which no parabola fits."""
    excess, count = excess_between(values, limits), len(system.mixed_rows)
    excess[..., :count] = excess_over(values, limits)[..., :count]
    return rows_of(excess)


def _by_constraint(rows: Rows, excess: Array, allowed: Array, times: Array | None) -> list[Miss]:
    """One miss for each constraint: the length of its rows' excess, at the worst moment."""
    misses = []
    for name, indices in rows.by_name.items():
        first = rows.items[indices[0]]
        if first.tolerance == np.inf:
            continue
        lengths = np.linalg.norm(excess[:, indices], axis=1)
        ratios = (
            lengths / first.tolerance
            if first.tolerance
            else (excess[:, indices] / allowed[indices]).max(axis=1)
        )
        worst = int(ratios.argmax())
        is_telling = 0 < ratios[worst] < np.inf
        limit = (
            lengths[worst] / ratios[worst]
            if is_telling
            else first.tolerance or allowed[indices].min()
        )
        time = None if times is None else float(times[worst, 0])
        misses.append(Miss(name, float(lengths[worst]), float(limit), first.unit, time))
    return misses
