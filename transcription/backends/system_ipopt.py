"""A system IPOPT, perhaps built with HSL, through cyipopt."""

from __future__ import annotations

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from transcription.backends.backend import STATUSES, Reply, for_any_version
from transcription.errors import InputError
from transcription.nlp.transcribe import Instance, Point
from transcription.numerics.symbolic import Array

try:
    import cyipopt
except ImportError:
    raise InputError(
        "solver: received 'cyipopt', which is not installed. Run `conda install -c conda-forge "
        "cyipopt`; or on Debian `apt-get install coinor-libipopt-dev pkg-config libblas-dev "
        "liblapack-dev` and then `pip install 'covector[cyipopt]'`"
    ) from None


class _Callbacks:
    def __init__(self, instance: Instance) -> None:
        self._nlp, self._data, self._functions = instance.nlp, instance.data, instance.nlp.functions
        self.iterations = 0

    def objective(self, z: Array) -> float:
        return float(self._functions["cost"](z, self._data))

    def gradient(self, z: Array) -> Array:
        return np.array(self._functions["grad_f"](z, self._data)[1].nonzeros())

    def constraints(self, z: Array) -> Array:
        return self._nlp.rows(z, self._data)

    def jacobian(self, z: Array) -> Array:
        return np.array(self._functions["jac_g"](z, self._data)[1].nonzeros())

    def jacobianstructure(self) -> Any:
        return tuple(self._nlp.pattern)

    def hessian(self, z: Array, weights: Array, cost_weight: float) -> Array:
        return np.array(self._functions["hess_lag"](z, self._data, cost_weight, weights).nonzeros())

    def hessianstructure(self) -> Any:
        return self._functions["hess_lag"].sparsity_out(0).get_triplet()[::-1]

    def intermediate(self, _: int, iteration: int, *__: Any) -> None:
        self.iterations = iteration


def solve(instance: Instance, options: Mapping[str, Any]) -> Reply:
    callbacks, start = _Callbacks(instance), instance.start
    problem = cyipopt.Problem(
        len(start.z), len(start.row_multipliers), callbacks, *instance.bounds, *instance.limits
    )
    # Older versions crash on a derivative that is not a number.
    for name, value in {"check_derivatives_for_naninf": "yes", **for_any_version(options)}.items():
        problem.add_option(name, value)
    lower, upper = np.maximum(-start.bound_multipliers, 0), np.maximum(start.bound_multipliers, 0)
    z, info = problem.solve(start.z, lagrange=start.row_multipliers, zl=lower, zu=upper)
    point = Point(z, info["mult_x_U"] - info["mult_x_L"], info["mult_g"])
    return Reply(point, STATUSES.get(info["status"], "Internal_Error"), callbacks.iterations)


def accepts(options: Mapping[str, Any]) -> bool:
    square = SimpleNamespace(objective=lambda z: z @ z, gradient=lambda z: 2 * z)
    problem = cyipopt.Problem(1, 0, square)
    try:
        for name, value in for_any_version(options).items():
            problem.add_option(name, value)
    except (TypeError, ValueError):
        return False
    return STATUSES.get(problem.solve(np.zeros(1))[1]["status"]) != "Invalid_Option"
