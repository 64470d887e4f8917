"""What section III of the impulsive cluster paper says of Algorithm 1, tried on one manoeuvre."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from problems.astro import orbits
from problems.catalogue import shipped_case
from problems.impulsive.case import ImpulsiveCase
from problems.impulsive.flight import paths_of
from problems.plans.entries import Entry
from validation.papers.evidence import Claim, Item
from validation.papers.impulsive import arcs
from validation.papers.impulsive.algorithm import Algorithm, Manoeuvre, cost_of
from validation.papers.impulsive.choice import SAME_COST
from validation.papers.impulsive.method import DEPARTURES

# The paper's example leaves the perigee free. This range of ours excludes the free optimum's.
PERIGEE_DEG = (40.0, 50.0)
TRIALS = 400


def step_items() -> list[Item]:
    """The pair starts at one node, so that every step has work to do."""
    case = shipped_case("impulsive-release", ImpulsiveCase)
    free, boxed = Algorithm(case).manoeuvre(), Algorithm(case, None, PERIGEE_DEG).manoeuvre()
    return [
        Item(
            "Algorithm 1, Fig. 2",
            "One whole manoeuvre, on our impulsive-release under J2",
            claims=_whole(case, free),
            departures=DEPARTURES,
        ),
        Item(
            "Section III.C",
            "The turn of the plane, the 1-norm transfer and Lambert's arc",
            claims=_candidates(case, free),
            departures="The paper only cites its closed form of the 1-norm transfer. Ours is "
            "derived here, for ellipses of under a turn.",
        ),
        Item(
            "Problem 44",
            "The choice of the target, with the box of eqs. 34 to 37",
            claims=[_least(free, "free"), _least(boxed, "in its box"), _perigee(case, free, boxed)],
            departures="The box is the case's target, which lies inside the paper's so that drag "
            "does not break it at once. Mean elements keep their long-period terms.",
        ),
        Item("Section III.E", "The correction for the true forces", claims=_corrected(case, free)),
        Item("Section III.F", "The impulses that set the nodes", claims=_nodes(case, free)),
    ]


def _whole(case: ImpulsiveCase, found: Manoeuvre) -> list[Claim]:
    cost = cost_of(found.plan)
    worst = case.flown(found.plan, cost).misses[0]
    times = np.array([[kick["time"] for kick in entry["impulses"]] for entry in found.plan])
    is_ordered = times[:, 0].max() < times[0, 1] == times[1, 1] < times[:, 2].min()
    return [
        Claim(
            "Flown, it reaches the box and the slot of eqs. 38 and 39",
            worst.ratio <= 1,
            f"for {cost:.2f} m/s; at worst, {worst}",
        ),
        Claim(
            "The impulses come in the order of Fig. 2, and D ends Δt after C",
            is_ordered and abs(times[1, 2] - times[0, 2] + case.spacecraft[1].lead) < 1e-9,
            "C at {:.2f}, {:.2f} and {:.2f} s; D at {:.2f}, {:.2f} and {:.2f} s".format(
                *times.flat
            ),
        ),
    ]


def _candidates(case: ImpulsiveCase, found: Manoeuvre) -> list[Claim]:
    chosen = found.transfers
    target, leader = chosen.target, chosen.leader
    places = np.array([arcs.tilted(start, target[3])[1] for start in chosen.starts])
    error = np.degrees(np.abs(places[:, 3] - target[3]).max())
    start, least, costs = places[leader], np.abs(chosen.kicks[leader, :, :2]).sum(), []
    for delay in np.outer((-1, 1), np.geomspace(1e-3, 300, TRIALS // 2)).ravel():
        angle, time = (target[4] - start[4]) % (2 * np.pi), chosen.duration + delay
        speeds = arcs.lambert(case.earth.mu, start[0], target[0], angle, time)
        costs.append(np.abs(speeds - [start[1:3], target[1:3]]).sum())
    return [
        Claim(
            "Eq. 42 gives both modules the target's inclination, taken as to 1e-6°",
            error < 1e-6,
            f"to {error:.1e}°",
        ),
        Claim(
            "No Lambert arc between the same states is cheaper than the 1-norm transfer",
            min(costs) > least - 1e-9,
            f"{least:.5f} m/s, and at least {min(costs):.5f} at {len(costs)} other durations",
        ),
    ]


def _least(found: Manoeuvre, perigee: str) -> Claim:
    """Steps 12 to 19 on targets around the chosen one. They owe nothing to the NLP."""
    choice, chosen, rng, costs = found.choice, found.transfers, np.random.default_rng(0), []
    for size in np.geomspace(1e-2, 3, TRIALS):
        moved = size * rng.normal(size=5) * (rng.random(5) < 0.6) * [1e3, 1, 1, 1e-4, 0.1]
        with suppress(ValueError):
            trial = choice.transfers(chosen.target + moved)
            costs += [trial.cost] * bool(moved.any() and choice.is_feasible(trial))
    return Claim(
        f"With the perigee {perigee}, no allowed target nearby is cheaper",
        min(costs) > chosen.cost - SAME_COST,
        f"{chosen.cost:.4f} m/s for the four Keplerian impulses, and at least "
        f"{min(costs):.4f} at {len(costs)} random ones",
    )


def _perigee(case: ImpulsiveCase, free: Manoeuvre, boxed: Manoeuvre) -> Claim:
    ends = (paths_of(case, found.plan)[2][0] for found in (free, boxed))
    without, within = (arcs.mean_perigee_deg(case.earth, end) for end in ends)
    cost, (low, high) = cost_of(boxed.plan), PERIGEE_DEG
    return Claim(
        f"Flown, the plan arrives and obeys eq. 37, for our range of {low:g}° to {high:g}°",
        low - 1e-3 <= within <= high + 1e-3 and case.flown(boxed.plan, cost).misses[0].ratio <= 1,
        f"the mean ω is {within:.3f}°, for {cost:.2f} m/s; when free it is {without:.1f}°",
    )


def _corrected(case: ImpulsiveCase, found: Manoeuvre) -> list[Claim]:
    def cost(plan: list[Entry]) -> float:
        ends, (x, y, z) = (
            paths_of(case, plan)[2],
            arcs.state_of(found.transfers.target)[0].elements(),
        )
        return float((abs(ends[:, 2] - z) + abs(np.hypot(*ends[:, :2].T) - np.hypot(x, y))).max())

    before, after = cost(found.keplerian_plan), cost(found.plan)
    return [
        Claim(
            "Eq. 50 practically vanishes, taken as to 1 cm",
            after < 0.01,
            f"from {before:.0f} m to {after:.1e} m, while the impulses rise from "
            f"{cost_of(found.keplerian_plan):.2f} to {cost_of(found.plan):.2f} m/s",
        )
    ]


def _nodes(case: ImpulsiveCase, found: Manoeuvre) -> list[Claim]:
    slot = case.spacecraft[1].slot
    assert slot is not None
    (low, high), ends = slot.raan_offset_deg, paths_of(case, found.plan)[2]
    gap = np.degrees(arcs.node_of(ends[1]) - arcs.node_of(ends[0]))

    def inclinations(share: float) -> list[float]:
        """Just after each module's first impulse, or without it."""
        plan = [
            entry | {"time": [0.0, kick["time"]], "impulses": [kick | {"delta_v": delta_v}]}
            for entry in found.plan
            for kick in entry["impulses"][:1]
            for delta_v in [share * np.array(kick["delta_v"])]
        ]
        return [orbits.elements_of(case.earth, end)[2] for end in paths_of(case, plan)[2]]

    change = np.degrees(np.abs(np.subtract(inclinations(1), inclinations(0))).max())
    return [
        Claim(
            f"The nodes end {low:g}° to {high:g}° apart",
            low <= gap <= high,
            f"{gap:.4f}°",
        ),
        Claim("They keep the inclination, taken as to 1e-6°", change < 1e-6, f"to {change:.1e}°"),
    ]
