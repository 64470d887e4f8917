"""A known motion as a smooth expression in time, so that it need not be a state.

    x(t) = Σ c_k T_k(s(t)),    with s running from −1 to 1.

The c_k are the discrete cosine transform of the motion at the n + 1 Chebyshev points
s_j = −cos(π j / n). n doubles until the last terms are lost in the noise. A `Clock` that runs
faster where the motion does needs far fewer terms than time itself.

Reference:
    Trefethen, "Approximation Theory and Approximation Practice", 2013.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from transcription.errors import InputError
from transcription.numerics.integrator import Integrator
from transcription.numerics.symbolic import Array, column

MAX_TERMS = 4096
# Relative to each component's size, this is about what an integrator can deliver.
NOISE = 2e-13


class Clock:
    """A smooth and rising function of time, with its inverse. This one is time itself."""

    def reading(self, time: Any) -> Any:
        """For an array or an expression."""
        return time

    def time(self, reading: Array) -> Array:
        return reading


EVEN = Clock()


@dataclass(frozen=True, eq=False)
class Chebyshev:
    """A series on [0, duration], with a row of coefficients for each term."""

    duration: float
    coefficients: Array
    sizes: Array
    clock: Clock = EVEN

    @classmethod
    def of_motion(
        cls,
        rates: Callable[[ca.SX], Any],
        start: Array,
        sizes: Array,
        duration: float,
        clock: Clock = EVEN,
    ) -> Chebyshev:
        """The solution of x' = rates(x), as exactly as an integrator can give it."""
        from scipy.fft import dct

        scaled = ca.SX.sym("scaled", len(start))
        slopes = ca.densify(rates(scaled * ca.DM(sizes))) / ca.DM(sizes)
        integrator = Integrator(
            ca.Function("rates", [ca.SX.sym("time"), scaled, ca.SX(0, 1)], [slopes]), 1e-14
        )
        count, (first, last) = 64, clock.reading(np.array([0, duration]))
        while count <= MAX_TERMS:
            shares = (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
            times = np.r_[0, clock.time(first + (last - first) * shares[1:])]
            coefficients = (
                sizes * dct(integrator.path(start / sizes, times)[::-1], type=1, axis=0) / count
            )
            coefficients[[0, -1]] /= 2
            series = cls(duration, coefficients, sizes, clock)
            if len(series.truncated(NOISE).coefficients) < 0.85 * count:
                return series
            count *= 2
        raise InputError(
            f"duration_s: received {duration:g}, expected less: a motion this long, or this "
            f"eccentric, needs more than the limit of {MAX_TERMS} terms"
        )

    def truncated(self, tolerance: ArrayLike) -> Chebyshev:
        """Without the terms that are below the tolerance, relative to each component's size."""
        is_large = np.abs(self.coefficients) > np.asarray(tolerance) * self.sizes
        is_needed = np.logical_or.accumulate(is_large[::-1])[::-1]
        count = max(2, int(is_needed.any(axis=1).sum()))
        return replace(self, coefficients=(self.coefficients * is_needed)[:count])

    def values(self, times: ArrayLike) -> Array:
        """One row for each time."""
        scaled = self._scaled(np.asarray(times, dtype=float))
        return np.asarray(chebyshev.chebval(scaled, self.coefficients).T)

    def _scaled(self, time: Any) -> Any:
        first, last = self.clock.reading(np.array([0, self.duration]))
        return 2 * (self.clock.reading(time) - first) / (last - first) - 1

    def __call__(self, time: Any) -> ca.SX:
        if not isinstance(time, ca.SX):
            return ca.SX(self.values(time))
        twice = 2 * self._scaled(time)
        terms = [ca.SX(1), twice / 2]
        while len(terms) < len(self.coefficients):
            terms.append(twice * terms[-1] - terms[-2])
        return ca.densify(ca.sparsify(ca.DM(self.coefficients.T)) @ column(terms))
