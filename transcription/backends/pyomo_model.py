"""An assembled NLP as a Pyomo model, in the user's names and units."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import identify_variables

from transcription.backends.pyomo_expressions import Translation
from transcription.backends.pyomo_scaling import ScaledModel
from transcription.nlp.assembly import Calls, Family
from transcription.nlp.transcribe import Instance
from transcription.numerics.symbolic import Array

_TIMES = ("start_time", "duration")


class PyomoNlp:
    """``variables`` and ``rows`` follow the NLP's order; a row without limits is None."""

    def __init__(self, instance: Instance, sense: int = 1, folds_constants: bool = False) -> None:
        """``folds_constants`` puts numbers in place of fixed variables, for a faster solve."""
        nlp, assembly = instance.nlp, instance.nlp.assembly
        self.model = model = ScaledModel("covector")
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
        times = (f.indices[0] for f in assembly.variable_families if f.name in _TIMES)
        self._fixed_times = ComponentSet(
            self.variables[i] for i in times if self.variables[i].fixed
        )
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
            is_scalar = family.name in _TIMES
            component = kind() if is_scalar else kind(*axes)
            self.block_of(family.phase).add_component(family.name, component)
            for place, i in np.ndenumerate(family.indices):
                key = tuple(axis[k] for axis, k in zip(axes, place, strict=True))
                entries[i] = entry(component, None if is_scalar else key, int(i))
        return entries

    def _evaluated(
        self, function: ca.Function, calls: Calls, inputs: list[Any], data: Array
    ) -> list[Any]:
        translation = Translation(function, self.model.shared)
        call_inputs, width = inputs[calls.input_slots], calls.block.input_count
        constants, results = data[calls.block.used_data].tolist(), []
        for k in range(calls.count):
            terms = call_inputs[k * width : (k + 1) * width]
            numbers = list(map(self._number, terms)) if translation.has_tables else None
            results += translation(terms, constants, numbers)
        if translation.has_read_numbers:
            self.model.table_times = [(v, v.value) for v in self._fixed_times]
        return results

    def _number(self, term: Any) -> float | None:
        """Of a term in fixed times alone. A fixed state is not one: users set those anew."""
        is_constant = all(v in self._fixed_times for v in identify_variables(term))
        return float(pyo.value(term)) if is_constant else None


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
