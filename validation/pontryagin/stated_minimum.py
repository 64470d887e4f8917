"""The minimum condition, with the Hamiltonian and the control set as they were typed.

    H = λ·f + Σ ω_k g_k,

where ω_k prices the integrand g_k: it is the slope of the cost in that integral, or the integral's
costate. At each moment H is tried at the standard form's best control, along each control's axis,
at scattered points of the whole set, and then ever closer around the best so far. A trial counts
only if it obeys the typed bounds and constraints. An equation on the states would not notice a
trial, so the search leaves alone the controls that it ties.

Hestenes, Calculus of Variations and Optimal Control Theory (1966).
"""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

from transcription.numerics.samples import excess_over
from transcription.numerics.symbolic import Array, Batch, column, dependence
from transcription.statement.typed import StatedPhase
from validation.pontryagin.budget import spend
from validation.pontryagin.stated import PhasePath, StatedExtremal
from validation.pontryagin.verdict import Violation

# The search is made at about this many moments, with about this many trials of each sort.
MOMENTS, TRIALS = 200, 48


def stated_violations(extremal: StatedExtremal, cost: float) -> Iterator[Violation]:
    """For each phase, what better controls would save, as a share of ``cost``."""
    slopes, phases = extremal.cost_slopes, extremal.statement.phases
    for name, phase in phases.items():
        path = extremal.paths[name]
        path = path.only(path.weights > 0)
        if not (phase.controls and len(path.times)):
            continue
        search = _Search(extremal, phase, path, slopes)
        search.attempt(path.rivals)
        search.explore(slice(None, None, -(-len(path.times) // MOMENTS)))
        losses = np.nan_to_num(search.actual - search.least)
        worst = int(losses.argmax())
        changes = np.abs(search.best - path.controls)[worst] / search.sizes
        culprit = [
            item.name if item.size == 1 or item.domain == "unit" else f"{item.name}[{i}]"
            for item in phase.controls
            for i in range(item.size)
        ][int(changes.argmax())]
        where = f" in phase {name}" if len(phases) > 1 else ""
        yield Violation(
            f"the minimum condition fails for {culprit}{where} at time {path.times[worst]:.6g}",
            float(path.weights @ losses) / cost,
        )


class _Search:
    def __init__(
        self, extremal: StatedExtremal, phase: StatedPhase, path: PhasePath, slopes: Array
    ) -> None:
        statement, constants = extremal.statement, extremal.constants
        prices = np.tile(slopes[extremal.integral_places(phase)], (len(path.times), 1))
        for k, i in extremal.integral_states(phase).items():
            prices[:, k] = path.costates[:, i]
        prices = np.hstack([path.costates[:, : phase.rates.numel()], prices])
        mixed = np.flatnonzero(dependence(phase.rows, phase.control_symbols).any(axis=1))
        weights = ca.SX.sym("weights", prices.shape[1])
        hamiltonian = ca.dot(weights, column([phase.rates, phase.integrands]))
        others = [phase.arguments[0], *phase.arguments[2:], weights]
        # What holds no control is evaluated only once.
        reduced, symbols, terms = ca.extract_parametric(
            column([hamiltonian, *(phase.rows[int(i)] for i in mixed)]),
            column(others),
            {"extract_trivial": True},
        )
        states, _, *rest = extremal.arguments(phase, path)
        (self._terms,) = Batch(others, [column(terms)]).columns(states, *rest, prices)
        self._evaluate = Batch([phase.control_symbols, column(symbols)], [reduced])
        self._controls, self._is_tied = phase.controls, path.is_tied
        self._bounds = statement.limits((item.bounds for item in phase.controls), constants)
        self._limits = statement.limits((r.limits for r in phase.constraints), constants)[:, mixed]
        (values,) = self._evaluate.columns(path.controls, self._terms)
        self._room = 1e-10 * np.abs(values[:, 1:]).max(axis=0)
        self.sizes = np.maximum(path.control_sizes.max(axis=0), 1e-300)
        self.actual, self.least, self.best = values[:, 0], values[:, 0].copy(), path.controls.copy()

    def attempt(self, controls: Array, moments: slice = slice(None)) -> None:
        """Keep the controls wherever they are admissible and better."""
        spend(len(controls) * self._evaluate.function.n_instructions())
        controls, first = np.clip(controls, *self._bounds), 0
        for item in self._controls:
            part, first = controls[:, first : first + item.size], first + item.size
            if item.domain == "binary":
                part[:] = part.round()
            elif item.values:
                part[:] = np.take(item.values, np.abs(part[..., None] - item.values).argmin(axis=2))
            elif item.domain == "unit":
                lengths = np.linalg.norm(part, axis=1, keepdims=True)
                part /= np.where(lengths > 0, lengths, np.nan)
        (values,) = self._evaluate.columns(controls, self._terms[moments])
        is_better = (
            (values[:, 0] < self.least[moments])
            & np.isfinite(controls).all(axis=1)
            & (excess_over(values[:, 1:], self._limits) <= self._room).all(axis=1)
        )
        self.least[moments][is_better] = values[is_better, 0]
        self.best[moments][is_better] = controls[is_better]

    def explore(self, moments: slice) -> None:
        """Search at some moments. What is found there is then tried at their neighbours."""
        rng, best = np.random.default_rng(0), self.best[moments]

        def attempt(controls: Array, at: slice = moments) -> None:
            self.attempt(np.where(self._is_tied[at], self.best[at], controls), at)

        # An open side is searched to a few sizes away.
        reach = np.array([best.min(axis=0) - 4 * self.sizes, best.max(axis=0) + 4 * self.sizes])
        low, high = np.where(np.isfinite(self._bounds), self._bounds, reach)
        for j in range(len(low)):
            for value in (0.0, *np.linspace(low[j], high[j], max(TRIALS // len(low), 2))):
                attempt(np.where(np.arange(len(low)) == j, value, best))
        for _ in range(TRIALS):
            attempt(low + (high - low) * rng.uniform(-0.2, 1.2, best.shape))
        for radius in np.geomspace(0.3, 1e-3, TRIALS):
            attempt(best + radius * (high - low) * rng.uniform(-1, 1, best.shape))
        attempt(best.repeat(moments.step, axis=0)[: len(self.best)], slice(None))
