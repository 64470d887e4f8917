"""Solutions as JSON, in format 1. Loading one runs no code."""

from __future__ import annotations

import json
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np

from transcription.errors import InputError
from transcription.numerics.curve import Curve
from transcription.results.evidence import Miss, Stage
from transcription.results.files import json_text, write_together
from transcription.results.record import Arc, PhaseSolution, Quantity, Record, Series
from transcription.results.validity import DIGEST, require_intact, sealed

FORMAT = 1
Loaded = TypeVar("Loaded", bound=Record)


@cache
def current_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("covector", "casadi", "numpy", "scipy"):
        versions[name] = next(
            (found.version for found in metadata.distributions(name=name)), "unknown"
        )
    return versions


def document_of(solution: Record, **more: Any) -> dict[str, Any]:
    """``more`` goes near the top, where a reader finds it."""
    document = {
        "format": FORMAT,
        "status": solution.status,
        **({"reason": solution.reason} if solution.reason else {}),
        "cost": solution.cost,
        "duration": solution.duration,
        **more,
        "warnings": solution.warnings,
        "findings": solution.findings,
        "parameters": solution.parameters,
        "flown_cost": solution.flown_cost,
        "relaxed_cost": solution.relaxed_cost,
        "mesh_error": solution.mesh_error,
        "misses": [asdict(miss) for miss in solution.misses],
        "stages": [asdict(stage) for stage in solution.stages],
        "settings": solution.settings,
        "versions": solution.versions or current_versions(),
        "case": solution.case,
        "plan": solution.plan
        or [_sampled_phase(name, phase) for name, phase in solution.phases.items()],
        "multipliers": solution.boundary_multipliers,
        **({} if solution.sensitivities is None else {"sensitivities": solution.sensitivities}),
        "phases": {name: _phase_record(phase) for name, phase in solution.phases.items()},
    }
    return sealed(document)


def save(solution: Record, path: Path) -> None:
    write_together({path: json_text(document_of(solution))})


def load(path: str | Path, kind: type[Loaded]) -> Loaded:
    path = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: expected a result in JSON ({error})") from None
    found = document.get("format") if isinstance(document, dict) else None
    if found != FORMAT or found is True:
        advice = (
            "; a newer Covector wrote it, so upgrade"
            if isinstance(found, int) and found > FORMAT
            else ""
        )
        raise InputError(f"{path}: format: received {found!r}, expected {FORMAT}{advice}")
    if "manoeuvres" in document:
        raise InputError(f"{path}: received the record of a mission, expected a solution")
    try:
        require_intact(document)
        return _solution_of(document, kind)
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        what = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: the result is damaged: {what}") from None


def _sampled_phase(name: str, phase: PhaseSolution) -> dict[str, Any]:
    times = phase.table_times(17)
    entry: dict[str, Any] = {"name": name, "time": times}
    entry["impulses"] = [
        {"time": t, "control": control, "change": change}
        for control, impulses in phase.impulses.items()
        for t, change in impulses
    ]
    for control, series in phase.series["controls"].items():
        rows = series.at_rows(times)
        entry[f"{control}_" if control in entry else control] = (
            rows[:, 0] if series.size == 1 else rows
        )
    return entry


def _phase_record(phase: PhaseSolution) -> dict[str, Any]:
    def record(series: Series) -> dict[str, Any]:
        curve = {"edges": series.curve.edges, "legendre": series.curve.coefficients}
        return curve | {"bounds": series.bounds, "is_unit": series.is_unit}

    return {
        "start_time": phase.start_time,
        "duration": phase.duration,
        "switch_times": phase.switch_times,
        "impulses": phase.impulses,
        "arcs": [asdict(arc) for arc in phase.arcs],
        **({"hamiltonian": record(phase.hamiltonian)} if phase.hamiltonian else {}),
        **{
            quantity: {name: record(series) for name, series in group.items()}
            for quantity, group in phase.series.items()
        },
    }


def _number(value: Any, missing: float = np.nan) -> float:
    return missing if value is None else float(value)


def _numbers(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: np.array(value, dtype=float) if isinstance(value, list) else _number(value)
        for name, value in values.items()
    }


def _series_of(record: dict[str, Any]) -> Series:
    curve = Curve(np.array(record["edges"], dtype=float), np.array(record["legendre"], dtype=float))
    if curve.coefficients.ndim != 3 or curve.edges.shape != (len(curve.coefficients) + 1,):
        raise ValueError("a curve's coefficients do not match its edges")
    bounds = None if record["bounds"] is None else np.array(record["bounds"], dtype=float)
    if (np.diff(curve.edges) < 0).any() or not curve.coefficients.size:
        raise ValueError("a curve is empty, or its edges do not rise")
    if bounds is not None:
        if bounds.shape != (2, curve.coefficients.shape[2]) or (bounds[0] > bounds[1]).any():
            raise ValueError("a curve's bounds do not match it")
        bounds = np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)
    return Series(curve, bounds, bool(record["is_unit"]))


def _phase_of(record: dict[str, Any]) -> PhaseSolution:
    series = {
        quantity: {name: _series_of(stored) for name, stored in record[quantity].items()}
        for quantity in get_args(Quantity)
    }
    arcs = [Arc(**arc) for arc in record["arcs"]]
    return PhaseSolution(
        _number(record["start_time"]),
        _number(record["duration"]),
        series,
        arcs,
        record["switch_times"],
        {
            name: [(float(t), np.array(dv, dtype=float)) for t, dv in impulses]
            for name, impulses in record["impulses"].items()
        },
        _series_of(record["hamiltonian"]) if "hamiltonian" in record else None,
    )


def _require_complete(document: dict[str, Any], phases: dict[str, PhaseSolution]) -> None:
    """What a failed solve may lack, a solved one has."""
    if document.get("reason"):
        raise ValueError(f"it is solved, but it has the reason {document['reason']!r}")
    for key in ("cost", "duration", "phases", "plan"):
        if document[key] in (None, {}, []):
            raise ValueError(f"it is solved, but its {key} is {document[key]}")
    for name, phase in phases.items():
        span = np.array([phase.start_time, phase.start_time + phase.duration])
        slack = 1e-6 * abs(phase.duration) + 1e-9 * np.abs(span).max() + 1e-12
        states = phase.series["states"]
        if not states or not phase.series["costates"].keys() <= states.keys():
            raise ValueError(f"phase {name!r} lacks a state")
        for label, series in (states | phase.series["controls"]).items():
            edges, coefficients = series.curve.edges, series.curve.coefficients
            is_finite = np.isfinite(edges).all() and np.isfinite(coefficients).all()
            if not (is_finite and np.abs(edges[[0, -1]] - span).max() <= slack):
                raise ValueError(f"{label!r} does not have values over the whole of phase {name!r}")


def _solution_of(document: dict[str, Any], kind: type[Loaded]) -> Loaded:
    if not isinstance(document.get("reason", ""), str):
        raise ValueError("its reason is not text")
    phases = {name: _phase_of(record) for name, record in document["phases"].items()}
    if document["status"] == "solved" and DIGEST not in document:
        _require_complete(document, phases)
    return kind(
        status=document["status"],
        reason=document.get("reason", ""),
        cost=_number(document["cost"]),
        phases=phases,
        parameters=_numbers(document["parameters"]),
        stages=[Stage(**stage | {"cost": _number(stage["cost"])}) for stage in document["stages"]],
        settings=document["settings"],
        mesh_error=_number(document["mesh_error"]),
        misses=[
            Miss(**miss | {"amount": _number(miss["amount"], np.inf)})
            for miss in document["misses"]
        ],
        flown_cost=_number(document["flown_cost"]),
        relaxed_cost=document["relaxed_cost"],
        warnings=document["warnings"],
        boundary_multipliers=_numbers(document["multipliers"]),
        case=document["case"],
        plan=document["plan"] if document["case"] else None,
        findings=document["findings"],
        versions=document["versions"],
        stated_duration=_number(document["duration"]),
        sensitivities=_numbers(document["sensitivities"]) if "sensitivities" in document else None,
    )
