"""The primer vector's lower bound on delta-v. The problem is convex, so the bound can close.

With G(t) the response of the targets to a push, d their needed change and p = Gᵀy, any y bounds
the cost by y·d / max|p|; under a limit f, by y·d − f ∫ max(|p| − 1, 0) dt.

Lawden, Optimal Trajectories for Space Navigation (1963). Neustadt, Optimization, a moment problem,
and nonlinear programming (1964).
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog, minimize

from problems.roe.dynamics import axes_of
from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from problems.roe.responses import Responses
from transcription.numerics.samples import excess_between
from transcription.numerics.symbolic import Array

REFINEMENT = 15


def lower_bound(case: Reconfiguration, deputy: Deputy, responses: Responses) -> float:
    targets, duration = case.targets(deputy), responses.times[-1]
    rows = [ELEMENTS.index(element) for element in targets]
    spans = (
        np.reshape(list(targets.values()), (-1, 2))
        - (responses.transition @ deputy.start)[rows, None]
    )
    times = np.linspace(0, duration, min(REFINEMENT * len(responses.times), 200_000))
    gains = responses.impulse(times)[:, rows][..., axes_of(case.axes)]
    if not np.clip(0, *spans.T).any():
        return 0.0
    if case.objective == "delta-v-per-axis":
        gains = gains.transpose(0, 2, 1).reshape(-1, len(rows), 1)
    sizes = np.maximum(np.abs(gains).max(axis=(0, 2)), 1e-9 * np.abs(gains).max())
    gains, spans = gains / sizes[:, None], spans / sizes[:, None]
    speed = np.abs(spans).min(axis=1).max()
    y = _impulsive_multipliers(gains, spans / speed)

    def promise(y: Array) -> Array:
        return np.where(y > 0, spans[:, 0], spans[:, 1])

    if case.max_acceleration_m_s2 is None:
        lengths = np.linalg.norm(y @ gains, axis=1).reshape(1, len(times), -1)
        return float(y @ promise(y) / excess_between(lengths, np.zeros(2)).max())
    weights = (
        np.repeat(
            np.gradient(times) * np.r_[0.5, np.ones(len(times) - 2), 0.5], len(gains) // len(times)
        )
        * case.max_acceleration_m_s2
    )

    def loss(y: Array) -> tuple[float, Array]:
        primer = y @ gains
        lengths = np.linalg.norm(primer, axis=1)
        on = lengths > 1
        slope = np.einsum("t,tex,tx->e", weights[on] / lengths[on], gains[on], primer[on])
        return (weights[on] @ (lengths[on] - 1) - y @ promise(y)) / speed, (
            slope - promise(y)
        ) / speed

    return float(
        -speed * minimize(loss, 1.001 * y, jac=True, method="BFGS", options={"gtol": 1e-9}).fun
    )


def _impulsive_multipliers(gains: Array, spans: Array) -> Array:
    """By cutting planes: each round forbids the primer's present peaks."""
    count, cuts = (
        len(spans),
        np.vstack(
            [
                sign * gains[:: len(gains) // 97 | 1, :, k]
                for k in range(gains.shape[2])
                for sign in (1, -1)
            ]
        ),
    )
    for _ in range(40):
        parts = linprog(
            np.r_[-spans[:, 0], spans[:, 1]],
            np.hstack([cuts, -cuts]),
            np.ones(len(cuts)),
            bounds=(0, 1e6),
        ).x
        y = parts[:count] - parts[count:]
        primer = y @ gains
        lengths = np.linalg.norm(primer, axis=1)
        if lengths.max() < 1 + 1e-7:
            break
        peaks = [
            part[lengths[part].argmax()]
            for part in np.array_split(np.arange(len(lengths)), 60)
            if lengths[part].max() > 1
        ]
        cuts = np.vstack(
            [cuts, np.einsum("tex,tx->te", gains[peaks], primer[peaks] / lengths[peaks, None])]
        )
    return np.asarray(y)
