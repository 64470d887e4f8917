"""What the general check cannot see, because the problem that was solved left it out.

A satellite that the route leaves alone has no state, though others may press on its zone. With
point masses m of those zones' multipliers at times t, a unit impulse of that satellite at time τ
changes the Lagrangian by its primer

    p(τ) = Σ_{t > τ} m ∂g/∂r · R(t − τ) + ν · E(T − τ),

where g is the squared separation, and R and E are the responses of its position and of its end
conditions. To rest is optimal if some ν keeps |p| ≤ 1 on least fuel, or p = 0 on least energy.

A schedule of burns was solved only for their sizes. Its multipliers give every satellite's primer,
and so a bound, by weak duality, on the fuel of all plans that keep the same tangents of the zones.

Lawden, Optimal Trajectories for Space Navigation (1963).
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from problems.limits.windows import gaps_in
from problems.near_miss import dynamics
from problems.near_miss.case import NearMissCase
from problems.near_miss.keys import OVERLAP
from transcription.numerics.symbolic import Array
from transcription.results.solution import Solution
from validation.pontryagin.verdict import Check, Extremal, Violation, judge, tolerance_of

SAMPLES, FINE_SAMPLES_PER_ORBIT = 400, 20_000


def special_check(case: NearMissCase, solution: Solution) -> Check | None:
    if "tangents" in solution.findings:
        return _of_schedule(case, solution)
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


def _of_schedule(case: NearMissCase, solution: Solution) -> Check:
    findings, n, size = solution.findings, case.mean_motion_rad_s, case.keep_out_m.radial
    touches = [tangent["time_s"] for tangent in findings["tangents"]]
    even = np.linspace(0, solution.duration, int(FINE_SAMPLES_PER_ORBIT * max(1, case.orbits[1])))
    gaps = gaps_in(case.windows, (0.0, solution.duration))
    times = np.unique(np.r_[even, touches, np.ravel(gaps)])

    ends = np.array(dynamics.end_conditions(n, _response(case, solution.duration - times))) / size
    primers, bound, slack = {}, 0.0, 0.0
    for name, nu in findings["end_multipliers"].items():
        primers[name] = nu @ ends
        last = _coasting(case, name, solution.duration)
        bound -= np.dot(nu, dynamics.end_conditions(n, last)) / size
    for tangent, time in zip(findings["tangents"], touches, strict=True):
        (a, b), mass = tangent["pair"], max(tangent["multiplier"], 0.0)
        push = mass * np.array(tangent["normal"]) / np.hypot(*tangent["normal"]) / case.zone
        change = push @ _response(case, time - times)[:2] * (times < time)
        primers[a], primers[b] = primers[a] + change, primers[b] - change
        bound += (
            mass * (1 - OVERLAP) - push @ (_coasting(case, a, time) - _coasting(case, b, time))[:2]
        )
        gap = np.subtract(*(_position(case, solution, k, np.array([time])) for k in (a, b)))
        slack += mass * (np.sqrt(dynamics.squared_separation(case, *gap[:, 0])) - (1 - OVERLAP))
    excess = np.maximum(np.abs(list(primers.values())) - 1, 0)
    spans = [(times >= begin) & (times <= end) for begin, end in gaps]
    if limit := case.max_acceleration_m_s2:
        bound -= limit * sum(np.trapezoid(excess[:, span], times[span]).sum() for span in spans)
    else:
        bound /= 1 + max(excess[:, span].max() for span in spans)
    # The bound need not be reached, so a gap leaves a doubt and refutes nothing.
    gains = {
        "the primer vectors leave room for a cheaper plan": 1 - bound / solution.cost,
        "a zone has a multiplier where it is not touched": slack / solution.cost,
        "no other duration was tried": float(not case.is_longest_best),
    }
    doubts = [Violation(text, float(gain), is_doubt=True) for text, gain in gains.items()]
    pairs = dict.fromkeys(" and ".join(tangent["pair"]) for tangent in findings["tangents"])
    notes = [f"the separation of {pair} is on its limit" for pair in pairs]
    extremal = Extremal("primer vectors", float(bound), 0.0, np.nan, violations=doubts, notes=notes)
    return judge(solution, extremal)


def _response(case: NearMissCase, delays: Array) -> list[Array]:
    """To a unit impulse along the track."""
    return dynamics.drift(case.mean_motion_rad_s, [0, 0, 0, 1], case.mean_motion_rad_s * delays)


def _coasting(case: NearMissCase, name: str, times: Array | float) -> Array:
    start, n = next(s.start for s in case.spacecraft if s.name == name), case.mean_motion_rad_s
    return np.array(dynamics.drift(n, start, n * times))


def _primers(case: NearMissCase, solution: Solution, times: Array) -> dict[str, Array]:
    """Each satellite's, without the term in ν."""
    primers = {satellite.name: 0 * times for satellite in case.spacecraft}
    for first, second in combinations(primers, 2):
        for time, mass, gap in _contacts(case, solution, first, second):
            moves = np.array(_response(case, time - times)[:2]) * (times < time)
            change = mass * (2 * gap / case.zone**2) @ moves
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
    position = _coasting(case, name, times)[:2]
    offset = next(iter(solution.phases.values())).series["states"].get(f"{name} offset")
    return position if offset is None else position + offset(times).T[:2]


def _least_peak(primer: Array, ends: Array) -> float:
    """min over ν of max |primer + ends ν|, as a linear programme."""
    columns = np.linalg.qr(ends)[0]
    rows = np.column_stack([np.vstack([columns, -columns]), -np.ones(2 * len(primer))])
    return float(linprog([0, 0, 1], rows, np.r_[-primer, primer], bounds=(None, None)).fun)
