"""What every way of reaching IPOPT shares: its options and the meaning of its answer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from transcription.nlp.transcribe import Instance, Point

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")

COMMON: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    # The NLP arrives scaled, and its bounds are to be kept exactly.
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    "diverging_iterates_tol": 1e12,
    "constr_mult_init_max": 1e6,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_iter": 8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-7,
    "min_refinement_steps": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,
    "mumps_mem_percent": 100,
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
        "tol": tolerance,
        "constr_viol_tol": max(tolerance, 1e-9),
        "compl_inf_tol": 10 * tolerance,
        "max_iter": 150,
    }


@dataclass(frozen=True, eq=False)
class Reply:
    point: Point
    status: str
    """IPOPT's own name for the way it ended."""
    iterations: int


Backend: TypeAlias = Callable[[Instance, Mapping[str, Any]], Reply]
