"""The paper's boundary-value problem without smoothing: shooting on costates and switch times.

The direct solution gives each module's sequence of arcs, and each arc is one shot of the equations
in ``equations.py``. At a switch the state and the costate are continuous, and the switching
function of the valve that moves is zero. The signs of those functions are tested afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.onoff import dynamics
from problems.onoff.keys import Cluster, Module
from problems.onoff.statement import coast_of
from transcription.numerics.symbolic import Array, Batch, column
from transcription.results.solution import Solution
from validation.papers.onoff.equations import Canonical, Ends, canonical
from validation.pontryagin.shooting import BoundaryValueProblem, Flow, Shot
from validation.pontryagin.verdict import Extremal, Overlay, Violation, sign_violation

METHOD = "the paper's costate equations, by shooting on costates and switch times"
VALVES = ("throttle", "disposal")
# A module whose costates are below this share of their usual size does not set the cost.
SPARE = 1e-4
FRACTIONS = np.linspace(0, 1, 65)


@dataclass(frozen=True, eq=False)
class _Chain:
    """The shots of one module, one for each arc."""

    module: Module
    equations: Canonical
    shots: list[Shot]
    valves: Array
    edges: Array


class _Direct:
    """The direct solution in the paper's variables."""

    def __init__(self, ends: Ends, solution: Solution) -> None:
        self._ends, self.solution = ends, solution
        self._coasts = list(ends.coasts)
        # A solve from a nearby start measures its states from that start's coast.
        for k, module in enumerate(ends.cluster.spacecraft):
            if np.any(offset := solution.parameters.get(f"{module.name} start offset", 0.0)):
                self._coasts[k] = coast_of(ends.cluster, module, offset)

    def both(self, k: int, times: Array) -> Array:
        module, solution = self._ends.cluster.spacecraft[k], self.solution
        times = np.clip(times, 0, solution.duration)
        states, costates = (
            np.column_stack(
                [
                    read(name, module.name)(times)
                    for name in ("position_offset", "velocity_offset", "spent")
                ]
            )
            for read in (solution.state, solution.costate)
        )
        states[:, :6] += self._coasts[k].values(times)
        states[:, 6], costates[:, 6] = module.mass_kg - states[:, 6], 1 - costates[:, 6]
        return np.hstack([states, self._ends.cluster.spacecraft[0].exhaust_speed * costates])

    def arcs(self, module: Module) -> tuple[Array, Array]:
        """The edges of the arcs, and the two valves on each."""
        phase = self.solution.phases[module.name]
        edges = np.unique(
            [0.0, *(t for name in VALVES for t in phase.switch_times.get(name, [])), phase.duration]
        )
        middles, controls = (edges[:-1] + edges[1:]) / 2, phase.series["controls"]
        return edges, np.rint(
            [controls[name](middles) if name in controls else 0 * middles for name in VALVES]
        ).T


def shoot(cluster: Cluster, solution: Solution) -> Extremal:
    """A module with propellant to spare is singular throughout, so only its end state is sought."""
    ends, bvp, modules = Ends(cluster), BoundaryValueProblem(), cluster.spacecraft
    direct, n = _Direct(ends, solution), cluster.mean_motion
    duration = bvp.unknown(solution.duration, 1 / n)
    idle = np.r_[np.zeros(6), modules[0].exhaust_speed]
    finals = np.array(
        [direct.both(k, np.array([solution.duration]))[0] for k in range(len(modules))]
    )
    chains, last, hamiltonian = {}, [], 0
    for k in range(len(modules)):
        if (np.abs(finals[k, 7:] - idle) < SPARE * ends.costate_sizes).all():
            last.append(column([bvp.unknown(finals[k, :7], ends.sizes), ca.DM(idle)]))
            continue
        chain = chains[k] = _add_chain(bvp, ends, direct, k, duration)
        last.append(chain.shots[-1].end)
        hamiltonian += _at(chain.equations, chain.equations.hamiltonian, last[-1], chain.valves[-1])
    offsets = ends.offset_limits.mean(axis=0)
    for k, module in enumerate(modules):
        if f"{module.name} raan_offset_deg" in solution.parameters:
            offsets[k] = np.radians(solution.parameter(f"{module.name} raan_offset_deg"))
    multipliers = bvp.unknown(ends.multipliers_for(finals[:, :7], finals[:, 7:], offsets), 1.0)
    bvp.require(ends.residuals(last, multipliers, bvp.unknown(offsets, ends.offset_size)))
    bvp.require(ends.duration_residual(duration, hamiltonian))
    bvp.solve(1e-9)

    cost = float(
        bvp.value(sum(module.mass_kg - end[6] for module, end in zip(modules, last, strict=True)))[
            0
        ]
    )
    notes = [
        f"{module.name} has propellant to spare, so its arcs are one choice among many and "
        "are not compared"
        for k, module in enumerate(modules)
        if k not in chains
    ]
    if not np.isfinite(bvp.residual):
        return Extremal(METHOD, cost, bvp.residual, notes=notes)
    return _compared(bvp, ends, direct, chains, cost, notes)


def _at(equations: Canonical, expression: ca.SX, both: ca.SX, valves: Array) -> ca.SX:
    return ca.substitute(
        expression, column([equations.both, equations.valves]), column([both, ca.DM(valves)])
    )


def _add_chain(
    bvp: BoundaryValueProblem, ends: Ends, direct: _Direct, k: int, duration: ca.SX
) -> _Chain:
    cluster, module = ends.cluster, ends.cluster.spacecraft[k]
    equations, start = canonical(cluster, module), dynamics.start_of(cluster.earth, module)
    sizes = np.r_[ends.sizes, ends.costate_sizes]
    whole = np.r_[orbits.sizes_of(start), 100 * ends.costate_sizes]
    flow = Flow(
        ca.SX.sym("time"), equations.both, equations.valves, equations.rates, whole, tolerance=1e-14
    )
    edges, valves = direct.arcs(module)
    times = [0, *(bvp.unknown(edge, 1 / cluster.mean_motion) for edge in edges[1:-1]), duration]
    shots: list[Shot] = []
    for arc, guess in enumerate(direct.both(k, edges[:-1])):
        both = bvp.unknown(guess, sizes)
        if not shots:
            bvp.require(both[:7] - ca.DM(start), ends.sizes)
        elif module.thrust or arc == len(valves) - 1:
            # The Hamiltonian is continuous, so the switching function of what switches is zero.
            switching = _at(equations, equations.switching, both, valves[arc])
            bvp.require(ca.dot(switching, ca.DM(valves[arc] - valves[arc - 1])), module.thrust_n)
        else:
            # Without thrust only drag cares when mass goes, too faintly to place a switch.
            bvp.require(times[arc] - edges[arc], 1 / cluster.mean_motion)
        if shots:
            bvp.require(both - shots[-1].end, sizes)
        shots.append(bvp.shoot(flow, both, times[arc], times[arc + 1], valves[arc]))
    return _Chain(module, equations, shots, valves, edges)


def _compared(
    bvp: BoundaryValueProblem,
    ends: Ends,
    direct: _Direct,
    chains: dict[int, _Chain],
    cost: float,
    notes: list[str],
) -> Extremal:
    paths, violations, overlays, gaps = bvp.paths(FRACTIONS), [], [], np.zeros(3)
    cost_size = ends.sizes[6]
    impulse = max(cost, 1e-3 * cost_size) * ends.cluster.spacecraft[0].exhaust_speed
    for k, chain in chains.items():
        name, switching = (
            chain.module.name,
            Batch([chain.equations.both], [chain.equations.switching]),
        )
        for shot, valves in zip(chain.shots, chain.valves, strict=True):
            times, both = paths[shot]
            losses = switching.columns(both)[0] * (2 * valves - 1) / impulse
            violations += [
                sign_violation(f"{name}'s {valve}", times, loss)
                for valve, loss in zip(VALVES, losses.T, strict=True)
            ]
            if times[-1] < times[0]:
                text = f"{name}'s arc at time {times[0]:.6g} has no place in the extremal"
                violations.append(
                    Violation(text, (times[0] - times[-1]) * chain.module.thrust_n / impulse)
                )
        times, both = (np.concatenate([paths[shot][i] for shot in chain.shots]) for i in (0, 1))
        other = direct.both(k, times)
        apart = np.abs(both - other).max(axis=0) / np.r_[ends.sizes, ends.costate_sizes]
        moved = np.abs(times[:: len(FRACTIONS)] - chain.edges[:-1]).max()
        gaps = np.maximum(gaps, [moved, apart[:7].max(), apart[7:].max()])
        of_extremal, of_direct = (
            switching.columns(rows)[0][:, int(not chain.module.thrust)] for rows in (both, other)
        )
        overlays += [
            Overlay(f"{name}: switching function (N)", times, of_direct, of_extremal),
            Overlay(f"{name}: mass (kg)", times, other[:, 6], both[:, 6]),
        ]
    switch_gap, state_gap, costate_gap = map(float, gaps)
    return Extremal(
        METHOD,
        cost,
        bvp.residual,
        switch_gap,
        state_gap,
        costate_gap,
        violations,
        overlays,
        notes,
        cost_size,
    )
