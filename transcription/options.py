"""The choices that a solve offers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from transcription.errors import InputError, unknown
from transcription.schemes import SCHEMES
from transcription.schemes.scheme import Scheme
from transcription.schemes.shooting import INTEGRATOR_ORDERS
from transcription.statement.declarations import count_of, positive_numbers_of

INDIRECT = "indirect"
METHODS = (*SCHEMES, INDIRECT)
SOLVERS = {"ipopt": "casadi_ipopt", "pyomo": "pyomo_ipopt", "cyipopt": "system_ipopt"}
"""Each with its module in ``backends``."""
NLP_OPTIONS = ("solver", "ipopt")
MAX_NODES, MAX_DEGREE = 1_000_000, 200
# A first mesh of so many nodes takes minutes and gigabytes, so ``max_nodes`` has to allow it.
HUGE_MESH = 100_000


@dataclass(frozen=True)
class Options:
    method: str = "radau"
    solver: str = "ipopt"
    integrator: str = "rk5"
    tolerance: float = 1e-7
    """The error allowed inside a mesh interval, relative to the range of each state."""
    max_nodes: int = 20_000
    mesh: tuple[float, ...] | int | None = None
    """The first mesh: a number of intervals, or their edges as fractions of each phase."""
    degree: int | None = None
    refine: bool = True
    """False solves once, on the first mesh."""
    time_limit: float | None = None
    ipopt: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        names = [item.name for item in fields(cls)]
        for name in given.keys() - names:
            raise unknown("option", name, [*names, "start", "parameters", "progress"])
        values = dict(given)
        for name, known in (
            ("method", METHODS),
            ("solver", SOLVERS),
            ("integrator", INTEGRATOR_ORDERS),
        ):
            if name in values and not (isinstance(values[name], str) and values[name] in known):
                raise unknown(name, values[name], known)
        for name in ("tolerance", "time_limit"):
            if values.get(name) is not None or name == "tolerance" in values:
                values[name] = float(positive_numbers_of(name, values[name], 1)[0])
        if "max_nodes" in values:
            values["max_nodes"] = count_of("max_nodes", values["max_nodes"], 1)
        if values.get("degree") is not None:
            values["degree"] = count_of("degree", values["degree"], 1)
        if values.get("mesh") is not None:
            values["mesh"] = _mesh_of(values["mesh"])
        _require_within_limits(values | {"degree": _degree_of(values)})
        for name, kind in (("refine", bool), ("ipopt", Mapping)):
            if name in values and not isinstance(values[name], kind):
                wanted = "True or False" if kind is bool else "a dictionary of IPOPT's options"
                raise InputError(f"{name}: received {values[name]!r}, expected {wanted}")
        for name in NLP_OPTIONS if values.get("method") == INDIRECT else ():
            if values.get(name, getattr(cls(), name)) != getattr(cls(), name):
                raise InputError(
                    f"{name}: received {values[name]!r}, but the indirect method solves no NLP"
                )
        return cls(**values)

    @property
    def scheme(self) -> Scheme:
        """The indirect method collocates at Radau's points."""
        return SCHEMES["radau" if self.method == INDIRECT else self.method](self.integrator)

    @property
    def flight_tolerance(self) -> float:
        """The miss that the re-flight accepts, relative to each constraint's scale."""
        return 10 * self.tolerance

    def record(self) -> dict[str, Any]:
        return asdict(self)


def _degree_of(values: Mapping[str, Any]) -> int | None:
    method, degree = values.get("method", Options.method), values.get("degree")
    fixed = Options(method).scheme.fixed_degree
    if fixed and degree not in (None, fixed):
        raise InputError(
            f"degree: received {degree}, expected {fixed} or none, for {method!r} has no other; "
            "the method 'lobatto' is the same scheme at any degree"
        )
    return fixed or degree


def _require_within_limits(values: Mapping[str, Any]) -> None:
    mesh, degree = values.get("mesh") or 1, values.get("degree") or 1
    intervals = mesh if isinstance(mesh, int) else len(mesh) - 1
    for name, value, most in (
        ("degree", degree, MAX_DEGREE),
        ("mesh", intervals, MAX_NODES // (values.get("degree") or 6)),
        ("max_nodes", values.get("max_nodes", 1), MAX_NODES),
    ):
        if value > most:
            raise InputError(f"{name}: received {value}, expected at most {most:,}")
    nodes = intervals * (values.get("degree") or 6)
    if nodes >= HUGE_MESH and nodes > values.get("max_nodes", 0):
        raise InputError(
            f"mesh: received {intervals} intervals, which is about {nodes:,} nodes, expected fewer "
            f"than {HUGE_MESH:,} nodes. A first mesh is refined where it needs to be, so give a "
            "coarser one; or if this is meant, raise max_nodes to match"
        )


def _mesh_of(mesh: Any) -> tuple[float, ...] | int:
    if not hasattr(mesh, "__len__"):
        return count_of("mesh", mesh, 1)
    try:
        edges = tuple(float(edge) for edge in mesh)
    except (TypeError, ValueError):
        edges = ()
    is_rising = all(a < b for a, b in zip(edges, edges[1:], strict=False))
    if len(edges) < 2 or (edges[0], edges[-1]) != (0, 1) or not is_rising:
        raise InputError(
            f"mesh: received {mesh!r}, expected a number of intervals, "
            "or edges that rise from 0 to 1"
        )
    return edges
