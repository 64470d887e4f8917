"""An extremal of the standard form, held against the problem as it was typed.

The typed dynamics, constraints and cost are evaluated along it, so a rewriting that changed the
problem cannot be confirmed. An integral I of a typed integrand g is taken as

    I = ∫ r dt + Σ w (g − r),

where r is what the standard form integrated in its place, and w are Gauss weights. Only the
difference is left to the quadrature. Its nodes lie inside the shots, and so clear of every jump.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

import casadi as ca
import numpy as np

from transcription.numerics.samples import excess_over
from transcription.numerics.symbolic import Array, Batch, Mask, column, dependence, identities
from transcription.standard.model import (
    TIE_BREAK_WEIGHT,
    Model,
    Segment,
    System,
)
from transcription.standard.scales import Scales, SegmentScales
from transcription.statement.declarations import Constraint, Range, Variable
from transcription.statement.typed import StatedPhase
from validation.pontryagin.verdict import Violation


@dataclass(frozen=True, eq=False)
class SegmentPath:
    """Samples of one segment in the standard form's variables. The ends of shots weigh nothing."""

    segment: Segment
    scales: SegmentScales
    times: Array
    weights: Array
    states: Array
    costates: Array
    controls: Array
    rivals: Array
    """The controls that the standard form's Hamiltonian prefers."""


@dataclass(frozen=True, eq=False)
class PhasePath:
    """Samples inside one phase. States, with their costates and rates, include integrals."""

    times: Array
    weights: Array
    states: Array
    costates: Array
    rates: Array
    running_cost: Array
    state_sizes: Array
    controls: Array
    """As typed, like the next two."""
    rivals: Array
    control_sizes: Array
    is_tied: Mask
    """The controls that an equation on the states has a hold on."""

    @classmethod
    def of(cls, model: Model, paths: list[SegmentPath], parameters: Array) -> PhasePath:
        data, parts = model.plain_data, []
        for path in paths:
            system, sizes, count = path.segment.system, path.scales, path.states.shape[1]
            (values,) = system.evaluate.columns(
                path.states, path.controls, path.times[:, None], parameters, data
            )

            def typed(controls: Array, function: Batch = system.as_stated) -> Array:
                return function.columns(controls)[0]

            part = (
                *(path.times, path.weights, path.states, path.costates),
                *(values[:, :count], values[:, count], sizes.states.size + 0 * path.states),
                *(typed(path.controls), typed(path.rivals)),
                _spread(typed, path.controls, sizes.controls.size) + 0 * path.times[:, None],
                np.tile(_tied_controls(system), (len(path.times), 1)),
            )
            parts.append([samples[path.weights != 0] for samples in part])
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, samples: Mask) -> PhasePath:
        return PhasePath(*(getattr(self, item.name)[samples] for item in fields(self)))


class StatedExtremal:
    """``integral`` is that of the standard form's running cost, from the shots."""

    def __init__(
        self,
        model: Model,
        scales: Scales,
        paths: list[SegmentPath],
        ends: Array,
        parameters: Array,
        integral: float,
    ) -> None:
        self.model, self.statement = model, model.statement
        statement, boundary = self.statement, model.boundary
        self._segments = {
            name: [path for path in paths if path.segment.system.name == name]
            for name in statement.phases
        }
        self.paths = {
            name: PhasePath.of(model, part, parameters) for name, part in self._segments.items()
        }
        stated = {out.variable.name: out.expression for out in boundary.stated}
        names = [item.name for item in statement.parameters]
        names += [impulse.name for p in statement.phases.values() for impulse in p.impulses]
        outputs = Batch(boundary.arguments, [column(stated[name] for name in names)])
        values = outputs.once(ends, parameters, model.data)[0]
        spread = _spread(
            lambda p: outputs.columns(ends, p, model.data)[0],
            parameters[None],
            scales.parameters.size,
        )
        self.constants, self._sizes = self._constants(values, spread)
        for name, phase in statement.phases.items():
            self._integrate(phase, self.paths[name])
        left_out = integral - sum(path.weights @ path.running_cost for path in self.paths.values())
        self.cost = float(statement.evaluate.once(self.constants)[0][0] + model.sense * left_out)

    def integral_states(self, phase: StatedPhase) -> dict[int, int]:
        """For each of a phase's integrals that the standard form made a state, which state."""
        states = identities(self._segments[phase.name][-1].segment.system.states.symbols)
        keys = identities(phase.ends)[phase.ends.numel() - phase.integrands.numel() :]
        return {k: states.index(key) for k, key in enumerate(keys) if key in states}

    def integral_places(self, phase: StatedPhase) -> slice:
        stop = self.statement.end_slices[phase.name].stop
        return slice(stop - phase.integrands.numel(), stop)

    def arguments(self, phase: StatedPhase, path: PhasePath) -> list[Array]:
        states = path.states[:, : phase.state_symbols.numel()]
        return [states, path.controls, path.times[:, None], self.constants[phase.uses]]

    def disagreements(self) -> Iterator[Violation]:
        """Each as a share of its own scale."""
        statement, constants = self.statement, self.constants
        misses = [
            self._beyond(statement.parameters, "bounds", constants[None], self._sizes),
            self._rows_missed(
                statement.constraints,
                lambda values: statement.evaluate.columns(values)[2],
                constants[None],
                self._sizes,
            ),
        ]
        for phase in statement.phases.values():
            misses += [self._along(phase), self._at_ends(phase), self._at_joints(phase)]
        for name, share in (miss for part in misses for miss in part):
            yield disagreement(name, share)

    def _constants(self, outputs: Array, spread: Array) -> tuple[Array, Array]:
        """With their sizes. The integrals are still to come."""
        done = self.statement.parameter_symbols.numel()
        values, sizes = [outputs[:done]], [spread[:done]]
        for name, phase in self.statement.phases.items():
            first, last = self._segments[name][0], self._segments[name][-1]
            count, impulses = phase.state_symbols.numel(), len(phase.impulses)
            time = sum(path.scales.time for path in self._segments[name])
            size = np.max([path.scales.states.size for path in self._segments[name]], axis=0)
            integrals = np.zeros(phase.integrands.numel())
            values += [np.r_[first.times[0], last.times[-1] - first.times[0]]]
            values += [first.states[0, :count], last.states[-1, :count]]
            opened = [p for p in self._segments[name] if p.segment.piece.opens_at == "impulse"]
            read = [p.states[0, places] for p, places in zip(opened, phase.readings, strict=True)]
            values += [outputs[done : done + impulses], *read, integrals]
            sizes += [np.r_[time, time, size[:count], size[:count], [time] * impulses]]
            sizes += [*(size[places] for places in phase.readings), integrals]
            done += impulses
        return np.concatenate(values), np.concatenate(sizes)

    def _integrate(self, phase: StatedPhase, path: PhasePath) -> None:
        last, places = self._segments[phase.name][-1], self.integral_places(phase)
        integrals, sizes = self.constants[places], self._sizes[places]
        states = self.integral_states(phase)
        for k, i in states.items():
            integrals[k], sizes[k] = last.states[-1, i], last.scales.states.size[i]
        if len(path.times):
            integrands = phase.evaluate.columns(*self.arguments(phase, path))[1]
            for k, i in states.items():
                integrands[:, k] -= path.rates[:, i]
            integrals += path.weights @ integrands

    def _along(self, phase: StatedPhase) -> Iterator[tuple[str, float]]:
        path, count = self.paths[phase.name], phase.state_symbols.numel()
        # An arc of no length lies on a jump, where neither side is the right one.
        path = path.only(path.weights > 1e-10 * np.abs(path.weights).sum())
        if not len(path.times):
            return
        states, controls, *rest = self.arguments(phase, path)
        sizes, control_sizes = path.state_sizes.max(axis=0), path.control_sizes.max(axis=0)
        rates = phase.evaluate.columns(states, controls, *rest)[0]
        drifts = path.weights @ np.abs(rates - path.rates[:, :count]) / sizes[:count]
        for name, drift in zip(_names(phase.states), drifts, strict=True):
            yield f"the state equation of {name}", drift
        yield from self._beyond(phase.states, "bounds", states, sizes)
        yield from self._beyond(phase.controls, "bounds", controls, control_sizes)
        yield from self._rows_missed(
            phase.constraints,
            lambda both: phase.evaluate.columns(both[:, :count], both[:, count:], *rest)[2],
            np.hstack([states, controls]),
            np.r_[sizes[:count], control_sizes],
        )

    def _at_ends(self, phase: StatedPhase) -> Iterator[tuple[str, float]]:
        part, count = self.statement.end_slices[phase.name], phase.state_symbols.numel()
        values, sizes = self.constants[None, part], self._sizes[part]
        limits = self.statement.limits([phase.start, phase.duration], self.constants)
        yield f"the times of {phase.name}", excess_over(values[:, :2], limits).max() / sizes[0]
        yield from self._beyond(phase.states, "initial", values[:, 2:], sizes[2:])
        yield from self._beyond(phase.states, "final", values[:, 2 + count :], sizes[2:])
        if phase.after is not None:
            gap = values[0, 0] - self._segments[phase.after][-1].times[-1]
            yield f"the start of {phase.name}", abs(gap) / sizes[0]

    def _at_joints(self, phase: StatedPhase) -> Iterator[tuple[str, float]]:
        """Between two segments the states go on as they are, or as an impulse leaves them."""
        paths, count = self._segments[phase.name], phase.state_symbols.numel()
        may_jump = any(impulse.after for impulse in phase.impulses)
        for before, after in zip(paths, paths[1:], strict=False):
            states, time = before.states[-1, :count], before.times[-1:]
            jumps = phase.jump.once(states, time, self.constants[phase.uses]) if may_jump else []
            sizes = np.maximum(before.scales.states.size, after.scales.states.size)[:count]
            gaps = np.abs(after.states[0, :count] - np.array([states, *jumps])) / sizes
            yield f"the states at time {time[0]:.6g}", gaps.max(axis=1).min()

    def _beyond(
        self, variables: list[Variable], side: str, values: Array, sizes: Array
    ) -> Iterator[tuple[str, float]]:
        """The variables are the first columns of ``values``."""
        ranges = (getattr(item, side) or Range.free(item.size) for item in variables)
        limits, names = self.statement.limits(ranges, self.constants), _names(variables)
        excess = excess_over(values[:, : len(names)], limits).max(axis=0)
        what = side if side == "bounds" else f"{side} value"
        for name, miss, size in zip(names, excess, sizes, strict=False):
            yield f"the {what} of {name}", miss / size if size else 0.0

    def _rows_missed(
        self, rows: list[Constraint], evaluate: Callable[[Array], Array], at: Array, sizes: Array
    ) -> Iterator[tuple[str, float]]:
        if not rows:
            return
        values = evaluate(at)
        excess = excess_over(
            values, self.statement.limits((r.limits for r in rows), self.constants)
        )
        scales = np.fmax(_spread(evaluate, at, sizes), np.abs(values).max(axis=0))
        names = [row.name for row in rows for _ in range(row.expression.numel())]
        yield from zip(names, excess.max(axis=0) / np.fmax(scales, 1e-300), strict=True)

    @property
    def cost_slopes(self) -> Array:
        """Of the minimised cost, with its tie-break, in the constants."""
        statement = self.statement
        cost = statement.cost + self.model.data[TIE_BREAK_WEIGHT] * statement.tie_break
        slopes = ca.gradient(statement.sense * cost, statement.constants)
        return Batch([statement.constants], [slopes]).once(self.constants)[0]


def disagreement(what: str, share: float) -> Violation:
    text = f"the extremal does not obey the problem as it was typed: {what} is off by {share:.2g}"
    return Violation(f"{text} of its size", float(np.nan_to_num(share, nan=np.inf)), is_doubt=True)


def _tied_controls(system: System) -> Mask:
    stated = column(out.expression for out in system.stated_controls)
    is_tied = system.row_controls[list(system.reduced)].any(axis=0)
    return np.asarray(dependence(stated, system.controls.symbols)[:, is_tied].any(axis=1))


def _names(variables: list[Variable]) -> list[str]:
    return [
        item.name if item.size == 1 else f"{item.name}[{i}]"
        for item in variables
        for i in range(item.size)
    ]


def _spread(function: Callable[[Array], Array], points: Array, sizes: Array) -> Array:
    """How far each output moves when the inputs move by about their sizes."""
    rng, values = np.random.default_rng(0), function(points)
    moves = [function(points + sizes * rng.uniform(-1, 1, len(sizes))) - values for _ in range(4)]
    return np.asarray(np.nan_to_num(np.abs(moves), posinf=0.0).max(axis=(0, 1)))
