"""The paper's schemes for a circular chief, from its eqs. 31, 32, 82 and 83.

At the paper's burn centres those equations are linear in the burns, and ``closed_forms.py`` holds
the solutions that it prints. T-T, on/off and N need a root as well. Nothing here says that a
result meets its target: that is for the flight of its plan.

Di Mauro, Spiller, Bevilacqua and D'Amico, Spacecraft formation flying reconfiguration with extended
and impulsive maneuvers (2019).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import brentq, least_squares

from problems.plans.entries import Entry
from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from problems.roe.responses import Responses
from transcription.numerics.symbolic import Array, Mask

# The paper's choices: Table 3's whole arcs and its half orbits from Ū to each burn, section 4.1's
# guess of T-T's centres, and the half orbit of section 4.2's guess.
ARCS_DEG = {
    "R-R": (180.0, 270.0),
    "RT-RT": (180.0, 270.0),
    "T-T": (180.0, 270.0),
    "T-T-T": (90.0, 180.0, 270.0),
    "N": (270.0,),
}
HALF_ORBITS = {"R-R": (1, 4), "RT-RT": (1, 4), "T-T-T": (1, 5, 8)}
TT_GUESS = (16.63, 21.51)
N_HALF_ORBITS = 5
# The error function of T-T is drawn on so many centres, over at most so many radians.
MAP_POINTS, MAP_SPAN = 300, 20 * np.pi


def steered_by(scheme: str) -> list[int]:
    """The elements that it can set."""
    return {"N": [4, 5], "R-R": [1, 2, 3]}.get(scheme, [0, 1, 2, 3])


class NoSolution(Exception):
    """The scheme gives no burns, for the reason given."""


@dataclass(frozen=True, eq=False)
class Burns:
    """Middles and half lengths in the latitude u, and totals in RTN."""

    middles: Array
    halves: Array
    totals: Array

    def cost(self, order: int = 1) -> float:
        return float(np.linalg.norm(self.totals, order, axis=1).sum())

    def spread(self, arcs_deg: Sequence[float]) -> Burns:
        """Eq. 91: the same totals, over these whole arcs."""
        return Burns(self.middles, np.radians(arcs_deg) / 2, self.totals)


class Schemes:
    """In-plane centres and halves are in the perturbed latitude U of eq. 30."""

    def __init__(self, case: Reconfiguration, deputy: Deputy, responses: Responses) -> None:
        self.n, self.w = case.earth.mean_motion(case.chief.a_km), case.latitude_rate
        i, k = np.radians(case.chief.i_deg), case.oblateness_rate
        self.name, self.duration = deputy.name, float(responses.times[-1])
        self.beta = 1 - case.perigee_rate / self.w
        self.drift = 1.5 * self.n + 7 * k * (3 * np.cos(i) ** 2 - 1)
        """Λ of eq. 12."""
        self._precession = 2 * k * np.sin(i) ** 2 / self.w
        self.first = np.radians(case.chief.argument_of_latitude_deg)
        self.last = self.first + self.w * self.duration
        spans = [getattr(deputy.target_m, element) for element in ELEMENTS]
        self.coasted = responses.transition @ deputy.start
        self.needed = np.array(
            [
                np.clip(value, *span) - value if span else 0.0
                for value, span in zip(self.coasted, spans, strict=True)
            ]
        )
        """Eq. 25's left side, in metres."""

    def perturbed(self, latitude: Array | float) -> Array:
        return np.asarray(self.last + self.beta * (latitude - self.last))

    def in_plane_gains(self, centres: Array, halves: Array) -> Array:
        """Eq. 31 in metres for each m/s, as (..., element, burn, axis)."""
        fade, zero = np.sinc(halves / np.pi), np.zeros_like(centres + halves)
        cos, sin = fade * np.cos(centres), fade * np.sin(centres)
        lever = self.drift / (self.beta * self.w) * (self.last - centres)
        rows = [[zero, zero + 2], [zero - 2, zero - 2 * lever], [sin, 2 * cos], [-cos, 2 * sin]]
        return np.moveaxis(np.array(rows), (0, 1), (-3, -1)) / self.n

    def normal_gains(self, middle: float, half: float) -> Array:
        """Eq. 82, in the latitude u itself."""
        fade, cos, sin = np.sinc(half / np.pi), np.cos(middle), np.sin(middle)
        lever = (self.last - middle) * cos * fade + sin * (fade - np.cos(half))
        return np.array([cos * fade, sin * fade + self._precession * lever]) / self.n

    def solved(self, scheme: str, arcs_deg: Sequence[float] | None = None) -> Burns:
        """Impulsive, or extended over whole arcs of the given lengths."""
        halves = self.halves(arcs_deg, len(scheme.split("-")))
        if scheme == "N":
            return self._normal(float(halves[0] / self.beta))
        if scheme == "T-T":
            return self._tangential_pair(np.array(TT_GUESS), halves)
        centres = self.centres(HALF_ORBITS[scheme], is_radial=scheme == "R-R")
        return self.fitted(scheme, centres, halves)

    def halves(self, arcs_deg: Sequence[float] | None, count: int = 2) -> Array:
        return np.asarray(self.beta * np.radians(arcs_deg or np.zeros(count)) / 2)

    def centres(self, half_orbits: Sequence[int], is_radial: bool) -> Array:
        """So many half orbits on from Ū_x of eq. 55, or else from Ū_y of eq. 37."""
        dex, dey = self.needed[2:4]
        phase = np.arctan2(-dex, dey) if is_radial else np.arctan2(dey, dex)
        return np.asarray((phase + np.pi / 2) % np.pi - np.pi / 2 + np.pi * np.array(half_orbits))

    def fitted(self, scheme: str, centres: Array, halves: Array) -> Burns:
        """Eq. 31 or 32 by least squares. R-R leaves out the row of da."""
        axes = ["RT".index(axis) for axis in scheme.partition("-")[0]]
        rows = steered_by(scheme)
        gains = self.in_plane_gains(centres, halves)[..., axes].reshape(4, -1)
        totals = np.zeros((len(centres), 3))
        totals[:, axes] = np.linalg.lstsq(gains[rows], self.needed[rows])[0].reshape(-1, len(axes))
        return self._burns(centres, halves, totals)

    def pair_errors(self, centres: Array, halves: Array) -> tuple[Array, Array]:
        """For T-T at centres (..., 2): the totals of eqs. 74 to 77, and eq. 78 or 80 in metres."""
        gains = self.in_plane_gains(centres, halves)[..., 1]
        totals = np.linalg.pinv(gains[..., :2, :]) @ self.needed[:2]
        return totals, (gains[..., 2:, :] @ totals[..., None])[..., 0] - self.needed[2:4]

    def pair_map(self, halves: Array) -> tuple[Array, Array]:
        """Eq. 79 or 81: a grid of centres, and the error at each that has the burns in order."""
        begin = self.perturbed(self.first)
        line = np.linspace(
            begin + halves[0], min(self.last - halves[1], begin + MAP_SPAN), MAP_POINTS
        )
        grid = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1)
        is_ordered, errors = grid[..., 1] > grid[..., 0], np.full(grid.shape[:2], np.inf)
        errors[is_ordered] = np.linalg.norm(self.pair_errors(grid[is_ordered], halves)[1], axis=1)
        return grid, errors

    def pair_roots(self, arcs_deg: Sequence[float] | None) -> list[Burns]:
        """T-T from each dip of its error function, where that leads to a root that fits."""
        halves, roots = self.halves(arcs_deg), []
        grid, errors = self.pair_map(halves)
        size = float(np.linalg.norm(self.needed[:4]))
        for guess in grid[np.isfinite(errors) & (errors == minimum_filter(errors, 7))][:200]:
            burns = self._tangential_pair(guess, halves)
            error = self.pair_errors(self.perturbed(burns.middles), halves)[1]
            if np.linalg.norm(error) <= 1e-8 * size and self.fits(burns):
                roots.append(burns)
        return roots

    def on_off_errors(self, limit: float, like: Burns, thirds: Array) -> tuple[Array, Array, Mask]:
        """For each third half length: all three (eqs. 45, 46), eq. 50, and whether eq. 51 holds.

        The centres and signs are those of ``like``. The errors are in dex and dey, in metres.
        """
        centres, pace = self.perturbed(like.middles), self._pace(limit, like)
        linear = self.in_plane_gains(centres, np.zeros(3))[:2, :, 1] * pace
        others = np.linalg.lstsq(
            linear[:, :2], (self.needed[:2] - np.outer(thirds, linear[:, 2])).T
        )
        halves = np.column_stack([*others[0], thirds])
        gains = self.in_plane_gains(centres + 0 * halves, halves)[:, 2:, :, 1]
        errors = np.einsum("teb,tb->te", gains, pace * halves) - self.needed[2:4]
        fit = [self.fits(Burns(like.middles, row / self.beta, like.totals)) for row in halves]
        return halves, errors, np.array(fit)

    def on_off(self, limit: float, like: Burns) -> Burns:
        """The five steps at the end of section 3.2.1: lengths that suit the one thrust."""
        thirds = np.linspace(0, self.last - self.first, 2000)
        feasible = thirds[self.on_off_errors(limit, like, thirds)[2]]
        # Both errors vanish together. Eq. 50 takes dey, which says nothing if dey is to stay.
        row = np.abs(self.needed[2:4]).argmax()

        def error(third: float) -> float:
            return float(self.on_off_errors(limit, like, np.array([third]))[1][0, row])

        if not len(feasible):
            raise NoSolution("at this thrust no lengths of the burns meet eq. 51")
        if error(feasible[0]) * error(feasible[-1]) > 0:
            raise NoSolution(
                "at this thrust eq. 50 has one sign at both ends of the feasible lengths"
            )
        third = brentq(error, feasible[0], feasible[-1], xtol=1e-14)
        halves = self.on_off_errors(limit, like, np.array([third]))[0][0]
        totals = np.outer(self._pace(limit, like) * halves, [0, 1, 0])
        return Burns(like.middles, halves / self.beta, totals)

    def fits(self, burns: Burns) -> bool:
        """Eq. 51: the burns lie in the duration, one after another."""
        return bool((np.diff(self._edges(burns)) >= 0).all())

    def entry(self, burns: Burns) -> Entry:
        """The burns as a deputy's part of a plan."""
        if not self.fits(burns):
            raise NoSolution("its burns do not fit into the duration, one after another")
        edges = np.r_[(self._edges(burns)[:-1] - self.first) / self.w, self.duration]
        levels, impulses = np.zeros((len(edges) - 1, 3)), []
        for k, total in enumerate(burns.totals):
            if length := edges[2 * k + 2] - edges[2 * k + 1]:
                levels[2 * k + 1] = total / length
            else:
                impulses.append({"time": float(edges[2 * k + 1]), "delta_v": total.tolist()})
        return {
            "name": self.name,
            "time": np.repeat(edges, 2)[1:-1].tolist(),
            "acceleration": np.repeat(levels, 2, axis=0).tolist(),
            "impulses": impulses,
        }

    def _edges(self, burns: Burns) -> Array:
        ends = np.column_stack([burns.middles - burns.halves, burns.middles + burns.halves])
        return np.r_[self.first, ends.ravel(), self.last]

    def _burns(self, centres: Array, halves: Array, totals: Array) -> Burns:
        return Burns(self.last + (centres - self.last) / self.beta, halves / self.beta, totals)

    def _pace(self, limit: float, like: Burns) -> Array:
        """Eq. 33: each burn's total for one radian of its half length."""
        return np.asarray(2 * np.copysign(limit, like.totals[:, 1]) / (self.beta * self.w))

    def _tangential_pair(self, guess: Array, halves: Array) -> Burns:
        """By Levenberg and Marquardt's method, which may stop where the error is not zero."""
        centres = least_squares(
            lambda centres: self.pair_errors(centres, halves)[1], guess, method="lm", max_nfev=150
        ).x
        totals = np.outer(self.pair_errors(centres, halves)[0], [0, 1, 0])
        return self._burns(centres, halves, totals)

    def _normal(self, half: float) -> Burns:
        """Eqs. 84 to 87."""
        dix, diy = self.needed[4:]
        guess = np.arctan2(diy, dix) % np.pi + N_HALF_ORBITS * np.pi

        def error(middle: float) -> float:
            return float(self.normal_gains(middle, half) @ [diy, -dix])

        if error(guess - 1) * error(guess + 1) > 0:
            raise NoSolution("eq. 86 or 87 has no root near the paper's half orbit")
        middle = brentq(error, guess - 1, guess + 1)
        gains = self.normal_gains(middle, half)
        total = gains @ self.needed[4:] / (gains @ gains)
        return Burns(np.array([middle]), np.array([half]), np.array([[0, 0, total]]))
