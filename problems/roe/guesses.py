"""Where a scheme's burns should start. Each placement among the half orbits is a local optimum.

The model is linear, so burns with totals Δv_k leave the elements at

    x(T) = Φ(T, 0) x(0) + Σ G_k Δv_k,      G_k = the mean of Φ(T, t) B(t) over burn k.

Random placements are ranked by the Δv_k that least squares gives them. IPOPT then minimises
Σ ‖Δv_k‖ from the best few, and from the best result with one burn moved by half orbits.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from scipy.interpolate import make_interp_spline

from problems.astro.ranges import outside
from problems.limits.windows import gaps_in
from problems.roe.burns import Burn, entry_of_burns
from problems.roe.dynamics import axes_of
from problems.roe.flight import approaches_of
from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from problems.roe.responses import Responses
from transcription import deadline
from transcription.numerics.symbolic import Array
from transcription.solve.search.small_nlp import SmallNlp, Trial
from transcription.solve.search.tally import Tally

# So many random placements are ranked by least squares, and the best few are optimised.
PLACEMENTS, OPTIMISED = 20_000, 24
# A burn is averaged over at least this arc, in radians, so that an impulse needs no formula apart.
SHORTEST = 1e-3
# Rows that are met this closely count as met, and then the cost decides.
MET = 1e-5


def axes_of_scheme(case: Reconfiguration) -> list[int]:
    return axes_of(str(case.scheme).partition("-")[0])


def room_at(case: Reconfiguration, time: float) -> tuple[float, float]:
    """The stretch between two of the windows without thrust that is nearest to a time."""
    gaps = gaps_in(case.windows, (-np.inf, np.inf))
    usable = (gap for gap in gaps if gap[1] >= 0 and gap[0] <= case.duration[1])
    return min(usable, key=lambda gap: outside(time, gap))


def best_placements(case: Reconfiguration, tally: Tally) -> list[list[Burn]]:
    """For each deputy the cheapest that keeps clear of the chief and of the deputies before it."""
    responses, chosen = Responses(case, case.duration[1]), list[list[Burn]]()

    def keeps_clear(burns: list[Burn]) -> bool:
        so_far = case.model_copy(update={"spacecraft": case.spacecraft[: len(chosen) + 1]})
        plan = [
            entry_of_burns(deputy.name, case.duration[1], placed, case.has_impulses)
            for deputy, placed in zip(so_far.spacecraft, [*chosen, burns], strict=True)
        ]
        return bool(approaches_of(so_far, plan).least[:, 0].min() >= (case.keep_out_m or 0.0))

    for deputy in case.spacecraft:
        ranked = _ranked_placements(case, deputy, responses, tally)
        chosen.append(
            next(filter(keeps_clear, ranked), ranked[0]) if case.keep_out_m else ranked[0]
        )
    return chosen


def _ranked_placements(
    case: Reconfiguration, deputy: Deputy, responses: Responses, tally: Tally
) -> list[list[Burn]]:
    """The best, and then the others that meet the target."""
    with tally.stage(f"{deputy.name}'s placements") as effort:
        search = _PlacementSearch(case, deputy, responses)
        trials = [search.optimised(start) for start in deadline.in_time(search.starts())]
        best = min(trials, key=_rank)
        # Placements a few half orbits apart cost nearly the same, too nearly for the ranking.
        for _ in deadline.in_time(range(4)):
            trials += map(search.optimised, deadline.in_time(search.neighbours(best.z)))
            last, best = best, min(trials, key=_rank)
            if best.cost > last.cost * (1 - 1e-6):
                break
        effort.iterations = sum(trial.iterations for trial in trials)
        effort.cost, effort.status = best.cost * search.speed, best.status
    met = [trial for trial in sorted(trials, key=_rank) if trial.violation <= MET]
    return [search.burns(trial.z) for trial in met or [best]]


def _rank(trial: Trial) -> tuple[float, float]:
    return max(trial.violation, MET), trial.cost


class _PlacementSearch:
    """The unknowns z are each burn's middle, in radians, then its total, in units of ``speed``.

    For a 1-norm they end with a bound on the size of each component, which removes the kinks.
    """

    def __init__(self, case: Reconfiguration, deputy: Deputy, responses: Responses) -> None:
        self.case, self.responses, targets = case, responses, case.targets(deputy)
        self.count, self.axes = len(str(case.scheme).split("-")), axes_of_scheme(case)
        self.rate, self.span = case.latitude_rate, case.latitude_rate * case.duration[1]
        self.arcs = np.radians(case.arcs_deg or np.zeros(self.count))
        self.is_per_axis = case.order == 1 or len(self.axes) == 1
        self.rows = [ELEMENTS.index(element) for element in targets]
        coasted = (responses.transition @ deputy.start)[self.rows]
        needed = np.reshape(list(targets.values()), (-1, 2)).T - coasted
        self.pushes = responses.impulse(responses.times)[:, self.rows][..., self.axes]
        self.gains = np.abs(self.pushes).max(axis=(0, 2)) + 1e-6 / self.rate
        self.speed = float(np.max(np.abs(np.clip(0, *needed)) / self.gains, initial=1e-9))
        self.needed = needed / (self.gains * self.speed)
        """The least and the greatest change in each targeted element."""
        self.nlp, self.read = self._stated()

    def room(self, middles: Array) -> tuple[Array, Array]:
        """The earliest start and the latest end of each burn that begins with these middles."""
        rooms = self.rate * np.array([room_at(self.case, time) for time in middles / self.rate])
        first, last = rooms.clip(0, self.span).T
        return first, last

    def burns(self, z: Array) -> list[Burn]:
        starts, lengths, totals = (part.full() for part in self.read(z))
        starts, to_rtn = np.maximum.accumulate(starts.ravel().clip(0)), np.eye(3)[self.axes]
        return [
            Burn(float(start / self.rate), float(length / self.rate), self.speed * total @ to_rtn)
            for start, length, total in zip(starts, lengths.ravel(), totals.T, strict=True)
        ]

    def starts(self) -> list[Array]:
        """The best few distinct ones of many random placements."""
        middles = self._random_middles()
        unknowns, merits = self._fitted(middles)
        ranked = np.argsort(merits)
        _, distinct = np.unique(np.round(middles[ranked] / 1.5), axis=0, return_index=True)
        return list(unknowns[ranked[np.sort(distinct)[:OPTIMISED]]])

    def neighbours(self, z: Array) -> list[Array]:
        """With one burn moved by one or two half orbits, where that keeps the burns in order."""
        shifts = np.pi * np.kron([[-2], [-1], [1], [2]], np.eye(self.count))
        moved = z[: self.count] + shifts
        is_ordered = (np.diff(moved, prepend=0, append=self.span) > 0).all(axis=1)
        return list(self._fitted(moved[is_ordered])[0])

    def optimised(self, start: Array) -> Trial:
        first, last = self.room(start[: self.count])
        free = np.full(len(start) - self.count, np.inf)
        slacks = self.count - 1 + len(free) * self.is_per_axis
        return self.nlp.solve(
            start,
            (np.r_[first, -free], np.r_[last, free]),
            (
                np.r_[self.needed[0], first, -np.inf * np.ones(self.count), np.zeros(slacks)],
                np.r_[self.needed[1], np.inf * np.ones(self.count), last, np.full(slacks, np.inf)],
            ),
        )

    def _stated(self) -> tuple[SmallNlp, ca.Function]:
        """The rows are the changes, the starts, the ends, and then all that cannot be negative."""
        middles = ca.MX.sym("middles", self.count)
        totals = ca.MX.sym("totals", len(self.axes), self.count)
        sizes = ca.MX.sym("sizes", totals.numel() * self.is_per_axis)
        norms, lengths = ca.sqrt(ca.sum1(totals**2).T + 1e-8), ca.MX(ca.DM(self.arcs))
        if self.case.burns == "on-off":
            peaks = ca.vertcat(*map(ca.norm_inf, ca.horzsplit(totals)))
            arc = self.speed * self.rate / (self.case.max_acceleration_m_s2 or np.inf)
            lengths = arc * (peaks if self.is_per_axis else norms)
        halves, steady, changes = ca.fmax(lengths, SHORTEST) / 2, self._steady(), 0
        for k in range(self.count):
            swept = steady(middles[k] + halves[k]) - steady(middles[k] - halves[k])
            changes += swept @ totals[:, k] / (2 * halves[k])
        starts, ends = middles - lengths / 2, middles + lengths / 2
        rows = [changes, starts, ends, *(starts[k] - ends[k - 1] for k in range(1, self.count))]
        if self.is_per_axis:
            rows += [sizes - ca.vec(totals), sizes + ca.vec(totals)]
        z = ca.vertcat(middles, ca.vec(totals), sizes)
        cost = ca.sum1(sizes if self.is_per_axis else norms)
        nlp = SmallNlp(z, cost, ca.vertcat(*rows), tolerance=1e-7, max_iterations=25)
        return nlp, ca.Function("read", [z], [starts, lengths, totals])

    def _steady(self) -> Any:
        """``responses.steady`` as a scaled function of the latitude, which CasADi can derive."""
        # An iterate's burn may stick out of the transfer, so the spline goes on smoothly.
        more, step = len(self.pushes) // 4, self.span / (len(self.pushes) - 1)
        pushes = np.pad(
            self.pushes / self.gains[:, None],
            [(more, more), (0, 0), (0, 0)],
            "reflect",
            reflect_type="odd",
        )
        grid = step * (np.arange(len(pushes)) - more)
        spline = make_interp_spline(grid, pushes.transpose(0, 2, 1)).antiderivative()
        weights = ca.DM(spline.c[: len(spline.t) - spline.k - 1].ravel())
        u, shape = ca.MX.sym("u"), (len(self.rows), len(self.axes))
        inside = ca.fmin(ca.fmax(u, grid[1]), grid[-2])
        values = ca.bspline(inside, weights, [spline.t.tolist()], [spline.k], pushes[0].size, {})
        return ca.Function("steady", [u], [ca.reshape(values, *shape)])

    def _fitted(self, middles: Array) -> tuple[Array, Array]:
        """The unknowns that least squares gives to each placement, and its cost with a penalty."""
        rate, steady, halves = self.rate, self.responses.steady, self._halves
        means = steady((middles + halves) / rate) - steady((middles - halves) / rate)
        means = means * (rate / 2 / halves)[:, None, None]
        shape = len(middles), len(self.rows), self.count * len(self.axes)
        effects = np.moveaxis(means[:, :, self.rows][..., self.axes], 1, 2).reshape(shape)
        effects, wanted = effects / self.gains[:, None], np.clip(0, *self.needed)
        across = effects.transpose(0, 2, 1)
        totals = np.linalg.solve(
            across @ effects + 1e-4 * np.eye(across.shape[1]), (across @ wanted)[..., None]
        )
        residuals = np.linalg.norm((effects @ totals)[..., 0] - wanted, axis=1)
        sizes = np.abs(totals[..., 0])
        unknowns = np.hstack([middles, totals[..., 0], *[sizes] * self.is_per_axis])
        return unknowns, sizes.sum(axis=1) + 5 * residuals

    @property
    def _halves(self) -> Array:
        return np.maximum(self.arcs, SHORTEST) / 2

    def _random_middles(self) -> Array:
        """The placements whose burns overlap neither each other nor a window, or do so least."""
        rng, halves = np.random.default_rng(0), self._halves
        middles = np.sort(rng.uniform(0, self.span, (PLACEMENTS, self.count)), axis=1)
        starts = np.hstack([middles - halves, np.full((PLACEMENTS, 1), self.span)])
        gaps = starts - np.pad(middles + halves, [(0, 0), (1, 0)])
        for begin, end in self.rate * np.reshape(self.case.windows, (-1, 2)):
            gaps = np.hstack([gaps, np.maximum(begin - middles, middles - end) - halves])
        order = np.argsort(-gaps.min(axis=1).clip(None, 0), kind="stable")
        return middles[order[: max((gaps >= 0).all(axis=1).sum(), OPTIMISED)]]
