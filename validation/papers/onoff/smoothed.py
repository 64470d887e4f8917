"""The paper's recipe: arctangent smoothing (eqs. 36 and 37), collocation, and continuation in q.

A valve with the switching function S opens by u = 1/2 − arctan(q S)/π, which tends to the on/off
law as q grows. Each solution starts the next, at most half a decade of q further on. The paper
gives no first guess. Ours is the coast, with a costate that asks for a little more orbital energy;
it owes nothing to a direct solution.

The collocation is SciPy's ``solve_bvp``: Kierzenka and Shampine, A BVP solver based on residual
control and the MATLAB PSE (2001).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_bvp
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from problems.astro import orbits
from problems.onoff import dynamics
from problems.onoff.keys import Cluster
from problems.plans.entries import Channel, Entry, write_entry
from transcription.numerics.symbolic import Array, Batch, column
from validation.papers.onoff.equations import Ends, canonical

# The paper stops where q times a thruster's force is of this order.
SHARP = 100.0
MAX_NODES = 3000
# Work counts the nodes at which the rates are evaluated, times the square of the number of modules,
# as the Jacobian's blocks grow. The shipped cases need about a twentieth of this.
MAX_WORK = 5_000_000
PLAN_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Smoothed:
    q: float
    """In 1/N."""
    cost: float
    times: Array
    """Of the mesh."""
    controls: Callable[[Array], Array]
    """By time and module: the throttle, the disposal valve and the direction."""

    def plan(self, cluster: Cluster) -> list[Entry]:
        """With the valves partly open, as the smoothed law has them."""
        edges = np.linspace(0, self.times[-1], 20)
        return [
            self._entry(k, module.name, edges, lambda valve: valve, 1.0)
            for k, module in enumerate(cluster.spacecraft)
        ]

    def on_off_plan(self, cluster: Cluster) -> list[Entry]:
        """With each valve open where its switching function is negative: eqs. 31 and 33."""

        def margin(time: float, k: int, valve: int) -> float:
            return float(self.controls(np.array([time]))[0, k, valve] - 0.5)

        is_open, plan = self.controls(self.times)[..., :2] > 0.5, []
        for k, module in enumerate(cluster.spacecraft):
            switches = [
                brentq(margin, *self.times[j : j + 2], (k, valve))
                for j, valve in np.argwhere(is_open[1:, k] != is_open[:-1, k])
            ]
            plan.append(self._entry(k, module.name, np.array(switches), np.rint, np.inf))
        return plan

    def _entry(
        self, k: int, name: str, jumps: Array, opening: Callable[[Array], Array], size: float
    ) -> Entry:
        channels = {
            "throttle": Channel(lambda times: opening(self.controls(times)[:, k, 0]), size),
            "disposal": Channel(lambda times: opening(self.controls(times)[:, k, 1]), size),
            "direction": Channel(lambda times: self.controls(times)[:, k, 2:], is_unit=True),
        }
        return write_entry(name, self.times[-1], jumps, channels, PLAN_TOLERANCE)


class _OutOfBudget(Exception):
    pass


def continue_in_q(cluster: Cluster, first_q: float | None = None) -> list[Smoothed]:
    """A solution for each power of ten that was reached within ``MAX_WORK``; there may be none.

    Half throttle, which a small q means, is too much for a strong thruster. So unless ``first_q``
    is given, a few are tried.
    """
    force = max(module.thrust_n for module in cluster.spacecraft)
    last = np.ceil(np.log10(SHARP / force))
    problem, found = _Collocation(cluster), []
    try:
        for power in [np.log10(first_q)] if first_q else last - np.array([2, 3, 4, 1]):
            if (latest := problem.solve(10**power, problem.coast())) is not None:
                break
        step = 0.5
        while latest is not None:
            if power == round(power):
                found.append(problem.read(10**power, latest))
            if power >= last:
                break
            trial = None
            while trial is None and step > 0.05:
                goal = min(power + step, np.floor(power) + 1)
                trial = problem.solve(10**goal, latest)
                step = min(2 * step, 0.5) if trial is not None else step / 2
            latest, power = trial, goal
    except _OutOfBudget:
        pass
    return found


class _Collocation:
    """Scaled, over the fraction of the duration. The parameters are multipliers, offsets, time."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._ends = cluster, Ends(cluster)
        self._work = 0
        ends, modules, n = self._ends, cluster.spacecraft, cluster.mean_motion
        starts = [dynamics.start_of(cluster.earth, module) for module in modules]
        self._sizes = np.concatenate(
            [np.r_[orbits.sizes_of(start), ends.costate_sizes] for start in starts]
        )
        first, scaled = ca.SX.sym("first", len(self._sizes)), ca.SX.sym("scaled", len(self._sizes))
        multipliers, offsets = (
            ca.SX.sym("multipliers", ends.count),
            ca.SX.sym("offsets", len(modules)),
        )
        angle, q = ca.SX.sym("angle"), ca.SX.sym("q")
        parameters = column([multipliers, offsets, angle])
        each = ca.vertsplit(scaled * ca.DM(self._sizes), 14)
        rates, controls, hamiltonian = [], [], 0
        for module, both in zip(modules, each, strict=True):
            equations = canonical(cluster, module)
            valves = 0.5 - ca.atan(q * equations.switching) / np.pi
            parts = ca.substitute(
                column([equations.hamiltonian, valves, equations.rates]),
                equations.valves,
                valves,
            )
            parts = ca.substitute(parts, equations.both, both)
            hamiltonian += parts[0]
            controls += [parts[1:3], -both[10:13] / ca.sqrt(ca.sumsqr(both[10:13]) + 1e-60)]
            rates.append(parts[3:])
        slopes = angle / n * column(rates) / ca.DM(self._sizes)
        begins = ca.vertsplit(first * ca.DM(self._sizes), 14)
        conditions = column(
            [
                *(
                    (both[:7] - ca.DM(start)) / ca.DM(ends.sizes)
                    for both, start in zip(begins, starts, strict=True)
                ),
                ends.residuals(each, multipliers, offsets * ends.offset_size),
                ends.duration_residual(angle / n, hamiltonian),
            ]
        )
        along, at_ends = [scaled, parameters, q], [first, scaled, parameters, q]
        self._rates, self._controls = Batch(along, [slopes]), Batch(along, [column(controls)])
        self._jacobians = Batch(along, [ca.jacobian(slopes, part) for part in along[:2]])
        self._conditions = Batch(at_ends, [conditions])
        self._condition_jacobians = Batch(
            at_ends, [ca.jacobian(conditions, part) for part in at_ends[:3]]
        )

    def coast(self) -> tuple[Array, Array, Array]:
        """The coast, with the costate that asks for a little more energy."""
        ends, n, duration = self._ends, self._cluster.mean_motion, self._cluster.duration_s[1]
        fractions, columns = np.linspace(0, 1, int(10 * n * duration) + 20), []
        for module, coast in zip(self._cluster.spacecraft, ends.coasts, strict=True):
            r, v = np.split(coast.values(duration * fractions), 2, axis=1)
            weight, ones = -0.3 * module.mass_kg / np.linalg.norm(v[0]), np.ones((len(r), 1))
            pull = self._cluster.earth.mu * r / np.linalg.norm(r, axis=1, keepdims=True) ** 3
            columns += [r, v, module.mass_kg * ones, weight * pull, weight * v, 0 * ones]
        parameters = np.r_[
            np.zeros(ends.count), ends.offset_limits.mean(axis=0) / ends.offset_size, n * duration
        ]
        return fractions, (np.hstack(columns) / self._sizes).T, parameters

    def solve(
        self, q: float, guess: tuple[Array, Array, Array]
    ) -> tuple[Array, Array, Array] | None:
        def rates(_: Array, y: Array, p: Array) -> Array:
            self._work += y.shape[1] * len(self._cluster.spacecraft) ** 2
            if self._work > MAX_WORK:
                raise _OutOfBudget
            return self._rates.columns(y.T, p, [q])[0].T

        def jacobians(_: Array, y: Array, p: Array) -> list[Array]:
            return [part.transpose(1, 2, 0) for part in self._jacobians(y.T, p, [q])]

        def conditions(*ends: Array) -> Array:
            return self._conditions.once(*ends, [q])[0]

        def condition_jacobians(*ends: Array) -> list[Array]:
            return [part[0] for part in self._condition_jacobians(*ends, [q])]

        most = min(MAX_NODES, 6 * len(guess[0]))
        with np.errstate(all="ignore"):
            result: Any = solve_bvp(
                rates,
                conditions,
                *guess,
                None,
                jacobians,
                condition_jacobians,
                1e-4,
                most,
                bc_tol=1e-6,
            )
        return (result.x, result.y, result.p) if result.success else None

    def read(self, q: float, solved: tuple[Array, Array, Array]) -> Smoothed:
        fractions, scaled, parameters = solved
        masses = (scaled.T * self._sizes)[:, 6::14]
        times = fractions * parameters[-1] / self._cluster.mean_motion
        slopes = self._rates.columns(scaled.T, parameters, [q])[0]
        curve = CubicHermiteSpline(times, scaled.T, slopes / times[-1])

        def controls(at: Array) -> Array:
            return self._controls.columns(curve(at), parameters, [q])[0].reshape(len(at), -1, 5)

        return Smoothed(q, float((masses[0] - masses[-1]).sum()), times, controls)
