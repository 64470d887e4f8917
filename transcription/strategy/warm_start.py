"""A guess from an earlier solution, matched by name."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.iterate import Iterate
from transcription.model import Model
from transcription.solution import Series, Solution
from transcription.strategy.cold_start import track_through
from transcription.symbolic import Array

FRACTIONS = np.linspace(0, 1, 401)


def has_same_form(a: Model, b: Model) -> bool:
    """Whether an iterate of one model is also one of the other."""

    def form(model: Model) -> list[object]:
        return [
            model.parameters.names,
            len(model.boundary.rows),
            *(
                (
                    s.states.names,
                    s.controls.names,
                    list(s.switched),
                    len(s.mixed_rows),
                    len(s.state_rows),
                )
                for s in (leg.system for leg in model.legs)
            ),
        ]

    return form(a) == form(b)


def guess_from(solution: Solution, model: Model, fallback: Iterate) -> Iterate:
    """Whatever the solution does not name keeps the fallback's guess."""
    tracks = []
    for leg, track in zip(model.legs, fallback.tracks, strict=True):
        system = leg.system
        phase = solution.phases.get(system.name)
        if phase is None:
            tracks.append(track)
            continue
        times = phase.start_time + phase.duration * np.interp(FRACTIONS, [0, 1], leg.share)
        known = _by_label(
            {
                name: _rows(series, times)
                for kind in ("states", "controls")
                for name, series in phase.series[kind].items()
            }
        )  # type: ignore[index]
        states, controls = (
            np.transpose([known.get(name, old[:, i]) for i, name in enumerate(names)]).reshape(
                old.shape
            )
            for names, old in zip(
                (system.states.names, system.controls.names), track.at(FRACTIONS), strict=False
            )
        )
        start = np.clip(times[0], *model.limits(leg.start)[:, 0])
        duration = np.clip(times[-1] - times[0], *model.limits(leg.duration)[:, 0])
        tracks.append(track_through(float(start), float(duration), states, controls))
    known = _by_label({name: np.atleast_2d(value) for name, value in solution.parameters.items()})
    parameters = [
        known.get(name, [old])[0]
        for name, old in zip(model.parameters.names, fallback.parameters, strict=True)
    ]
    return replace(fallback, tracks=tracks, parameters=np.array(parameters, dtype=float))


def _rows(series: Series, times: Array) -> Array:
    return np.asarray(series(times)).reshape(len(times), -1)


def _by_label(vectors: dict[str, Array]) -> dict[str, Array]:
    """Each component under its label, and under the labels of the parts it may be split into."""
    known = {}
    for name, rows in vectors.items():
        length = np.linalg.norm(rows, axis=1)
        known[f"|{name}|"] = length
        for i, values in enumerate(rows.T):
            label = name if rows.shape[1] == 1 else f"{name}[{i}]"
            known[label] = values
            known[f"{label}+"], known[f"{label}-"] = np.maximum(values, 0), np.maximum(-values, 0)
            known[f"direction of {label}"] = values / np.where(length > 0, length, 1.0)
    return known
