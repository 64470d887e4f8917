"""The closed forms that the paper prints, for comparison with the equations that they solve.

Each gives the burns' totals in m/s. Changes are in metres, so the factor a is one. A form that is
misprinted is given as printed or as corrected.
"""

from __future__ import annotations

import numpy as np

from problems.roe.keys import Reconfiguration
from transcription.numerics.symbolic import Array
from validation.papers.roe.schemes import HALF_ORBITS, Burns, Schemes


def transition(case: Reconfiguration, s: Schemes) -> Array:
    """Eq. 16, over the whole transfer."""
    i, kt = np.radians(case.chief.i_deg), case.oblateness_rate * s.duration
    turn, matrix = case.perigee_rate * s.duration, np.eye(6)
    matrix[1, [0, 4]] = -s.drift * s.duration, -7 * kt * np.sin(2 * i)
    matrix[2:4, 2:4] = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
    matrix[5, [0, 4]] = 3.5 * kt * np.sin(2 * i), 2 * kt * np.sin(i) ** 2
    return matrix


def convolution(case: Reconfiguration, s: Schemes) -> Array:
    """Eqs. 20 and 21 over the whole transfer, with eq. 21's terms where eq. 20 prints bars."""
    i, k, du = np.radians(case.chief.i_deg), case.oblateness_rate / s.w, s.last - s.first
    ks, kt, turned = k * np.sin(2 * i), k * np.sin(i) ** 2, s.perturbed(s.first)
    fall, lever = np.cos(s.last) - np.cos(s.first), np.sin(s.first) * du
    second = -(np.cos(s.last) - np.cos(turned)) / s.beta
    third = (np.sin(s.last) - np.sin(turned)) / s.beta
    rows = [
        [0, 2 * du, 0],
        [-2 * du, -s.drift * du**2 / s.w, 7 * ks * (fall + lever)],
        [second, 2 * third, 0],
        [-third, 2 * second, 0],
        [0, 0, np.sin(s.last) - np.sin(s.first)],
        [0, 3.5 * ks * du**2, -(1 + 2 * kt) * fall - 2 * kt * lever],
    ]
    return np.array(rows) / (s.n * s.w)


def three_tangential(s: Schemes, burns: Burns, as_printed: bool) -> Array:
    """Eqs. 36 to 39 for impulses, and 41 to 44 for long burns."""
    (k1, k2, k3), (h, sin, phi, de) = _counts("T-T-T"), _terms(s, burns)
    s1, s2, s3 = (-1) ** k1, (-1) ** k2, (-1) ** k3
    phi, turn = phi if as_printed else phi[::-1], s1 * np.pi * s.drift * de
    xi = np.array(
        [
            s2 * h[2] * sin[1] * phi[0]
            - s3 * h[1] * sin[2] * phi[1]
            + h[1] * h[2] * turn * (k3 - k2),
            h[2] * sin[0] * phi[0] - s3 * h[0] * sin[2] * phi[2] + h[0] * h[2] * turn * k3,
            h[1] * sin[0] * phi[1] - s2 * h[0] * sin[1] * phi[2] + h[0] * h[1] * turn * k2,
        ]
    ) * [1, 1 if as_printed else -1, 1]
    d = k2 * h[1] * (h[2] * sin[0] - s3 * h[0] * sin[2])
    d -= k3 * h[2] * (h[1] * sin[0] - s2 * h[0] * sin[1])
    return np.asarray(-s.n * h * xi / (2 * np.pi * s.drift * d))


def on_off_halves(s: Schemes, burns: Burns, as_printed: bool) -> Array:
    """Eqs. 45 and 46: the first two half lengths from the third."""
    centres, h, (da, dlambda) = s.perturbed(burns.middles), s.beta * burns.halves, s.needed[:2]
    thrust, other = burns.totals[:, 1] * s.beta * s.w / (2 * h), centres[[1, 0]]
    lever = -(s.last - s.beta * other) if as_printed else s.beta * (s.last - other)
    above = 4 * s.drift * h[2] * thrust[2] * (other - centres[2])
    above += s.w * s.n * (s.beta**2 * s.w * dlambda + s.drift * da * lever)
    return np.asarray([1, -1] * above / (4 * s.drift * thrust[:2] * (centres[0] - centres[1])))


def two_radial(s: Schemes, burns: Burns) -> Array:
    """Eqs. 53 and 54 for impulses, and 57 and 58 for long burns."""
    (s1, s2), (h, sin, _, de), dlambda = (-1) ** _counts("R-R"), _terms(s, burns), s.needed[1]
    above = [s2 * dlambda * sin[1] - 2 * s1 * de * h[1], -dlambda * sin[0] + 2 * s1 * de * h[0]]
    return np.asarray(s.n * h * above / (2 * (h[1] * sin[0] - s2 * h[0] * sin[1])))


def two_in_plane(s: Schemes, burns: Burns) -> Array:
    """Eqs. 60 to 63 for impulses, and 65 to 70 for long burns. A row for each burn."""
    (k1, k2), (h, sin, phi, de), da = _counts("RT-RT"), _terms(s, burns), s.needed[0]
    s1, s2 = (-1) ** k1, (-1) ** k2
    turn, below = s1 * h[0] * h[1] * k2 * np.pi * s.drift * de, h[0] * sin[1] - s2 * h[1] * sin[0]
    xi = [
        -h[0] * sin[1] * phi[0] + s2 * h[1] * sin[0] * phi[1] + s2 * turn,
        s2 * h[0] * sin[1] * phi[0] - h[1] * sin[0] * phi[1] - turn,
    ]
    radial = sin[::-1] * xi / (s.beta * s.w * below**2)
    along = np.array([sin[1] * da - s1 * s2 * h[1] * de, -s2 * (sin[0] * da - s1 * h[0] * de)])
    return np.asarray(s.n * h[:, None] * np.column_stack([radial, along / below]) / 2)


def two_tangential(s: Schemes, burns: Burns, as_printed: bool) -> Array:
    """Eqs. 74 and 75 for long burns, and 76 and 77 for impulses."""
    (h, _, phi, _), centres = _terms(s, burns), s.perturbed(burns.middles)
    totals = s.n * phi[::-1] * [1, -1] / (2 * s.drift * (centres[0] - centres[1]))
    return np.asarray(totals * h / h[0] if as_printed else totals)


def normal(s: Schemes, burns: Burns, as_printed: bool) -> Array:
    """Eq. 84 for a long burn, and 85 for an impulse."""
    change = 1.0 if as_printed and not burns.halves.any() else s.needed[4]
    return np.asarray(s.n * change / (np.cos(burns.middles) * np.sinc(burns.halves / np.pi)))


def _counts(scheme: str) -> Array:
    """k_1, and the others from the first burn."""
    first, *others = HALF_ORBITS[scheme]
    return np.r_[first, np.subtract(others, first)]


def _terms(s: Schemes, burns: Burns) -> tuple[Array, Array, Array, float]:
    """Ũ, sin Ũ, eq. 44's Φ, and Δδe. With ones for the first two, a form is that of impulses."""
    h, ones = s.beta * burns.halves, np.ones(len(burns.halves))
    phi = (s.last - s.perturbed(burns.middles)) * s.drift * s.needed[0] + s.beta * s.w * s.needed[1]
    de = float(np.hypot(*s.needed[2:4]))
    return (h, np.sin(h), phi, de) if h.any() else (ones, ones, phi, de)
