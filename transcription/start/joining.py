"""Flights made to meet their ends, in ways that keep their shape.

Most are bent, late in the flight, to the nearest ends that meet the boundary's rows. That would
drag a motion that circles through its centre, so a coast F from the first state is blended with a
coast B back from the last, each at another pace:

    x(s) = (1 − w) F(α φ) + w B(β (1 − φ)),    with w(s) and φ(s) rising from 0 to 1.

Each local minimum of the distance between the two, over (α, β), is one number of revolutions. Those
with α and β nearest to 1 come first. The phase φ runs at the blend of the coasts' natural rates,
which keeps the defects small. No coordinates, plane or centre have to be known.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model, Segment
from transcription.standard.scales import Scales, end_bounds
from transcription.start.ensemble import Flight, best_flight
from transcription.start.flights import MOST_STEPS, flown, swings_of

PACES = np.geomspace(0.5, 2.0, 81)
# Two coasts are in step if their squared distance is below this share of the usual one.
IN_STEP = 0.4
MOST_BLENDS = 3


def joined_flights(
    model: Model, guess: Iterate, scales: Scales, cycles: list[float], seed: int
) -> Iterator[tuple[list[Flight], Array]]:
    """The segments and the parameters of each, the likeliest first."""
    if (found := best_flight(model, guess, scales, cycles, seed)) is None:
        return
    flights, parameters = found
    lasts = _nearest_ends(model, flights, parameters)
    bent = [_bent(model, *each) for each in zip(model.segments, flights, lasts, strict=True)]
    k = int(np.argmax([swings_of(flight.states) for flight in flights]))
    if swings_of(flights[k].states) >= 1 and not seed:
        for blend in _blends(model, model.segments[k], flights[k], lasts[k], parameters):
            yield [*bent[:k], blend, *bent[k + 1 :]], parameters
    yield bent, parameters


def _nearest_ends(model: Model, flights: list[Flight], parameters: Array) -> list[Array]:
    """Last states that meet the boundary's rows, by short Gauss-Newton steps within bounds."""
    followed = {segment.previous for segment in model.segments}
    ends = [np.r_[f.start, f.duration, f.states[0], f.states[-1]] for f in flights]
    sizes = np.nan_to_num(
        np.concatenate(
            [
                np.r_[0.0, 0.0, 0 * flight.sizes, flight.sizes * (k not in followed)]
                for k, flight in enumerate(flights)
            ]
        )
    )
    low, high = np.hstack([end_bounds(model, segment) for segment in model.segments])
    point = first = np.clip(np.concatenate(ends), low, high)
    limits = model.limits(model.boundary.rows.limits)
    for _ in range(40):
        values = model.boundary.evaluate.once(point, parameters, model.data)[0][1:]
        misses = values - np.clip(values, *limits)
        slopes = model.boundary.linearise(point, parameters, model.data)[0][0, 1:, : len(point)]
        reach = np.maximum(sizes, np.abs(point - first)) * (low < high)
        norms = np.linalg.norm(slopes := slopes * reach, axis=1)
        if not (is_missed := (np.abs(misses) > 1e-3 * norms) & (norms > 0)).any():
            break
        rows = (is_missed | (limits[0] == limits[1])) & (norms > 0)
        if not np.isfinite(system := np.c_[slopes, misses][rows] / norms[rows, None]).all():
            break
        step = np.linalg.lstsq(system[:, :-1], system[:, -1], rcond=1e-3)[0]
        point = np.clip(point - reach * step / max(1.0, 2 * np.abs(step).max()), low, high)
    parts = np.split(point, np.cumsum([len(end) for end in ends])[:-1])
    return [part[1 + len(part) // 2 :] for part in parts]


def _bent(model: Model, segment: Segment, flight: Flight, last: Array) -> Flight:
    shares = np.linspace(0, 1, len(flight.states))[:, None] ** 2
    return _through(model, segment, flight, flight.states + shares * (last - flight.states[-1]))


def _through(model: Model, segment: Segment, flight: Flight, states: Array) -> Flight:
    states = np.clip(states, *model.limits(segment.system.states.bounds))
    spans = np.ptp(states, axis=0)
    sizes = np.fmax(flight.sizes, np.where(spans > 1e-9 * np.abs(states[0]), spans, np.nan))
    return replace(flight, states=states, sizes=sizes)


def _blends(
    model: Model, segment: Segment, flight: Flight, last: Array, parameters: Array
) -> Iterator[Flight]:
    steps, system = min(4 * len(flight.states), MOST_STEPS), segment.system
    along, fractions = np.linspace(0, PACES[-1], steps + 1), np.linspace(0, 1, len(flight.states))
    off = np.clip(0.0, *model.limits(system.controls.bounds))
    for direction in system.directions:
        off[direction.controls] = flight.controls[0, direction.controls]
    times = flight.start + flight.duration * np.c_[along, 1 - along]
    ends = np.array([flight.states[0], last])
    coasts = flown(model, system, ends, np.tile(off, (steps, 2, 1)), times, parameters)
    # Only a state that is given at the end can be out of step there.
    is_fixed = np.ptp(model.limits(segment.final), axis=0) == 0
    turns = (np.diff(np.sign(np.diff(coasts[:, 0], axis=0)), axis=0) != 0).sum(axis=0)
    if not (np.abs(coasts) < 1e100).all() or (is_circling := is_fixed & (turns >= 4)).sum() < 2:
        return

    def paced(side: int, moments: Array) -> Array:
        return np.stack([np.interp(moments, along, x) for x in coasts[:, side].T], axis=-1)

    forward, back = paced(0, np.outer(PACES, fractions)), paced(1, np.outer(PACES, 1 - fractions))
    sizes = np.ptp(coasts, axis=(0, 1))[is_circling]
    a, b = ((x[..., is_circling] / sizes).reshape(len(PACES), -1) for x in (forward, back))
    distances = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
    nearby = sliding_window_view(np.pad(distances, 3, constant_values=-np.inf), (7, 7))
    is_least = (distances == nearby.min(axis=(2, 3))) & (distances < IN_STEP * distances.mean())
    pairs = sorted(np.argwhere(is_least), key=lambda pair: (np.log(PACES[pair]) ** 2).sum())
    coast = replace(flight, controls=np.tile(off, (len(fractions), 1)), sizes=np.nan * last)
    for alpha, beta in PACES[np.array(pairs[:MOST_BLENDS], dtype=int).reshape(-1, 2)]:
        shares, phases = _shares_and_phases(alpha, beta, fractions)
        states = (1 - shares) * paced(0, alpha * phases) + shares * paced(1, beta * (1 - phases))
        yield _through(model, segment, coast, states)


def _shares_and_phases(alpha: float, beta: float, fractions: Array) -> tuple[Array, Array]:
    """w = s^p and φ, with φ' = (1 − w) / α + w / β, and p such that φ(1) is near to 1."""
    gap = 1 / beta - 1 / alpha
    mean = np.clip((1 - 1 / alpha) / gap, 0.15, 0.85) if gap else 0.5
    phases = fractions / alpha + gap * mean * fractions ** (1 / mean)
    return fractions[:, None] ** (1 / mean - 1), phases / phases[-1]
