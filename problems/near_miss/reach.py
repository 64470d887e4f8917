"""Proofs that the thrust is too weak, or comes too late, by weak duality.

Let E(t) be what a unit impulse adds to a satellite's end conditions, which need b, and f(t) what it
adds to some quantity. Any thrust |u| ≤ L that meets them has, whatever ν is,

    ∫ f u dt  ≤  ν · b + L ∫ |f − ν · E| dt,

over the times at which thrust is allowed. With f = 0 this bounds L from below. With f a pair's gap
along a direction, it bounds how far apart they can be at some time.
"""

from __future__ import annotations

import numpy as np

from problems.near_miss.burns import Burns, Instants, Motion
from transcription.numerics.symbolic import Array

CELLS_PER_ORBIT, DIRECTIONS, INSTANTS, REWEIGHTINGS = 200, 64, 12, 25
# Well above the error of the sums that stand for the integrals.
DOUBT = 1e-3


def obstacle(motion: Motion, guess: Burns) -> str:
    """Why the case has no solution, or nothing. Zones are tried where ``guess`` enters them."""
    cluster = motion.cluster
    where = " outside no_thrust_s" * bool(cluster.windows)
    least = least_thrusts(motion)
    if least.max() > cluster.thrust_limit * (1 + 1e-9):
        return (
            f"{cluster.spacecraft[least.argmax()].name} needs an acceleration of "
            f"{least.max() * cluster.acceleration_unit:.6g} m/s²{where} to reach a final ellipse, "
            f"and max_acceleration_m_s2 is {cluster.max_acceleration_m_s2:.6g}"
        )
    is_limited = cluster.windows or cluster.max_acceleration_m_s2
    if cluster.avoidance != "hard" or not is_limited:
        return ""
    at = _overlaps(motion, guess)
    widest = [_widest(motion, at[np.array([k])]) for k in range(len(at.times))]
    if min(widest, default=1.0) > 1 - DOUBT:
        return ""
    k = int(np.argmin(widest))
    first, second = (cluster.spacecraft[j].name for j in (at.firsts[k], at.seconds[k]))
    return (
        f"whatever they do with the thrust that they have{where}, {first} and {second} are within "
        f"{widest[k]:.3g} of the keep-out size at {at.times[k] / cluster.mean_motion_rad_s:.0f} s"
    )


def least_thrusts(motion: Motion) -> Array:
    """For each satellite's end conditions. Here ν · E is t − c, and the integral is exact."""
    first, last = motion.cluster.thrust_angles.T[..., None]
    turns = np.linspace(first[0, 0], last[-1, 0], 4001)
    areas = ((last - turns) * abs(last - turns) - (first - turns) * abs(first - turns)).sum(0) / 2
    moments = motion.needs[:, 1:] / 3 + motion.needs[:, :1] * (motion.duration - turns)
    return np.asarray((np.abs(moments) / np.maximum(areas, 1e-300)).max(axis=1))


def _overlaps(motion: Motion, guess: Burns) -> Instants:
    """The deepest approaches, and the last time before any thrust. The end is one only if fixed."""
    cluster, (firsts, seconds) = motion.cluster, np.triu_indices(motion.count, 1)
    early = Instants(firsts, seconds, np.full(len(firsts), cluster.thrust_angles[0, 0]))
    at = early + motion.approaches(guess, 1.0, np.zeros(0))
    at = at[(at.times <= 2 * np.pi * cluster.orbits[0]) | cluster.is_longest_best]
    separations = motion.separations(guess, at)
    return at[np.argsort(separations)[: min(INSTANTS, (separations < 1 - DOUBT).sum())]]


def _widest(motion: Motion, at: Instants) -> float:
    """A bound on a pair's separation, from a polygon about all the gaps that it can have."""
    limit, cells = motion.cluster.thrust_limit, int(CELLS_PER_ORBIT * (1 + motion.duration / np.pi))
    begins, ends = motion.pieces(np.unique(np.r_[np.linspace(0, motion.duration, cells), at.times]))
    angles = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    moves, reach = directions @ motion.moves(begins, ends, at.times).T, 0 * angles
    if np.isinf(limit) and moves.any():
        return np.inf
    if moves.any():
        finals = motion.on_ends(Burns(np.zeros(len(ends), np.intp), begins, ends, 0 * ends))
        for sign, owner in ((1, at.firsts[0]), (-1, at.seconds[0])):
            reach += _support(sign * moves, finals, limit * (ends - begins), motion.needs[owner])
    return float((directions @ motion.coasting_gaps(at)[0] + reach).max() / np.cos(angles[1] / 2))


def _support(moves: Array, finals: Array, most: Array, needs: Array) -> Array:
    """The bound for each row of ``moves``, with a good ν from reweighted least squares."""
    rest, best = moves, np.abs(moves) @ most
    for _ in range(REWEIGHTINGS):
        weights = most / (np.abs(rest) + 1e-3 * np.abs(moves).max())
        normal = np.einsum("dk,ki,kj->dij", weights, finals, finals, optimize=True)
        nu = (np.linalg.pinv(normal) @ ((weights * moves) @ finals - needs)[..., None])[..., 0]
        rest = moves - nu @ finals.T
        best = np.minimum(best, nu @ needs + np.abs(rest) @ most)
    return np.asarray(best)
