"""One manoeuvre of the paper's Algorithm 1, for a pair: its steps 4 to 39.

If the gap between the nodes is out of range, each module takes half of the error with one normal
impulse. At the next equator crossing both set out for the target that problem 44 chooses on
Keplerian arcs. The impulses are then corrected for the forces that the pair flies under.

Mazal and Gurfil's paper on cluster flight algorithms for disaggregated satellites.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.impulsive.dynamics import kicked
from problems.impulsive.keys import Cluster
from problems.plans.entries import Entry
from problems.schema.tables import Earth
from transcription.numerics.integrator import Integrator
from transcription.numerics.symbolic import Array
from validation.papers.impulsive.arcs import node_of, place_of, state_of
from validation.papers.impulsive.choice import Choice, NoSolution, Transfers

# A module has reached an argument of latitude when it is this near, in radians.
NEAR = 1e-7
# Eq. 50 counts as zero below this, in m. Newton's steps stop at a thousandth of it.
ON_CIRCLE, MAX_CORRECTIONS = 0.01, 10


Coast: TypeAlias = Callable[[int, Array, float, float], Array]
"""A module's state at a later time, from its number, its state, the time and the later time."""

Impulses: TypeAlias = list[tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class Manoeuvre:
    choice: Choice
    transfers: Transfers
    keplerian_plan: list[Entry]
    plan: list[Entry]
    """After the correction."""
    miss: float
    """Of the second module from its slot, in m, with the node offset left as it falls."""


def cost_of(plan: list[Entry]) -> float:
    return float(sum(np.abs(kick["delta_v"]).sum() for entry in plan for kick in entry["impulses"]))


def _under_j2(earth: Earth) -> Coast:
    state = ca.SX.sym("state", 6)
    rates = ca.vertcat(state[3:], orbits.gravity(earth, state[:3]))
    integrator = Integrator(
        ca.Function("rates", [ca.SX.sym("t"), state, ca.SX(0, 1)], [rates]), 1e-13
    )
    return lambda _, start, begin, end: integrator.path(start, np.array([begin, end]))[1]


class Algorithm:
    """It makes one manoeuvre. Without a ``coast``, the pair flies under J2.

    ``perigee_deg`` is the range of eq. 37 for the mean argument of perigee.
    """

    def __init__(
        self,
        cluster: Cluster,
        coast: Coast | None = None,
        perigee_deg: tuple[float, float] | None = None,
    ) -> None:
        self._cluster, self._perigee_deg = cluster, perigee_deg
        self._coast, self._time = coast or _under_j2(cluster.earth), 0.0
        self._states = [module.orbit.state(cluster.earth) for module in cluster.spacecraft]

    @staticmethod
    def applies_to(cluster: Cluster) -> bool:
        modules = cluster.spacecraft
        return len(modules) == 2 and bool(modules[1].slot) and 1 < modules[0].orbit.i_deg < 179

    def manoeuvre(self) -> Manoeuvre:
        """Raises ``NoSolution`` if problem 44 or the correction has none."""
        modules, turns = self._cluster.spacecraft, self._correct_node_offset()
        self._wait_until(min(self._reach(k, 0.0)[0] for k in range(2)))
        spent = [float(sum(abs(kick[2]) for _, kick in turn)) for turn in turns]
        choice = Choice(self._cluster, self._states, spent, self._perigee_deg)
        chosen = choice.best()
        keplerian, corrected, ends = [], [], []
        for k, (module, turn, kicks) in enumerate(zip(modules, turns, chosen.kicks, strict=True)):
            times = self._time, self._time + chosen.duration - module.lead
            better, end = self._corrected(k, chosen.target, kicks[0], times[1])
            keplerian.append(_entry(module.name, [*turn, *zip(times, kicks, strict=True)]))
            corrected.append(_entry(module.name, [*turn, *zip(times, better, strict=True)]))
            ends.append(end)
        turned = orbits.turned(orbits.turn_between(ends[0], ends[1], (-180, 180)), ends[0])
        miss = float(np.linalg.norm((turned - ends[1])[:3]))
        return Manoeuvre(choice, chosen, keplerian, corrected, miss)

    def _reach(self, k: int, latitude: float) -> tuple[float, Array]:
        """The time and the state at which a module next has this u, or the opposite one."""
        time, state, least = self._time, self._states[k], -NEAR
        for _ in range(30):
            radius, _, on, _, u = place_of(state)
            if not (ahead := (latitude - u - least) % np.pi + least) > NEAR:
                break
            # Stop short, since the pace changes on the way and a coast cannot go back.
            later = time + float(min(0.98 * ahead, 0.5) * radius / on)
            time, state, least = later, self._coast(k, state, time, later), -1.0
        return time, state

    def _wait_until(self, later: float) -> None:
        if later > self._time:
            self._states = [
                self._coast(k, y, self._time, later) for k, y in enumerate(self._states)
            ]
            self._time = later

    def _correct_node_offset(self) -> list[Impulses]:
        """Section III.F: each module turns its plane where the old and the new one cross."""
        slot = self._cluster.spacecraft[1].slot
        assert slot is not None
        low, high = np.radians(slot.raan_offset_deg)
        gap = node_of(self._states[1]) - node_of(self._states[0])
        error = float(np.angle(np.exp(1j * ((low + high) / 2 - gap))))
        if abs(error) <= (high - low) / 2 + 1e-9:
            return [[], []]
        turns: list[Impulses] = []
        for k, change in enumerate((-error / 2, error / 2)):
            i, half = place_of(self._states[k])[3], change / 2
            time, state = self._reach(k, np.arctan2(np.cos(half), -np.sin(half) * np.cos(i)))
            _, _, on, i, u = place_of(state)
            normal = np.sign(np.sin(u)) * on * np.tan(2 * np.arcsin(np.sin(i) * np.sin(half)))
            turns.append([(time, np.array([0, 0, normal]))])
            self._states[k] = kicked(0.0, state, turns[k][0][1])
        self._time = max(turn[0][0] for turn in turns)
        for k, [(time, _)] in enumerate(turns):
            if time < self._time:
                self._states[k] = self._coast(k, self._states[k], time, self._time)
        return turns

    def _corrected(
        self, k: int, target: Array, first: Array, arrival: float
    ) -> tuple[list[Array], Array]:
        """Eqs. 50 and 52, by least-norm Newton steps: reach the target's circle about the pole."""
        state, wanted = self._states[k], ca.vertcat(*state_of(target)).full().ravel()

        def misses(kick: Array) -> tuple[Array, Array]:
            end = self._coast(k, kicked(0.0, state, kick), self._time, arrival)
            return np.array([end[2] - wanted[2], np.hypot(*end[:2]) - np.hypot(*wanted[:2])]), end

        miss, end = misses(first)
        with suppress(np.linalg.LinAlgError):
            for _ in range(MAX_CORRECTIONS):
                if not np.abs(miss).sum() > 1e-3 * ON_CIRCLE:
                    break
                slopes = [(misses(first + 1e-3 * axis)[0] - miss) / 1e-3 for axis in np.eye(3)]
                first = first - np.linalg.lstsq(np.transpose(slopes), miss)[0]
                miss, end = misses(first)
        if not (left := np.abs(miss).sum()) < ON_CIRCLE:
            raise NoSolution(f"the correction of eq. 50 ends {left:.3g} m from the target")
        turn = float(np.angle(complex(*end[:2]) / complex(*wanted[:2])))
        velocity = orbits.turned(turn, wanted)[3:]
        return [first, orbits.axes_along(end) @ (velocity - end[3:])], np.r_[end[:3], velocity]


def _entry(name: str, impulses: Impulses) -> Entry:
    return {
        "name": name,
        "time": [0.0, impulses[-1][0]],
        "impulses": [{"time": time, "delta_v": kick.tolist()} for time, kick in impulses],
    }
