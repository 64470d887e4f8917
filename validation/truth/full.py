"""The full truth model, by brahe: EGM2008, NRLMSISE-00, solar pressure, the Sun, Moon and tides."""

from __future__ import annotations

from typing import Any

import numpy as np

from problems.astro import frames
from problems.astro.bundled_data import with_bundled_data
from problems.schema.conditions import Truth
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array
from validation.truth.forces import FLATTENING, REENTRY_HEIGHT, Body, parabola


class Full:
    def __init__(self, epoch: Any, truth: Truth, earth: Earth) -> None:
        self._epoch, self._truth, self._earth = epoch, truth, earth

    @with_bundled_data
    def path(self, body: Body, state: Array, times: Array, drive: Array | None = None) -> Array:
        moments = [self._epoch + float(time) for time in times]
        # Over a day the pole moves along a line, to within a few centimetres of the orbit.
        first, last = frames.from_gcrf(moments[0]), frames.from_gcrf(moments[-1])
        shares = (times - times[0]) / (times[-1] - times[0] or 1.0)
        states, coast = np.full((len(times), 7), np.nan), None
        states[0], now = state, np.r_[state[:6] @ first, state[6]]
        for k, width in enumerate(np.diff(times)):
            radius = np.linalg.norm(now[:3])
            ground = self._earth.radius * (1 - FLATTENING * (now[2] / radius) ** 2)
            if not radius - ground > REENTRY_HEIGHT:
                states[k] = np.nan
                break
            if drive is not None and drive[k].any():
                samples = np.c_[drive[k, :, :3] @ first[:3, :3], drive[k, :, 3]]
                coast, stepper = None, self._propagator(body, moments[k], now, (width, samples))
            else:
                coast = stepper = coast or self._propagator(body, moments[k], now)
            stepper.propagate_to(moments[k + 1])
            now = stepper.current_state()
            states[k + 1] = np.r_[(first + shares[k + 1] * (last - first)) @ now[:6], now[6]]
        return states

    def _propagator(
        self, body: Body, moment: Any, state: Array, burn: tuple[float, Array] | None = None
    ) -> Any:
        """Drag ignores the state's mass, so each step of a burn needs a new one."""
        bh, truth = frames.brahe(), self._truth
        value, degree = bh.ParameterSource.value, truth.degree or 21
        drag = bh.AtmosphericModel.NRLMSISE00, value(body.area), value(body.drag_coefficient)
        forces = bh.ForceModelConfig(
            gravity=bh.GravityConfiguration(degree=degree, order=degree),
            mass=value(state[6]),
            relativity=True,
            drag=bh.DragConfiguration(*drag) if truth.drag else None,
            srp=bh.SolarRadiationPressureConfiguration(
                value(body.area), value(truth.reflectivity), bh.EclipseModel.CONICAL
            ),
            # The precise ephemerides would have to be downloaded.
            third_body=[
                bh.ThirdBodyConfiguration(other, bh.EphemerisSource.LowPrecision)
                for other in (bh.ThirdBody.SUN, bh.ThirdBody.MOON)
            ],
            tides=bh.TidesConfiguration(bh.PermanentTideConfig.AUTO, bh.SolidTideConfig()),
        )
        method = bh.NumericalPropagationConfig.with_method(bh.IntegrationMethod.RKF78)

        def thrust(time: float, y: Array, _: Any) -> Array:
            assert burn is not None
            now = parabola(time / burn[0]) @ burn[1]
            return np.r_[0, 0, 0, now[:3] / y[6], -now[3]]

        propagator = bh.NumericalOrbitPropagator(
            moment,
            state,
            method.with_rel_tol(1e-13).with_abs_tol(1e-9),
            forces,
            control_input=thrust if burn else None,
        )
        propagator.set_trajectory_mode(bh.TrajectoryMode.DISABLED)
        return propagator
