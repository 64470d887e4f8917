"""A mission's manoeuvres: flying one, and the reasons why there can be no more."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from problems.limits.keep_out import FLOWN_TOLERANCE
from problems.plans.entries import Entry
from validation.simulation.coasting import Coasting
from validation.simulation.logbook import DAY, LEAST, Log
from validation.simulation.planners import Planner

# This many manoeuvres in a row that each hold for less than an orbit show that none will.
MAX_FUTILE = 3


class Ended(Exception):
    """The mission cannot go on, for the reason given."""


def manoeuvred(log: Log, planner: Planner, plan: list[Entry], coasting: Coasting) -> Log:
    """Those that arrive early coast until the last has."""
    case, flight = planner.case, planner.flown(plan)
    modules = case.spacecraft
    if flight.is_down:
        raise Ended("a module would re-enter during the manoeuvre")
    if broken := flight.broken_limits():
        raise Ended(f"in the manoeuvre {broken[0]}")
    arrivals = log.time + np.array([entry["time"][-1] for entry in plan])
    states = coasting.paths(flight.states, arrivals, arrivals.max())[:, -1]
    tanks = np.array([module.least_mass for module in modules])
    if (states[:, 6] < tanks).any():
        k = int((tanks - states[:, 6]).argmax())
        left, needed = 1e3 * (log.states[k][6] - np.array([tanks[k], states[k, 6]]))
        raise Ended(
            f"{modules[k].name}'s tank is empty: it has {left:.4g} g, and needs {needed:.4g} g"
        )
    states[:, 6] = planner.kind.masses_after_disposal(case, states[:, 6])
    approaches = flight.approaches
    record = {
        "day": log.time / DAY,
        "trigger": log.trigger,
        "duration": float(arrivals.max() - log.time),
        "delta_v": flight.delta_v.tolist(),
        "propellant": float((planner.states - states)[:, 6].sum()),
        "impulses": [entry["impulses"] for entry in plan],
        "distance": approaches.within(None)[0].get("distance_m"),
    }
    return replace(
        log.having_seen(approaches),
        states=states.tolist(),
        time=float(arrivals.max()),
        trigger="",
        manoeuvres=[*log.manoeuvres, record],
    )


def require_apart(case: Any, log: Log) -> None:
    limit, least = case.keep_out_m or 0.0, log.nearest.get(LEAST, np.inf)
    if least < (1 - FLOWN_TOLERANCE) * limit:
        pair = " and ".join(log.nearest["least_distance_pair"])
        raise Ended(f"{pair} have come within {least:.6g} m, and keep_out_m is {limit:g}")


def require_can_go_on(case: Any, log: Log) -> None:
    if log.trigger == "re-entry":
        lowest = np.linalg.norm(np.array(log.states)[:, :3], axis=1).argmin()
        raise Ended(f"{case.spacecraft[lowest].name} re-entered the atmosphere")
    recent = log.manoeuvres[-MAX_FUTILE:]
    has_coasted = log.history and recent and log.history[-1]["day"] > recent[-1]["day"]
    if log.trigger == "keep_out_m" and not has_coasted:
        raise Ended(
            "from their slots the modules would come within keep_out_m in less than an orbit; "
            "put the slots further apart"
        )
    if len(recent) == MAX_FUTILE:
        coasted = log.time - DAY * recent[0]["day"] - sum(past["duration"] for past in recent)
        if coasted * case.mean_motion < 2 * np.pi * MAX_FUTILE:
            raise Ended(
                f"{MAX_FUTILE} manoeuvres in a row did not keep {log.trigger} for an orbit; "
                "put the target and the slots well inside the limits"
            )


def described(manoeuvre: dict[str, Any]) -> str:
    return (
        f"day {manoeuvre['day']:.1f}, on {manoeuvre['trigger']}: "
        f"{sum(manoeuvre['delta_v']):.4g} m/s, {1e3 * manoeuvre['propellant']:.4g} g"
    )
