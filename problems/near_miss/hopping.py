"""The search for least fuel among the ways round, by basin hopping.

Satellites that cross a crowd choose their ways almost independently, so random starts for all at
once rarely hold the best of each. A hop takes a good schedule, sends a satellite or two another
way, at random or as in another schedule, and lets the rest make room.

Wales and Doye, "Global optimization by basin-hopping", Journal of Physical Chemistry A, 1997.
"""

from __future__ import annotations

import numpy as np

from problems.near_miss.exchange import Exchange, Schedule
from problems.near_miss.guesses import Route, RouteSearch, is_another_way
from transcription import deadline

FIRST_STARTS, FIRST_ROUTES = 8, 6
# The accuracy of a schedule in the search, and how much dearer one may be and still be refined.
ROUGH, RIVAL, MAX_RIVALS = 1e-3, 1.01, 4
# A schedule this much dearer than the best is not settled, and a rough route not even tried.
BEATEN, HOPELESS = 1.03, 1.15
# The search ends after so many hops without gain for each pair with a satellite that must move.
PATIENCE, LEAST_PATIENCE = 4, 30
# Or after so many in all, and fewer where each takes longer than for this many satellite-orbits.
MAX_HOPS, USUAL_SIZE = 400, 32
# The chance of each kind of hop, and that of easing a route of a few burns.
BORROWED, SHAKEN, EASED = 0.15, 0.25, 0.3


class Hopping:
    def __init__(self, search: RouteSearch, exchange: Exchange, seed: int) -> None:
        self._search, self._exchange, self._seed = search, exchange, seed
        self._cluster, self._rng = exchange.motion.cluster, np.random.default_rng([seed, 1])
        self._met: list[tuple[Schedule, Route]] = []

    def schedules(self, accuracy: float) -> list[Schedule]:
        """One for each way round that was met, best first. The first is refined."""
        routes = self._search.routes(self._seed, FIRST_STARTS, 1)
        for route in deadline.in_time(routes[:FIRST_ROUTES]):
            self._settle(route)
        is_unhindered = len(routes) == 1 and not self._best.forces.any()
        if not (is_unhindered and self._best.miss < ROUGH):
            self._hop()
        found = [schedule for schedule, _ in self._met]
        rivals = sum(other.merit <= RIVAL * found[0].merit for other in found[:MAX_RIVALS])
        refined = [self._exchange.refined(other, ROUGH / 10) for other in found[:rivals]]
        best, *others = sorted(refined, key=lambda schedule: schedule.merit)
        return [self._exchange.refined(best, accuracy), *others, *found[rivals:]]

    @property
    def _best(self) -> Schedule:
        return self._met[0][0]

    def _hop(self) -> None:
        count, stale = len(self._cluster.spacecraft), 0
        patience = max(PATIENCE * (count - 1) * self._search.must_move.sum(), LEAST_PATIENCE)
        size = count * max(1, self._cluster.orbits[1]) / USUAL_SIZE
        # The solve that follows needs time too.
        reserve = deadline.seconds_left() / 3
        for _ in range(int(MAX_HOPS / max(1, size) ** 2)):
            if stale >= patience or deadline.has_passed() or deadline.seconds_left() < reserve:
                break
            merit, route = self._best.merit, self._hopped()
            if route.cost < HOPELESS * merit * self._cluster.fuel_unit:
                self._settle(route)
            stale = 0 if self._best.merit < (1 - ROUGH) * merit else stale + 1

    def _settle(self, route: Route) -> None:
        to_beat = BEATEN * self._best.merit if self._met else np.inf
        found = self._exchange.near(route.thrust / self._cluster.acceleration_unit, ROUGH, to_beat)
        thrust = found.burns.on_cells(len(route.thrust), self._search.edges)
        ranked = sorted([*self._met, (found, self._search.route(thrust))], key=lambda m: m[0].merit)
        self._met = []
        for schedule, way in ranked:
            if is_another_way(way.turns, (other.turns for _, other in self._met)):
                self._met.append((schedule, way))

    def _hopped(self) -> Route:
        search, rng, unit = self._search, self._rng, self._cluster.acceleration_unit
        thrust, donor = (
            self._met[(rng.geometric(chance) - 1) % len(self._met)][1].thrust / unit
            for chance in (0.4, 0.1)
        )
        shares, kind = np.abs(thrust).sum(axis=1) + 1e-12, rng.random()
        moved = rng.choice(len(thrust), rng.integers(1, 3), p=shares / shares.sum())
        if rng.random() < 0.5:  # Those that only made way may no longer have to.
            thrust *= search.must_move[:, None]
        if kind < SHAKEN:
            thrust = search.shaken(thrust, np.arange(len(thrust)) == moved[0], rng)
        elif kind < SHAKEN + BORROWED:
            thrust[moved[0]] = donor[moved[0]]
        else:
            for k in moved:
                thrust[k] = search.transfer(thrust, k, rng)
        if kind < SHAKEN or rng.random() < EASED:
            return search.eased(thrust, 10 ** rng.uniform(-0.5, 1))
        return search.route(thrust)
