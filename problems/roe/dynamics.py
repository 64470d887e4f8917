"""The linear J2 model of Di Mauro, Spiller, Bevilacqua and D'Amico, eqs. 9 to 12:

    x' = A(t) x + B(t) f,      x = a (δa, δλ, δe_x, δe_y, δi_x, δi_y) in metres,

for an acceleration f in RTN. A holds the secular effect of J2, and B is Gauss's equations.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.roe.keys import Reconfiguration
from problems.schema.tables import true_from_mean


def plant_matrix(case: Reconfiguration, time: Any) -> ca.SX:
    """Eq. 10."""
    chief, n, k = case.chief, case.earth.mean_motion(case.chief.a_km), case.oblateness_rate
    i, eta = np.radians(chief.i_deg), np.sqrt(1 - chief.e**2)
    p, q, s, t = 3 * np.cos(i) ** 2 - 1, 5 * np.cos(i) ** 2 - 1, np.sin(2 * i), np.sin(i) ** 2
    f, g = 4 + 3 * eta, 1 / eta**2
    ex, ey = _eccentricity_vector(case, time)
    oblateness = [
        [0, 0, 0, 0, 0, 0],
        [-3.5 * (1 + eta) * p, 0, g * p * f * ex, g * p * f * ey, -f * s, 0],
        [3.5 * q * ey, 0, -4 * g * q * ex * ey, -q * (1 + 4 * g * ey**2), 5 * s * ey, 0],
        [-3.5 * q * ex, 0, q * (1 + 4 * g * ex**2), 4 * g * q * ex * ey, -5 * s * ex, 0],
        [0, 0, 0, 0, 0, 0],
        [3.5 * s, 0, -4 * g * s * ex, -4 * g * s * ey, 2 * t, 0],
    ]
    matrix = k * _matrix(oblateness)
    matrix[1, 0] -= 1.5 * n
    return matrix


def input_matrix(case: Reconfiguration, time: Any) -> ca.SX:
    """Eq. 11, with the sign of its entry (2, 2) corrected."""
    chief, n = case.chief, case.earth.mean_motion(case.chief.a_km)
    e, eta, cot = chief.e, np.sqrt(1 - chief.e**2), 1 / np.tan(np.radians(chief.i_deg))
    ex, ey = _eccentricity_vector(case, time)
    theta, perigee = _angles(case, time)
    cos, sin, e_cos, e_sin = (
        ca.cos(theta),
        ca.sin(theta),
        e * ca.cos(theta - perigee),
        e * ca.sin(theta - perigee),
    )
    ratio = 1 + e_cos
    rows = [
        [2 * e_sin / eta, 2 * ratio / eta, 0],
        [
            -eta * e_cos / (1 + eta) - 2 * eta**2 / ratio,
            eta * (1 + ratio) * e_sin / ((1 + eta) * ratio),
            0,
        ],
        [eta * sin, eta * ((1 + ratio) * cos + ex) / ratio, eta * cot * ey * sin / ratio],
        [-eta * cos, eta * ((1 + ratio) * sin + ey) / ratio, -eta * cot * ex * sin / ratio],
        [0, 0, eta * cos / ratio],
        [0, 0, eta * sin / ratio],
    ]
    return _matrix(rows) / n


def position_matrix(case: Reconfiguration, time: Any) -> ca.SX:
    """From the elements to the position in the chief's RTN frame, to first order, at any e.

    It is the change of r = a η² / (1 + e cos f) and of the true latitude with a, e, ω and M.
    """
    e, cot = case.chief.e, 1 / np.tan(np.radians(case.chief.i_deg))
    eta, (theta, perigee) = np.sqrt(1 - e**2), _angles(case, time)
    cos, sin = ca.cos(theta - perigee), ca.sin(theta - perigee)
    radius = eta**2 / (1 + e * cos)
    da, dlambda, dex, dey, dix, diy = ca.horzsplit(ca.DM.eye(6))
    de = ca.cos(perigee) * dex + ca.sin(perigee) * dey
    e_dperigee = ca.cos(perigee) * dey - ca.sin(perigee) * dex
    du, lag = dlambda - cot * diy, e * (eta + 1 / (1 + eta)) + cos * (2 + e * cos)
    dtheta = ((1 + e * cos) ** 2 * du - lag * e_dperigee) / eta**3
    dtheta += sin * (2 + e * cos) / eta**2 * de
    return ca.horzcat(
        radius * da + sin / eta * (e * du - e_dperigee) - cos * de,
        radius * (dtheta + cot * diy),
        radius * (ca.sin(theta) * dix - ca.cos(theta) * diy),
    ).T


def norm_of(case: Reconfiguration, vector: Any) -> Any:
    return (
        ca.norm_1(vector)
        if case.objective == "delta-v-per-axis" or vector.numel() == 1
        else ca.norm_2(vector)
    )


def axes_of(letters: str) -> list[int]:
    return ["RTN".index(letter) for letter in letters]


def _angles(case: Reconfiguration, time: Any) -> tuple[Any, Any]:
    """The chief's true argument of latitude, and its argument of perigee."""
    chief = case.chief
    latitude = np.radians(chief.argument_of_latitude_deg) + case.latitude_rate * time
    perigee = np.radians(chief.argp_deg) + case.perigee_rate * time
    return perigee + true_from_mean(latitude - perigee, chief.e) if chief.e else latitude, perigee


def _eccentricity_vector(case: Reconfiguration, time: Any) -> tuple[Any, Any]:
    perigee = np.radians(case.chief.argp_deg) + case.perigee_rate * time
    return case.chief.e * ca.cos(perigee), case.chief.e * ca.sin(perigee)


def _matrix(rows: list[list[Any]]) -> ca.SX:
    return ca.sparsify(ca.SX(ca.blockcat(rows)))
