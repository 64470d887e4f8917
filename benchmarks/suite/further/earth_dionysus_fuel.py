"""Earth to the asteroid Dionysus in 3534 days and five turns with the greatest final mass, in
equinoctial elements.

Statement: Taheri's benchmark, with the states and constants that public codes of it share; they
agree with ASSET's example DionysusLowThrust. Units are AU, years and kg. The optimum, 2718.33 kg,
is that of Tafazzol and Taheri (arXiv:2409.01490, section 4.2), and was read where SpacePDHCG's
benchmarks quote it.
"""

import casadi as ca
import numpy as np

import covector as cv

EXPECT = {"cost": 2718.33, "tolerance": 2e-05, "maximise": True, "best_known": True}

AU, YEAR = 1.496e8, 365.25 * 86400  # km, s
SPEED = AU / YEAR
MU = 132712440018 / (AU * SPEED**2)
THRUST, EXHAUST = 0.32e-3 * YEAR / SPEED, 3000 * 9.8065e-3 / SPEED
EARTH = [-3637871.081, 147099798.784, -2261.441], [-30.265097, -0.8486854, 0.0000505]
DIONYSUS = [-302452014.884, 316097179.632, 82872290.0755], [-4.533473, -13.110309, 0.656163]


def elements(r, v, turns=0):
    """Modified equinoctial elements of a position and velocity, with whole turns added to the
    longitude.
    """
    r, v = np.array(r) / AU, np.array(v) / SPEED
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


problem = p = cv.Problem(duration=3534 / 365.25)
x = p.state("x", 6, initial=elements(*EARTH), final=elements(*DIONYSUS, turns=5))
m = p.state("m", initial=4000)
thrust = THRUST * p.control("throttle", bounds=(0, 1))
direction = p.control("direction", 3, unit_vector=True)
p.dynamics(x=gauss(x, thrust * direction / m), m=-thrust / EXHAUST)
p.maximize(p.final(m))
