"""Least time from an inclined, eccentric orbit to the geostationary one, with 60 N on 1500 kg.

Statement: the Kepler transfer of Caillau, Gergaud and Noailles, as read in the control-toolbox's
examples. Units are Mm, hours and kg, and the final longitude is free. A reference value of
14.79643132 h was read there, with no word of its accuracy. The figure below, 0.03% from that, is
the one on which Covector and an independent transcription agree.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 14.8004, "tolerance": 1e-4, "best_known": True}

MU, THRUST, FLOW = 5165.8620912, 60 * 3600**2 / 1e6, 1.42e-2


def gauss(x, push):
    """Rates of the modified equinoctial elements under a radial, transverse and normal
    acceleration.
    """
    semilatus, f, g, h, k, longitude = ca.vertsplit(x)
    radial, transverse, normal = ca.vertsplit(push)
    c, s = ca.cos(longitude), ca.sin(longitude)
    q, root, tilt = 1 + f * c + g * s, ca.sqrt(semilatus / MU), h * s - k * c
    return root * ca.vertcat(
        2 * semilatus * transverse / q,
        s * radial + (((q + 1) * c + f) * transverse - g * tilt * normal) / q,
        -c * radial + (((q + 1) * s + g) * transverse + f * tilt * normal) / q,
        (1 + h**2 + k**2) * c * normal / (2 * q),
        (1 + h**2 + k**2) * s * normal / (2 * q),
        tilt * normal / q + MU * (q / semilatus) ** 2,
    )


problem = p = cv.Problem(duration=None)
x = p.state("x", 6, initial=[11.625, 0.75, 0, 6.12e-2, 0, ca.pi], final=[42.165, 0, 0, 0, 0, None])
u = p.control("u", 3)
p.dynamics(x=gauss(x, THRUST * u / (1500 - FLOW * THRUST * p.time)))
p.subject_to(ca.norm_2(u) <= 1)
p.minimize(p.duration)
