"""An NLP with no dynamics, built once and solved from many starts by the IPOPT in CasADi."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from transcription.backends import casadi_ipopt
from transcription.backends.backend import COMMON
from transcription.nlp.transcribe import Point
from transcription.numerics.symbolic import Array

# A search wants the optimum beside each start. A large first barrier would push it far away.
NEARBY = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4}


@dataclass(frozen=True, eq=False)
class Trial:
    """Where one solve ended, whether or not it converged."""

    z: Array
    cost: float
    violation: float
    status: str
    iterations: int


class SmallNlp:
    """Minimise ``cost`` over ``z``, with limits on ``rows``. All three should be of order 1."""

    def __init__(
        self, z: ca.MX, cost: ca.MX, rows: ca.MX, tolerance: float, max_iterations: int
    ) -> None:
        ending = {"tol": tolerance, "constr_viol_tol": tolerance, "max_iter": max_iterations}
        self._solver = casadi_ipopt.build({"x": z, "f": cost, "g": rows}, COMMON | NEARBY | ending)
        self._values = ca.Function("values", [z], [cost, rows])

    def solve(
        self, start: Array, bounds: tuple[ArrayLike, ArrayLike], limits: tuple[Array, Array]
    ) -> Trial:
        """``bounds`` are the least and the greatest z, and ``limits`` are those of the rows."""
        point = Point(start, np.zeros(len(start)), np.zeros(len(limits[0])))
        reply = casadi_ipopt.call(self._solver, point, bounds, limits)
        if reply.status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
            raise KeyboardInterrupt  # IPOPT swallowed it.
        cost, rows = (value.full().ravel() for value in self._values(reply.point.z))
        violation = np.abs(rows - rows.clip(*limits)).max(initial=0.0)
        return Trial(
            reply.point.z,
            float(cost[0]),
            float(np.nan_to_num(violation, nan=np.inf)),
            reply.status,
            reply.iterations,
        )
