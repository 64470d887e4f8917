"""What every way of reaching IPOPT shares: its options and the meaning of its answer.

IPOPT is a primal-dual interior-point method with a filter line search. It solves barrier problems

    minimise F(z) − μ Σ log(distance to each bound)    subject to the rows,

for a falling μ. A warm start begins at a small μ, and keeps its point that close to the bounds.

Reference:
    Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm
        for large-scale nonlinear programming", Mathematical Programming, 2006.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from transcription.nlp.transcribe import Instance, Point

STATUSES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
}

COMMON: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    # Otherwise IPOPT reads ipopt.opt, if the working folder has one.
    "option_file_name": "",
    # The NLP arrives scaled, and its bounds are to be kept exactly.
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    "diverging_iterates_tol": 1e12,
    "constr_mult_init_max": 1e6,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_iter": 5,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    "min_refinement_steps": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,
    "mumps_mem_percent": 100,
}
# Where a mode is barely controllable, quick pivots give a wrong inertia and so useless steps.
CAREFUL = {
    "mumps_pivtol": 0.1,
    "mumps_pivtolmax": 0.5,
    "mumps_scaling": 77,
    "min_refinement_steps": 1,
}


def cold(barrier: str = "adaptive", tolerance: float = 1e-9) -> dict[str, Any]:
    """From a rough guess."""
    return {"mu_strategy": barrier, "tol": tolerance, "constr_viol_tol": tolerance, "max_iter": 400}


def warm(barrier: float, tolerance: float) -> dict[str, Any]:
    """From a nearby solution and its multipliers."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {
        "warm_start_init_point": "yes",
        **{f"warm_start_{name}": barrier for name in pushes},
        "mu_init": barrier,
        # Below 1e-9 the gradient is rounding noise, and only the rest can still improve.
        "tol": max(tolerance, 1e-9),
        "constr_viol_tol": max(tolerance, 1e-10),
        "compl_inf_tol": tolerance,
        "max_iter": 150,
    }


def for_any_version(options: Mapping[str, Any]) -> dict[str, Any]:
    """An IPOPT from before 3.14 has no limit on the wall clock."""
    return {
        "max_cpu_time" if name == "max_wall_time" else name: value
        for name, value in options.items()
    }


@dataclass(frozen=True, eq=False)
class Reply:
    point: Point
    status: str
    """IPOPT's own name for the way it ended."""
    iterations: int


Backend: TypeAlias = Callable[[Instance, Mapping[str, Any]], Reply]
