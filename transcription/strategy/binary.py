"""From a relaxed control to one that is truly on or off."""

from __future__ import annotations

import numpy as np

from transcription.backends.backend import warm
from transcription.iterate import Iterate, Track
from transcription.mesh import FREE, HIGH, LOW
from transcription.model import COMPLEMENTARITY_WEIGHT, Leg, Model
from transcription.strategy.run import NotConverged, Run
from transcription.strategy.schedule import Schedule, Timeline, runs_of, schedule_of

# The price of σ(1 − σ) over the whole duration, in turn, as a share of the cost's scale.
PENALTIES = (1e-3, 0.1, 10.0)
# Pulses that stand in for a singular arc when the user sets no limit, if it fills the whole leg.
PULSES_PER_LEG = 16
# This stage only decides cells, so it is not worth a long wait.
SETTINGS = warm(1e-6, 1e-6) | {"max_iter": 20}


def has_binaries(model: Model) -> bool:
    return any(leg.system.binary.any() for leg in model.legs)


def complementarity(run: Run, relaxed: Iterate) -> Iterate:
    """Raise the price of σ(1 − σ) until σ is fractional only in cells that hold a switch.

    A fixed mesh can do no better, since the end conditions need those cells. Once the switch
    times are variables, σ(1 − σ) is exactly zero.
    """
    model, iterate = run.model, relaxed
    span = sum(
        track.duration * leg.system.binary.sum()
        for leg, track in zip(model.legs, relaxed.tracks, strict=True)
    )
    try:
        for penalty in PENALTIES:
            run.model = model.with_weight(COMPLEMENTARITY_WEIGHT, penalty * run.scales.cost / span)
            iterate = run.solve("complementarity", iterate.meshes, iterate, [SETTINGS])
            if longest_fractional_run(model, iterate) <= 2:
                break
    except NotConverged:
        pass
    finally:
        run.model = model
    # A relaxed control that is dear to settle is singular, and its arc has to be found first.
    is_flat = abs(iterate.cost - relaxed.cost) < 1e-6 * run.scales.cost
    return iterate if is_flat or longest_fractional_run(model, relaxed) <= 2 else relaxed


def longest_fractional_run(model: Model, iterate: Iterate) -> int:
    """In cells. A control that shares a constraint, as a throttle does its cone, does not count."""
    longest = 0
    for leg, track in zip(model.legs, iterate.tracks, strict=True):
        low, high = model.limits(leg.system.controls.bounds)
        is_counted = (
            leg.system.switched
            & ~leg.system.row_controls.any(axis=0)
            & np.isfinite(high - low)
            & (low < high)
        )
        for j in np.flatnonzero(is_counted):
            shares = (track.controls.means[:, j] - low[j]) / (high[j] - low[j])
            longest = max([longest, *(b - a for a, b in runs_of(shares * (1 - shares) > 2e-3))])
    return longest


def is_on_off(leg: Leg, schedule: Schedule, duration: float) -> bool:
    """Whether every binary control is at 0 or 1 throughout, and within its limits."""
    for j in np.flatnonzero(leg.system.binary):
        control, timeline = leg.system.controls.items[j], schedule[int(j)]
        is_brief = len(timeline.levels) > 1 and np.diff(
            timeline.edges
        ).min() * duration < control.min_dwell * (1 - 1e-7)
        is_busy = (
            control.max_switches is not None and len(timeline.levels) - 1 > control.max_switches
        )
        if (timeline.levels == FREE).any() or is_brief or is_busy:
            return False
    return True


def rounded(leg: Leg, track: Track, thinning: int = 0) -> Schedule:
    """Replace singular arcs by pulses of the same impulse, as many as the limits allow.

    ``thinning`` leaves out that many more of the shortest arcs.
    """
    schedule = schedule_of(leg, track.mesh)
    for j in map(int, np.flatnonzero(leg.system.binary)):
        control = leg.system.controls.items[j]
        dwell = control.min_dwell / track.duration
        most = np.inf if control.max_switches is None else control.max_switches
        singular = schedule[j].share(FREE)
        pulses = PULSES_PER_LEG * singular if control.max_switches is None else most / 2
        if dwell:
            pulses = min(singular / (3 * dwell), np.inf if control.max_switches is None else pulses)
        timeline = _pulsed(schedule[j], track, j, min(pulses, 200) / max(singular, 1e-9))
        spare = thinning
        while len(timeline.levels) > 1:
            count = len(timeline.levels)
            if (
                count - 1 <= most
                and count * dwell <= 1
                and np.diff(timeline.edges).min() >= dwell / 2
            ):
                spare -= 1
                if spare < 0:
                    break
            k = int(np.diff(timeline.edges).argmin())
            timeline = timeline.painted(
                timeline.edges[k], timeline.edges[k + 1], -timeline.levels[k]
            )
        schedule[j] = timeline
    return schedule


def _pulsed(timeline: Timeline, track: Track, control: int, density: float) -> Timeline:
    result = timeline
    for k in np.flatnonzero(timeline.levels == FREE):
        begin, end = timeline.edges[k : k + 2]
        edges = np.linspace(begin, end, max(1, int(round(density * (end - begin)))) + 1)
        # Each period begins and ends at the level that comes after, so the last needs no switch.
        rest = int(timeline.levels[k + 1]) if k + 1 < len(timeline.levels) else LOW
        result = result.painted(begin, end, rest)
        for a, b in zip(edges, edges[1:], strict=False):
            duty = np.clip(track.controls(np.linspace(a, b, 34)[1:-1])[:, control], 0, 1).mean()
            half = (b - a) * (1 - duty if rest == HIGH else duty) / 2
            result = result.painted((a + b) / 2 - half, (a + b) / 2 + half, -rest)
    return result
