"""From a cluster to its best solution: rule out the impossible, find the ways round, solve one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from problems.near_miss import flight, reach
from problems.near_miss.burns import Motion
from problems.near_miss.chains import END_ROOM
from problems.near_miss.exchange import Exchange, Schedule
from problems.near_miss.guesses import Route, RouteSearch
from problems.near_miss.hopping import ROUGH, Hopping
from problems.near_miss.keys import Cluster
from problems.near_miss.statement import state_problem
from problems.near_miss.stepped import solve_schedule
from transcription import deadline
from transcription.errors import NOT_FOUND
from transcription.numerics.symbolic import Array, Mask
from transcription.options import INDIRECT
from transcription.results.evidence import INTERRUPTED
from transcription.results.record import Status
from transcription.results.solution import Solution
from transcription.solve.search.constraint_generation import generate_constraints
from transcription.solve.search.multistart import best_of, solve_ranked
from transcription.solve.search.solver import Solver
from transcription.solve.search.tally import Tally

# The relative error in a route's estimated cost, and the limits of the search among routes.
ROUTE_ERROR, MAX_ROUTES, MAX_ITERATIONS = 0.03, 3, 300
# A pair that stays this much further apart than it must is left out of the problem, and checked.
NEAR = 1.25
# A schedule may leave so many tolerances of its fuel to gain, which is half of what a check allows.
SCHEDULE_TOLERANCES = 5
# So many satellites that move can still share one phase.
FEW = 5


class Search:
    def __init__(self, cluster: Cluster, solver: Solver) -> None:
        self._cluster, self._solver, self._seed = cluster, replace(solver, seed=None), solver.seed
        self._motion, self._routes = Motion(cluster), RouteSearch(cluster)
        self._tally = Tally(solver.progress)

    def solution(self) -> Solution:
        """Of any status."""
        cluster, plain = self._cluster, self._routes.plain_route()
        guess = self._motion.burns_of(plain.thrust / cluster.acceleration_unit)
        try:
            if why := reach.obstacle(self._motion, guess):
                found = self._unsolved("infeasible", f"{NOT_FOUND}, and there is none: {why}")
            elif cluster.objective == "delta-v" and cluster.avoidance == "hard":
                found = self._least_fuel()
            else:
                found = self._along_routes()
        except KeyboardInterrupt:
            found = self._unsolved("failed", INTERRUPTED)
        return self._tally.added_to(found)

    def _along_routes(self) -> Solution:
        cluster = self._cluster
        with self._tally.stage("routes") as effort:
            routes = self._routes.routes(self._seed or 0)
            effort.iterations, effort.cost = self._routes.iterations, routes[0].cost
        is_strained = np.abs(routes[0].thrust).max() > (cluster.max_acceleration_m_s2 or np.inf)
        if cluster.avoidance == "hard" and is_strained:
            # A rough route may exceed the limit, and so lead where the thrust cannot follow.
            routes = self._within_limit(routes)
            if not routes:
                if (schedule := self._schedules(ROUGH)[0]).shortfall > END_ROOM:
                    return self._not_found(schedule)
                routes = [self._route_of(schedule)]
        estimates = [route.cost for route in routes[:MAX_ROUTES]]
        found = solve_ranked(
            lambda k: self._along(routes[k]), estimates, ROUTE_ERROR, MAX_ITERATIONS
        )
        others = [r.cost for r in routes[len(found) :] if cluster.penalty or r.overlap < 0.05]
        return _with_minima(best_of(found), found, others)

    def _within_limit(self, routes: list[Route]) -> list[Route]:
        exchange, unit = Exchange(self._motion), self._cluster.acceleration_unit
        with self._tally.stage("routes within the limit") as effort:
            routes = [
                route
                for route in deadline.in_time(routes)
                if exchange.near(route.thrust / unit, ROUGH).shortfall <= END_ROOM
            ]
            effort.iterations, effort.cost = (
                exchange.iterations,
                routes[0].cost if routes else np.nan,
            )
        return routes

    def _least_fuel(self) -> Solution:
        cluster, tolerance = self._cluster, self._solver.options.tolerance
        best, *others = self._schedules(SCHEDULE_TOLERANCES * max(tolerance, 1e-8))
        if best.shortfall > END_ROOM:
            return self._not_found(best)
        movers, fuel, found = len(set(best.burns.owners)), cluster.fuel_unit * best.burns.fuel, []
        # The general statement has exact arcs, but is slow where several satellites press on zones.
        # A schedule has one duration, and no controls for the indirect method to find.
        needs_arcs = not cluster.is_longest_best or self._solver.options.method == INDIRECT
        if movers <= (FEW if needs_arcs else 1) or not best.forces.any():
            found.append(self._along(self._route_of(best)))
        is_done = found and found[0].status == "solved" and found[0].cost <= (1 + ROUGH) * fuel
        if movers and not is_done:
            found.append(solve_schedule(self._solver, self._motion, best))
        solution = best_of(found)
        costs = [cluster.fuel_unit * other.burns.fuel for other in others if other.miss < 0.05]
        return _with_minima(solution, [solution], costs)

    def _schedules(self, accuracy: float) -> list[Schedule]:
        exchange, before = Exchange(self._motion), self._routes.iterations
        with self._tally.stage("routes and burns") as effort:
            found = Hopping(self._routes, exchange, self._seed or 0).schedules(accuracy)
            effort.iterations = self._routes.iterations - before + exchange.iterations
            effort.cost = self._cluster.fuel_unit * found[0].burns.fuel
        return found

    def _route_of(self, schedule: Schedule) -> Route:
        thrust = schedule.burns.on_cells(self._motion.count, self._routes.edges)
        route = self._routes.route(thrust)
        return replace(route, is_active=route.is_active | thrust.any(axis=1))

    def _along(self, route: Route) -> Solution:
        """The local optimum near a route."""
        cluster, (first, second) = self._cluster, np.triu_indices(self._motion.count, 1)
        clearance = cluster.penalty.beta if cluster.penalty else float(cluster.avoidance == "hard")

        def solve_with(pairs: Mask) -> Solution:
            can_change = route.is_active[first] | route.is_active[second] | bool(cluster.penalty)
            return self._solver(state_problem(cluster, route, pairs & can_change))

        def separations(found: Solution) -> Array:
            return flight.least_separations(cluster, flight.plan_of(cluster, found, 1e-3))

        limit, near = 1.001 * clearance, NEAR * clearance
        found, _ = generate_constraints(
            solve_with, separations, route.separations < near, limit, near
        )
        if NOT_FOUND in found.reason and not (route.is_active.all() or deadline.has_passed()):
            again = self._along(route.with_all_active())
            return replace(again, stages=found.stages + again.stages)
        return found

    def _not_found(self, nearest: Schedule) -> Solution:
        if deadline.has_passed():
            return self._unsolved("failed", deadline.reason())
        cluster, burns = self._cluster, nearest.burns
        at = self._motion.approaches(burns, 1 - END_ROOM, nearest.held.times)
        miss = f"misses a final ellipse by {nearest.shortfall * cluster.keep_out_m.radial:.3g} m"
        separations = self._motion.separations(burns, at)
        if 1 - separations.min(initial=1.0) > nearest.shortfall / 2:
            k = separations.argmin()
            miss = (
                f"brings {cluster.spacecraft[at.firsts[k]].name} and "
                f"{cluster.spacecraft[at.seconds[k]].name} within {separations[k]:.6g} of the "
                f"keep-out size at {at.times[k] / cluster.mean_motion_rad_s:.0f} s"
            )
        advice = "allow more time or thrust" + ", or shorten no_thrust_s" * bool(cluster.windows)
        reason = f"{NOT_FOUND}, though one may exist: the nearest plan {miss}; {advice}"
        return self._unsolved("failed", reason)

    def _unsolved(self, status: Status, reason: str) -> Solution:
        return Solution(status, reason, np.nan, {}, {}, [], self._solver.options.record())


def _with_minima(best: Solution, found: list[Solution], estimates: list[float]) -> Solution:
    """The costs of the routes that were solved, then the estimates of the others."""
    solved = sorted(solution.cost for solution in found if solution.status == "solved")
    minima: list[dict[str, Any]] = [
        *({"cost": cost, "is_solved": True} for cost in solved),
        *({"cost": cost, "is_solved": False} for cost in sorted(estimates)),
    ]
    return replace(best, findings={**best.findings, "minima": minima})
