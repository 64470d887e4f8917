"""The canonical equations on one kind of arc, with the controls that minimise the Hamiltonian.

With H = L + λ·f, and multipliers μ for the constraints g on the controls,

    x' = f,    λ' = −∂(H + μ·g)/∂x,    0 = ∂(H + μ·g)/∂u for each control off its bounds.

Where H is linear in such a control, its switching function σ = ∂H/∂u stays at zero. The control
then follows from σ'' = 0, and a minimum needs −∂σ''/∂u ≥ 0.

Bryson and Ho, Applied Optimal Control (1975). Kelley, A second variation test for singular
extremals (1964).
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, Batch, Mask, column, dependence, entries
from transcription.standard.mesh import FREE, HIGH, Levels
from transcription.standard.model import Model, System
from transcription.standard.scales import SegmentScales
from validation.pontryagin.shooting import Flow, complementarity


def why_no_extremal(model: Model) -> str:
    """What puts a whole problem beyond the conditions that are solved here, if anything does."""
    for segment in model.segments:
        for item in (item for item in segment.system.controls.items if item.hold):
            return (
                f"{item.name} is held over steps of {item.hold:g}, "
                "so it need not minimise the Hamiltonian at each instant"
            )
        if knots := len(segment.piece.knots):
            return f"the equations break at {knots:,} times, too many to solve for an extremal"
    return ""


class Unsupported(Exception):
    """The conditions cannot be posed here, for the reason given."""


class ArcEquations:
    """A point of the flow is (x, λ, w, q).

    w holds the free controls and the multipliers of the mixed rows. They obey algebraic equations
    G = 0, which the flow follows by their derivative in time. q holds the integrals of the cost
    and of ∂H/∂p.
    """

    def __init__(
        self,
        model: Model,
        system: System,
        levels: Levels,
        scales: SegmentScales,
        cost_scale: float,
        parameter_sizes: Array,
        resting: Array,
    ) -> None:
        self.system, self._scales, self._power = system, scales, cost_scale / scales.time
        bounds = model.limits(system.controls.bounds)
        self.free, self.controls = _controls_on_arc(system, levels, bounds, resting)
        self.rows: Mask = np.asarray(system.row_controls[:, self.free].any(axis=1))
        if (system.mixed_rows.is_equality & ~system.row_controls.any(axis=1)).any():
            raise Unsupported("an equation in time and the parameters holds along the path")

        def on_arc(expression: ca.SX, data: Array = model.data) -> ca.SX:
            return ca.substitute(
                expression,
                column([system.controls.symbols, system.data]),
                column([self.controls, ca.DM(data)]),
            )

        x, rates = system.states.symbols, on_arc(system.rates)
        costates, multipliers = (
            ca.SX.sym("costates", x.numel()),
            ca.SX.sym("multipliers", int(self.rows.sum())),
        )
        rows = _chosen(on_arc(system.mixed_rows.expression), self.rows)
        hamiltonian = on_arc(system.running_cost) + ca.dot(costates, rates)
        lagrangian = hamiltonian + ca.dot(multipliers, rows)
        self._both = column([x, costates])
        self._algebraic = column([_chosen(system.controls.symbols, self.free), multipliers])
        self._rates = column([rates, -ca.gradient(lagrangian, x)])
        self._integrands = column(
            [
                on_arc(system.running_cost, model.plain_data),
                ca.gradient(lagrangian, system.parameters),
            ]
        )
        self.point = column(
            [self._both, self._algebraic, ca.SX.sym("integrals", self._integrands.numel())]
        )
        self.hamiltonian = hamiltonian

        row_sizes = scales.rows[: len(self.rows)][self.rows]
        self.both_sizes = np.r_[scales.states.size, cost_scale / scales.states.size]
        self.algebraic_sizes = np.r_[scales.controls.size[self.free], self._power / row_sizes]
        self._integral_sizes = cost_scale / np.r_[1.0, parameter_sizes]
        in_rows = self._complementarity(model, rows, multipliers, row_sizes)
        self.conditions = column([self._stationarity(lagrangian, bounds), in_rows])
        """G, scaled."""

    def _complementarity(self, model: Model, rows: ca.SX, multipliers: ca.SX, sizes: Array) -> Any:
        """Of the mixed rows and their multipliers. A direction's length is held at one."""
        limits = model.limits(self.system.mixed_rows.limits)
        for direction in self.system.directions:
            limits[:, direction.row] = 1.0
        return complementarity(
            rows / ca.DM(sizes),
            multipliers * ca.DM(sizes / self._power),
            *limits[:, self.rows] / sizes,
        )

    def _stationarity(self, lagrangian: ca.SX, bounds: Array) -> ca.SX:
        """∂H/∂u = 0 within the bounds; for a singular control, its second derivative in time."""
        system, sizes = self.system, self._scales.controls.size
        is_singular = self.free & system.switched & ~system.row_controls[self.rows].any(axis=0)
        equations, tangency, curvature = [], [], []
        for j in np.flatnonzero(self.free):
            control = system.controls.symbols[int(j)]
            slope = ca.gradient(lagrangian, control) * sizes[j] / self._power
            if not is_singular[j]:
                # A switched control leaves its arc where it meets a bound.
                within = complementarity(control / sizes[j], -slope, *bounds[:, [j]] / sizes[j])
                equations.append(slope if system.switched[j] else within)
                continue
            if ca.depends_on(slope, self._algebraic):
                raise Unsupported(
                    f"{system.controls.names[j]} has a singular arc that other controls act on"
                )
            first = ca.substitute(
                self._scales.time * self._in_time(slope), self._algebraic, 0 * self._algebraic
            )
            equations.append(self._scales.time * self._in_time(first))
            if not ca.depends_on(equations[-1], control):
                raise Unsupported(f"{system.controls.names[j]} has a singular arc of higher order")
            tangency += [slope, first]
            curvature.append(-ca.gradient(equations[-1], control) * sizes[j])
        self.tangency = column(tangency)
        """On a singular arc the switching function vanishes, with its rate."""
        self.curvature = column(curvature)
        """Kelley's condition: on a minimising singular arc this is not negative."""
        return column(equations)

    def _in_time(self, expression: ca.SX) -> ca.SX:
        return ca.jtimes(
            expression, column([self._both, self.system.time]), column([self._rates, 1])
        )

    @cached_property
    def flow(self) -> Flow:
        rates, change = column([self._rates, self._integrands]), ca.SX(0, 1)
        if self._algebraic.numel():
            sizes = ca.DM(self.algebraic_sizes)
            slopes = ca.jacobian(self.conditions, self._algebraic) @ ca.diag(sizes)
            steps = ca.solve(
                ca.densify(slopes), ca.horzcat(self._in_time(self.conditions), self.conditions)
            )
            change = -sizes * steps[:, 0]
            # One Newton step keeps the states clear of any drift in w, as where a bound is met.
            rates = ca.substitute(rates, self._algebraic, self._algebraic - sizes * steps[:, 1])
        count = self._both.numel()
        sizes = np.r_[self.both_sizes, 1e3 * self.algebraic_sizes, self._integral_sizes]
        centre = np.pad(self._scales.states.centre, (0, len(sizes) - count // 2))
        return Flow(
            self.system.time,
            self.point,
            self.system.parameters,
            column([rates[:count], change, rates[count:]]),
            sizes,
            centre,
            1e-12,
        )

    def at(self, expression: ca.SX, point: ca.SX, time: ca.SX, parameters: ca.SX) -> ca.SX:
        """An expression of this arc, in the unknowns of a boundary-value problem."""
        symbols = column([self.point, self.system.time, self.system.parameters])
        return ca.substitute(expression, symbols, column([point, time, parameters]))

    def along(self, expression: ca.SX, points: Array, times: Array, parameters: Array) -> Array:
        arguments = [self.point, self.system.time, self.system.parameters]
        return Batch(arguments, [ca.vec(expression)]).columns(points, times[:, None], parameters)[0]

    def growth_rates(self, points: Array, times: Array, parameters: Array) -> Array:
        """How fast an error in states and costates grows, at each point."""
        sizes = np.r_[self.both_sizes, self.algebraic_sizes]
        count, unknowns = len(self.both_sizes), column([self._both, self._algebraic])
        slopes = ca.jacobian(
            column([self._rates / ca.DM(self.both_sizes), self.conditions]), unknowns
        ).T
        matrices = self.along(ca.densify(slopes), points, times, parameters).reshape(
            len(times), len(sizes), -1
        )
        matrices = np.nan_to_num(matrices * sizes, posinf=0, neginf=0)
        response = np.linalg.pinv(matrices[:, count:, count:]) @ matrices[:, count:, :count]
        reduced = matrices[:, :count, :count] - matrices[:, :count, count:] @ response
        return np.asarray(np.linalg.eigvals(reduced).real.max(axis=1))


def _controls_on_arc(
    system: System, levels: Levels, bounds: Array, resting: Array
) -> tuple[Mask, ca.SX]:
    """Which controls are free, and the control vector with numbers in place of the others."""
    is_held = (levels != FREE) | (bounds[0] == bounds[1])
    held = np.where(is_held, np.where(levels == HIGH, bounds[1], bounds[0]), resting)
    is_used = dependence(system.equations, system.controls.symbols).any(axis=0)
    free = ~is_held & ~system.idle_controls(is_held & (held == 0)) & is_used
    choices = zip(entries(system.controls.symbols), free, held, strict=True)
    return free, column(u if is_free else value for u, is_free, value in choices)


def _chosen(vector: ca.SX, mask: Mask) -> ca.SX:
    return column(
        entry for entry, is_chosen in zip(entries(vector), mask, strict=True) if is_chosen
    )
