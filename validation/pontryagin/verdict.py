"""The outcome of a cross-check, and the rule that decides it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.results.solution import Solution

# The boundary-value problem counts as solved below this scaled residual.
CONVERGED = 1e-7
SCOPE = "This confirms an extremal, which need not be the global optimum."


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


@dataclass(frozen=True, eq=False)
class Check:
    """``cost_gap`` is relative, and ``switch_gap`` is a time."""

    verdict: Literal["confirmed", "refuted", "inconclusive"]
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

    def record(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "overlays"}


def judge(solution: Solution, extremal: Extremal, sense: int = 1) -> Check:
    """Confirmed if the costs agree and no condition fails. ``sense`` is −1 for a maximum."""
    tolerance = 10 * max(solution.settings["tolerance"], 1e-8)
    violations = [violation for violation in extremal.violations if violation.gain > tolerance]
    worst = max(
        violations, key=lambda violation: (violation.is_doubt, violation.gain), default=None
    )
    if not extremal.residual < CONVERGED:
        reason = (
            "the indirect problem did not converge from this solution: "
            f"its residual stayed at {extremal.residual:.1g}"
        )
        return Check("inconclusive", reason, extremal.method, notes=extremal.notes)
    size = max(abs(extremal.cost), 1e-3 * extremal.cost_size, np.finfo(float).tiny)
    excess = sense * (solution.cost - extremal.cost) / size
    verdict: Literal["confirmed", "refuted", "inconclusive"]
    if excess < -tolerance:
        verdict, reason = (
            "inconclusive",
            f"shooting led to another extremal, worse by {-excess:.2g} of the cost",
        )
    elif worst is not None:
        verdict, reason = "inconclusive" if worst.is_doubt else "refuted", worst.text
    elif excess > tolerance:
        verdict, reason = "refuted", f"an extremal nearby is better by {excess:.2g} of the cost"
    else:
        verdict, reason = "confirmed", f"Pontryagin's conditions hold. {SCOPE}"
    gaps = abs(excess), extremal.switch_gap, extremal.state_gap, extremal.costate_gap
    return Check(
        verdict,
        reason,
        extremal.method,
        extremal.cost,
        *gaps,
        extremal.notes,
        overlays=extremal.overlays,
    )


def sign_violation(what: str, times: Array, loss_rates: Array) -> Violation:
    """``loss_rates`` is how much faster than need be the cost grows, as a share of the cost."""
    gain = abs(float(np.trapezoid(np.maximum(loss_rates, 0.0), times)))
    return Violation(
        f"the minimum condition fails for {what} at time {times[loss_rates.argmax()]:.6g}", gain
    )
