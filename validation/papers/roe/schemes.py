"""The paper's schemes for a circular chief, from its eqs. 31, 32, 82 and 83.

At the paper's burn centres those equations are linear in the burns, and its closed forms (36, 41,
53 to 70) are their solutions. T-T, on/off and N need a root as well.

Di Mauro, Spiller, Bevilacqua and D'Amico, Spacecraft formation flying reconfiguration with extended
and impulsive maneuvers (2019).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, least_squares

from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from problems.roe.responses import Responses
from transcription.numerics.symbolic import Array

# Table 3's half orbits from Ū to each burn, and section 4.1's guess of T-T's centres.
HALF_ORBITS = {"R-R": (1, 4), "RT-RT": (1, 4), "T-T-T": (1, 5, 8)}
TT_GUESS = (16.63, 21.51)
N_HALF_ORBITS = 5


@dataclass(frozen=True, eq=False)
class Burns:
    """Centres and half lengths in the perturbed latitude U, and totals in RTN."""

    centres: Array
    halves: Array
    totals: Array

    @property
    def cost(self) -> float:
        return float(np.abs(self.totals).sum())


class Schemes:
    def __init__(self, case: Reconfiguration, deputy: Deputy) -> None:
        self._n, self._w = case.earth.mean_motion(case.chief.a_km), case.latitude_rate
        i, k = np.radians(case.chief.i_deg), case.oblateness_rate
        self._c = case.perigee_rate / self._w
        self.beta = 1 - self._c
        self._drift = (1.5 * self._n + 7 * k * (3 * np.cos(i) ** 2 - 1)) / (self.beta * self._w)
        self._precession = 2 * k * np.sin(i) ** 2 / self._w
        self._first = np.radians(case.chief.argument_of_latitude_deg)
        self._last = self._first + self._w * case.duration[1]
        coasted = Responses(case, case.duration[1]).transition @ deputy.start
        spans = [getattr(deputy.target_m, element) for element in ELEMENTS]
        self.needed = np.array(
            [
                np.clip(value, *span) - value if span else 0.0
                for value, span in zip(coasted, spans, strict=True)
            ]
        )

    def in_plane_gains(self, centres: Array, halves: Array) -> Array:
        """Eq. 31, as (element, burn, axis), in metres for each m/s."""
        fade, zero = np.sinc(halves / np.pi), np.zeros(len(centres))
        cos, sin = fade * np.cos(centres), fade * np.sin(centres)
        rows = [
            [zero, zero + 2],
            [zero - 2, -2 * self._drift * (self._last - centres)],
            [sin, 2 * cos],
            [-cos, 2 * sin],
        ]
        return np.array(rows).transpose(0, 2, 1) / self._n

    def normal_gains(self, centre: float, half: float) -> Array:
        """Eq. 82, in the latitude u itself."""
        fade = np.sinc(half / np.pi)
        lever = (self._last - centre) * np.cos(centre) * fade + np.sin(centre) * (
            fade - np.cos(half)
        )
        return (
            np.array([np.cos(centre) * fade, np.sin(centre) * fade + self._precession * lever])
            / self._n
        )

    def _fitted(
        self, centres: Array, halves: Array, axes: list[int], rows: slice
    ) -> tuple[Burns, Array]:
        gains = self.in_plane_gains(centres, halves)[:, :, axes].reshape(4, -1)
        sizes = np.linalg.lstsq(gains[rows], self.needed[rows])[0]
        totals = np.zeros((len(centres), 3))
        totals[:, axes] = sizes.reshape(len(centres), -1)
        return Burns(centres, halves, totals), gains @ sizes - self.needed[:4]

    def solved(self, scheme: str, arcs_deg: list[float] | None = None) -> Burns:
        """Impulsive, or extended over whole arcs of the given lengths."""
        halves = np.radians(arcs_deg or np.zeros(len(scheme.split("-")))) / 2
        if scheme == "N":
            return self._normal(float(halves[0]))
        halves, (dex, dey) = self.beta * halves, self.needed[2:4]
        if scheme == "T-T":
            root = least_squares(
                lambda centres: self._fitted(centres, halves, [1], slice(0, 2))[1][2:],
                TT_GUESS,
                method="lm",
            )
            return self._fitted(root.x, halves, [1], slice(0, 2))[0]
        phase = np.arctan2(-dex, dey) if scheme == "R-R" else np.arctan2(dey, dex)
        centres = (phase + np.pi / 2) % np.pi - np.pi / 2 + np.pi * np.array(HALF_ORBITS[scheme])
        axes = {"R-R": [0], "RT-RT": [0, 1], "T-T-T": [1]}[scheme]
        return self._fitted(centres, halves, axes, slice(int(scheme == "R-R"), 4))[0]

    def on_off(self, limit: float, like: Burns) -> Burns:
        """Eqs. 45 to 48: the same centres and signs, with lengths that suit the one thrust."""
        pace = 2 * limit * np.sign(like.totals[:, 1]) / (self.beta * self._w)

        def misses(halves: Array) -> Array:
            return np.asarray(
                self.in_plane_gains(like.centres, halves)[:, :, 1] @ (pace * halves)
                - self.needed[:4]
            )

        halves = least_squares(misses, np.maximum(like.halves, 0.1), method="lm").x
        return Burns(like.centres, halves, np.outer(pace * halves, [0, 1, 0]))

    def _normal(self, half: float) -> Burns:
        """Eqs. 84 to 87."""
        dix, diy = self.needed[4:]
        guess = np.arctan2(diy, dix) % np.pi + N_HALF_ORBITS * np.pi
        centre = brentq(lambda u: self.normal_gains(u, half) @ [diy, -dix], guess - 1, guess + 1)
        gains = self.normal_gains(centre, half)
        return Burns(
            np.array([centre]),
            np.array([half]),
            np.array([[0, 0, gains @ self.needed[4:] / (gains @ gains)]]),
        )

    def fits(self, burns: Burns) -> bool:
        """Eq. 51: the burns lie in the duration, one after another."""
        edges = np.r_[
            self._first,
            np.column_stack([burns.centres - burns.halves, burns.centres + burns.halves]).ravel(),
            self._last,
        ]
        return bool((np.diff(edges) >= 0).all())

    def errors_when_spread(self, impulses: Burns, like: Burns) -> Array:
        """Eqs. 91 and 92: each element's relative error if impulses are flown as long burns."""
        reached = np.r_[
            np.einsum(
                "ebx,bx->e",
                self.in_plane_gains(impulses.centres, like.halves),
                impulses.totals[:, :2],
            ),
            0,
            0,
        ]
        reached[4:] = self.normal_gains(impulses.centres[0], like.halves[0]) * impulses.totals[0, 2]
        return np.asarray(
            np.abs(reached - self.needed) / np.where(self.needed, np.abs(self.needed), np.inf)
        )
