"""Least fuel along one way round, by a sequence of linear programmes.

The unknowns are the sizes of burns at given times. At each closest approach a zone is replaced by
its tangent, which keeps the pair at least as far apart. After each programme the tangents turn to
the new path, new approaches join, and idle ones leave: an exchange method. A miss has a price, so
each programme has a solution. Burns are then divided wherever the primer vector says that it pays.

References:
    Hettich and Kortanek, "Semi-infinite programming: theory, methods, and applications", SIAM
        Review, 1993.
    Lipp and Boyd, "Variations and extension of the convex-concave procedure", Optimization and
        Engineering, 2016.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from problems.near_miss.burns import Burns, Instants, Motion
from problems.near_miss.keys import OVERLAP
from transcription import deadline
from transcription.numerics.symbolic import Array, Mask

# Instants within this separation are held. One leaves after so many programmes without force.
NEAR, MAX_IDLE = 1.3, 3
# A step that enters a zone by more than this may have leapt to another way round.
TRUSTED_OVERLAP = 0.05
# The price of a miss, in fuel for each zone, where the fuel is below 1.
PRICE = 1e3
MAX_STEPS, MAX_DIVISIONS, PARTS, ZOOMS = 40, 12, 4, 3
# A burn whose primer is below this is left out of the next programme.
HOPELESS = 0.8
# The programmes that remain are taken to gain at most so many times what the last one did.
GAINS_LEFT = 2


@dataclass(frozen=True, eq=False)
class Schedule:
    """Burns, with the multipliers of the programme that gave them."""

    choices: Burns
    """All that the programme could have used."""
    held: Instants
    normals: Array
    forces: Array
    """The multiplier of each tangent."""
    end_forces: Array
    """(satellite, condition)"""
    miss: float
    """The deepest overlap, or the greatest miss of an end condition, in zones."""
    shortfall: float = 0.0
    """What the programme itself could not meet."""

    @property
    def burns(self) -> Burns:
        return self.choices[self.choices.changes != 0]

    @property
    def merit(self) -> float:
        """A small miss is cheap to mend, unless the programme failed to."""
        return self.choices.fuel * (1 + 3 * self.miss + PRICE * self.shortfall)


class Exchange:
    def __init__(self, motion: Motion) -> None:
        self.motion, self.iterations, self._limit = motion, 0, motion.cluster.thrust_limit

    def near(self, thrust: Array, accuracy: float, to_beat: float = np.inf) -> Schedule:
        """The optimum near a thrust (satellite, cell) that is constant on even cells."""
        edges = np.linspace(0, self.motion.duration, thrust.shape[1] + 1)
        begins, ends = self.motion.pieces(edges)
        if np.isinf(self._limit):
            begins = ends = np.unique(np.r_[begins, ends])
        owners, k = np.indices((len(thrust), len(begins))).reshape(2, -1)
        choices, guess = (
            Burns(owners, begins[k], ends[k], np.zeros(len(k))),
            self.motion.burns_of(thrust),
        )
        held = self.motion.approaches(guess, NEAR, edges)
        is_tried = np.ones(len(choices.owners), bool)
        return self._settled(choices, guess, held, is_tried, accuracy, to_beat)

    def refined(self, found: Schedule, accuracy: float) -> Schedule:
        """With burns divided until no more than this share of the fuel is left to gain."""
        for _ in deadline.in_time(range(MAX_DIVISIONS)):
            divide = self._with_impulses if np.isinf(self._limit) else self._with_parts
            choices, gain = divide(found, accuracy)
            if gain < accuracy and found.miss < 1.5 * OVERLAP:
                break
            is_tried = np.abs(self.primer(found, choices)) > HOPELESS
            goal = min(max(gain / 100, accuracy / 10), 1e-4) if gain > accuracy else 0.0
            found = self._settled(choices, found.burns, found.held, is_tried, goal)
        return found

    def primer(self, found: Schedule, burns: Burns) -> Array:
        """What a unit of each burn is worth. It costs 1."""
        pressed = found.forces > 0
        values, rows, columns = self.motion.on_gaps(
            burns, found.held[pressed], found.normals[pressed]
        )
        zones = np.bincount(columns, values * found.forces[pressed][rows], len(burns.owners))
        ends = self.motion.on_ends(burns) * found.end_forces[burns.owners]
        return np.asarray(zones + ends.sum(axis=1))

    def _settled(
        self,
        choices: Burns,
        path: Burns,
        held: Instants,
        is_tried: Mask,
        accuracy: float,
        to_beat: float = np.inf,
    ) -> Schedule:
        """Programmes, until they gain less than ``accuracy`` and overlap by little more."""
        motion, idle, fuel = self.motion, np.zeros(len(held.times)), np.inf
        price, trusted = PRICE * max(1.0, path.fuel), TRUSTED_OVERLAP
        trusted += 1 - motion.separations(path, held).min(initial=1.0)
        for _ in deadline.in_time(range(MAX_STEPS)):
            gaps = motion.gaps(path, held)
            normals = gaps / np.maximum(np.linalg.norm(gaps, axis=1, keepdims=True), 1e-12)
            found = self._programme(choices, is_tried, held, normals, price)
            closest = motion.approaches(found.burns, NEAR, held.times[found.forces > 0])
            overlap = 1 - motion.separations(found.burns, closest).min(initial=1.0)
            found = replace(found, miss=max(overlap, found.shortfall))
            primer = np.abs(self.primer(found, choices))
            is_priced = (primer[~is_tried] < 1 + 1e-7).all()
            is_level = abs(fuel - found.merit) <= max(accuracy, 1e-7) * found.merit
            is_clear = overlap < found.shortfall + max(1.5 * OVERLAP, 3 * accuracy)
            is_beaten = found.choices.fuel - GAINS_LEFT * abs(fuel - found.merit) > to_beat
            if is_priced and ((is_level and is_clear) or is_beaten):
                break
            fuel, idle = found.merit, np.where(found.forces > 0, 0, idle + 1)
            if overlap < trusted + found.shortfall:
                path, is_tried = found.burns, primer > HOPELESS
                held, idle = held[idle < MAX_IDLE], idle[idle < MAX_IDLE]
            else:
                is_tried = is_tried | (primer > HOPELESS)
            held, idle = held + closest, np.r_[idle, np.full(len(closest.times), MAX_IDLE - 1)]
            places = np.array([held.firsts, held.seconds, held.times.round(7)])
            distinct = np.unique(places, axis=1, return_index=True)[1]
            held, idle = held[distinct], idle[distinct]
        return found

    def _programme(
        self, choices: Burns, is_tried: Mask, held: Instants, normals: Array, price: float
    ) -> Schedule:
        """The columns are each burn forwards, each backwards, and the misses."""
        motion, burns = self.motion, choices[is_tried]
        count, rows, ends = len(burns.owners), len(held.times), 2 * motion.count
        values, gaps, columns = motion.on_gaps(burns, held, normals)
        values = np.r_[-values, motion.on_ends(burns).ravel()]
        places = np.r_[gaps, rows + (2 * burns.owners[:, None] + [0, 1]).ravel()]
        columns = np.r_[columns, np.repeat(np.arange(count), 2)]
        misses = np.r_[np.arange(rows + ends), rows + np.arange(ends)]
        matrix = sparse.csr_array(
            (
                np.r_[values, -values, -np.ones(rows + ends), np.ones(ends)],
                (
                    np.r_[places, places, misses],
                    np.r_[columns, count + columns, 2 * count + np.arange(len(misses))],
                ),
            )
        )
        most = np.full(count, np.inf) if np.isinf(self._limit) else self._limit * burns.widths
        most = np.r_[most, most, np.full(rows + 2 * ends, np.inf)]
        answer = linprog(
            np.r_[np.ones(2 * count), np.full(rows + 2 * ends, price)],
            matrix[:rows],
            (normals * motion.coasting_gaps(held)).sum(axis=1) - (1 - OVERLAP),
            matrix[rows:],
            motion.needs.ravel(),
            np.column_stack([0 * np.isinf(most), most]),
            method="highs-ds",
            options={"presolve": False},
        )
        self.iterations += 1
        changes = np.zeros(len(is_tried))
        if not answer.success:
            nothing = replace(choices, changes=changes)
            return Schedule(
                nothing, held, normals, 0 * held.times, 0 * motion.needs, np.inf, np.inf
            )
        changes[is_tried] = answer.x[:count] - answer.x[count : 2 * count]
        changes[np.abs(changes) < 1e-9] = 0.0
        shortfall = float(answer.x[2 * count :].max())
        return Schedule(
            replace(choices, changes=changes),
            held,
            normals,
            -answer.ineqlin.marginals,
            answer.eqlin.marginals.reshape(-1, 2),
            shortfall,
            shortfall,
        )

    def _with_parts(self, found: Schedule, accuracy: float) -> tuple[Burns, float]:
        """Divide the burns whose parts would not all do the same; and the share that may gain."""
        choices = found.choices
        shares = np.linspace(0, 1, PARTS + 1)
        edges = choices.begins[:, None] * (1 - shares) + choices.ends[:, None] * shares
        owners, changes = np.repeat([choices.owners, choices.changes / PARTS], PARTS, axis=1)
        parts = Burns(owners.astype(np.intp), edges[:, :-1].ravel(), edges[:, 1:].ravel(), changes)
        primer = self.primer(found, parts)
        gains = self._limit * parts.widths * np.maximum(np.abs(primer) - 1, 0)
        gains = (gains + np.abs(changes) - primer * changes).reshape(-1, PARTS).sum(axis=1)
        gains /= choices.fuel or 1.0
        is_divided = gains > max(accuracy / (2 * len(found.burns.owners) + 1), gains.max() / 100)
        return choices[~is_divided] + parts[np.repeat(is_divided, PARTS)], float(gains.sum())

    def _with_impulses(self, found: Schedule, accuracy: float) -> tuple[Burns, float]:
        """Add an impulse at each peak of the primer above 1; and the share that may gain."""
        choices, pressed = found.choices, found.held[found.forces > 0]
        # The primer has a corner wherever its satellite touches a zone.
        owners, times = np.r_[pressed.firsts, pressed.seconds], np.tile(pressed.times, 2)
        trials = choices + Burns(owners, times, times, 0 * times)[self.motion.may_thrust(times)]
        is_peak, shares = np.ones(len(trials.owners), bool), np.arange(1, 2 * PARTS) / (2 * PARTS)
        for _ in range(ZOOMS):
            (k,) = np.nonzero((np.diff(trials.owners) == 0) & (is_peak[:-1] | is_peak[1:]))
            times = (trials.begins[k, None] + np.diff(trials.begins)[k, None] * shares).ravel()
            between = Burns(np.repeat(trials.owners[k], len(shares)), times, times, 0 * times)
            trials += between[self.motion.may_thrust(times)]
            primer = np.abs(self.primer(found, trials))
            around = np.pad(primer, 1)
            is_peak = (primer >= np.maximum(around[:-2], around[2:])) & (primer > HOPELESS)
        is_new = is_peak & (primer > 1 + accuracy / 2) & (trials.changes == 0)
        return choices + trials[is_new], max(float(primer.max()) - 1, 0.0)
