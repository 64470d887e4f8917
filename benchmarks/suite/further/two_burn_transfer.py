"""Coast, burn, coast and burn from a low inclined orbit to the geostationary one with the greatest
final weight, under J2 to J4.

Statement: Betts's two-burn transfer, with the constants, bounds and windows of time of PSOPT's
example twoburn. Units are feet, pounds and seconds. The optimum, 0.2367249 lb after six meshes, was
read in PSOPT's doc/SQP_ALL_EXAMPLES.csv.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.2367249, "tolerance": 1e-05, "maximise": True, "best_known": True}

MU, RADIUS, THRUST = 1.407645794e16, 20925662.73, 1.2
START = [21837080.052835, 0, 0, -0.25396764647494, 0, ca.pi]
GOAL = [19323 * 6076.1154855643 + RADIUS, 0, 0, 0, 0, None]
BOX = [10e6, -1, -1, -1, -1, ca.pi], [2e8, 1, 1, 1, 1, 30 * ca.pi]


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


def coast(phase, **ends):
    x = phase.state("x", 6, bounds=BOX, **ends)
    phase.dynamics(x=gauss(x, oblateness(x)))


def burn(phase, initial_weight=None, **ends):
    """Pitch and yaw are measured from the velocity."""
    x = phase.state("x", 6, bounds=BOX, **ends)
    weight = phase.state("weight", initial=initial_weight, bounds=(0, 2))
    pitch, yaw = (phase.control(name, bounds=(-ca.pi, ca.pi)) for name in ("pitch", "yaw"))
    c, s = ca.cos(x[5]), ca.sin(x[5])
    velocity = ca.vertcat(x[1] * s - x[2] * c, 1 + x[1] * c + x[2] * s, 0)
    ahead, right = velocity / ca.norm_2(velocity), ca.DM([0, 0, -1])
    level = ca.cos(yaw) * ahead + ca.sin(yaw) * right
    direction = ca.cos(pitch) * level + ca.sin(pitch) * ca.cross(ahead, right)
    push = 32.174 * THRUST / weight * direction
    phase.dynamics(x=gauss(x, oblateness(x) + push), weight=-THRUST / 300)
    return weight


# The source limits the time at which each phase ends; the durations' bounds follow from that.
problem = parking = cv.Problem(duration=(2000, 3000), name="parking")
departure = problem.phase("departure", (0, 1100), after=parking)
transfer = problem.phase("transfer", (18500, 19700), after=departure)
arrival = problem.phase("arrival", (0, 300), after=transfer)
coast(parking, initial=START)
first = burn(departure, initial_weight=1)
coast(transfer)
second = burn(arrival, final=GOAL)
for before, phase, earliest, latest in (
    (parking, departure, 2100, 3100),
    (departure, transfer, 21600, 21800),
    (transfer, arrival, 21650, 21900),
):
    problem.link(before, phase)
    problem.subject_to(phase.end_time >= earliest)
    problem.subject_to(phase.end_time <= latest)
problem.subject_to(arrival.initial(second) == departure.final(first))
problem.maximize(arrival.final(second))
