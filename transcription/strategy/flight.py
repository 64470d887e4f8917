"""The re-flight: the controls, flown by an independent integrator, against every constraint."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription import polynomials
from transcription.curve import Curve
from transcription.integrator import IntegrationError, Integrator
from transcription.iterate import Iterate, Track, rows_of
from transcription.model import COMPLEMENTARITY_WEIGHT, TIE_BREAK_WEIGHT, Leg, Model, Rows, System
from transcription.scales import LegScales, Scales, end_bounds
from transcription.symbolic import Array, column

# Open-loop flight cannot follow dynamics that magnify an error more than this.
MAX_GROWTH = 1e4
SAMPLES = np.linspace(0, 1, 49)


@dataclass(frozen=True)
class Miss:
    """By how much a constraint is missed, in its own units, and how much is accepted."""

    name: str
    amount: float
    allowed: float
    unit: str = ""
    time: float | None = None

    @property
    def ratio(self) -> float:
        return self.amount / self.allowed if np.isfinite(self.amount) else np.inf

    def __str__(self) -> str:
        when = "" if self.time is None else f" at time {self.time:.6g}"
        return f"{self.name} is missed by {self.amount:.3g}{' ' * bool(self.unit)}{self.unit}{when}"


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
    """With ``may_restart``, an unstable leg is flown in pieces, and each joint counts as a miss."""
    model = model.with_weight(TIE_BREAK_WEIGHT, 0.0).with_weight(COMPLEMENTARITY_WEIGHT, 0.0)
    (parameters,) = model.boundary.make_admissible.once(
        iterate.ends, iterate.parameters, model.data
    )
    tracks, cost, joints = [], 0.0, []
    for leg, track, own in zip(model.legs, iterate.tracks, scales.legs, strict=True):
        restarts = _restarts(model, leg, track, parameters, own) if may_restart else []
        try:
            flown, running, gaps = _fly_leg(
                model, leg, track, parameters, own, scales.cost, restarts
            )
        except IntegrationError as error:
            broken = Miss(model.label(leg, "the end of the flight"), np.inf, 1.0, "", error.time)
            return Flight(np.nan, [broken])
        tracks.append(flown)
        cost += running
        joints += [Miss(model.label(leg, "a joint of the flight"), gap, tolerance) for gap in gaps]
    flown_iterate = Iterate(tracks, parameters)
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


def _fly_leg(
    model: Model,
    leg: Leg,
    track: Track,
    parameters: Array,
    scales: LegScales,
    cost_scale: float,
    restarts: list[int],
) -> tuple[Track, float, list[float]]:
    system, series = leg.system, track.controls.coefficients
    terms = series.shape[1]
    integrator = Integrator(system.cached(("flown", terms), lambda: _flown_rates(system, terms)))
    size, centre = np.r_[scales.states.size, cost_scale], scales.states.centre
    integrator.constants[2 + series[0].size :] = np.r_[size, centre, parameters, model.data]
    has_limits = len(system.state_rows) + len(system.mixed_rows) > len(system.directions)
    has_limits = has_limits or bool(np.isfinite(model.limits(system.states.bounds)).any())
    fractions = polynomials.lobatto_nodes(terms + 4 if has_limits else 2)
    planned = (track.states.on_grid(np.zeros(1))[:, 0] - centre) / size[:-1]
    state, paths, gaps = np.r_[planned[0], 0.0], [], []
    for k, (edge, width) in enumerate(zip(track.mesh.edges, track.mesh.widths, strict=False)):
        if k in restarts:
            gaps.append(float(np.abs(state[:-1] - planned[k]).max()))
            state = np.r_[planned[k], state[-1]]
        span = track.start + track.duration * edge, track.duration * width
        integrator.constants[: 2 + series[k].size] = np.r_[span, series[k].ravel()]
        try:
            paths.append(integrator.path(state, fractions))
        except IntegrationError as error:
            raise IntegrationError(span[0] + span[1] * error.time) from None
        state = paths[-1][-1]
    states = Curve.through(
        track.mesh.edges, fractions, centre + size[:-1] * np.array(paths)[..., :-1]
    )
    return replace(track, states=states), float(state[-1] * cost_scale), gaps


def _restarts(
    model: Model, leg: Leg, track: Track, parameters: Array, scales: LegScales
) -> list[int]:
    """The intervals at whose start the dynamics have magnified an error past all use."""
    from scipy.linalg import expm

    count, size = len(leg.system.states), scales.states.size
    (jacobians,) = leg.system.linearise(*track.on_grid(np.array([0.5])), parameters, model.data)
    steps = (track.duration * track.mesh.widths)[:, None, None]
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
    for leg, track, own in zip(model.legs, iterate.tracks, scales.legs, strict=True):
        system, names = leg.system, leg.system.states.names
        bounds = end_bounds(model, leg)[:, 2:]
        labels = [f"the {end} value of {name}" for end in ("initial", "final") for name in names]
        excess = excess_over(track.ends[None, 2:], bounds)[0]
        found = [
            Miss(labels[i], float(excess[i]), tolerance * own.ends[2 + i])
            for i in np.flatnonzero(
                np.isfinite(np.hstack([model.limits(leg.initial), model.limits(leg.final)])).any(
                    axis=0
                )
            )
        ]
        states, controls, times = track.on_grid(SAMPLES)
        bounds, shape = (
            model.limits(system.states.bounds),
            (len(track.mesh.degrees), len(SAMPLES), -1),
        )
        excess = rows_of(excess_between(states.reshape(shape), bounds))
        for i in np.flatnonzero(np.isfinite(bounds).any(axis=0)):
            worst = excess[:, i].argmax()
            allowed = tolerance * own.states.size[i]
            found.append(
                Miss(
                    f"the bound on {names[i]}",
                    float(excess[worst, i]),
                    allowed,
                    "",
                    float(times[worst, 0]),
                )
            )
        path = Rows([*system.mixed_rows.items, *system.state_rows.items])
        if len(path) > len(system.directions) and track.duration > 0:
            rest = times, iterate.parameters, model.data
            (controls,) = system.make_admissible.columns(states, controls, *rest)
            values = system.evaluate.columns(states, controls, *rest)[0][:, len(names) + 1 :]
            found += _by_constraint(
                path,
                _path_excess(system, values.reshape(shape), model.limits(path.limits)),
                tolerance * own.rows,
                times,
            )
        misses += [replace(miss, name=model.label(leg, miss.name)) for miss in found]
    return misses


def _path_excess(system: System, values: Array, limits: Array) -> Array:
    """Mixed rows have corners where a control meets them, which no parabola fits."""
    excess, count = excess_between(values, limits), len(system.mixed_rows)
    excess[..., :count] = excess_over(values, limits)[..., :count]
    return rows_of(excess)


def excess_between(values: Array, limits: Array) -> Array:
    """The excess at evenly spaced samples (axis 1), each peak raised to its parabola's top."""
    beyond = np.nan_to_num(
        np.maximum(limits[0] - values, values - limits[1]), nan=np.inf, posinf=np.inf, neginf=-1e100
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        left, middle, right = beyond[:, :-2], beyond[:, 1:-1], beyond[:, 2:]
        bend = 2 * middle - left - right
        rise = np.where(np.abs(right - left) < 2 * bend, (right - left) ** 2 / (8 * bend), 0.0)
    beyond[:, 1:-1] += np.nan_to_num(rise)
    return np.asarray(np.maximum(beyond, 0.0))


def excess_over(values: Array, limits: Array) -> Array:
    return np.nan_to_num(
        np.maximum(np.maximum(limits[0] - values, values - limits[1]), 0.0),
        nan=np.inf,
        posinf=np.inf,
    )


def _by_constraint(rows: Rows, excess: Array, allowed: Array, times: Array | None) -> list[Miss]:
    """One miss for each constraint: the length of its rows' excess, at the worst moment."""
    misses = []
    for name, own in rows.by_name.items():
        first = rows.items[own[0]]
        if first.tolerance == np.inf:
            continue
        lengths = np.linalg.norm(excess[:, own], axis=1)
        ratios = (
            lengths / first.tolerance
            if first.tolerance
            else (excess[:, own] / allowed[own]).max(axis=1)
        )
        worst = int(ratios.argmax())
        is_telling = 0 < ratios[worst] < np.inf
        limit = (
            lengths[worst] / ratios[worst] if is_telling else first.tolerance or allowed[own].min()
        )
        time = None if times is None else float(times[worst, 0])
        misses.append(Miss(name, float(lengths[worst]), float(limit), first.unit, time))
    return misses
