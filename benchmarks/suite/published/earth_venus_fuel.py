"""Earth to Venus rendezvous in 1000 days and three turns with the greatest final mass, in
equinoctial elements.

Statement: Jiang, Baoyin and Li (JGCD 35, 2012), first example, as read in pockit's examples. Units
are AU, years and kg. The published 1290.578 kg is recalled, not read. Covector from no guess gives
the same digits.
"""

import casadi as ca
import numpy as np

import covector as cv

EXPECT = {"cost": 1290.578, "tolerance": 1e-5, "maximise": True, "best_known": True}

AU, YEAR = 149597870700.0, 365.25 * 86400
MU, THRUST, EXHAUST = 39.476926, 0.33 * YEAR**2 / AU, 3800 * 9.80665 * YEAR / AU
EARTH = [9.708322e-1, 2.375844e-1, -1.671055e-6], [-1.598191, 6.081958, 9.443368e-5]
VENUS = [-3.277178e-1, 6.389172e-1, 2.765929e-2], [-6.598211, -3.412933, 3.340902e-1]


def elements(r, v, turns=0):
    """Modified equinoctial elements of a position and velocity, with whole turns added to the
    longitude.
    """
    r, v = np.array(r), np.array(v)
    momentum = np.cross(r, v)
    pole = momentum / np.linalg.norm(momentum)
    h, k = -pole[1] / (1 + pole[2]), pole[0] / (1 + pole[2])
    first = np.array([1 + h * h - k * k, 2 * h * k, -2 * k]) / (1 + h * h + k * k)
    second = np.cross(pole, first)
    eccentricity = np.cross(v, momentum) / MU - r / np.linalg.norm(r)
    longitude = np.arctan2(r @ second, r @ first) % (2 * np.pi) + 2 * np.pi * turns
    return [momentum @ momentum / MU, eccentricity @ first, eccentricity @ second, h, k, longitude]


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


problem = p = cv.Problem(duration=1000 / 365.25)
x = p.state("x", 6, initial=elements(*EARTH), final=elements(*VENUS, turns=3))
m = p.state("m", initial=1500)
thrust = THRUST * p.control("throttle", bounds=(0, 1))
direction = p.control("direction", 3, unit_vector=True)
p.dynamics(x=gauss(x, thrust * direction / m), m=-thrust / EXHAUST)
p.maximize(p.final(m))
