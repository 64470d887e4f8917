"""What the general check cannot see, because the problem that was solved left it out.

A crowd is solved with wider zones. And a satellite that the route leaves alone has no state, though
others may press on its zone. With point masses m of those zones' multipliers at times t, a unit
impulse of that satellite at time τ changes the Lagrangian by its primer

    p(τ) = Σ_{t > τ} m ∂g/∂r · R(t − τ) + ν · E(T − τ),

where g is the squared separation, and R and E are the responses of its position and of its end
conditions. To rest is optimal if some ν keeps |p| ≤ 1 on least fuel, or p = 0 on least energy.

Lawden, Optimal Trajectories for Space Navigation (1963).
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from problems.near_miss import dynamics
from problems.near_miss.case import WIDENED, NearMissCase
from transcription.numerics.symbolic import Array
from transcription.results.solution import Solution
from validation.pontryagin.verdict import Check, tolerance_of

SAMPLES = 400


def special_check(case: NearMissCase, solution: Solution) -> Check | None:
    if any(warning.startswith(WIDENED) for warning in solution.warnings):
        return Check("inconclusive", f"{WIDENED}, so this is not the optimum of the case as stated")
    states = next(iter(solution.phases.values())).series["states"]
    times = np.linspace(0, solution.duration, SAMPLES)
    ends = np.transpose(
        dynamics.end_conditions(case.mean_motion_rad_s, _response(case, times[::-1]))
    )
    for name, primer in _primers(case, solution, times).items():
        if f"{name} offset" not in states and primer.any():
            if case.objective == "energy":
                rest = primer - ends @ np.linalg.lstsq(ends, primer)[0]
                would_pay = (
                    np.trapezoid(rest**2 / 2, times) > tolerance_of(solution) * solution.cost
                )
            else:
                would_pay = _least_peak(primer, ends) > 1
            if would_pay:
                reason = f"the plan leaves {name} alone, but by its primer vector a burn may pay"
                return Check("inconclusive", reason)
    return None


def _response(case: NearMissCase, delays: Array) -> list[Array]:
    """To a unit impulse along the track."""
    angles = case.mean_motion_rad_s * delays
    return dynamics.drift(
        case.mean_motion_rad_s, [0, 0, 0, 1], angles, np.cos(angles), np.sin(angles)
    )


def _primers(case: NearMissCase, solution: Solution, times: Array) -> dict[str, Array]:
    """Each satellite's, without the term in ν."""
    primers = {satellite.name: 0 * times for satellite in case.spacecraft}
    zone = np.array([case.keep_out_m.radial, case.keep_out_m.along_track])
    for first, second in combinations(primers, 2):
        for time, mass, gap in _contacts(case, solution, first, second):
            moves = np.array(_response(case, time - times)[:2]) * (times < time)
            change = mass * (2 * gap / zone**2) @ moves
            primers[first], primers[second] = primers[first] + change, primers[second] - change
    return primers


def _contacts(
    case: NearMissCase, solution: Solution, first: str, second: str
) -> Iterator[tuple[float, float, Array]]:
    """For each interval with a multiplier: when the pair is nearest, the mass, and their gap."""
    multipliers = next(iter(solution.phases.values())).series["multipliers"]
    if (series := multipliers.get(f"the separation of {first} and {second}")) is None:
        return
    edges = series.curve.edges
    masses = series.curve.means[:, 0] * np.diff(edges)
    for k in np.flatnonzero(masses):
        times = np.linspace(edges[k], edges[k + 1], 201)
        gaps = _position(case, solution, first, times) - _position(case, solution, second, times)
        nearest = dynamics.squared_separation(case, *gaps).argmin()
        yield times[nearest], masses[k], gaps[:, nearest]


def _position(case: NearMissCase, solution: Solution, name: str, times: Array) -> Array:
    start, n = next(s.start for s in case.spacecraft if s.name == name), case.mean_motion_rad_s
    position = np.array(
        dynamics.drift(n, start, n * times, np.cos(n * times), np.sin(n * times))[:2]
    )
    offset = next(iter(solution.phases.values())).series["states"].get(f"{name} offset")
    return position if offset is None else position + offset(times).T[:2]


def _least_peak(primer: Array, ends: Array) -> float:
    """min over ν of max |primer + ends ν|, as a linear programme."""
    columns = np.linalg.qr(ends)[0]
    rows = np.column_stack([np.vstack([columns, -columns]), -np.ones(2 * len(primer))])
    return float(linprog([0, 0, 1], rows, np.r_[-primer, primer], bounds=(None, None)).fun)
