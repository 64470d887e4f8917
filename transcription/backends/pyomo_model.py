"""An assembled NLP as a Pyomo model, in the user's names and units."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import AbsExpression

from transcription.errors import InputError
from transcription.nlp.assembly import Calls, Family
from transcription.nlp.transcribe import Instance
from transcription.numerics.symbolic import Array, program_of, run_program

_FUNCTIONS = (
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
    "floor",
    "ceil",
)


def _at_most(a: Any, b: Any) -> Any:
    """|a| ≤ 0 only guards a norm's derivative. It is left out: CasADi cannot read back a branch."""
    is_guard = isinstance(a, AbsExpression) and isinstance(b, float | int) and b == 0
    return 0.0 if is_guard else pyo.Expr_if(a <= b, 1, 0)


def _or_zero(test: Any, value: Any) -> Any:
    if isinstance(test, float | int):
        return value if test else 0.0
    return pyo.Expr_if(test >= 0.5, value, 0)


OPERATIONS: dict[int, Callable[..., Any]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(pyo, name) for name in _FUNCTIONS},
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_FABS: abs,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_LOG1P: lambda a: pyo.log(1 + a),
    ca.OP_EXPM1: lambda a: pyo.exp(a) - 1,
    ca.OP_HYPOT: lambda a, b: pyo.sqrt(a**2 + b**2),
    ca.OP_ATAN2: lambda y, x: 2 * pyo.atan(y / (pyo.sqrt(x**2 + y**2) + x)),
    ca.OP_FMAX: lambda a, b: (a + b + abs(a - b)) / 2,
    ca.OP_FMIN: lambda a, b: (a + b - abs(a - b)) / 2,
    ca.OP_SIGN: lambda a: pyo.Expr_if(a >= 0, 1, -1),
    ca.OP_LT: lambda a, b: pyo.Expr_if(b <= a, 0, 1),
    ca.OP_LE: _at_most,
    ca.OP_NOT: lambda a: 1 - a,
    ca.OP_AND: operator.mul,
    ca.OP_OR: lambda a, b: a + b - a * b,
    ca.OP_IF_ELSE_ZERO: _or_zero,
}


class PyomoNlp:
    """``variables`` and ``rows`` follow the NLP's order; a row without limits is None."""

    def __init__(self, instance: Instance, sense: int = 1, folds_constants: bool = False) -> None:
        """``folds_constants`` puts numbers in place of fixed variables, for a faster solve."""
        nlp, assembly = instance.nlp, instance.nlp.assembly
        self.model = model = pyo.ConcreteModel("covector")
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self._phases = list(dict.fromkeys(f.phase for f in assembly.variable_families if f.phase))
        if len(self._phases) > 1:
            model.phase = pyo.Block(self._phases)
        model.shared = pyo.Expression(
            pyo.NonNegativeIntegers, doc="Terms that are used more than once."
        )
        values, bounds = (nlp.offset + nlp.scale * z for z in (instance.start.z, instance.bounds))
        self.variables = self._declare(
            assembly.variable_families, pyo.Var, len(values), lambda var, key, _: var[key]
        )
        for variable, value, (low, high), scale in zip(
            self.variables, values.tolist(), bounds.T.tolist(), nlp.scale.tolist(), strict=True
        ):
            variable.set_value(value, skip_validation=True)
            if low == high:
                variable.fix(low)
            else:
                variable.bounds = low, high
            model.scaling_factor[variable] = 1 / scale
        terms = [v.value if folds_constants and v.fixed else v for v in self.variables]

        inputs = _products(nlp.feed / nlp.scale, terms)
        costs: list[Any] = []
        outputs: list[Any] = []
        for calls in assembly.calls:
            outputs += self._evaluated(calls.block.outputs, calls, inputs, instance.data)
            costs += self._evaluated(calls.block.cost, calls, inputs, instance.data)
        model.cost = pyo.Objective(
            expr=sense * pyo.quicksum(costs), sense=pyo.minimize if sense > 0 else pyo.maximize
        )
        model.scaling_factor[model.cost] = 1 / nlp.cost_scale

        sizes = nlp.row_scale[:, None]
        parts = (
            _products(nlp.linear * sizes / nlp.scale, terms),
            _products(nlp.collect * sizes, outputs),
        )
        limits = (instance.limits * nlp.row_scale).T.tolist()

        def constrain(constraint: Any, key: Any, i: int) -> Any:
            (low, high), body = limits[i], parts[0][i] + parts[1][i]
            if np.isinf(limits[i]).all() or not pyo.is_potentially_variable(body):
                return None
            constraint[key] = (body, low) if low == high else (low, body, high)
            model.scaling_factor[constraint[key]] = float(1 / nlp.row_scale[i])
            return constraint[key]

        self.rows = self._declare(assembly.row_families, pyo.Constraint, len(limits), constrain)

    def block_of(self, phase: str | None) -> Any:
        return self.model.phase[phase] if phase and len(self._phases) > 1 else self.model

    def _declare(
        self, families: list[Family], kind: Any, count: int, entry: Callable[[Any, Any, int], Any]
    ) -> list[Any]:
        entries = [None] * count
        for family in (family for family in families if family.indices.size):
            axes: list[Any] = [range(size) for size in family.indices.shape]
            axes[-1] = _distinct(family.labels) if family.labels else axes[-1]
            is_scalar = family.name in ("start_time", "duration")
            component = kind() if is_scalar else kind(*axes)
            self.block_of(family.phase).add_component(family.name, component)
            for place, i in np.ndenumerate(family.indices):
                key = tuple(axis[k] for axis, k in zip(axes, place, strict=True))
                entries[i] = entry(component, None if is_scalar else key, int(i))
        return entries

    def _evaluated(
        self, function: ca.Function, calls: Calls, inputs: list[Any], data: Array
    ) -> list[Any]:
        """Pyomo writes expressions as trees, so what the graph shares has to get a name."""
        program, shared = program_of(function), self.model.shared
        uses: Counter[int] = Counter()
        writer: dict[int, int] = {}
        for k, (operation, sources, targets, _) in enumerate(program[0]):
            uses.update(writer[source] for source in sources if operation != ca.OP_INPUT)
            if operation != ca.OP_OUTPUT:
                writer[targets[0]] = k

        def named(value: Any) -> Any:
            if isinstance(value, float | int) or not value.is_expression_type():
                return value
            return shared.add(len(shared), value)

        def apply(k: int, operation: int, operands: list[Any]) -> Any:
            if all(isinstance(operand, float | int) for operand in operands):
                return (
                    float(
                        (ca.DM.unary if len(operands) == 1 else ca.DM.binary)(operation, *operands)
                    )
                    if operation not in _ARITHMETIC
                    else OPERATIONS[operation](*operands)
                )
            if operation not in OPERATIONS:
                name = next(
                    name[3:].lower()
                    for name in dir(ca)
                    if name[:3] == "OP_" and getattr(ca, name) == operation
                )
                raise InputError(f"the problem uses {name}, which Pyomo lacks; use solver='ipopt'")
            value = OPERATIONS[operation](*operands)
            return named(value) if uses[k] > 1 else value

        call_inputs, width = inputs[calls.input_slots], calls.block.input_count
        constants = data[calls.block.used_data].tolist()
        results = (
            run_program(program, [call_inputs[k * width : (k + 1) * width], constants], apply)[0]
            for k in range(calls.count)
        )
        return [value for result in results for value in result]


_ARITHMETIC = (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_NEG)


def _products(matrix: Any, terms: list[Any]) -> list[Any]:
    rows = matrix.tocsr()
    weights, columns, stops = rows.data.tolist(), rows.indices.tolist(), rows.indptr.tolist()
    return [
        sum(
            terms[j] if abs(weight - 1) < 1e-15 else weight * terms[j]
            for weight, j in zip(weights[a:b], columns[a:b], strict=True)
        )
        for a, b in zip(stops, stops[1:], strict=False)
    ]


def _distinct(labels: list[str]) -> list[str]:
    """The rows of a vector constraint share its name."""
    return [
        f"{label}[{labels[:k].count(label)}]" if labels.count(label) > 1 else label
        for k, label in enumerate(labels)
    ]
