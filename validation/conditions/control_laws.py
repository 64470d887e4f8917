"""The control that minimises the Hamiltonian, in closed form where its shape allows.

With the limits along the path adjoined to H, and a, b and c free of the control u:

    a u                  u is on a bound, by the sign of the switching function a
    a u + c u² / 2       u = −a / c, within its bounds
    a u + b |u|          u is on a bound or is 0, by a ± b
    a·u + b |u|          a vector lies along −a, and its length switches by b − |a|
    a·u with |u| = 1     u = −a / |a|
    a sin u + b cos u    u = atan2(−a, −b)

For any other shape there is only ∂H/∂u = 0.

References:
    Bryson and Ho, "Applied Optimal Control", 1975, chapter 3.
    Lawden, "Optimal Trajectories for Space Navigation", 1963.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import casadi as ca
import numpy as np

from transcription.notation.labels import Label
from transcription.notation.sheet import ABOVE, AT_MOST, BELOW, EQUALS, ZERO, Piece, Sheet
from transcription.numerics.symbolic import (
    Batch,
    column,
    entries,
    nodes_of,
    replace_nodes,
    symbols_in,
)
from transcription.statement.declarations import Range, Variable
from transcription.statement.names import is_open
from validation.conditions.adjoined import Adjoined

Lines: TypeAlias = list[list[Piece]]

# CasADi's derivatives do not show how an expression depends on what is inside these.
_ROUGH = (
    *(ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_SIGN, ca.OP_COPYSIGN, ca.OP_FLOOR),
    *(ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER, ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_CALL),
)
# So many coupled controls are solved for together. Of more, each is given in the others.
MOST_COUPLED = 3


def control_laws(sheet: Sheet, adjoined: Adjoined) -> Iterator[list[Piece]]:
    laws = _Laws(sheet, adjoined)
    for control in adjoined.phase.controls:
        if lines := laws.of_whole(control):
            yield from lines
        else:
            for i in range(control.size):
                yield from laws.of_scalar(control.component(i))


def _rough_symbols(expression: ca.SX) -> set[int]:
    nodes = nodes_of(expression, _ROUGH)
    return symbols_in(column(node.dep(i) for node in nodes for i in range(node.n_dep())))


def _holds(expression: ca.SX, symbols: ca.SX) -> bool:
    return bool(symbols_in(expression) & symbols_in(symbols))


def _at(expression: ca.SX, symbols: ca.SX, value: float) -> ca.SX:
    return ca.substitute(expression, symbols, ca.SX(np.full(symbols.numel(), value)))


def _linear_in(adjoined: ca.SX, u: ca.SX, *groups: Sequence[ca.SX]) -> list[ca.SX] | None:
    """The slopes in u and in each group of equal nodes, if H is linear in all of them."""
    if not any(groups):
        return None
    values = ca.SX.sym("value", len(groups))
    pairs = [(node, values[k]) for k, group in enumerate(groups) for node in group]
    opened, unknowns = replace_nodes(adjoined, *pairs), column([u, values])
    slopes = ca.gradient(opened, unknowns)
    if _holds(slopes, unknowns) or _rough_symbols(opened) & symbols_in(unknowns):
        return None
    return entries(slopes)


def _is_positive(value: ca.SX) -> bool:
    return bool(value.is_constant() and float(value) > 0)


def _unless_known(value: ca.SX) -> list[Piece]:
    return [] if _is_positive(value) else ["if", value, ABOVE, ZERO]


def _is_free(bounds: Range) -> bool:
    return is_open(bounds.low) and is_open(bounds.high)


def _is_length(node: ca.SX, vector: ca.SX) -> bool:
    if symbols_in(node) != symbols_in(vector):
        return False
    points = np.random.default_rng(0).normal(size=(4, vector.numel()))
    (values,) = Batch([vector], [node]).columns(points)
    return bool(np.allclose(values[:, 0], np.linalg.norm(points, axis=1), rtol=1e-12, atol=0))


def _is_round(rows: ca.SX, vector: ca.SX) -> bool:
    """Whether the rows see only the length of the vector."""
    rest = column(s for s in ca.symvar(rows) if s.element_hash() not in symbols_in(vector))
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4, vector.numel()))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    (values,) = Batch([vector, rest], [rows]).columns(points, rng.uniform(0.5, 1, rest.numel()))
    return bool(np.allclose(values, values[0], rtol=1e-12))


class _Laws:
    def __init__(self, sheet: Sheet, adjoined: Adjoined) -> None:
        self.sheet, self.phase, self.adjoined = sheet, adjoined.phase, adjoined.value
        self.costates, self.rows, self.on_rows = adjoined.costates, adjoined.rows, adjoined.on_rows
        self.switching, self.letter_of_primer = sheet.letter("S"), sheet.letter("p")
        self.rough = _rough_symbols(self.adjoined)
        self.nodes = nodes_of(self.adjoined, (ca.OP_FABS, ca.OP_SIN, ca.OP_COS))
        self.coupled = self._coupled()

    def of_whole(self, control: Variable) -> Lines | None:
        if control.is_impulsive:
            return self._impulsive(control)
        if control.domain == "unit":
            return self._direction(control)
        is_open_vector = (
            control.size > 1
            and not control.hold
            and all(_is_free(control.bounds[i]) for i in range(control.size))
        )
        return self._thrust(control) if is_open_vector else None

    def of_scalar(self, control: Variable) -> Lines:
        u, adjoined = control.symbol, self.adjoined
        slope, is_smooth = ca.gradient(adjoined, u), u.element_hash() not in self.rough
        if not _holds(adjoined, u):
            return [[u, "has no effect"]]
        if control.values:
            listed = ", ".join(f"{value:g}" for value in control.values)
            return [[u, f"is the one of {listed} with the least Hamiltonian"]]
        if control.hold:
            rule = f"has the integral 0 over each step of {control.hold:g} in which"
            return [[slope, rule, u, "is off its limits"]]
        if is_smooth and not _holds(slope, u):
            return self._switched(control, slope)
        if control.domain == "binary":
            return self._switched(control, _at(adjoined, u, 1) - _at(adjoined, u, 0))
        if is_smooth and not _holds(curvature := ca.gradient(slope, u), u):
            return self._quadratic(control, slope, curvature)
        where = ["is between its bounds"] * (not _is_free(control.bounds))
        where += ["is at no kink or jump"] * (not is_smooth)
        words = ["where", u, " and ".join(where)] if where else ["for", u]
        return self._dead_band(control) or self._angle(control) or [[slope, EQUALS, ZERO, *words]]

    def _applied_to(self, u: ca.SX, operation: int) -> list[ca.SX]:
        return [x for x in self.nodes if x.is_op(operation) and ca.is_equal(x.dep(0), u)]

    def _switched(self, control: Variable, slope: ca.SX) -> Lines:
        u, bounds = control.symbol, control.bounds
        name = self.switching.sub(self.sheet.label(u))
        lines: Lines = [[name, EQUALS, slope]]
        if control.max_switches is not None or control.min_dwell:
            return [
                *lines,
                [name, EQUALS, ZERO, "at each switch that the limits leave free to move"],
            ]
        for bound, sign in ((bounds.low, ABOVE), (bounds.high, BELOW)):
            if not is_open(bound):
                lines.append([u, EQUALS, bound, "where", name, sign, ZERO])
        if control.domain == "binary":
            return lines
        arc = "on a limit or a singular arc" if _holds(self.rows, u) else "on a singular arc"
        return [*lines, [name, EQUALS, ZERO, f"elsewhere: at a switch, or {arc}"]]

    def _quadratic(self, control: Variable, slope: ca.SX, curvature: ca.SX) -> Lines:
        u, bounds = control.symbol, control.bounds
        if curvature.is_constant() and not _is_positive(curvature):
            return [[u, "is on a limit, for the Hamiltonian is concave in it"]]
        if u.element_hash() in self.coupled:
            return [[u, EQUALS, *self.coupled[u.element_hash()]]]
        best = -_at(slope, u, 0) / curvature
        best = best if is_open(bounds.low) else ca.fmax(best, bounds.low)
        best = best if is_open(bounds.high) else ca.fmin(best, bounds.high)
        return [[u, EQUALS, best, *_unless_known(curvature)]]

    def _coupled(self) -> dict[int, list[Piece]]:
        """The unbounded controls, if H is quadratic in them all and has products of them."""
        u = column(
            symbol
            for item in self.phase.controls
            for i, symbol in enumerate(entries(item.symbol))
            if item.domain == "real"
            and _is_free(item.bounds[i])
            and not (item.is_impulsive or item.hold)
        )
        if not 1 < u.numel() <= MOST_COUPLED or symbols_in(u) & self.rough:
            return {}
        hessian, slopes = ca.hessian(self.adjoined, u)
        hessian = ca.sparsify(hessian)
        if _holds(hessian, u) or not u.numel() == ca.diag(hessian).nnz() < hessian.nnz():
            return {}
        if hessian.is_constant() and np.linalg.eigvalsh(ca.DM(hessian).full())[0] <= 1e-12:
            return {}
        words = ["if the Hamiltonian is convex in the controls"] * (not hessian.is_constant())
        best = entries(-ca.inv_minor(hessian) @ _at(slopes, u, 0))
        return {x.element_hash(): [law, *words] for x, law in zip(entries(u), best, strict=True)}

    def _dead_band(self, control: Variable) -> Lines | None:
        u, (low, high) = control.symbol, (control.bounds.low, control.bounds.high)
        if not (slopes := _linear_in(self.adjoined, u, self._applied_to(u, ca.OP_FABS))):
            return None
        slope, price = slopes
        if low.is_constant() and float(low) >= 0:
            return self._switched(control, slope + price)
        if high.is_constant() and float(high) <= 0:
            return self._switched(control, slope - price)
        if price.is_constant() and not _is_positive(price):
            return [[u, "is on a limit, for the Hamiltonian is concave in it"]]
        name = self.switching.sub(self.sheet.label(u))
        lines: Lines = [[name, EQUALS, slope]]
        for bound, sign, edge in ((low, ABOVE, price), (high, BELOW, -price)):
            if not is_open(bound):
                lines.append([u, EQUALS, bound, "where", name, sign, edge, *_unless_known(price)])
        return [*lines, [u, EQUALS, ZERO, "where", -price, BELOW, name, BELOW, price]]

    def _angle(self, control: Variable) -> Lines | None:
        u = control.symbol
        slopes = _linear_in(
            self.adjoined, u, *(self._applied_to(u, op) for op in (ca.OP_SIN, ca.OP_COS))
        )
        if not slopes or not slopes[0].is_zero():
            return None
        words = "up to whole turns" + ", if its bounds allow" * (not _is_free(control.bounds))
        return [[u, EQUALS, ca.atan2(-slopes[1], -slopes[2]), words]]

    def _direction(self, control: Variable) -> Lines:
        u = control.symbol
        slopes = ca.gradient(self.adjoined, u)
        if _holds(slopes, u) or symbols_in(u) & self.rough:
            pairs = zip(entries(slopes), entries(u), strict=True)
            return [[slope, EQUALS, ca.dot(slopes, u) * part] for slope, part in pairs]
        # A throttle scales the slopes, and so has no say in the direction.
        for item in (item for item in self.phase.controls if item.size == 1):
            low, throttle = item.bounds.low, item.symbol
            if low.is_constant() and float(low) >= 0 and throttle.element_hash() not in self.rough:
                rest = ca.jacobian(slopes, throttle)
                if _at(slopes, throttle, 0).is_zero() and not _holds(rest, throttle):
                    slopes = rest
        return self._along(control, slopes, ca.SX(1))[0]

    def _along(self, control: Variable, slopes: ca.SX, size: ca.SX) -> tuple[Lines, ca.SX]:
        """The vector of that size along the primer vector p, which is minus the slopes; and |p|."""
        lines, primer, length = self._primer(control, slopes)
        pairs = zip(entries(control.symbol), entries(primer), strict=True)
        return [*lines, *([part, EQUALS, size * along / length] for part, along in pairs)], length

    def _primer(self, control: Variable, slopes: ca.SX) -> tuple[Lines, ca.SX, ca.SX]:
        name = self.letter_of_primer.sub(Label.of(control.name))
        primer = column(
            self.sheet.multiplier(name.component(i, control.size)) for i in range(control.size)
        )
        pairs = zip(entries(primer), entries(-slopes), strict=True)
        return [[part, EQUALS, value] for part, value in pairs], primer, self._length(name)

    def _length(self, name: Label) -> ca.SX:
        return self.sheet.symbol(Label(f"norm({name.text})", rf"\lVert {name.latex} \rVert"))

    def _thrust(self, control: Variable) -> Lines | None:
        """Where its limits see only its length, those decide the length and no more."""
        u = control.symbol
        holding = [k for k, row in enumerate(entries(self.rows)) if _holds(row, u)]
        if not (holding and _is_round(self.rows[holding], u)):
            return None
        bare = _at(self.adjoined, column(self.on_rows[k] for k in holding), 0)
        lengths = [node for node in nodes_of(bare, [ca.OP_SQRT]) if _is_length(node, u)]
        if not (slopes := _linear_in(bare, u, lengths)):
            return None
        size, name = (
            self._length(Label.of(control.name)),
            self.switching.sub(Label.of(control.name)),
        )
        lines, length = self._along(control, column(slopes[:-1]), size)
        return [
            *lines,
            [name, EQUALS, slopes[-1] - length],
            [size, "is least where", name, ABOVE, ZERO, "and greatest where", name, BELOW, ZERO],
        ]

    def _impulsive(self, control: Variable) -> Lines:
        """Its price is what H holds beside the dynamics."""
        u = control.symbol
        price = _at(self.adjoined, self.costates, 0)
        price -= _at(price, u, 0)
        lines, primer, _ = self._primer(
            control, ca.jtimes(self.phase.rates, u, self.costates, True)
        )
        name = Label.of(control.name)
        return [
            *lines,
            [ca.dot(primer, u), AT_MOST, price, "for every", name, "at all times"],
            [name, "is 0 but for impulses, and at each of them the two sides are equal"],
        ]
