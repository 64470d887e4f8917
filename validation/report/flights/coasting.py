"""Long coasts under all the forces that the two cluster papers list, by brahe.

They are a 21 × 21 field, drag, solar pressure with a conical shadow, the Sun, the Moon, tides and
relativity. Unlike the truth model ``full`` this holds the pole still, for speed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from problems.astro import frames
from problems.astro.bundled_data import with_bundled_data
from transcription.numerics.symbolic import Array
from validation.truth.fast import DENSITIES
from validation.truth.forces import FLATTENING, Body

DAY, SAMPLES_PER_DAY, DEGREE = 86400.0, 720, 21


def standard_air(low: int, high: int, i_deg: float) -> Any:
    """The exponential through the 1976 standard's densities at two heights, in km.

    brahe measures this height from a sphere, which lies above the ground beneath an inclined orbit.
    """
    gap = frames.brahe().R_EARTH * FLATTENING * np.sin(np.radians(i_deg)) ** 2 / 2
    scale = 1e3 * (high - low) / np.log(DENSITIES[low] / DENSITIES[high])
    return frames.brahe().AtmosphericModel.exponential(scale, DENSITIES[high], 1e3 * high - gap)


def daily_paths(states: Sequence[Array], body: Body, days: int, air: Any = None) -> Iterator[Array]:
    """Each day's (module, sample, component), from the default epoch; by default in NRLMSISE."""
    epoch = frames.epoch_of(None)
    propagators = [_propagator(epoch, state, body, air) for state in states]
    latest = np.array(states)[:, None, :6]
    for day in range(days):
        times = DAY * (day + np.arange(1, SAMPLES_PER_DAY + 1) / SAMPLES_PER_DAY)
        moments = [epoch + float(time) for time in times]
        later = np.array([_sampled(propagator, moments) for propagator in propagators])
        yield (latest := np.concatenate([latest[:, -1:], later], axis=1))


@with_bundled_data
def _sampled(propagator: Any, moments: list[Any]) -> list[Array]:
    states = []
    for moment in moments:
        propagator.propagate_to(moment)
        states.append(propagator.current_state())
    return states


@with_bundled_data
def _propagator(epoch: Any, state: Array, body: Body, air: Any) -> Any:
    bh = frames.brahe()
    value, air = bh.ParameterSource.value, air or bh.AtmosphericModel.NRLMSISE00
    forces = bh.ForceModelConfig(
        gravity=bh.GravityConfiguration(degree=DEGREE, order=DEGREE),
        mass=value(state[6]),
        relativity=True,
        drag=bh.DragConfiguration(air, value(body.area), value(body.drag_coefficient)),
        srp=bh.SolarRadiationPressureConfiguration(
            value(body.area), value(1.0), bh.EclipseModel.CONICAL
        ),
        third_body=[
            bh.ThirdBodyConfiguration(other, bh.EphemerisSource.LowPrecision)
            for other in (bh.ThirdBody.SUN, bh.ThirdBody.MOON)
        ],
        tides=bh.TidesConfiguration(bh.PermanentTideConfig.AUTO, bh.SolidTideConfig()),
        frame_transform=bh.FrameTransformationModel.EARTH_ROTATION_ONLY,
    )
    method = bh.NumericalPropagationConfig.with_method(bh.IntegrationMethod.RKF78)
    propagator = bh.NumericalOrbitPropagator(
        epoch, np.array(state[:6]), method.with_rel_tol(1e-13).with_abs_tol(1e-9), forces
    )
    propagator.set_trajectory_mode(bh.TrajectoryMode.DISABLED)
    return propagator
