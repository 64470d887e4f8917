"""Comparisons and steps in the unknowns that no rewriting has removed: a kink, or a true jump.

Let F⁺ and F⁻ be the equations on the two sides of a surface e = 0. Where F⁺ − F⁻ = k e,

    F = F⁻ + k max(e, 0),

which is a kink like any other. Where F⁺ ≠ F⁻ on the surface, no derivative sees the step, and a
solver would answer as if it were not there. That is refused.
"""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from transcription.errors import InputError
from transcription.numerics.symbolic import (
    column,
    entries,
    identities,
    nodes_of,
    replace_nodes,
    symbols_in,
)
from transcription.standard.branches import (
    JUMPS,
    STAIRS,
    argument_of,
    branch_of,
    branching_nodes,
)
from transcription.standard.formulation import Formulation
from transcription.standard.ranges import Ranges, excess
from transcription.statement.symbols import SymbolTable

_IN_CONTROLS = (
    "declare a control with binary=True that chooses the side, multiply each side's terms by it, "
    "and tie it to the condition with subject_to"
)
_IN_CONSTANTS = (
    "solve once for each side, with the condition given to subject_to, and keep the better answer"
)


# These wrap an angle. Their slope is plain to see, so a minimum between two wraps is a true one.
_WRAPS = (ca.OP_FMOD, ca.OP_REMAINDER)


def settle_control_jumps(form: Formulation, are_shared: bool) -> None:
    """Those whose arguments hold a control: with other symbols that vary, or else alone."""
    controls = set(identities(form.symbols))

    def is_chosen(argument: ca.SX) -> bool:
        held = symbols_in(argument) - form.ranges.data
        return bool(held & controls) and (len(held) > 1) == are_shared

    form.rewrite(lambda equations: _without_jumps(equations, is_chosen, form.ranges, _IN_CONTROLS))


def settle_constant_jumps(form: Formulation, table: SymbolTable) -> None:
    """Those whose arguments hold free parameters or end values, and nothing of a path."""

    def is_chosen(argument: ca.SX) -> bool:
        stated = symbols_in(argument) & table.entries.keys()
        is_on_path = any(table.entries[key].role == "path" for key in stated)
        return not is_on_path and bool(form.ranges.varying_in(argument) & stated)

    if nodes_of(form.equations, JUMPS):
        form.rewrite(lambda rows: _without_jumps(rows, is_chosen, form.ranges, _IN_CONSTANTS))


def _without_jumps(
    equations: ca.SX, is_chosen: Callable[[ca.SX], bool], ranges: Ranges, advice: str
) -> ca.SX:
    """Write as kinks the jumps whose arguments ``is_chosen`` picks, or raise ``InputError``."""
    kept: list[ca.SX] = []
    while True:
        seen = {node.element_hash() for node in kept}
        nodes = [
            node
            for node in branching_nodes(equations)
            if node.op() in JUMPS
            and node.op() not in _WRAPS
            and node.element_hash() not in seen
            and is_chosen(argument_of(node))
            and not ca.jacobian(argument_of(node), column(ca.symvar(node))).is_zero()
        ]
        if not nodes:
            return equations
        argument, sides = argument_of(nodes[0]), _on_one_surface(nodes, ranges)
        above, below, on = (
            replace_nodes(equations, *(branch_of(node, side * sign) for node, sign in sides))
            for side in (1, -1, 0)
        )
        if nodes[0].op() in STAIRS or not _branches_meet(argument, [above, below, on], ranges):
            raise InputError(
                f"{_shown(nodes[0])} makes the problem jump as its unknowns change, and a "
                f"derivative cannot see a jump; {advice}"
            )
        kinked = _as_kink(argument, above, below, ranges)
        if kinked is None:
            kept += [node for node, _ in sides]
        else:
            equations = kinked


def _on_one_surface(nodes: list[ca.SX], ranges: Ranges) -> list[tuple[ca.SX, float]]:
    """The nodes that switch with the first, as x < u and u <= x do, and their arguments' signs."""
    (values,) = ranges.sample(column(argument_of(node) for node in nodes))
    sides = [(nodes[0], 1.0)]
    for node, other in zip(nodes[1:], values.T[1:], strict=True):
        sides += [(node, s) for s in (1.0, -1.0) if not excess(s * other, values[:, 0]).any()]
    return sides


def _branches_meet(argument: ca.SX, branches: list[ca.SX], ranges: Ranges) -> bool:
    (above, above_off), (below, below_off), (on, _) = ranges.sample_across(argument, *branches)
    if not len(above):
        signs = np.sign(ranges.sample(argument)[0])
        return not ((signs > 0).any() and (signs < 0).any())
    size = np.abs(excess(above_off, below_off))
    return not (excess(above, below, size).any() or excess(above, on, size).any())


def _as_kink(argument: ca.SX, above: ca.SX, below: ca.SX, ranges: Ranges) -> ca.SX | None:
    """None unless the two sides differ by a multiple of the argument."""
    for symbol in ca.symvar(argument):
        slope = ca.jacobian(argument, symbol)
        if slope.is_constant() and not slope.is_zero():
            factors = ca.densify(ca.jacobian(above - below, symbol)) / slope
            if nodes_of(factors, JUMPS):
                continue  # The slope of another kink, which would be a jump in its turn.
            left, right, size = ranges.sample(above - below, factors * argument, above)
            if not excess(left, right, np.abs(size)).any():
                kink, is_bent = (
                    ca.fmax(argument, 0),
                    np.asarray(excess(left, 0 * left, np.abs(size)).any(axis=0)),
                )
                rows = zip(entries(below), entries(factors), is_bent, strict=True)
                return column(row + factor * kink if bent else row for row, factor, bent in rows)
    return None


def _shown(node: ca.SX, depth: int = 5) -> str:
    """An expression in one line, without CasADi's names for shared parts."""
    if node.is_leaf():
        return f"{float(node):g}" if node.is_constant() else str(node.name())
    if not depth:
        return "..."
    if node.is_output():
        return _shown(node.dep(0), depth)
    parts = [_shown(node.dep(i), depth - 1) for i in range(node.n_dep())]
    if node.is_call():
        return f"{node.which_function().name()}({', '.join(parts)})"
    return str(
        (ca.SX.unary if len(parts) == 1 else ca.SX.binary)(node.op(), *map(ca.SX.sym, parts))
    )
