"""A flight as CCSDS messages, by their file names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from problems.astro import frames
from problems.case import Case
from problems.casefiles import ccsds
from transcription.results.solution import Solution
from validation.simulation.campaign import Pilot
from validation.truth.models import forces_of

LAST_COAST = 60.0


def _stem(k: int, name: str) -> str:
    return f"{k + 1}-{ccsds.plain_name(name)}"


def messages_of(case: Case, solution: Solution) -> dict[str, str]:
    """Each spacecraft's path in the truth model, without errors, and its start and impulses."""
    pilot, epoch = Pilot(case, solution), frames.epoch_of(case.epoch)
    formation, flight, files = pilot.formation, pilot.as_planned(), {}
    for k, name in enumerate(formation.names):
        start = formation.starts[k], formation.has_hardware
        files[f"{_stem(k, name)}.opm"] = ccsds.opm_text(name, epoch, *start, flight.impulses[k])
        if not flight.is_down:
            *segments, (times, states) = flight.segments[k]
            if np.ptp(times) < ccsds.INSTANT:  # It ends on an impulse, whose outcome is to show.
                times = times[-1] + np.linspace(0, LAST_COAST, 4)
                forces = forces_of(case, formation.earth)
                states = forces.path(formation.bodies[k], states[-1], times)
            is_up = ~np.isnan(states[:, 0])
            segments.append((times[is_up], states[is_up]))
            files[f"{_stem(k, name)}.oem"] = ccsds.oem_text(name, epoch, segments)
    return files


def final_states_of(case: Case, mission: Mapping[str, Any]) -> dict[str, str]:
    """Another case can start from these."""
    epoch = frames.epoch_of(case.epoch) + 86400 * mission["days"]
    pairs = zip(mission["case"]["spacecraft"], mission["final_states"], strict=True)
    return {
        f"{_stem(k, craft['name'])}.opm": ccsds.opm_text(
            craft["name"], epoch, np.array(state), True
        )
        for k, (craft, state) in enumerate(pairs)
    }
