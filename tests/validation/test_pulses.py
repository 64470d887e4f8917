"""Fractional throttles, flown as pulses."""

import numpy as np
import pytest

from problems.limits.windows import burns_of
from transcription.solve.guidance import Steps
from validation.simulation.pulses import pulsed


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shortest", [0, 12])
def test_pulses_keep_the_impulse_and_the_shortest_burn(seed, shortest):
    rng = np.random.default_rng(seed)
    duties = rng.uniform(0.4, 0.6, (10, 1)) * (rng.random((10, 1)) < 0.6)
    directions = rng.normal(size=(10, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    steps = Steps(np.linspace(0, 200, 11), {"throttle": duties, "direction": directions})
    entry = pulsed("A", steps, np.array([100.0]), shortest)
    pushes = (entry["throttle"][:, None] * entry["direction"])[::2]
    assert np.diff(entry["time"])[::2] @ pushes == pytest.approx(20 * (duties * directions).sum(0))
    assert np.diff(burns_of(entry)).min() > shortest - 1e-9
    assert np.linalg.norm(pushes, axis=1) == pytest.approx(entry["throttle"][::2])
