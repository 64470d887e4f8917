"""The outcome of a cross-check, and the rule that decides it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.results.solution import Solution

# The boundary-value problem counts as solved below this scaled residual.
CONVERGED = 1e-7
Verdict = Literal["confirmed", "refuted", "inconclusive"]
Optimality = Literal["global", "local", "extremal"]
SCOPES: dict[Optimality, str] = {
    "global": "The problem is convex, so this is a global optimum.",
    "local": "So do the second-order conditions: this is a local optimum, and may not be global.",
    "extremal": "This confirms an extremal, which need not be the global optimum.",
}


@dataclass(frozen=True)
class Violation:
    """A condition of optimality that fails. ``gain`` is about the share of the cost at stake."""

    text: str
    gain: float
    is_doubt: bool = False
    """It speaks against the extremal, not against the direct solution."""


@dataclass(frozen=True, eq=False)
class Overlay:
    """One quantity along the indirect solution, beside the direct one at the same times."""

    label: str
    times: Array
    direct: Array
    indirect: Array


@dataclass(frozen=True, eq=False)
class Extremal:
    """What an indirect method found. Gaps in states and costates are relative to their sizes."""

    method: str
    cost: float
    residual: float
    switch_gap: float = 0.0
    state_gap: float = np.nan
    costate_gap: float = np.nan
    violations: list[Violation] = field(default_factory=list)
    overlays: list[Overlay] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cost_size: float = 0.0
    """What a gap is relative to when the cost itself is next to nothing."""
    cost_error: float = 0.0
    """What the residual may be worth. Near an abnormal extremal that is much."""
    has_unique_costates: bool = True
    is_convex: bool = False


@dataclass(frozen=True, eq=False)
class Check:
    """``cost_gap`` is relative, and ``switch_gap`` is a time."""

    verdict: Verdict
    reason: str
    method: str = ""
    indirect_cost: float = np.nan
    cost_gap: float = np.nan
    switch_gap: float = np.nan
    state_gap: float = np.nan
    costate_gap: float = np.nan
    notes: list[str] = field(default_factory=list)
    paper: dict[str, Any] = field(default_factory=dict)
    """For a case, what its paper's own method gives."""
    overlays: list[Overlay] = field(default_factory=list, repr=False)
    optimality: Optimality | None = None
    """What a confirmation proves."""

    def graded(self, optimality: Optimality) -> Check:
        reason = f"Pontryagin's conditions hold. {SCOPES[optimality]}"
        return replace(self, reason=reason, optimality=optimality)

    def record(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "overlays"}


def tolerance_of(solution: Solution) -> float:
    """The share of the cost, or of a variable's size, that a verdict overlooks."""
    return float(10 * max(solution.settings["tolerance"], 1e-8))


def cost_size(cost: float, scale: float) -> float:
    """What a share of the cost is a share of, even if the cost is next to nothing."""
    return max(abs(cost), 1e-3 * scale, float(np.finfo(float).tiny))


def judge(solution: Solution, extremal: Extremal, sense: int = 1) -> Check:
    """Confirmed if the costs agree and no condition fails. ``sense`` is −1 for a maximum."""
    if not extremal.residual < CONVERGED:
        reason = (
            "the indirect problem did not converge from this solution: "
            f"its residual stayed at {extremal.residual:.1g}"
        )
        return Check("inconclusive", reason, extremal.method, notes=extremal.notes)
    size = cost_size(extremal.cost, extremal.cost_size)
    excess = sense * (solution.cost - extremal.cost) / size
    verdict, reason = _verdict(extremal, excess, extremal.cost_error / size, tolerance_of(solution))
    gaps = abs(excess), extremal.switch_gap, extremal.state_gap, extremal.costate_gap
    found = Check(
        verdict,
        reason,
        extremal.method,
        extremal.cost,
        *gaps,
        extremal.notes,
        overlays=extremal.overlays,
    )
    if verdict != "confirmed":
        return found
    return found.graded("global" if extremal.is_convex else "extremal")


def _verdict(
    extremal: Extremal, excess: float, error: float, tolerance: float
) -> tuple[Verdict, str]:
    """``excess`` is how much dearer the solution is than the extremal, give or take ``error``."""
    failed = [violation for violation in extremal.violations if violation.gain > tolerance]
    failed.sort(key=lambda violation: -violation.gain)
    if doubt := next((violation for violation in failed if violation.is_doubt), None):
        return "inconclusive", doubt.text
    if not excess >= -tolerance:
        return (
            "inconclusive",
            f"the conditions led to another extremal, worse by {-excess:.2g} of the cost",
        )
    is_beaten = excess > tolerance + error
    is_clear = bool(failed) and extremal.has_unique_costates and failed[0].gain > tolerance + error
    if is_clear or (failed and is_beaten):
        return "refuted", failed[0].text
    if is_beaten:
        return "refuted", f"an extremal nearby is better by {excess:.2g} of the cost"
    if failed:
        return "inconclusive", f"{failed[0].text} with these costates, but others may serve"
    if excess > tolerance:
        return "inconclusive", "the cost is too sensitive to the constraints to be compared"
    return "confirmed", ""


def sign_violation(what: str, times: Array, loss_rates: Array) -> Violation:
    """``loss_rates`` is how much faster than need be the cost grows, as a share of the cost."""
    gain = abs(float(np.trapezoid(np.maximum(loss_rates, 0.0), times)))
    return Violation(
        f"the minimum condition fails for {what} at time {times[loss_rates.argmax()]:.6g}", gain
    )
