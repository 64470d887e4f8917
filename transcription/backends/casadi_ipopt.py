"""The IPOPT that is bundled in the CasADi wheel."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import Any

import casadi as ca

from transcription.backends.backend import Reply
from transcription.nlp.transcribe import Instance, Point

QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "inputs_check": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


def solve(instance: Instance, options: Mapping[str, Any]) -> Reply:
    nlp, key = instance.nlp, ("ipopt", *sorted(options.items()))
    if key not in nlp.solvers:
        derivatives = {name: nlp.functions[name] for name in ("grad_f", "jac_g", "hess_lag")}
        nlp.solvers[key] = build(nlp.functions["nlp"], options, **derivatives)
    return call(nlp.solvers[key], instance.start, instance.bounds, instance.limits, p=instance.data)


def build(nlp: Any, options: Mapping[str, Any], **more: Any) -> ca.Function:
    return ca.nlpsol("solver", "ipopt", nlp, {**QUIET, **more, "ipopt": dict(options)})


def accepts(options: Mapping[str, Any]) -> bool:
    x, listing = ca.SX.sym("x"), {"print_user_options": "yes", "print_level": 5}
    try:
        with redirect_stdout(io.StringIO()) as printed:
            build({"x": x, "f": x**2}, options)
            solver = build({"x": x, "f": x**2}, {**options, **listing})
            solver()
    except RuntimeError:
        return False
    # CasADi cuts a real number down to a whole one where IPOPT wants that.
    is_cut = any(
        isinstance(options.get(name), float)
        and not math.isclose(options[name], int(value), rel_tol=1e-5)
        for name, value in re.findall(r"(\S+) = (-?\d+)\s", printed.getvalue())
    )
    return not is_cut and solver.stats()["return_status"] != "Invalid_Option"


def call(solver: ca.Function, start: Point, bounds: Any, limits: Any, **more: Any) -> Reply:
    answer = solver(
        x0=start.z,
        lam_x0=start.bound_multipliers,
        lam_g0=start.row_multipliers,
        lbx=bounds[0],
        ubx=bounds[1],
        lbg=limits[0],
        ubg=limits[1],
        **more,
    )
    point = Point(*(answer[name].full().ravel() for name in ("x", "lam_x", "lam_g")))
    stats = solver.stats()
    return Reply(point, stats["return_status"], stats.get("iter_count", 0))
