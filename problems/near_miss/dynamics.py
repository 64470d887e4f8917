"""Hill's equations in the orbit's plane (Umehara and McInnes, eq. 1), for a state (X, Y, X', Y'):

    X'' = 3 n² X + 2 n Y',      Y'' = −2 n X' + U.

Their solution without thrust is eq. 4, and the end conditions are eq. 5, here in SI units.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from problems.near_miss.keys import Cluster


def rates(n: float, state: Any, thrust: Any) -> list[Any]:
    return [state[2], state[3], 3 * n**2 * state[0] + 2 * n * state[3], -2 * n * state[2] + thrust]


def drift(n: float, state: Any, angle: Any, library: Any = np) -> list[Any]:
    """The state after coasting through ``angle``. For an expression, ``library`` is CasADi."""
    cos, sin = library.cos(angle), library.sin(angle)
    centre, lag = end_conditions(n, state)
    a, b = state[0] - 4 * centre, state[2] / n
    x, y = a * cos + b * sin, b * cos - a * sin
    return [
        4 * centre + x,
        2 * lag - 6 * centre * angle + 2 * y,
        n * y,
        -6 * n * centre - 2 * n * x,
    ]


def end_conditions(n: float, state: Any) -> list[Any]:
    """Both are zero, in metres, on an ellipse about the origin of any size and phase."""
    return [state[0] + state[3] / (2 * n), state[1] / 2 - state[2] / n]


def squared_separation(cluster: Cluster, radial: Any, along_track: Any) -> Any:
    """1 on the edge of the keep-out zone."""
    return (radial / cluster.keep_out_m.radial) ** 2 + (
        along_track / cluster.keep_out_m.along_track
    ) ** 2
