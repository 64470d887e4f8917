"""The paper's commands P1 to P5, which raise the penalty until no near miss is left.

α is counted in the paper's steps δα. Up to ``PATIENT`` of them, where the satellites choose their
way round each other, each is a search of its own. After that several are taken at once, but only
if that search converges soon and moves no satellite far, so that the way round stays the same.
The guesses are then extrapolated, for a single shot grows too sensitive to start from the last μ.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from transcription.numerics.symbolic import Array
from validation.papers.near_miss.shootings import (
    MAX_ITERATIONS,
    STEPS_PER_ORBIT,
    Extremal,
    Shootings,
)

PATIENT = 20
# In a stride α grows by at most this share, within these iterations, and no satellite moves by
# more than this share of the keep-out size.
STRIDE, HASTY, REACH = 0.5, 6, 0.2
# Neighbours may start exactly on each other's zones, so P4 has to let rounding pass.
CLEAR = 1 - 1e-6
MAX_WORK = 500
DEPARTURES = (
    "Beyond α = 0.002, several steps δα are taken at once while the paths change little, and "
    "each guess is extrapolated from the last three. "
    f"A shot has {STEPS_PER_ORBIT} steps an orbit for the paper's 1,000, and Newton's matrix, of "
    "which the paper says nothing, comes from the variational equations."
)


def alpha_after(steps: int) -> float:
    """δα is 0.0001 up to 0.01, and 0.001 from there."""
    return round(1e-4 * min(steps, 100) + 1e-3 * max(steps - 100, 0), 4)


def steps_to(alpha: float) -> int:
    """The fewest that reach it."""
    return int(np.ceil(1e4 * min(alpha, 0.01) + 1e3 * max(alpha - 0.01, 0) - 1e-6))


@dataclass(eq=False)
class Sequence:
    """``sign`` is that of δβ₁. ``latest`` is the last search that converged."""

    shootings: Shootings
    beta: float
    sign: int
    latest: Extremal
    diverged_at: list[float] = field(default_factory=list)
    """The values of α at which P2 or P5 was called on."""
    failure: str = ""

    def run(self, last_alpha: float = np.inf) -> Extremal | None:
        """Go on until P4, or else until ``last_alpha`` if one is given. None after P5."""
        gamma, stride, limit = self.beta, STRIDE, self.shootings.work + MAX_WORK
        jumps, clear_at = [0.1 * self.sign * self.beta, 0.02 * self.beta], np.inf
        past = [self.latest]
        while not (self.latest.beta == self.beta and self._is_done(self.latest, last_alpha)):
            if self.shootings.work > limit:
                return self._failed("its share of work is used up")
            done = steps_to(self.latest.alpha)
            far = steps_to((1 + stride) * self.latest.alpha) if done >= PATIENT else 0
            # A stride that passes the first α without a near miss is halved, to find that α.
            steps = int(max(done + 1, min(far, (done + clear_at) / 2)))
            alpha, is_stride = min(alpha_after(steps), last_alpha), steps > done + 1
            guess = _foreseen(past, alpha) if done >= PATIENT else self.latest.mu
            found = self.shootings.search(
                guess, alpha, gamma, HASTY if is_stride else MAX_ITERATIONS
            )
            if is_stride and (found is None or found.moved_from(self.latest) > REACH):
                stride /= 2
            elif found is None:
                self.diverged_at.append(alpha)
                if len(self.diverged_at) > len(jumps):  # P5
                    return self._failed("the searches diverge")
                gamma += jumps[len(self.diverged_at) - 1]  # P2
            elif is_stride and last_alpha == np.inf and self._is_done(found, last_alpha):
                clear_at = steps
            else:
                self.latest, stride = found, min(1.3 * stride, STRIDE)  # P1
                if gamma != self.beta and (  # P3
                    back := self.shootings.search(found.mu, alpha, self.beta, MAX_ITERATIONS)
                ):
                    self.latest, gamma = back, self.beta
                elif alpha == last_alpha and gamma != self.beta:
                    return self._failed("the search does not come back to β")
                past = [one for one in (*past[-2:], self.latest) if one.beta == self.latest.beta]
        return self.latest

    def _is_done(self, found: Extremal, last_alpha: float) -> bool:
        if last_alpha < np.inf:
            return found.alpha >= last_alpha
        return found.least_separation >= CLEAR  # P4

    def _failed(self, reason: str) -> Extremal | None:
        self.failure = f"{reason} at α = {self.latest.alpha:.4g}"
        return None


def _foreseen(past: list[Extremal], alpha: float) -> Array:
    """μ on the polynomial in log α through the last searches."""
    logs = np.log([one.alpha / alpha for one in past])
    return np.asarray(np.linalg.solve(np.vander(logs), [one.mu for one in past])[-1])


def from_the_start(shootings: Shootings, beta: float, sign: int) -> Sequence:
    """As the paper starts: from α = 0, and the closed form."""
    return Sequence(shootings, beta, sign, shootings.free(beta))


def carried(shootings: Shootings, known: Extremal, beta: float) -> Extremal:
    """The same way round at another β, reached in small steps. The paper has no such step."""
    stride = 0.04
    while known.beta != beta:
        gap = beta - known.beta
        nearer = beta if abs(gap) <= stride else known.beta + np.sign(gap) * stride
        found = shootings.search(known.mu, known.alpha, nearer, HASTY)
        if found and found.moved_from(known) <= REACH:
            known, stride = found, 1.5 * stride
        elif (stride := stride / 2) < 1e-4:
            raise ArithmeticError(f"the way round is lost at β = {known.beta:.4g}")
    return known
