"""One phase, flown from its first state through the equations as they were typed.

The states and the integrals are integrated interval by interval, and jump at the impulses alone.

An error grows as the product of exp(h ∂f/∂x) over the intervals. Where that passes MAX_GROWTH, the
flight may restart from the planned state, and the gap there counts as a miss.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription import deadline
from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.integrator import IntegrationError, Integrator
from transcription.numerics.symbolic import Array, Batch, column
from transcription.reflight.features import guards_of
from transcription.reflight.plan import Course, Plan, PlanPiece
from transcription.standard.iterate import Trajectory

# Open-loop flight cannot follow dynamics that magnify an error more than this.
MAX_GROWTH = 1e4
# The tolerances and the numbers of steps with which an interval is tried, if the rates may jump.
# A step across a jump is about as short as the tolerance, which the rounding of time may not
# allow; and a path that slides along a jump takes such steps without end.
_ACROSS_JUMPS = ((1e-12, 2000), (1e-9, 4000))


@dataclass(frozen=True, eq=False)
class Flown:
    course: Course
    """With the flown states in place of the planned ones."""
    integrals: Array
    integral_sizes: Array
    gaps: list[float]
    """At each restart, as a share of the states' sizes."""
    drift: Array
    """How far each state comes from the planned one."""


def fly_course(plan: Plan, course: Course, cost_size: float, may_restart: bool) -> Flown:
    phase, count = course.phase, len(course.state_sizes)
    constants = plan.constants[phase.uses]
    # Away from the plan, for an integrand may vanish on it.
    integral_sizes = course.integrals(plan.constants, shift=0.01)[1]
    size = np.r_[course.state_sizes, np.where(integral_sizes > 0, integral_sizes, cost_size)]
    has_limits = bool(phase.constraints) or bool(
        np.isfinite(
            plan.model.statement.limits((x.bounds for x in phase.states), plan.constants)
        ).any()
    )
    restarts = _restarts(plan, course) if may_restart else [[] for _ in course.pieces]
    state, drift = np.zeros(len(size)), np.zeros(count)
    trajectories: list[Trajectory] = []
    gaps: list[float] = []
    for piece, piece_restarts in zip(course.pieces, restarts, strict=True):
        planned = piece.trajectory.states.on_grid(np.array([0.0, 1.0]))[..., :count]
        if piece is course.pieces[0]:
            state[:count] = planned[0, 0]
        elif piece.impulse is not None and phase.impulses[piece.impulse].after:
            jumps = phase.jump.once(state[:count], [piece.trajectory.start], constants)
            state[:count] = jumps[piece.impulse]
        nodes = polynomials.lobatto_nodes(_terms(piece) + 4 if has_limits else 2)
        resets = {k: planned[k, 0] for k in piece_restarts}
        paths, piece_gaps = _fly_piece(piece, state, size, constants, nodes, resets)
        state, gaps = paths[-1, -1].copy(), gaps + piece_gaps
        drift = np.maximum(drift, np.abs(paths[:, -1, :count] - planned[:, 1]).max(axis=0))
        states = Curve.through(piece.trajectory.mesh.edges, nodes, paths[..., :count])
        trajectories.append(replace(piece.trajectory, states=states))
    return Flown(course.with_trajectories(trajectories), state[count:], size[count:], gaps, drift)


def _terms(piece: PlanPiece) -> int:
    return int(piece.trajectory.controls.coefficients.shape[1])


def _fly_piece(
    piece: PlanPiece,
    first: Array,
    size: Array,
    constants: Array,
    nodes: Array,
    resets: dict[int, Array],
) -> tuple[Array, list[float]]:
    """The states and the integrals at the nodes of each interval, and the gaps at the resets."""
    rates = piece.segment.system.cached(
        ("flown", piece.phase, _terms(piece)), lambda: _flown_rates(piece)
    )
    guards, count = guards_of(piece), piece.phase.state_symbols.numel()
    if guards is not None and guards.is_jump.any():
        integrators = [Integrator(rates, *effort) for effort in _ACROSS_JUMPS]
    else:
        integrators = [Integrator(rates)]
    centre = np.r_[piece.scales.states.centre[:count], np.zeros(len(size) - count)]
    series, spans = piece.trajectory.controls.coefficients, _spans(piece.trajectory)
    fixed = np.concatenate([size, centre, piece.settings, constants])
    state, paths, gaps = (first - centre) / size, [], []
    for k, span in enumerate(spans):
        if deadline.has_passed():
            raise deadline.Stopped(deadline.reason())
        if k in resets:
            reset = (resets[k] - centre[:count]) / size[:count]
            gaps.append(float(np.abs(state[:count] - reset).max()))
            state = np.r_[reset, state[count:]]
        for integrator in integrators:
            integrator.constants[:] = np.concatenate([span, series[k].ravel(), fixed])
            try:
                # No time passes in an instant, whatever the rates are.
                paths.append(integrator.path(state, nodes * bool(span[1])))
                break
            except IntegrationError as error:
                if integrator is integrators[-1]:
                    raise IntegrationError(span[0] + span[1] * error.time) from None
        state = paths[-1][-1]
    return centre + size * np.array(paths), gaps


def _spans(trajectory: Trajectory) -> Array:
    """Each interval's start and length, and its first and last time but for a rounding error.

    Rates that jump at an edge are thereby taken from the interval's own side.
    """
    times = trajectory.start + trajectory.duration * trajectory.mesh.edges
    lengths = trajectory.duration * trajectory.mesh.widths
    hair = np.minimum(4 * np.spacing(np.abs(times).max()), lengths / 2)
    return np.column_stack([times[:-1], lengths, times[:-1] + hair, times[1:] - hair])


def _flown_rates(piece: PlanPiece) -> ca.Function:
    """Scaled rates over one interval, whose fraction is the time; the integrals come last."""
    phase, terms = piece.phase, _terms(piece)
    count = phase.state_symbols.numel()
    scaled, size, centre = (
        ca.SX.sym(name, count + phase.integrands.numel()) for name in ("scaled", "size", "centre")
    )
    fraction, span = ca.SX.sym("fraction"), ca.SX.sym("span", 4)
    series = ca.SX.sym("series", len(piece.segment.system.controls), terms)
    settings, constants = ca.SX.sym("settings", len(piece.settings)), phase.arguments[-1]
    s = 2 * fraction - 1
    shapes = [ca.SX(1), s]
    for k in range(1, terms - 1):
        shapes.append(((2 * k + 1) * s * shapes[k] - k * shapes[k - 1]) / (k + 1))
    states = (centre + size * scaled)[:count]
    time = ca.fmin(ca.fmax(span[0] + span[1] * fraction, span[2]), span[3])
    controls = piece.controls.function(states, series @ column(shapes[:terms]), time, settings)
    rates, integrands, _ = phase.evaluate.function(states, controls, time, constants)
    fixed = column([span, ca.vec(series), size, centre, settings, constants])
    rates = span[1] * column([rates, integrands]) / size
    return ca.Function("flown", [fraction, scaled, fixed], [ca.densify(rates)])


def _restarts(plan: Plan, course: Course) -> list[list[int]]:
    """In each piece, the intervals at whose start the dynamics have magnified an error past use."""
    from scipy.linalg import expm

    phase, size = course.phase, course.state_sizes
    linearise = phase.cached(
        "linearise", lambda: Batch(phase.arguments, [ca.jacobian(phase.rates, phase.state_symbols)])
    )
    restarts, growth = [], None
    for piece in course.pieces:
        (jacobians,) = linearise(*piece.on_grid(np.array([0.5])), plan.constants[phase.uses])
        steps = (piece.trajectory.duration * piece.trajectory.mesh.widths)[:, None, None]
        found = []
        with np.errstate(over="ignore", invalid="ignore"):
            exponents = np.nan_to_num(steps * jacobians * size / size[:, None], posinf=0, neginf=0)
            for k, transition in enumerate(expm(exponents)):
                is_first = growth is None
                growth = transition if growth is None else transition @ growth
                if not (is_first or np.abs(growth).max() < MAX_GROWTH):
                    found.append(k)
                    growth = transition
        restarts.append(found)
    return restarts
