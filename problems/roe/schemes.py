"""The paper's schemes: a fixed number of burns along fixed axes, as problems of their own.

A scheme has a local optimum for every way of placing its burns among the half orbits, so a quick
search on the model's responses picks the placement that the problem starts from.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy.optimize import minimize

from problems.astro import ranges
from problems.roe.dynamics import axes_of, input_matrix, norm_of
from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from problems.roe.responses import Responses
from problems.roe.statement import add_elements, require_targets
from transcription.numerics.symbolic import Array
from transcription.results.solution import Solution
from transcription.statement.problem import Problem

# So many random placements are ranked by least squares, and the best few are optimised.
PLACEMENTS, OPTIMISED = 20_000, 24
# How far the problem may move a burn from its placement, in radians of latitude.
LEEWAY = 0.5


@dataclass(frozen=True, eq=False)
class Burn:
    """A constant acceleration with this total, or with no length an impulse."""

    start: float
    length: float
    delta_v: Array


def axes_of_scheme(case: Reconfiguration) -> list[int]:
    return axes_of(str(case.scheme).partition("-")[0])


def state_scheme(case: Reconfiguration) -> Problem:
    problem, responses = Problem(name="the formation"), Responses(case, case.duration[1])
    add = _add_impulses if case.has_impulses else _add_arcs
    parts = [
        add(case, problem, deputy, _best_placement(case, deputy, responses))
        for deputy in case.spacecraft
    ]
    for deputy, (_, end) in zip(case.spacecraft, parts, strict=True):
        wanted = (
            ranges.within(end, case.duration)
            if deputy is case.spacecraft[0]
            else end == parts[0][1]
        )
        if not (case.has_impulses and case.duration[0] == case.duration[1]):
            problem.subject_to(wanted, name=f"{deputy.name}'s duration", unit="s")
    problem.minimize(sum(cost for cost, _ in parts))
    return problem


def burns_of(case: Reconfiguration, deputy: Deputy, solution: Solution) -> list[Burn]:
    burns = []
    for k in range(1, len(str(case.scheme).split("-")) + 1):
        name, vector = f"{deputy.name} burn {k}", np.zeros(3)
        vector[axes_of_scheme(case)] = solution.parameter(
            f"{name} {'delta-v' if case.has_impulses else 'acceleration'}"
        )
        if case.has_impulses:
            burns.append(Burn(solution.parameter(name), 0.0, vector))
        else:
            phase = solution.phases[name]
            burns.append(Burn(phase.start_time, phase.duration, vector * phase.duration))
    return burns


def _window(case: Reconfiguration, time: float) -> tuple[float, float]:
    return time - LEEWAY / case.latitude_rate, time + LEEWAY / case.latitude_rate


def _add_impulses(
    case: Reconfiguration, problem: Problem, deputy: Deputy, burns: list[Burn]
) -> tuple[Any, Any]:
    phase = problem.phase(
        deputy.name, ranges.as_time(case.duration), duration_guess=case.duration[1]
    )
    elements, cost = add_elements(case, phase, deputy, 0, deputy.start), 0
    gain, size = input_matrix(case, phase.time)[:, axes_of_scheme(case)], _largest(burns)
    for k, burn in enumerate(burns, 1):
        name = f"{deputy.name} burn {k}"
        change = problem.parameter(
            f"{name} delta-v", len(burn.delta_v), guess=burn.delta_v, scale=size
        )
        phase.impulse(
            name, elements=elements + gain @ change, at=_window(case, burn.start), guess=burn.start
        )
        cost += norm_of(case, change)
    require_targets(case, problem, deputy, phase.final(elements))
    return cost, phase.duration


def _add_arcs(
    case: Reconfiguration, problem: Problem, deputy: Deputy, burns: list[Burn]
) -> tuple[Any, Any]:
    """Coasts and burns in turn, each a phase."""
    limit, brief, cost = case.max_acceleration_m_s2, 1e-6 * case.duration[1], 0
    last = problem.phase(deputy.name, (0, None), duration_guess=max(burns[0].start, brief))
    elements = add_elements(case, last, deputy, 0, deputy.start)
    for k, burn in enumerate(burns, 1):
        name, count = f"{deputy.name} burn {k}", len(burn.delta_v)
        length = (
            (0, 2 * burn.length + LEEWAY / case.latitude_rate)
            if case.burns == "on-off"
            else burn.length
        )
        phase = problem.phase(
            name,
            length,
            after=last,
            start_time=_window(case, burn.start),
            duration_guess=max(burn.length, brief),
        )
        guess = burn.delta_v / max(burn.length, brief)
        if case.burns == "on-off" and count == 1:
            thrust = problem.parameter(f"{name} acceleration", value=np.copysign(limit or 0, guess))
        else:
            thrust = problem.parameter(
                f"{name} acceleration",
                count,
                guess=guess,
                scale=limit or _largest(burns) / burn.length,
            )
            if limit and case.objective == "delta-v-per-axis":
                problem.subject_to(abs(thrust) <= limit)
            elif limit:
                problem.subject_to(ca.norm_2(thrust) <= limit)
        add_elements(
            case, phase, deputy, input_matrix(case, phase.time)[:, axes_of_scheme(case)] @ thrust
        )
        cost += norm_of(case, thrust) * phase.duration
        rest = (burns[k].start if k < len(burns) else case.duration[1]) - burn.start - burn.length
        coast = problem.phase(
            f"{deputy.name} coast {k}", (0, None), after=phase, duration_guess=max(rest, brief)
        )
        elements = add_elements(case, coast, deputy, 0)
        problem.link(last, phase)
        problem.link(phase, coast)
        last = coast
    require_targets(case, problem, deputy, last.final(elements))
    return cost, last.end_time


def _largest(burns: list[Burn]) -> float:
    return max(float(np.abs(burn.delta_v).max()) for burn in burns) or 1e-3


def _best_placement(case: Reconfiguration, deputy: Deputy, responses: Responses) -> list[Burn]:
    """The unknowns are each burn's middle, in radians, and its total, in units of ``speed``."""
    count, axes, rate = len(str(case.scheme).split("-")), axes_of_scheme(case), case.latitude_rate
    targets, span = case.targets(deputy), rate * case.duration[1]
    rows = [ELEMENTS.index(element) for element in targets]
    needed = (
        np.reshape(list(targets.values()), (-1, 2)).T - (responses.transition @ deputy.start)[rows]
    )
    gains = (
        np.abs(responses.impulse(responses.times)[:, rows][..., axes]).max(axis=(0, 2))
        + 1e-6 / rate
    )
    speed = float(np.max(np.abs(np.clip(0, *needed)) / gains, initial=1e-9))
    order = 1 if case.objective == "delta-v-per-axis" else 2

    def parts(z: Array) -> tuple[Array, Array, Array]:
        totals = speed * z[count:].reshape(count, -1)
        lengths = np.radians(case.arcs_deg or np.zeros(count)) / rate
        if case.burns == "on-off":
            lengths = (
                np.linalg.norm(totals, 2 if order == 2 else np.inf, axis=1)
                / case.max_acceleration_m_s2
            )
        return z[:count] / rate - lengths / 2, lengths, totals

    def misses(z: Array) -> Array:
        starts, lengths, totals = parts(z)
        spans = np.maximum(lengths, 1e-3 / rate)
        begins = starts + (lengths - spans) / 2
        means = (responses.steady(begins + spans) - responses.steady(begins)) / spans[:, None, None]
        reached = np.einsum("bij,bj->i", means[:, rows][..., axes], totals)
        return np.asarray((reached - needed) / (gains * speed))

    def room(z: Array) -> Array:
        starts, lengths, _ = parts(z)
        gaps = rate * (np.r_[starts, case.duration[1]] - np.r_[0, starts + lengths])
        return (
            np.r_[gaps, (misses(z) * [[1], [-1]])[:, ~is_fixed].ravel()]
            if not is_fixed.all()
            else gaps
        )

    def cost(z: Array) -> float:
        squares = z[count:].reshape(count, -1) ** 2
        return float(np.sqrt((squares if order == 1 else squares.sum(axis=1)) + 1e-8).sum())

    is_fixed, rng = needed[0] == needed[1], np.random.default_rng(0)
    constraints = [
        {"type": "ineq", "fun": room},
        {"type": "eq", "fun": lambda z: misses(z)[0, is_fixed]},
    ]
    bounds = [(0, span)] * count + [(None, None)] * count * len(axes)
    middles = np.sort(rng.uniform(0, span, (PLACEMENTS, count)), axis=1)
    halves = np.maximum(np.radians(case.arcs_deg or np.zeros(count)), 1e-3) / 2
    gaps = np.hstack([middles - halves, np.full((PLACEMENTS, 1), span)]) - np.pad(
        middles + halves, [(0, 0), (1, 0)]
    )
    middles = middles[
        np.argsort(-gaps.min(axis=1).clip(None, 0), kind="stable")[
            : max((gaps >= 0).all(axis=1).sum(), OPTIMISED)
        ]
    ]
    means = (
        responses.steady((middles + halves) / rate) - responses.steady((middles - halves) / rate)
    ) * (rate / 2 / halves)[:, None, None]
    effects = (
        np.moveaxis(means[:, :, rows][..., axes], 1, 2).reshape(
            len(middles), len(rows), count * len(axes)
        )
        / gains[:, None]
    )
    wanted, across = np.clip(0, *needed) / (gains * speed), effects.transpose(0, 2, 1)
    sizes = np.linalg.solve(
        across @ effects + 1e-4 * np.eye(across.shape[1]), (across @ wanted)[..., None]
    )
    scores = np.abs(sizes).sum(axis=(1, 2)) + 5 * np.linalg.norm(
        (effects @ sizes)[..., 0] - wanted, axis=1
    )
    ranked = np.argsort(scores)
    _, distinct = np.unique(np.round(middles[ranked] / 1.5), axis=0, return_index=True)

    def optimised(first: Array) -> tuple[float, float, Array]:
        z = minimize(
            cost,
            first,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"maxiter": 25, "ftol": 1e-7},
        ).x
        fault = max(-room(z).min(), np.abs(misses(z)[0, is_fixed]).max(initial=0.0))
        return max(np.nan_to_num(fault, nan=np.inf), 1e-5), cost(z), z

    found = min(
        (
            optimised(np.r_[middles[k], sizes[k, :, 0]])
            for k in ranked[np.sort(distinct)[:OPTIMISED]]
        ),
        key=lambda trial: trial[:2],
    )
    # Placements a few half orbits apart cost nearly the same, too nearly for the ranking.
    for _ in range(4):
        shifted = [
            found[2] + np.pi * turns * np.eye(len(found[2]))[k]
            for k in range(count)
            for turns in (-2, -1, 1, 2)
        ]
        trials = [optimised(z) for z in shifted if (np.diff(np.r_[0, z[:count], span]) > 0).all()]
        last, found = found, min([found, *trials], key=lambda trial: trial[:2])
        if found[1] > last[1] * (1 - 1e-6):
            break
    best = found[2]
    starts, lengths, totals = parts(best)
    return [
        Burn(float(start), float(length), total)
        for start, length, total in zip(
            np.maximum.accumulate(starts.clip(0)), lengths, totals, strict=True
        )
    ]
