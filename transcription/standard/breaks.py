"""Whether equations jump, bend or stay smooth where one of their nodes changes its branch.

The two branches, and their slopes across the surface between them, are compared at seeded points
of that surface. A spline that is typed with ``if_else`` is smooth, and so is v |v|.
"""

from __future__ import annotations

from collections import defaultdict
from enum import IntEnum

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array, column, nodes_of, replace_nodes
from transcription.standard.ranges import Ranges

# Two branches that differ by less than this share are taken to meet.
SMOOTH = 1e-7
_OPERATIONS = [getattr(ca, name) for name in dir(ca) if name.startswith("OP_")]
_COMPUTED = set(_OPERATIONS) - {ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_PARAMETER}


class Break(IntEnum):
    JUMP = 0
    KINK = 1
    NONE = 2


def break_between(below: ca.SX, above: ca.SX, argument: ca.SX, ranges: Ranges) -> Break:
    """Where the argument is zero. What cannot be sampled there counts as a jump."""
    sides, symbols = column([below, above]), column(ca.symvar(argument))
    slopes = ca.jtimes(sides, symbols, ca.gradient(argument, symbols))
    return _first_gap(ranges.for_any_data().sample_across(argument, sides, slopes))


def _first_gap(samples: list[tuple[Array, Array]]) -> Break:
    """Of values and then slopes: both branches side by side, on the surface and away from it."""
    for order, (on, off) in enumerate(samples):
        below, above = np.split(on, 2, axis=1)
        size = np.abs(np.split(off, 2, axis=1)).min(axis=0)
        with np.errstate(invalid="ignore"):
            gaps, noise = np.abs(above - below), SMOOTH * (np.abs(above) + np.abs(below) + size)
        if (gaps > noise).any() or not np.isfinite(gaps).any(axis=0).all():
            return Break(order)
    return Break.NONE


def smooth_joins(equations: ca.SX, tests: list[ca.SX], ranges: Ranges) -> set[int]:
    """The comparisons that only choose between formulas that join smoothly.

    Each formula is read as a function of the compared quantity, which is far quicker than reading
    all the equations in the states. A table may have hundreds of knots.
    """
    users: dict[int, list[ca.SX]] = defaultdict(list)
    for node in nodes_of(equations, list(_COMPUTED)) if tests else []:
        for k in range(node.n_dep()):
            users[node.dep(k).element_hash()].append(node)
    smooth = set()
    for test in tests:
        knot, quantity = sorted((test.dep(0), test.dep(1)), key=lambda side: not side.is_constant())
        if not knot.is_constant() or not (sides := _choices(test, users)):
            continue
        free, both = quantity, column([pair[k] for k in (0, 1) for pair in sides])
        if not quantity.is_symbolic():
            free = ca.SX.sym("free")
            both = replace_nodes(both, (quantity, free))
        both = column([both, ca.jacobian(both, free)])
        (on,) = ranges.for_any_data().sample(ca.substitute(both, free, knot))
        if _first_gap([(part, 0 * part) for part in np.split(on, 2, 1)]) == Break.NONE:
            smooth.add(test.element_hash())
    return smooth


def _choices(test: ca.SX, users: dict[int, list[ca.SX]]) -> list[tuple[ca.SX, ca.SX]]:
    """The two formulas of each ``if_else`` on the test. Empty if it has any other use."""
    direct = users[test.element_hash()]
    negations = [node for node in direct if node.is_op(ca.OP_NOT)]
    true = [node for node in direct if not node.is_op(ca.OP_NOT)]
    false = [node for negation in negations for node in users[negation.element_hash()]]
    sums = [[user.element_hash() for user in users[node.element_hash()]] for node in true + false]
    is_choice = all(node.is_op(ca.OP_IF_ELSE_ZERO) for node in true + false) and all(
        len(found) == 1 and users[node.element_hash()][0].is_op(ca.OP_ADD)
        for node, found in zip(true + false, sums, strict=True)
    )
    if not is_choice or sums[: len(true)] != sums[len(true) :]:
        return []
    return [(a.dep(1), b.dep(1)) for a, b in zip(true, false, strict=True)]
