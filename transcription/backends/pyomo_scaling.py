"""A Pyomo model that stays in the user's units, while its solver sees it scaled.

``SolverFactory("ipopt")`` passes ``scaling_factor`` on as a hint, which IPOPT ignores by default.
Pyomo's writer can apply the factors itself, but that interface turns it off, having no way to undo
them. This model turns it on, and undoes them as the answer is loaded.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import ProblemFormat
from pyomo.repn.plugins.nl_writer import NLWriter, set_pyomo_amplfunc_env

from transcription.errors import InputError

_BOUND_DUALS_IN = ("ipopt_zL_in", "ipopt_zU_in")
# The units of any other suffix are unknown, so a model that exchanges one is not scaled.
_KNOWN_SUFFIXES = {"scaling_factor", "dual", *_BOUND_DUALS_IN, "ipopt_zL_out", "ipopt_zU_out"}


class ScaledModel(pyo.ConcreteModel):  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.solutions = _Solutions(self)
        self.table_times: list[tuple[Any, float]] = []
        """The fixed times at which tables were turned into numbers."""

    def write(
        self,
        filename: Any = None,
        format: Any = None,
        solver_capability: Callable[[str], bool] | None = None,
        io_options: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        """Only a solver passes its capabilities. A file that the user writes is not scaled."""
        self._require_table_times()
        options = dict(io_options or {})
        if solver_capability is None or format != ProblemFormat.nl:
            return self._write_plain(filename, format, solver_capability, options, **more)
        integers = [
            v for v in self.component_data_objects(pyo.Var) if not (v.is_continuous() or v.fixed)
        ]
        if integers and not solver_capability("integer"):
            warnings.warn(
                f"this solver treats {integers[0].name} and every other integer variable as "
                "continuous; use a mixed-integer solver, or export with binaries='mpec'",
                stacklevel=2,
            )
        exchanged = {
            suffix.local_name
            for suffix in self.component_objects(pyo.Suffix, active=True)
            if suffix.export_enabled() or suffix.import_enabled()
        }
        if self.component("scaling_factor") is None or exchanged - _KNOWN_SUFFIXES:
            return self._write_plain(filename, format, solver_capability, options, **more)
        return filename, self._write_scaled(filename, integers, options)

    def _write_plain(self, *args: Any, **more: Any) -> Any:
        """Pyomo would warn of each fixed variable's factor, as that is not in the file."""
        factors = self.component("scaling_factor") or ComponentMap()
        fixed = [v for v in self.component_data_objects(pyo.Var) if v.fixed and v in factors]
        with _changed(factors, [(v, None) for v in fixed]):
            return super().write(*args, **more)

    def _write_scaled(self, filename: str, integers: list[Any], options: dict[str, Any]) -> int:
        path = Path(filename)
        options |= {
            "scale_model": True,
            "linear_presolve": False,
            "skip_trivial_constraints": False,
        }
        has_labels = options.get("symbolic_solver_labels")
        paths = [path, *(path.with_suffix(end) for end in (".row", ".col") if has_labels)]
        with ExitStack() as stack:
            # A multiple of an integer variable would have other whole values.
            stack.enter_context(_changed(self.scaling_factor, [(v, 1.0) for v in integers]))
            factor = SuffixFinder("scaling_factor", 1.0).find
            cost = next(map(factor, self.component_data_objects(pyo.Objective, active=True)), 1.0)
            for suffix in self.component_objects(pyo.Suffix, active=True):
                if suffix.local_name in _BOUND_DUALS_IN:
                    duals = [(v, dual * cost / factor(v)) for v, dual in suffix.items()]
                    stack.enter_context(_changed(suffix, duals))
            files = [stack.enter_context(each.open("w", newline="")) for each in paths]
            written = NLWriter().write(self, *files, **options)
        if not written.variables:
            raise InputError("model: no free variable appears in its constraints or its objective")
        set_pyomo_amplfunc_env(written.external_function_libraries)
        symbols = _Symbols(written)
        self.solutions.add_symbol_map(symbols)
        return id(symbols)

    def _require_table_times(self) -> None:
        for variable, value in self.table_times:
            if not variable.fixed or variable.value != value:
                raise InputError(
                    f"{variable.name}: it must stay fixed at {value:g}, since a table of time was "
                    "exported as its values; change the problem, and export it again"
                )


class _Symbols(SymbolMap):  # type: ignore[misc]
    """What each name in a file stands for, and the factor by which it was multiplied."""

    def __init__(self, written: Any) -> None:
        super().__init__()
        self.factors = ComponentMap()
        for kind in ("variables", "constraints", "objectives"):
            items = getattr(written, kind)
            self.addSymbols((item, f"{kind[0]}{k}") for k, item in enumerate(items))
            if written.scaling:
                self.factors.update(zip(items, getattr(written.scaling, kind), strict=True))
        self.cost_factor = (
            self.factors.get(written.objectives[0], 1.0) if written.objectives else 1.0
        )


class _Solutions(ModelSolutions):  # type: ignore[misc]
    def add_solution(self, solution: Any, smap_id: int | None, *args: Any, **kwargs: Any) -> Any:
        symbols = self.symbol_map.get(smap_id)
        index = super().add_solution(solution, smap_id, *args, **kwargs)
        if isinstance(symbols, _Symbols):
            for entries in self[index]._entry.values():
                for key, (item, entry) in entries.items():
                    if item in symbols.factors and not (item.is_variable_type() and item.fixed):
                        entries[key] = (
                            item,
                            _unscaled(entry, symbols.factors[item], symbols.cost_factor),
                        )
        return index


def _unscaled(entry: dict[str, float], factor: float, cost_factor: float) -> dict[str, float]:
    """All but the value are multipliers."""
    return {
        name: value / factor if name == "Value" else value * factor / cost_factor
        for name, value in entry.items()
    }


@contextmanager
def _changed(suffix: Any, values: Sequence[tuple[Any, float | None]]) -> Iterator[None]:
    """For a while. None removes an entry."""

    def put(pairs: Sequence[tuple[Any, float | None]]) -> None:
        for key, value in pairs:
            if value is None:
                suffix.clear_value(key)
            else:
                suffix[key] = value

    before = [(key, suffix.get(key)) for key, _ in values]
    put(values)
    try:
        yield
    finally:
        put(before)
