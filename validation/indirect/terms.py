"""The functions whose derivatives are Pontryagin's conditions.

At a node that stands for the time h, and with multipliers m for the mixed rows g,

    h H + m·g,    H = L + λ·f.

Its gradients in λ, x, u and m are the rates of the states, minus those of the costates, the
stationarity of H and the rows. Those in an arc's start and length give the conditions on H itself.

Where H = H₀ + σ b·d is linear in a unit vector d, the best d is known: it opposes b, the primer
vector. That law is put in, rounded off at b = 0 by a small η:

    d = −b / √(|b|² + η²),    H = H₀ − σ √(|b|² + η²).

Bryson and Ho, Applied Optimal Control (1975). Lawden, Optimal Trajectories for Space Navigation
(1963).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Batch, Mask, column, dependence, entries
from transcription.standard.model import Boundary, Direction, System, throttles_of


class Term:
    """A scalar with its derivatives. They take the unknowns, some constants, the data and η."""

    def __init__(self, value: ca.SX, unknowns: list[ca.SX], *others: ca.SX) -> None:
        stacked = column(unknowns)
        hessian, gradient = ca.hessian(value, stacked)
        self.arguments = [stacked, *others]
        self.gradient = Batch(self.arguments, [gradient])
        self.hessian = Batch(self.arguments, [column(hessian.nonzeros())])
        self.pattern = np.array(hessian.sparsity().get_triplet(), dtype=np.intp).reshape(2, -1)


@dataclass(frozen=True, eq=False)
class Steering:
    """A unit vector that follows from the costates, and the control that multiplies it, if any."""

    direction: Direction
    throttle: int | None


class Hamiltonian:
    """Its unknowns are x, u, λ, m, the arc's start and length, and the parameters.

    Its constants are the node's place in its arc, its share of the arc, and a unit of H for each
    steering, by which η is multiplied.
    """

    def __init__(self, system: System) -> None:
        self.system, self.steerings = system, _steerings(system)
        self.is_steered: Mask = np.zeros(len(system.controls), dtype=bool)
        for steering in self.steerings:
            self.is_steered[steering.direction.controls] = True
        symbols = system.controls.symbols
        costates = ca.SX.sym("costates", len(system.states))
        multipliers = ca.SX.sym("multipliers", len(system.mixed_rows))
        arc, rounding = ca.SX.sym("arc", 2), ca.SX.sym("rounding")
        constants = ca.SX.sym("constants", 2 + len(self.steerings))
        step, lengths = constants[1] * arc[1], [s.direction.row for s in self.steerings]
        plain = system.running_cost + ca.dot(costates, system.rates)
        rows = zip(entries(multipliers), entries(system.mixed_rows.expression), strict=True)
        pushes = sum((m * g for i, (m, g) in enumerate(rows) if i not in lengths), ca.SX(0))
        unsteered = column(
            0 if out else u for u, out in zip(entries(symbols), self.is_steered, strict=True)
        )
        value, controls = ca.substitute(step * plain + pushes, symbols, unsteered), entries(symbols)
        for steering, unit in zip(self.steerings, entries(constants)[2:], strict=True):
            places, throttle = steering.direction.controls.tolist(), ca.SX(1)
            primer = (
                ca.gradient(plain, symbols[places]) + ca.gradient(pushes, symbols[places]) / step
            )
            if steering.throttle is not None:
                throttle = symbols[steering.throttle]
                primer = ca.substitute(primer, throttle, ca.SX(1))
            length = ca.sqrt(ca.sumsqr(primer) + (rounding * unit) ** 2)
            value -= step * throttle * length
            for place, component in zip(places, entries(-primer / length), strict=True):
                controls[place] = component
        time = arc[0] + constants[0] * arc[1]
        value, self._controls = (
            ca.substitute(e, system.time, time) for e in (value, column(controls))
        )
        unknowns = [system.states.symbols, symbols, costates, multipliers, arc, system.parameters]
        self.term = Term(value, unknowns, constants, system.data, rounding)

    @classmethod
    def of(cls, system: System) -> Hamiltonian:
        return system.cached("indirect", lambda: cls(system))

    @cached_property
    def controls(self) -> Batch:
        """All of them, with the steered ones by their law."""
        return Batch(self.term.arguments, [self._controls])


def _steerings(system: System) -> list[Steering]:
    """The directions in which H is linear, with slopes that no other direction changes."""
    throttles, symbols = dict(throttles_of(system)), system.controls.symbols
    lengths = [len(system.states) + 1 + direction.row for direction in system.directions]
    equations = system.equations[
        np.setdiff1d(np.arange(system.equations.numel()), lengths).tolist()
    ]
    turning = [j for direction in system.directions for j in direction.controls]
    return [
        Steering(direction, throttles.get(direction))
        for direction in system.directions
        if direction.is_linear
        and not dependence(
            column(ca.jacobian(equations, symbols[direction.controls.tolist()]).nonzeros()), symbols
        )[:, turning].any()
    ]


def state_rows_term(system: System) -> Term:
    """m·s(x, t, p), from x, m, the arc's start and length, and p; and the place in the arc."""

    def build() -> Term:
        multipliers, arc = ca.SX.sym("multipliers", len(system.state_rows)), ca.SX.sym("arc", 2)
        place = ca.SX.sym("place")
        value = ca.dot(multipliers, system.state_rows.expression)
        value = ca.substitute(value, system.time, arc[0] + place * arc[1])
        unknowns = [system.states.symbols, multipliers, arc, system.parameters]
        return Term(value, unknowns, place, system.data, ca.SX.sym("rounding"))

    return system.cached("indirect state rows", build)


def ends_term(boundary: Boundary) -> Term:
    """Φ = φ + ν·ψ, from the ends, the parameters and ν. Its gradient is transversality."""

    def build() -> Term:
        multipliers = ca.SX.sym("multipliers", len(boundary.rows))
        value = boundary.cost + ca.dot(multipliers, boundary.rows.expression)
        unknowns = [boundary.ends, boundary.parameters, multipliers]
        return Term(value, unknowns, ca.SX(0, 1), boundary.data, ca.SX.sym("rounding"))

    return boundary.cached("indirect ends", build)
