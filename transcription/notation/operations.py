"""CasADi's operations: their names, and the arithmetic that Python's operators do on any type."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import casadi as ca

NAMES: dict[int, str] = {
    getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")
}
ARITHMETIC: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_SQ: lambda x: x**2,
    ca.OP_INV: lambda x: 1 / x,
    ca.OP_TWICE: lambda x: 2 * x,
}
