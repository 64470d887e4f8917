"""Problem 44: the target within the box for which the pair's Keplerian transfers cost least.

For a given target, steps 12 to 19 leave no freedom. The module with the larger C_D A / m
leads: it takes its own cheapest arc, whose time the other must match. That makes the cost jump, so
IPOPT proposes targets and those steps judge them. Its NLP first leaves the leader's arc free. If
the steps then cost more, a growing penalty on the duality gap of the leader's own problem,

    Σ |g_j| − s·g,    with |s_j| ≤ 1 and s·∂g/∂h = 0,

for its four impulses in the plane g, drives that arc to its cheapest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.cluster.targets import Box
from problems.impulsive.dynamics import ballistic_coefficient
from problems.impulsive.keys import Cluster
from transcription.backends.casadi_ipopt import build
from transcription.numerics.symbolic import Array, Batch
from validation.papers.impulsive import arcs

# An arc of nearly a whole turn cannot be corrected, since no impulse moves its end outward.
ANGLES = (0.02 * np.pi, 1.94 * np.pi)
STARTS, PENALTIES = 4, (3.0, 1e2, 1e4)
# In m/s, to which every condition is scaled.
SLACK, SAME_COST = 1e-6, 1e-4
IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-8, "max_iter": 150, "bound_relax_factor": 0.0}


class NoSolution(ValueError):
    """The algorithm gives no plan, for the reason given."""


@dataclass(frozen=True, eq=False)
class Transfers:
    """What steps 12 to 19 make of one target."""

    starts: Array
    """Each module's place as it sets out."""
    target: Array
    duration: float
    """The first module's."""
    kicks: Array
    """By module and impulse, in RTN."""
    leader: int

    @property
    def cost(self) -> float:
        return float(np.abs(self.kicks).sum())


class Choice:
    """For a pair at t₁, which has ``spent`` some delta-v on its nodes."""

    def __init__(
        self,
        cluster: Cluster,
        states: Sequence[Array],
        spent: Sequence[float],
        perigee_deg: tuple[float, float] | None = None,
    ) -> None:
        self._cluster, self._spent, self._perigee_deg = cluster, spent, perigee_deg
        self._starts = np.array([arcs.place_of(state) for state in states])
        self._starts[:, 4] = np.unwrap(self._starts[:, 4])
        self._mu, self._speed = cluster.earth.mu, float(self._starts[0, 2])
        target, duration, costs = ca.SX.sym("target", 5), ca.SX.sym("time"), ca.SX.sym("costs", 2)
        room = ca.vertcat(*self._room(target, duration, costs))
        self._margins = Batch([target, duration, costs], [room])

    def transfers(self, target: Array) -> Transfers:
        modules = self._cluster.spacecraft
        normals, places = zip(
            *(arcs.tilted(start, target[3]) for start in self._starts), strict=True
        )
        ballistic = [
            ballistic_coefficient(module, spent + abs(normal))
            for module, spent, normal in zip(modules, self._spent, normals, strict=True)
        ]
        leader = int(np.argmax(ballistic))
        cheapest, time = arcs.least_transfer(self._mu, np.array(places[leader]), target)
        duration, kicks = time + modules[leader].lead, np.zeros((2, 2, 3))
        for k, (module, place) in enumerate(zip(modules, places, strict=True)):
            arc = place[0], target[0], (target[4] - place[4]) % (2 * np.pi), duration - module.lead
            leaving, arriving = cheapest if k == leader else arcs.lambert(self._mu, *arc)
            kicks[k, 0] = *(leaving - place[1:3]), normals[k]
            kicks[k, 1, :2] = target[1:3] - arriving
        return Transfers(self._starts, target, duration, kicks, leader)

    def is_feasible(self, found: Transfers) -> bool:
        costs = np.abs(found.kicks).sum(axis=(1, 2))
        return bool(self._margins.once(found.target, [found.duration], costs)[0].min() > -SLACK)

    def best(self) -> Transfers:
        program = _Program(self._cluster, self._starts, self._spent, self._margins.function)
        low, high = np.clip(self._cluster.mean_motion * np.array(self._cluster.duration_s), *ANGLES)
        angles = np.unique(np.linspace(low, high, 2 * STARTS + 1)[1::2])
        solved = filter(None, (program.solve(program.guess(angle)) for angle in angles))
        found: list[Transfers] = []
        for _, free in sorted({round(one.cost, 5): one for one in solved}.items()):
            for proposal in program.proposals(free):
                # With the leader's arc free, the NLP costs no more than the steps can near it.
                if any(known.cost < free.cost + SAME_COST for known in found):
                    break
                with suppress(ValueError):
                    trial = self.transfers(proposal.target)
                    found += [trial] * self.is_feasible(trial)
        if not found:
            raise NoSolution("no target was found that meets the constraints of problem 44")
        return min(found, key=lambda known: known.cost)

    def _room(self, target: Any, duration: Any, costs: Any) -> Iterator[Any]:
        """What must not be negative: eqs. 34 to 37, the ballistic match and the duration."""
        cluster, speed, modules = self._cluster, self._speed, self._cluster.spacecraft
        earth, n, (r, v) = cluster.earth, cluster.mean_motion, arcs.state_of(target)
        mean = orbits.mean_state(earth, r, v)
        axes, (kappa, sigma) = (
            orbits.rtn_axes(*mean),
            ca.vertsplit(orbits.eccentricity_components(earth, *mean)),
        )
        e = ca.sqrt(kappa**2 + sigma**2 + 1e-24)
        elements = (
            orbits.mean_semi_major_axis(earth, r, v) / 1e3,
            e,
            ca.acos(axes[2, 2]) * 180 / np.pi,
        )
        ranges = zip(
            (*elements, duration),
            (*(modules[0].target or Box()).spans, cluster.duration_s),
            (1e3 * n, speed, np.radians(speed), 1e-2),
            strict=True,
        )
        for value, span, price in ranges:
            if span:
                yield from [price * (value - span[0])] * (span[0] > 0)
                yield price * (span[1] - value)
        if self._perigee_deg:
            low, high = np.radians(self._perigee_deg)
            beyond = ca.atan2(axes[2, 0], axes[2, 1]) - (low + high) / 2
            toward = kappa * ca.cos(beyond) + sigma * ca.sin(beyond)  # e cos(ω − its nominal value)
            yield speed * (toward - e * np.cos(min((high - low) / 2, np.pi)))
        if tolerance := cluster.ballistic_tolerance_m2_kg:
            first, second = (
                ballistic_coefficient(module, self._spent[k] + costs[k])
                for k, module in enumerate(modules)
            )
            price = modules[0].exhaust_speed / ballistic_coefficient(modules[0], 0.0)
            yield from (price * (tolerance + sign * (first - second)) for sign in (1, -1))


@dataclass(frozen=True, eq=False)
class _Solved:
    unknowns: Array
    target: Array
    cost: float


class _Program:
    """The unknowns are the target and the time, each impulse's two signed parts, and s."""

    def __init__(
        self, cluster: Cluster, starts: Array, spent: Sequence[float], margins: ca.Function
    ) -> None:
        self._mu, self._start, n = cluster.earth.mu, starts[0], cluster.mean_motion
        speed = starts[0, 2]
        # A step of one in the first four costs about 1 m/s.
        self._units = np.array([1 / n, 1, 1, 1 / speed, 0.01, 0.01 / n])
        moved, signs = ca.SX.sym("moved", 6), ca.SX.sym("signs", 4, 2)
        plus, minus, weights = ca.SX.sym("plus", 5, 2), ca.SX.sym("minus", 5, 2), ca.SX.sym("w", 3)
        target = ca.DM(starts[0]) + ca.DM(self._units[:5]) * moved[:5]
        duration, sizes = self._units[5] * moved[5], ca.sum1(plus + minus).T
        equalities, room, gaps, ballistic = [], [margins(target, duration, sizes)], [], []
        for k, module in enumerate(cluster.spacecraft):
            kicks, (normal, place) = (plus - minus)[:, k], arcs.tilted(starts[k], target[3])
            angle, leaving = target[4] - place[4], (place[1] + kicks[0], place[2] + kicks[1])
            radius, up, on, time = arcs.coasted(self._mu, place[0], *leaving, angle)
            a, b = arcs.family(self._mu, place[0], target[0], angle)
            slopes = place[0] * (a - b / (place[0] * leaving[1]) ** 2) * ca.DM([1, 1, -1, -1])
            equalities += [
                n * (radius - target[0]),
                n * speed * (time - duration + module.lead),
                ca.vertcat(target[1] - up, target[2] - on, normal) - kicks[2:],
                ca.dot(signs[:, k], slopes),
            ]
            room += [angle - ANGLES[0], ANGLES[1] - angle]
            gaps.append(ca.sum1((plus + minus)[:4, k]) - ca.dot(signs[:, k], kicks[:4]))
            ballistic.append(ballistic_coefficient(module, spent[k] + ca.hypot(normal, 1e-4)))
        # The last row is positive if the first module leads.
        room.append(cluster.spacecraft[0].exhaust_speed * ca.log(ballistic[0] / ballistic[1]))
        # Two parts of one impulse that cancel would burn mass for the ballistic match.
        penalty = ca.dot(weights, ca.vertcat(*gaps, ca.dot(plus, minus)))
        equal, rows = ca.vertcat(*equalities), ca.vertcat(*equalities, *room)
        unknowns = ca.vertcat(moved, ca.vec(plus), ca.vec(minus), ca.vec(signs))
        nlp = {"x": unknowns, "p": weights, "f": ca.sum1(sizes) + penalty, "g": rows}
        self._solver = build(nlp, IPOPT)
        self._bounds = {
            "lbx": np.repeat([-np.inf, 0, -1], [6, 20, 8]),
            "ubx": np.repeat([np.inf, 1], [26, 8]),
        }
        self._ceilings = np.where(np.arange(rows.numel() - 1) < equal.numel(), 0, np.inf)

    def guess(self, angle: float) -> Array:
        """Where the first module would coast to."""
        radius, up, on = self._start[:3]
        *place, time = arcs.coasted(self._mu, radius, up, on, angle)
        moved = np.r_[place - self._start[:3], 0, angle, time] / self._units
        return np.r_[moved, np.full(20, 0.5), np.zeros(8)]

    def proposals(self, free: _Solved) -> Iterator[_Solved]:
        """It, and what each penalty makes of it with either module leading."""
        yield free
        for leader in range(2):
            latest: _Solved | None = free
            for penalty in PENALTIES:
                if latest := latest and self.solve(latest.unknowns, penalty, leader):
                    yield latest

    def solve(
        self, guess: Array, penalty: float = 0.0, leader: int | None = None
    ) -> _Solved | None:
        weights = penalty * np.array([leader == 0, leader == 1, 1])
        low, high = SAME_COST if leader == 0 else -np.inf, -SAME_COST if leader == 1 else np.inf
        limits = {
            "lbg": np.r_[np.zeros(len(self._ceilings)), low],
            "ubg": np.r_[self._ceilings, high],
        }
        unknowns = self._solver(x0=guess, p=weights, **self._bounds, **limits)["x"].full().ravel()
        if not self._solver.stats()["success"]:
            return None
        target = self._start + (self._units * unknowns[:6])[:5]
        return _Solved(unknowns, target, float(unknowns[6:26].sum()))
