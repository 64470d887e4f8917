"""The design model of Mazal, Mingotti and Gurfil (eq. 15). A state is position, velocity and mass.

    r'' = gravity with J2 − ρ C_D A |v| v / (2m) + σ T d / m,      m' = −σ C − γ D,

for a throttle σ, a disposal valve γ and a unit direction d. C and D are the two flows of mass.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.onoff.keys import EarthWithAir, Module
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array


def start_of(earth: Earth, module: Module) -> Array:
    return np.r_[module.orbit.state(earth), module.mass_kg]


def coasting_acceleration(earth: EarthWithAir, module: Module, r: Any, v: Any, m: Any) -> Any:
    """Eq. 15 without thrust: J2, and drag in still air of constant density."""
    drag = earth.air_density_kg_m3 * module.drag_area / (2 * m) * ca.norm_2(v) * v
    return orbits.gravity(earth, r) - drag


def rates(
    earth: EarthWithAir, module: Module, state: Any, throttle: Any, disposal: Any, direction: Any
) -> Any:
    r, v, m = state[:3], state[3:6], state[6]
    thrust = throttle * module.thrust / m * direction
    flow = throttle * module.burn_rate + disposal * module.disposal_rate
    return ca.vertcat(v, coasting_acceleration(earth, module, r, v, m) + thrust, -flow)


def slot_of(earth: Earth, r: Any, v: Any, lead: float, node_offset: Any) -> tuple[Any, Any]:
    """Eq. 19: the first module's state, ``lead`` seconds on and turned about the pole."""
    pull = -earth.mu * r / ca.norm_2(r) ** 3
    ahead = r + lead * v + lead**2 / 2 * pull, v + lead * pull
    return orbits.about_pole(node_offset, ahead[0]), orbits.about_pole(node_offset, ahead[1])


def slot_state_of(earth: Earth, leader: Array, lead: float, node_offset: float) -> Array:
    """``slot_of`` for numbers."""
    slot = slot_of(earth, ca.DM(leader[:3]), ca.DM(leader[3:6]), lead, node_offset)
    return np.asarray(ca.vertcat(*slot).full().ravel())
