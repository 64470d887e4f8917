"""The shortest flight from New York to London over an ellipsoid: an equality constraint on the
state alone. Units are km and hours.

Source: PSOPT's example geodesic, which reports 5549.682. Reproduced by Covector.
"""

from math import cos, radians, sin

import casadi as ca

import covector as cv

EXPECT = {"cost": 5549.682, "tolerance": 1e-05}

a, b, speed = 6384, 6353, 900


def place(north, west):
    north, west = radians(north), radians(west)
    return [a * cos(north) * cos(west), -a * cos(north) * sin(west), b * sin(north)]


problem = p = cv.Problem(duration=(3, 10))
r = p.state(
    "r",
    3,
    initial=place(40.6413, 73.7781),
    final=place(51.47, 0.4543),
    bounds=([-a, -a, -b], [a, a, b]),
)
polar, azimuth = p.control("polar", bounds=(0, ca.pi)), p.control("azimuth", bounds=(0, 2 * ca.pi))
p.dynamics(
    r=speed
    * ca.vertcat(ca.sin(polar) * ca.cos(azimuth), ca.sin(polar) * ca.sin(azimuth), ca.cos(polar))
)
p.subject_to((r[0] ** 2 + r[1] ** 2) / a**2 + r[2] ** 2 / b**2 == 1)
p.minimize(speed * p.duration)
