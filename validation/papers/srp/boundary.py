"""The boundary-value problem for one deputy under the corrected laws, by multiple shooting.

A point of the flow is the relative state, its costate, and the effort so far.

With f the motion without control, x' = f + (0, a) and λ' = −∂(λ·f)/∂x, where the push a follows
``law.py``. An arc ends where the primer crosses the plane normal to the Sun line, or where the gain
of a full throttle crosses one. Those times are among the unknowns.

Mingotti and McInnes, Reconfiguration maneuvers for swarms of high area-to-mass ratio spacecraft.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from scipy.interpolate import CubicSpline

from problems.plans.entries import Entry
from problems.srp import dynamics
from problems.srp.keys import COMPONENTS, Deputy, Swarm
from transcription.numerics.integrator import IntegrationError
from transcription.numerics.symbolic import Array, Batch, column
from validation.papers.srp.law import Law, push
from validation.papers.srp.plans import Extremal, entry_of
from validation.pontryagin.shooting import BoundaryValueProblem, Flow, complementarity
from validation.pontryagin.verdict import CONVERGED

ROUNDS = 4
SAMPLES_PER_ORBIT = 20_000


class Canonical:
    def __init__(self, swarm: Swarm, deputy: Deputy, law: Law) -> None:
        self._swarm, self._deputy = swarm, deputy
        time, state, costate, level = (
            ca.SX.sym("time"),
            ca.SX.sym("state", 6),
            ca.SX.sym("costate", 6),
            ca.SX.sym("level", 2),
        )
        chief = dynamics.chief_motion(swarm).truncated(1e-12)(time)
        axes, side, is_on = dynamics.sun_axes(swarm, chief[5]), level[0], level[1]
        primer = -swarm.max_acceleration_m_s2 * axes.T @ costate[3:]
        first, second = push(law, primer[0], ca.sumsqr(primer[1:]), side)
        best = ca.vertcat(first, second * primer[1:])
        gain = ca.dot(best, primer)
        throttle = ca.fmin(gain, 1) if swarm.objective == "energy" else is_on
        rate = {"energy": throttle**2 / 2, "throttle": throttle, "time": 1}[swarm.objective]
        free = ca.vertcat(state[3:], dynamics.free_acceleration(swarm, chief, state[:3], state[3:]))
        control = ca.vertcat(0, 0, 0, swarm.max_acceleration_m_s2 * throttle * axes @ best)
        self._arguments = time, column([state, costate, ca.SX.sym("effort")]), level
        self._rates = column([free + control, -ca.gradient(ca.dot(costate, free), state), rate])
        switching, hamiltonian = (
            ca.vertcat(primer[0], gain - 1),
            rate + ca.dot(costate, free + control),
        )
        self._signs = ca.Function("signs", self._arguments, [switching, hamiltonian])
        self._switching = Batch(self._arguments, [switching])
        normal = ca.if_else(is_on, axes @ best / ca.norm_2(best), ca.DM([1, 0, 0]))
        signed = throttle * side if law == "limited" else throttle
        self._orders = Batch(self._arguments, [signed, normal])
        length, n = swarm.max_acceleration_m_s2 / swarm.mean_motion**2, swarm.mean_motion
        self._sizes = np.repeat([length, length * n], 3)

    def _arcs(self, times: Array, points: Array) -> tuple[Array, Array]:
        """Edges, and (side, throttle) on each arc, as the switching functions ask for them."""
        (forward,) = self._switching.columns(times[:, None], points, [1, 1])
        sides = np.where(forward[:, 0] < 0, -1.0, 1.0)
        (sided,) = self._switching.columns(times[:, None], points, np.c_[sides, sides**2])
        is_on = sided[:, 1] > 0
        is_on |= self._swarm.objective != "throttle"
        levels = np.column_stack([np.where(is_on, sides, 1.0), is_on])
        changes = np.flatnonzero(np.diff(levels, axis=0).any(axis=1))
        edges = np.r_[0, (times[changes] + times[changes + 1]) / 2, times[-1]]
        return edges, levels[np.r_[0, changes + 1]]

    def solve(
        self, costate: Array, duration: float, limits: tuple[float, float]
    ) -> Extremal | None:
        """None if none is found from this costate."""
        swarm, n = self._swarm, self._swarm.mean_motion
        first = np.r_[swarm.start_of(self._deputy), costate, 0]
        sizes = np.r_[
            self._sizes, max(np.abs(costate * self._sizes).max(), 1e-3 / n) / self._sizes, 1 / n
        ]
        flow = self._flow(sizes)
        try:
            path = flow.path(np.r_[first, 0, duration, 1, 0], np.linspace(0, 1, 400))
            times, points = self._densely([(np.linspace(0, duration, 400), path)])
            if swarm.objective == "time":  # H = 0 sets the costate's size.
                side = np.sign(self._switching.once([duration], points[-1], [1, 1])[0][0])
                factor = 1 / abs(float(self._signs(duration, points[-1], [side, 1])[1]) - 1)
                first[6:12], sizes[6:12] = factor * first[6:12], factor * sizes[6:12]
                flow = self._flow(sizes)
            for _ in range(ROUNDS):
                edges, levels = self._arcs(times, points)
                bvp, costates, end = self._posed(flow, first, sizes, edges, levels, limits)
                bvp.solve(1e-9)
                if not bvp.residual < 10 * CONVERGED:
                    return None
                first[6:12] = bvp.value(costates)
                paths = list(bvp.paths(np.linspace(0, 1, 200)).values())
                times, points = self._densely(paths)
                if all(arc_times[-1] >= arc_times[0] for arc_times, _ in paths) and np.array_equal(
                    self._arcs(times, points)[1], levels
                ):
                    return Extremal(self._entry(paths, levels), float(bvp.value(end[12])[0]))
        except IntegrationError:
            pass
        return None

    def _flow(self, sizes: Array) -> Flow:
        return Flow(*self._arguments, self._rates, sizes * np.r_[np.full(6, 100), np.ones(7)])

    def _entry(self, paths: list[tuple[Array, Array]], levels: Array) -> Entry:
        edges = np.r_[0, [times[-1] for times, _ in paths]]
        points = CubicSpline(*self._densely(paths))

        def orders(times: Array) -> list[Array]:
            arcs = np.searchsorted(edges[1:-1], times)
            return self._orders.columns(times[:, None], points(times), levels[arcs])

        return entry_of(self._swarm, self._deputy, edges, orders)

    def _densely(self, paths: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        times, kept = np.unique(
            np.round(np.concatenate([arc_times for arc_times, _ in paths]), 4), return_index=True
        )
        count = int(SAMPLES_PER_ORBIT * max(1, self._swarm.mean_motion * times[-1] / (2 * np.pi)))
        dense = np.unique(
            np.r_[np.linspace(0, times[-1], count), [arc_times.mean() for arc_times, _ in paths]]
        )
        return dense, CubicSpline(times, np.concatenate([points for _, points in paths])[kept])(
            dense
        )

    def _posed(
        self,
        flow: Flow,
        first: Array,
        sizes: Array,
        edges: Array,
        levels: Array,
        limits: tuple[float, float],
    ) -> tuple[BoundaryValueProblem, ca.SX, ca.SX]:
        bvp, n = BoundaryValueProblem(), self._swarm.mean_motion
        times = [0, *(bvp.unknown(edge, 1 / n) for edge in edges[1:])]
        costates, guess = bvp.unknown(first[6:12], sizes[6:12]), first
        point = column([ca.DM(first[:6]), costates, 0])
        power = n * sizes[6] * sizes[0]
        for k, level in enumerate(levels):
            end = bvp.shoot(flow, point, times[k], times[k + 1], level).end
            if k + 1 < len(levels):
                guess = flow.path(np.r_[guess, edges[k : k + 2], level], np.array([0.0, 1.0]))[1]
                point = bvp.unknown(guess, sizes)
                bvp.require(point - end, sizes)
                is_throttle = level[1] != levels[k + 1, 1]
                bvp.require(
                    self._signs(times[k + 1], point, level if level[1] else levels[k + 1])[0][
                        int(is_throttle)
                    ],
                    power,
                )
        spans = self._deputy.target.spans(n)
        low, high = (
            np.transpose([spans.get(key, (-np.inf, np.inf)) for key in COMPONENTS]) / sizes[:6]
        )
        bvp.require(
            complementarity(end[:6] / ca.DM(sizes[:6]), end[6:12] / ca.DM(sizes[6:12]), low, high)
        )
        bvp.require(
            complementarity(
                n * times[-1],
                -self._signs(times[-1], end, levels[-1])[1] / power,
                n * limits[0],
                n * limits[1],
            )
        )
        return bvp, costates, end
