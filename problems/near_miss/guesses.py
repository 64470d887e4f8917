"""A search for the ways round: each is a local minimum, and a single start finds a poor one.

With thrust u constant on each cell, the positions are linear in u, and so are the end conditions
(Umehara and McInnes, eq. 5). From random starts, L-BFGS minimises

    cost(u) + price ∫ Σ_pairs max(1 − r², 0)² dt

in the null space of the end conditions, while the price rises. A case with a penalty uses that of
eq. 16 instead. Two routes are the same if every pair turns through nearly the same angle.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from problems.near_miss import dynamics
from problems.near_miss.keys import Cluster
from transcription import deadline
from transcription.numerics.symbolic import Array, Mask

CELLS_PER_ORBIT, SAMPLES_PER_CELL = 32, 3
STARTS, TRANSFERS = 120, 1200
# The price of an overlap and the rounding of |u|, in turn; and how much dearer than the best a
# trial may be and still go on.
STEPS = ((1.0, 0.1, np.inf), (10.0, 0.03, 1.5), (300.0, 0.005, 1.2))
# Two routes differ if some pair turns through angles this far apart.
OTHER_TURN = 0.7


@dataclass(frozen=True, eq=False)
class Route:
    """Rough thrust histories, in SI, and the deviations from the drift that they cause."""

    cost: float
    overlap: float
    thrust: Array
    """(satellite, cell)"""
    offsets: Array
    """(satellite, sample, component)"""
    is_active: Mask
    """Which satellites thrust. For least delta-v, most do not."""
    separations: Array
    """The least of each pair, in the order of ``itertools.combinations``."""
    turns: Array
    """The angle through which each pair turns, which tells one way round from another."""

    def with_all_active(self) -> Route:
        return replace(self, is_active=np.ones_like(self.is_active))


def is_another_way(turns: Array, known: Iterable[Array]) -> bool:
    return all(np.abs(turns - other).max(initial=0.0) > OTHER_TURN for other in known)


class RouteSearch:
    """It works in the paper's units, with thrust constant on each cell."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, n = cluster, cluster.mean_motion_rad_s
        cells = int(CELLS_PER_ORBIT * max(1.0, cluster.orbits[1]))
        angles = np.linspace(0, n * cluster.duration[1], SAMPLES_PER_CELL * cells + 1)
        self._width, self.edges = angles[SAMPLES_PER_CELL], angles[::SAMPLES_PER_CELL]
        self.iterations = 0
        allowed = np.diff(self.edges.clip(*cluster.thrust_angles.T[..., None])).sum(axis=0)
        since = np.maximum(angles[:, None] - angles[::SAMPLES_PER_CELL], 0)
        cos, sin = np.cos(since), np.sin(since)
        step = np.array(
            [
                2 * (since - sin),
                4 * (1 - cos) - 1.5 * since**2,
                2 * n * (1 - cos),
                n * (4 * sin - 3 * since),
            ]
        )
        self._responses = -np.diff(step, axis=2) * cluster.acceleration_unit / n**2
        drifts = np.array([dynamics.drift(n, craft.start, angles) for craft in cluster.spacecraft])
        self._moves = (self._responses[:2] / cluster.zone[:, None, None]).reshape(-1, cells).T
        self._drifts = (drifts[:, :2] / cluster.zone[:, None]).reshape(len(drifts), -1)
        first, second = np.triu_indices(len(drifts), 1)
        self._pairs = np.eye(len(drifts))[first] - np.eye(len(drifts))[second]
        self._ends = first, second
        self._drifting = np.linalg.norm(self._gaps(np.zeros((len(drifts), cells))), axis=1)

        ends = np.array(dynamics.end_conditions(n, self._responses[:, -1])) * (allowed > 0)
        self._on_ends = ends
        self._free = (
            -np.transpose(dynamics.end_conditions(n, drifts[..., -1].T)) @ np.linalg.pinv(ends).T
        )
        self.must_move = np.abs(self._free @ ends.T).max(axis=1) > 1e-7 * cluster.keep_out_m.radial
        self._keeping_ends = np.diag(allowed > 0) - np.linalg.pinv(ends) @ ends
        self._size = max(float(np.sqrt((self._free**2).mean(axis=1)).max()), 0.02)
        self._limit = cluster.thrust_limit * np.maximum(allowed / self._width, 1e-9)
        waves = np.arange(2 + int(4 * cluster.orbits[1]))
        self._waves = np.cos(np.outer(waves, np.linspace(0, np.pi, cells))) @ self._keeping_ends

    def plain_route(self) -> Route:
        """The transfers of least energy, with no avoidance."""
        return self.route(self._free)

    def routes(self, seed: int = 0, starts: int = STARTS, steps: int = len(STEPS)) -> list[Route]:
        """Distinct routes, best first. Fewer steps leave them rougher."""
        cluster, rng, count = self._cluster, np.random.default_rng(seed), len(self._free)
        plain = self._descended(self._free, 0.0, STEPS[-1][1])
        route = self.route(plain[1])
        if (
            cluster.avoidance == "none"
            or route.separations.min(initial=np.inf) > self._reach - 1e-3
        ):
            return [route]
        is_near = (route.separations < self._reach - 1e-3) @ np.abs(self._pairs) > 0
        is_moving = np.abs(self._free).max(axis=1) > 1e-3 * self._size
        trials = [(0.0, self._free)]
        for _ in range(int(starts * min(1, 16 / count) ** 2)):
            is_shaken = rng.random(count) < np.where(
                is_moving, 0.9, np.where(is_near, 0.5, 0.1) * rng.integers(2)
            )
            trials.append((0.0, self.shaken(self._free, is_shaken, rng)))
        for number, (price, rounding, margin) in enumerate(STEPS[:steps]):
            prices = price * (
                10 ** rng.uniform(-0.5, 1, len(trials)) if number == 0 else np.ones(len(trials))
            )
            kept = self._distinct(trials, margin) if number else trials
            trials = [
                self._descended(thrust, trial_price, rounding)
                for (_, thrust), trial_price in deadline.in_time(zip(kept, prices, strict=False))
            ]
        return [self.route(thrust) for _, thrust in self._distinct(trials, np.inf)]

    def shaken(self, thrust: Array, is_shaken: Mask, rng: np.random.Generator) -> Array:
        """With these satellites on random transfers that meet their end conditions."""
        shake = rng.normal(size=(len(thrust), len(self._waves))) @ self._waves
        shake *= self._size * 10 ** rng.uniform(-0.5, 0.7)
        return np.where(is_shaken[:, None], self._free + shake, thrust)

    def transfer(self, thrust: Array, k: int, rng: np.random.Generator) -> Array:
        """Satellite k's best of many random transfers, while the others keep their paths.

        Each overlap has a price, for which the other satellite might make way.
        """
        trials = self._few_burns(k, rng)
        costs = (np.abs(trials) + np.maximum(np.abs(trials) - self._limit, 0)).sum(axis=1)
        cheap = np.argsort(costs)[: TRANSFERS // 3]
        paths = (self._drifts[k] + trials[cheap] @ self._moves).astype(np.float32)
        depths = np.zeros(len(cheap))
        for other in np.delete(self._drifts + thrust @ self._moves, k, 0).astype(np.float32):
            radial, along = np.hsplit((paths - other) ** 2, 2)
            depths += np.maximum(1 - np.sqrt((radial + along).min(axis=1)), 0)
        merits = self._width * costs[cheap] + 10 ** rng.uniform(-1, 0) * depths
        return np.asarray(trials[cheap[merits.argmin()]])

    def _few_burns(self, k: int, rng: np.random.Generator) -> Array:
        """(trial, cell): one or two random burns, and two that meet the end conditions."""
        cells = np.flatnonzero(self._on_ends[0])
        fuel = np.abs(self._free[k]).sum() + self._size * len(cells) / 10
        length = np.clip(fuel / 3 / self._limit.max(), 1, len(cells))
        # The first and the last moment are the likeliest for a burn.
        places = rng.uniform(-0.05, 1.05, (4, TRANSFERS, 1)).clip(0, 1) * (len(cells) - 1)
        burns = np.zeros((4, TRANSFERS, len(self._limit)))
        burns[..., cells] = np.maximum(1 - np.abs(np.arange(len(cells)) - places) / length, 0)
        sizes = rng.normal(size=(2, TRANSFERS, 1)) * 10 ** rng.uniform(-1.2, 0, (2, TRANSFERS, 1))
        sizes[1, ::2] = 0
        trials = (fuel / length / 2 * sizes * burns[:2]).sum(axis=0)
        gains = np.einsum("bnc,ec->neb", burns[2:], self._on_ends)
        needs = (self._free[k] - trials) @ self._on_ends.T
        last = (np.linalg.pinv(gains) @ needs[..., None])[..., 0]
        trials += np.einsum("nb,bnc->nc", last, burns[2:])
        # Two burns at one time cannot meet both conditions.
        return np.asarray(self._free[k] + (trials - self._free[k]) @ self._keeping_ends)

    def eased(self, thrust: Array, price: float) -> Route:
        """The nearby route at a low price of overlap, at which a path can still cross a zone."""
        return self.route(self._descended(thrust, price, STEPS[0][1])[1])

    @property
    def _reach(self) -> float:
        return self._cluster.penalty.beta if self._cluster.penalty else 1.0

    def _distinct(
        self, trials: list[tuple[float, Array]], margin: float
    ) -> list[tuple[float, Array]]:
        """The best of each way round. The first few go on whatever they cost, to be listed."""
        kept: list[tuple[float, Array]] = []
        turns: list[Array] = []
        for value, thrust in sorted(trials, key=lambda trial: trial[0]):
            turn = self.route(thrust).turns
            if is_another_way(turn, turns) and (
                len(kept) < 6 or (value < margin * kept[0][0] and len(kept) < 25)
            ):
                kept.append((value, thrust))
                turns.append(turn)
        return kept

    def _gaps(self, thrust: Array) -> Array:
        """(pair, axis, sample), in units of the zone."""
        return np.asarray(
            (self._pairs @ (self._drifts + thrust @ self._moves)).reshape(
                len(self._pairs), 2, self._moves.shape[1] // 2
            )
        )

    def _merit(self, thrust: Array, price: float, rounding: float) -> tuple[float, Array]:
        """About 1 for the free transfer; with its gradient."""
        size, penalty = self._size, self._cluster.penalty
        if self._cluster.objective == "energy":
            value, slope = (thrust**2).sum() / (2 * size**2), thrust / size**2
        else:
            rounded = np.hypot(thrust, rounding * size)
            value, slope = (rounded - rounding * size).sum() / size, thrust / (rounded * size)
        beyond = (thrust - thrust.clip(-self._limit, self._limit)) / size
        value, slope = (
            value + max(price, 30) * (beyond**2).sum() / 10,
            slope + max(price, 30) * beyond / (5 * size),
        )
        moves = (thrust @ self._moves).reshape(len(thrust), 2, -1)
        reaches, (first, second) = np.hypot(moves[:, 0], moves[:, 1]), self._ends
        # Most pairs are too far apart, at most times, for these moves to bring them near.
        pairs, times = np.nonzero(self._drifting < self._reach + reaches[first] + reaches[second])
        places = self._drifts.reshape(moves.shape) + moves
        gaps = places[first[pairs], :, times] - places[second[pairs], :, times]
        inside = np.maximum(self._reach**2 - gaps[:, 0] ** 2 - gaps[:, 1] ** 2, 0)
        (near,) = np.nonzero(inside)
        weight, power = (penalty.alpha / size**2 * bool(price), 3) if penalty else (price, 2)
        push, forces = (
            weight / SAMPLES_PER_CELL * inside[near] ** (power - 1),
            np.zeros(moves.shape),
        )
        for ends, sign in ((first, 1), (second, -1)):
            where: Any = ends[pairs[near]], slice(None), times[near]
            np.add.at(forces, where, sign * push[:, None] * gaps[near])
        slope -= 2 * power * forces.reshape(len(thrust), -1) @ self._moves.T
        return float(value + push @ inside[near]) * self._width, slope * self._width

    def _descended(self, thrust: Array, price: float, rounding: float) -> tuple[float, Array]:
        """The local minimum of the merit from this thrust: its value, and its thrust."""

        def at(step: Array) -> Array:
            return thrust + self._size * step.reshape(thrust.shape) @ self._keeping_ends

        def merit(step: Array) -> tuple[float, Array]:
            value, slope = self._merit(at(step), price, rounding)
            return value, self._size * (slope @ self._keeping_ends).ravel()

        options = {"maxiter": int(60 * max(price, 10) ** 0.4), "ftol": 1e-7}
        found = minimize(merit, np.zeros(thrust.size), jac=True, method="L-BFGS-B", options=options)
        self.iterations += found.nit
        return float(found.fun), at(found.x)

    def route(self, thrust: Array) -> Route:
        cluster, gaps = self._cluster, self._gaps(thrust)
        separations = np.linalg.norm(gaps, axis=1).min(axis=1)
        angles = np.unwrap(np.arctan2(gaps[:, 0], gaps[:, 1]))
        physical, step = cluster.acceleration_unit * thrust, self._width / cluster.mean_motion_rad_s
        cost = step * (physical**2 / 2 if cluster.objective == "energy" else np.abs(physical)).sum()
        if cluster.penalty:
            cost = self._merit(thrust, 1.0, 0.0)[0] * self._size**2 * cluster.energy_unit
        faint = 3 * STEPS[-1][1] if cluster.objective == "delta-v" else 1e-6
        is_active = self.must_move | (np.abs(thrust).max(axis=1) > faint * self._size)
        is_active[0] |= not is_active.any()
        offsets = np.einsum("csk,nk->nsc", self._responses, thrust)
        return Route(
            float(cost),
            1 - separations.min(initial=1.0),
            physical,
            offsets,
            is_active,
            separations,
            angles[:, -1] - angles[:, 0],
        )
