"""An adaptive integrator for CasADi rates. It shares no step with any transcription.

It is DOP853, an explicit Runge-Kutta method of order 8 with control of the step size, through
SciPy. Its absolute and relative tolerances are equal, so callers scale their states.

Reference:
    Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I: Nonstiff Problems", 2nd
        ed., 1993.
"""

from __future__ import annotations

import warnings
import weakref
from functools import partial

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from transcription.numerics.symbolic import Array, Buffered


class IntegrationError(ArithmeticError):
    def __init__(self, time: float) -> None:
        super().__init__(f"the integration broke down at {time:g}")
        self.time = time


class Integrator:
    """Dormand and Prince's method of order 8 for ``rates(time, state, constants)``."""

    def __init__(
        self, rates: ca.Function, tolerance: float = 1e-12, max_steps: int = 20_000
    ) -> None:
        from scipy.integrate import ode

        self._function = Buffered(rates)
        self._time, self._state, self.constants = self._function.inputs
        self._rates, self._evaluate = self._function.outputs[0], self._function.evaluate
        # SciPy 1.17 never releases a callback, so this one must not keep the function alive.
        call = partial(Integrator._call, weakref.proxy(self))
        # Each call first tries its whole span as one step.
        self._ode = ode(call).set_integrator(
            "dop853", rtol=tolerance, atol=tolerance, nsteps=max_steps, first_step=1e100
        )
        # It keeps its work space too, unless a start with one state shrinks that.
        weakref.finalize(self, self._ode.set_initial_value, [0.0])

    def _call(self, time: float, state: Array) -> Array:
        self._time[0], self._state[:] = time, state
        self._evaluate()
        return self._rates.copy()

    def path(self, state: ArrayLike, times: Array, constants: Array | None = None) -> Array:
        """The state at each time, starting with the given one at the first.

        ``constants`` may have a row for each span between two times.
        """
        states = np.empty((len(times), len(self._state)))
        states[0] = state
        self._ode.set_initial_value(states[0], times[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for k in range(1, len(times)):
                if constants is not None:
                    self.constants[:] = constants[k - 1]
                # The method refuses a step that is lost in the rounding of the time.
                is_instant = abs(times[k] - self._ode.t) <= 1e-14 * abs(times[k])
                states[k] = states[k - 1] if is_instant else self._ode.integrate(times[k])
                if not (self._ode.successful() and np.isfinite(states[k]).all()):
                    raise IntegrationError(self._ode.t)
        return states
