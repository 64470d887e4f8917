"""The paper's nonlinear equations for the mean relative elements: eqs. 2 to 8 and Appendix A.

Elements are (a, u, e_x, e_y, i, Ω), with the mean argument of latitude u. In these a circular orbit
is not singular. Nothing here is shared with the linear model, which is to be their derivative.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.plans.entries import Entry, fly_entry
from problems.roe.keys import Reconfiguration
from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array

KEPLER_STEPS = 8


def chief_elements(case: Reconfiguration) -> Array:
    chief = case.chief
    u, perigee, i, node = np.radians(
        [chief.argument_of_latitude_deg, chief.argp_deg, chief.i_deg, chief.raan_deg]
    )
    return np.array(
        [1e3 * chief.a_km, u, chief.e * np.cos(perigee), chief.e * np.sin(perigee), i, node]
    )


def to_relative(chief: Any) -> Any:
    """Eq. 1 times a, as the matrix that acts on the deputy's elements less the chief's."""
    a, i = chief[0], chief[4]
    matrix = ca.diag(ca.vertcat(1, a, a, a, a, a * ca.sin(i)))
    return matrix + a * ca.cos(i) * ca.DM(np.outer(np.eye(6)[1], np.eye(6)[5]))


def deputy_elements(chief: Any, relative: Any) -> Any:
    """Eq. 8."""
    return chief + ca.inv(to_relative(chief)) @ relative


def secular_rates(earth: Earth, elements: Any) -> Any:
    """Eqs. 2 and 3, with the mean motion."""
    a, _, ex, ey, i, _ = ca.vertsplit(elements)
    n, eta, cos = ca.sqrt(earth.mu / a**3), ca.sqrt(1 - ex**2 - ey**2), ca.cos(i)
    k = 0.75 * earth.j2 * earth.radius**2 * n / (a**2 * eta**4)
    turn = k * (5 * cos**2 - 1)
    return ca.vertcat(
        0, n + turn + k * eta * (3 * cos**2 - 1), -turn * ey, turn * ex, 0, -2 * k * cos
    )


def true_latitude(elements: Any) -> tuple[Any, Any]:
    """Its cosine and its sine, by Kepler's equation for the eccentric latitude."""
    _, u, ex, ey, _, _ = ca.vertsplit(elements)
    angle = u + ex * ca.sin(u) - ey * ca.cos(u)
    for _ in range(KEPLER_STEPS):
        cos, sin = ca.cos(angle), ca.sin(angle)
        angle -= (angle - ex * sin + ey * cos - u) / (1 - ex * cos - ey * sin)
    cos, sin = ca.cos(angle), ca.sin(angle)
    skew, radius = (ex * sin - ey * cos) / (1 + ca.sqrt(1 - ex**2 - ey**2)), 1 - ex * cos - ey * sin
    return (cos - ex + ey * skew) / radius, (sin - ey - ex * skew) / radius


def gauss_matrix(earth: Earth, elements: Any) -> Any:
    """Appendix A before eq. 1 is applied, less its misprints in γ22, γ23, γ53 and γ63."""
    (a, _, ex, ey, i, _), (cos, sin) = ca.vertsplit(elements), true_latitude(elements)
    eta, e_cos, e_sin = ca.sqrt(1 - ex**2 - ey**2), ex * cos + ey * sin, ex * sin - ey * cos
    ratio = 1 + e_cos
    node = eta * sin / (ratio * ca.sin(i))
    rows = [
        [2 * a * e_sin / eta, 2 * a * ratio / eta, 0],
        [
            -eta * e_cos / (1 + eta) - 2 * eta**2 / ratio,
            eta * (1 + ratio) * e_sin / ((1 + eta) * ratio),
            -node * ca.cos(i),
        ],
        [eta * sin, eta * ((1 + ratio) * cos + ex) / ratio, ey * node * ca.cos(i)],
        [-eta * cos, eta * ((1 + ratio) * sin + ey) / ratio, -ex * node * ca.cos(i)],
        [0, 0, eta * cos / ratio],
        [0, 0, node],
    ]
    return ca.blockcat(rows) / ca.sqrt(earth.mu / a)


def relative_rates(case: Reconfiguration) -> ca.Function:
    """Eq. 7, of the time, the relative elements in metres, and the deputy's acceleration in RTN."""
    time, relative, push = ca.SX.sym("time"), ca.SX.sym("relative", 6), ca.SX.sym("push", 3)
    earth, start = case.earth, chief_elements(case)
    a, u, _, _, i, node = ca.vertsplit(start + time * secular_rates(earth, ca.DM(start)))
    perigee = np.radians(case.chief.argp_deg) + case.perigee_rate * time
    chief = ca.vertcat(
        a, u, case.chief.e * ca.cos(perigee), case.chief.e * ca.sin(perigee), i, node
    )
    deputy = deputy_elements(chief, relative)
    rates = secular_rates(earth, deputy) - secular_rates(earth, chief)
    rates += gauss_matrix(earth, deputy) @ push
    return ca.Function("rates", [time, relative, push], [to_relative(chief) @ rates])


def final_elements(case: Reconfiguration, start: Array, entry: Entry) -> Array:
    """After a plan without impulses."""
    end, sizes = np.array(entry["time"][-1:]), np.full(6, 1e3 * case.chief.a_km)
    return np.asarray(
        fly_entry(relative_rates(case), start, sizes, entry, ["acceleration"], end)[0]
    )
