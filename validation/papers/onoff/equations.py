"""The paper's necessary conditions (its section IV), for a state (r, v, m) and its costate.

The cost is in N s, as in eq. 17: propellant times the first module's exhaust speed c. With
H = −c m' + λ·f, the costates obey λ' = −∂H/∂x and the thrust points along −λ_v. H is linear in each
valve u, which is open where its switching function S = ∂H/∂u is negative.

Mazal, Mingotti and Gurfil, Optimal on-off cooperative maneuvers for long-term satellite cluster
flight.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from problems.onoff import dynamics
from problems.onoff.keys import Cluster, Module
from problems.onoff.statement import End, coast_of, end_conditions, typical_delta_v
from transcription.numerics.symbolic import Array, Batch, column
from transcription.statement.declarations import constraint_of
from validation.pontryagin.shooting import complementarity


@dataclass(frozen=True, eq=False)
class Canonical:
    """One module's equations in ``both`` (state, then costate) and the two valves."""

    both: ca.SX
    valves: ca.SX
    hamiltonian: ca.SX
    rates: ca.SX
    switching: ca.SX
    """Eqs. 30 and 32, in N."""


def canonical(cluster: Cluster, module: Module) -> Canonical:
    state, costate = ca.SX.sym("state", 7), ca.SX.sym("costate", 7)
    valves, direction = ca.SX.sym("valves", 2), ca.SX.sym("direction", 3)
    rates = dynamics.rates(cluster.earth, module, state, valves[0], valves[1], direction)
    hamiltonian = -cluster.spacecraft[0].exhaust_speed * rates[6] + ca.dot(costate, rates)
    # Eqs. 27 to 29 point the thrust against the velocity's costate.
    best = -costate[3:6] / ca.sqrt(ca.sumsqr(costate[3:6]) + 1e-60)
    parts = [
        hamiltonian,
        column([rates, -ca.gradient(hamiltonian, state)]),
        ca.gradient(hamiltonian, valves),
    ]
    return Canonical(
        column([state, costate]), valves, *(ca.substitute(part, direction, best) for part in parts)
    )


class Ends:
    """Eqs. 18 to 20 and the transversality conditions of eq. 35, scaled to be of order one."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster, modules = cluster, cluster.spacecraft
        self.coasts = [coast_of(cluster, module) for module in modules]
        speed, n = typical_delta_v(cluster, self.coasts), cluster.mean_motion
        self.cost_size = speed * modules[0].mass_kg
        self.sizes = np.r_[[speed / n] * 3, [speed] * 3, self.cost_size / modules[0].exhaust_speed]
        """Of a manoeuvre's changes in the state."""
        self.costate_sizes = self.cost_size / self.sizes

        self._states = ca.SX.sym("states", 7, len(modules))
        self._offsets = ca.SX.sym("offsets", len(modules))
        ends = [
            End(y[:3], y[3:6], module.mass_kg - y[6])
            for module, y in zip(modules, ca.horzsplit(self._states), strict=True)
        ]
        offsets = {module.name: self._offsets[k] for k, module in enumerate(modules)}
        conditions = column(
            condition for _, condition, _, _ in end_conditions(cluster, ends, offsets)
        )
        rows, limits = constraint_of("end conditions", conditions, ca.SX.is_constant)
        self.offset_limits = np.radians(
            [module.slot.raan_offset_deg if module.slot else (0, 0) for module in modules]
        ).T
        self.offset_size = self.sizes[0] / (1e3 * modules[0].orbit.a_km)

        self._slopes = Batch(
            [ca.vec(self._states), self._offsets], [ca.jacobian(rows, ca.vec(self._states))]
        )
        moved = self.coast_ends() + self.sizes
        slopes = self._slopes(moved.ravel(), self.offset_limits.mean(axis=0))[0][0]
        self._row_sizes = np.maximum(
            np.linalg.norm(slopes * np.tile(self.sizes, len(modules)), axis=1), 1e-300
        )
        self._rows = rows / ca.DM(self._row_sizes)
        self._limits = np.asarray(limits.constants).reshape(2, -1) / self._row_sizes
        self.count = rows.numel()

    def coast_ends(self) -> Array:
        duration = self.cluster.duration_s[1]
        return np.array(
            [
                np.r_[coast.values(duration), module.mass_kg]
                for coast, module in zip(self.coasts, self.cluster.spacecraft, strict=True)
            ]
        )

    def multipliers_for(self, states: Array, costates: Array, offsets: Array) -> Array:
        """Those that come nearest to giving these final costates."""
        slopes = self._slopes(states.ravel(), offsets)[0][0] / self._row_sizes[:, None]
        scaled = slopes * np.tile(self.sizes, len(states))
        return np.asarray(np.linalg.lstsq(scaled.T, (costates / self.costate_sizes).ravel())[0])

    def residuals(self, both: list[ca.SX], multipliers: ca.SX, offsets: ca.SX) -> ca.SX:
        """``both`` holds each module's final state and costate."""
        states, weights = ca.vec(self._states), ca.SX.sym("weights", self.count)
        weighted = ca.dot(weights, self._rows)
        wanted = ca.gradient(weighted, states) * ca.DM(np.tile(self.sizes, len(both)))
        pull = -ca.gradient(weighted, self._offsets) * self.offset_size
        conditions = [
            complementarity(self._rows, weights, *self._limits),
            complementarity(
                self._offsets / self.offset_size, pull, *self.offset_limits / self.offset_size
            ),
            -wanted,
        ]
        values = column([*(final[:7] for final in both), offsets, multipliers])
        feasible, turned, transversal = (
            ca.substitute(part, column([states, self._offsets, weights]), values)
            for part in conditions
        )
        costates = column(final[7:] / ca.DM(self.costate_sizes) for final in both)
        return column([feasible, turned, transversal + costates])

    def duration_residual(self, duration: Any, hamiltonian: Any) -> ca.SX:
        """A free duration ends where the Hamiltonians sum to zero."""
        n = self.cluster.mean_motion
        low, high = self.cluster.duration_s
        return complementarity(n * duration, -hamiltonian / (n * self.cost_size), n * low, n * high)
