"""Burns of constant thrust, and the motion that they cause, in closed form.

Time is in 1/n, a change of velocity in the paper's unit of fuel, and a position in zones. An
impulse at θ = 0 moves a satellite by (2 − 2 cos θ, 4 sin θ − 3 θ), times twice the radial size. A
burn is the mean of such impulses.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from problems.near_miss import dynamics
from problems.near_miss.keys import Cluster
from transcription.numerics.symbolic import Array, Indices, Mask

SAMPLES_PER_ORBIT = 160


@dataclass(frozen=True, eq=False)
class Burns:
    """An array for each property. A burn that ends as it begins is an impulse."""

    owners: Indices
    begins: Array
    ends: Array
    changes: Array

    def __getitem__(self, chosen: Mask | Indices | slice) -> Burns:
        return Burns(*(values[chosen] for values in vars(self).values()))

    def __add__(self, other: Burns) -> Burns:
        """Both, by satellite and then by time."""
        both = Burns(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )
        return both[np.lexsort((both.begins, both.owners))]

    @property
    def fuel(self) -> float:
        return float(np.abs(self.changes).sum())

    @property
    def widths(self) -> Array:
        return self.ends - self.begins

    @property
    def middles(self) -> Array:
        return (self.begins + self.ends) / 2

    def on_cells(self, count: int, edges: Array) -> Array:
        """The mean thrust of so many satellites on even cells."""
        thrust = np.zeros((count, len(edges) - 1))
        cells = (self.middles / edges[1]).astype(int).clip(0, len(edges) - 2)
        np.add.at(thrust, (self.owners, cells), self.changes / edges[1])
        return thrust


@dataclass(frozen=True, eq=False)
class Instants:
    """Instants at which pairs are to be apart."""

    firsts: Indices
    seconds: Indices
    times: Array

    def __getitem__(self, chosen: Mask | Indices) -> Instants:
        return Instants(*(values[chosen] for values in vars(self).values()))

    def __add__(self, other: Instants) -> Instants:
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Instants(*map(np.concatenate, both))

    def signs_of(self, burns: Burns) -> Indices:
        """(instant, burn): 1 for a burn of the pair's first satellite, and −1 for its second's."""
        owners = burns.owners
        return np.asarray(1 * (self.firsts[:, None] == owners) - (self.seconds[:, None] == owners))


class Motion:
    """A cluster over its longest duration."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster, self.count = cluster, len(cluster.spacecraft)
        self.duration = 2 * np.pi * cluster.orbits[1]
        self._starts = np.array([satellite.start for satellite in cluster.spacecraft]).T
        self._sizes = 2 * cluster.keep_out_m.radial / cluster.zone
        last = self._coasting(np.arange(self.count), np.array(self.duration))
        ends = dynamics.end_conditions(cluster.mean_motion_rad_s, last)
        self.needs = -np.transpose(ends) / cluster.keep_out_m.radial
        """What the burns of each satellite have to add to its two end conditions."""

    def burns_of(self, thrust: Array) -> Burns:
        """``thrust`` is (satellite, cell), on even cells."""
        edges = np.linspace(0, self.duration, thrust.shape[1] + 1)
        owners, cells = np.nonzero(thrust)
        return Burns(owners, edges[cells], edges[cells + 1], thrust[owners, cells] * edges[1])

    def pieces(self, edges: Array) -> tuple[Array, Array]:
        """The begins and the ends of the parts of these cells in which thrust is allowed."""
        first, last = self.cluster.thrust_angles.T[..., None]
        begins, ends = edges[:-1].clip(first, last), edges[1:].clip(first, last)
        return begins[ends > begins + 1e-9], ends[ends > begins + 1e-9]

    def may_thrust(self, times: Array) -> Mask:
        first, last = self.cluster.thrust_angles.T[..., None]
        return np.asarray(((times >= first) & (times <= last)).any(axis=0))

    def _coasting(self, owners: Indices, times: Array) -> list[Array]:
        return dynamics.drift(self.cluster.mean_motion_rad_s, self._starts[:, owners], times)

    def _drifts(self, owners: Indices, times: Array) -> Array:
        return np.stack(self._coasting(owners, times)[:2], axis=-1) / self.cluster.zone

    def moves(self, begins: Array, ends: Array, times: Array) -> Array:
        """What a unit burn has done by a time. The last axis has the components."""
        burnt = np.clip(times - begins, 0, ends - begins)
        share = np.divide(burnt, ends - begins, out=1.0 * (times > begins), where=ends > begins)
        since, smear = times - begins - burnt / 2, np.sinc(burnt / (2 * np.pi))
        moves = 2 - 2 * smear * np.cos(since), 4 * smear * np.sin(since) - 3 * since
        return np.asarray(share[..., None] * np.stack(moves, axis=-1) * self._sizes)

    def on_ends(self, burns: Burns) -> Array:
        """(burn, condition), for a unit of each burn."""
        return np.column_stack([np.ones(len(burns.owners)), 3 * (burns.middles - self.duration)])

    def on_gaps(self, burns: Burns, at: Instants, normals: Array) -> tuple[Array, Indices, Indices]:
        """How a unit of each burn widens each gap along its normal: values, rows and columns."""
        signs = at.signs_of(burns)
        rows, columns = np.nonzero(signs * (at.times[:, None] > burns.begins))
        moves = self.moves(burns.begins[columns], burns.ends[columns], at.times[rows])
        return signs[rows, columns] * np.einsum("ka,ka->k", moves, normals[rows]), rows, columns

    def coasting_gaps(self, at: Instants) -> Array:
        return self._drifts(at.firsts, at.times) - self._drifts(at.seconds, at.times)

    def gaps(self, burns: Burns, at: Instants) -> Array:
        """(approach, axis)"""
        signs = at.signs_of(burns)
        moves = self.moves(burns.begins, burns.ends, at.times[:, None])
        return self.coasting_gaps(at) + np.einsum("kb,kba->ka", signs * burns.changes, moves)

    def positions(self, burns: Burns, times: Array) -> Array:
        """(satellite, time, axis), at ascending times."""
        # What a finished burn has done is linear in 1, t, cos t and sin t, so such burns add up.
        smear = np.sinc(burns.widths / (2 * np.pi)) * np.exp(-1j * burns.middles)
        terms = burns.changes * np.array([np.ones_like(smear), burns.middles, smear])
        sums = np.zeros((self.count, len(times) + 1, 3), complex)
        np.add.at(sums, (burns.owners, np.searchsorted(times, burns.ends)), terms.T)
        total, moment, phasor = sums.cumsum(axis=1)[:, :-1].transpose(2, 0, 1)
        wave, lag = phasor * np.exp(1j * times), (total * times - moment).real
        moves = self._sizes * np.stack([2 * (total - wave).real, 4 * wave.imag - 3 * lag], axis=-1)
        k, j = np.nonzero((times > burns.begins[:, None]) & (times < burns.ends[:, None]))
        under_way = burns.changes[k, None] * self.moves(burns.begins[k], burns.ends[k], times[j])
        np.add.at(moves, (burns.owners[k], j), under_way)
        return np.asarray(self._drifts(np.arange(self.count)[:, None], times) + moves)

    def approaches(self, burns: Burns, within: float, known: Array) -> Instants:
        """Each pair's closest approaches below a separation. ``known`` times are looked at too."""
        even = np.linspace(
            0, self.duration, int(SAMPLES_PER_ORBIT * max(1, self.cluster.orbits[1]))
        )
        times = np.unique(np.r_[even, burns.begins[burns.widths == 0], known])
        times = times[np.r_[np.diff(times) > 1e-9, True]]
        times = np.sort(np.r_[times, (times[1:] + times[:-1]) / 2])
        places, (firsts, seconds) = self.positions(burns, times), np.triu_indices(self.count, 1)
        x, y = places[..., 0], places[..., 1]
        squares = (x[firsts] - x[seconds]) ** 2 + (y[firsts] - y[seconds]) ** 2
        # The rounding leaves a pair at a constant distance one approach, at the end.
        falls = np.diff(squares.round(9), append=np.inf) <= 0
        pairs, k = np.nonzero(falls[:, :-1] & ~falls[:, 1:] & (squares[:, 1:] < within**2))
        around = np.minimum(k[:, None] + np.arange(3), len(times) - 1)
        (a, b, c), (p, q, r) = times[around].T, squares[pairs[:, None], around].T
        left, right = (b - a) * (r - q), (c - b) * (p - q)
        shift = ((c - b) * right - (b - a) * left) / np.maximum(2 * (left + right), 1e-300)
        sampled = Instants(firsts[pairs], seconds[pairs], b)
        fitted = Instants(firsts[pairs], seconds[pairs], np.clip(b + shift, a, c))
        # At an impulse the separation has a corner, which no parabola fits.
        is_nearer = (self.gaps(burns, fitted) ** 2).sum(axis=1) < q
        return fitted[is_nearer] + sampled[~is_nearer]

    def separations(self, burns: Burns, at: Instants) -> Array:
        return np.asarray(np.linalg.norm(self.gaps(burns, at), axis=1))
