"""Low-thrust transfer from a low circular orbit to a Molniya orbit with the greatest final weight,
under J2 to J4.

Statement: Betts, "Low-thrust orbit transfer", with the constants and bounds of PSOPT's example.
Units are feet, pounds and seconds. The throttle is one constant, in per cent. Each number of turns
has its own local optimum. Betts's 0.2201791 lb is recalled, not read; PSOPT's table has 0.220338,
with a direction allowed to be 0.05% too long. Covector gives 0.22017913 lb, in 86810 s, from a
guess and scales.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.2201791, "tolerance": 1e-5, "maximise": True, "best_known": True}

MU, RADIUS = 1.407645794e16, 20925662.73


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


def oblateness(x):
    """Radial, transverse and normal acceleration from the zonal harmonics J2, J3 and J4."""
    semilatus, f, g, h, k, longitude = ca.vertsplit(x)
    c, s = ca.cos(longitude), ca.sin(longitude)
    r = semilatus / (1 + f * c + g * s)
    pole = ca.vertcat(2 * (h * s - k * c), 2 * (h * c + k * s), 1 - h**2 - k**2) / (1 + h**2 + k**2)
    z = pole[0]  # the sine of the latitude
    terms = (
        (2, 1082.639e-6, (3 * z**2 - 1) / 2, 3 * z),
        (3, -2.565e-6, (5 * z**3 - 3 * z) / 2, (15 * z**2 - 3) / 2),
        (4, -1.608e-6, (35 * z**4 - 30 * z**2 + 3) / 8, (35 * z**3 - 15 * z) / 2),
    )
    up = sum(j * (RADIUS / r) ** n * (n + 1) * legendre for n, j, legendre, _ in terms)
    south = sum(j * (RADIUS / r) ** n * slope for n, j, _, slope in terms)
    return MU / r**2 * ca.vertcat(up, -south * pole[1], -south * pole[2])


problem = p = cv.Problem(duration=(50000, 100000))
x = p.state(
    "x",
    6,
    initial=[21837080.052835, 0, 0, -0.25396764647494, 0, ca.pi],
    final=[40007346.015232, None, None, None, None, None],
    bounds=([10e6, -0.2, -0.1, -1, -0.2, ca.pi], [60e6, 0.2, 1, 1, 0.2, 20 * ca.pi]),
)
weight = p.state("weight", initial=1, bounds=(0, 2))
direction = p.control("direction", 3, unit_vector=True)
thrust = 4.446618e-3 * (1 + p.parameter("throttle", bounds=(-50, 0)) / 100)
p.dynamics(x=gauss(x, oblateness(x) + 32.174 * thrust * direction / weight), weight=-thrust / 450)
_, f, g, h, k, _ = ca.vertsplit(x)
p.subject_to(p.final(f**2 + g**2) == 0.73550320568829**2)
p.subject_to(p.final(h**2 + k**2) == 0.61761258786099**2)
p.subject_to(p.final(f * h + g * k) == 0)
p.subject_to(p.final(g * h - k * f) <= 0)
p.maximize(p.final(weight))
