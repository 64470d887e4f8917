"""An extremal's states and costates, beside those of the direct solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.numerics.symbolic import Array
from transcription.solve.readout import Discrete
from validation.pontryagin.stated import SegmentPath
from validation.pontryagin.verdict import Extremal, Overlay


def compared(found: Extremal, direct: Discrete, paths: list[SegmentPath]) -> Extremal:
    """With the gaps of its states and costates from the direct solution's."""
    histories: dict[tuple[str, str], list[Array]] = {}
    chain_of: list[str] = []
    gaps = np.zeros(2)
    cost = direct.scales.cost
    for path, trajectory in zip(paths, direct.iterate.trajectories, strict=True):
        assert trajectory.duals is not None
        segment, times, count = path.segment, path.times, path.states.shape[1]
        both = np.hstack([path.states, path.costates])
        fractions = (times - times[0]) / ((times[-1] - times[0]) or 1.0)
        guessed = np.hstack([trajectory.states(fractions), trajectory.duals.costates(fractions)])
        sizes = path.scales.states.size
        magnitudes = np.maximum(
            np.r_[sizes, cost / sizes],
            np.r_[np.zeros(count), np.abs(both[:, count:]).max(axis=0)],
        )
        apart = np.abs(both - guessed).max(axis=0) / magnitudes
        gaps = np.maximum(gaps, [apart[:count].max(), apart[count:].max()])
        chain_of.append(
            segment.system.name if segment.previous is None else chain_of[segment.previous]
        )
        for i, name in enumerate(segment.system.states.names):
            pair = [i, count + i]
            histories.setdefault((chain_of[-1], name), []).append(
                np.column_stack([times, guessed[:, pair], both[:, pair]])
            )
    state_gap, costate_gap = map(float, gaps)
    return replace(
        found, state_gap=state_gap, costate_gap=costate_gap, overlays=_overlays(histories)
    )


def _overlays(histories: dict[tuple[str, str], list[Array]]) -> list[Overlay]:
    """Each state beside its costate, along its chain of segments. The most steered come first."""
    joined = {key: np.concatenate(parts).T for key, parts in histories.items()}
    several, overlays = len({chain for chain, _ in joined}) > 1, []
    for (chain, name), (times, *curves) in sorted(
        joined.items(), key=lambda item: -np.ptp(item[1][3]) * np.abs(item[1][4]).max()
    ):
        label = f"{name} of {chain}" if several else name
        overlays += [
            Overlay(label, times, curves[0], curves[2]),
            Overlay(f"costate of {label}", times, curves[1], curves[3]),
        ]
    return overlays
