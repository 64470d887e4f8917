"""Three of Betts's problems from ``suite/published``, restated for the peers.

The rule of choice: one phase, no tables, an optimum published to seven digits, and a guess
published in a peer's own examples. Of those, these three have the most states. Each first mesh has
as many points as that of maptor's example.
"""

import math
from math import inf, pi

import numpy as np
from task import Guess, Limit, Task, mathematics

DEG = pi / 180
SUITE = "benchmarks/suite/published"

# Low thrust. The units are those of asset-asrl's example: the Earth's radius, and a mu of 1.
# As there, the states have no bounds: the suite's are not active.
FEET = 20925662.73
SECONDS = (FEET**3 / 1.407645794e16) ** 0.5
PUSH, FLOW = 32.174 * 4.446618e-3 * SECONDS**2 / FEET, 4.446618e-3 / 450 * SECONDS
J2, J3, J4 = 1082.639e-6, -2.565e-6, -1.608e-6
LOW_ORBIT = [21837080.052835 / FEET, 0, 0, -0.25396764647494, 0, pi, 1]


def _low_thrust(m, t, x, u, parameters):
    def geometry(p, f, g, h, k, c, s, *engine):
        q, tilt, size = 1 + f * c + g * s, h * s - k * c, 1 + h * h + k * k
        return m.then(forces, p, f, g, h, k, c, s, q, tilt, size, q / p, 2 * tilt / size, *engine)

    def forces(p, f, g, h, k, c, s, q, tilt, size, near, z, power, *push):
        """``near`` is one over the radius, and z the sine of the latitude."""
        zz, pull = z * z, near**4
        up = 4.5 * J2 * (zz - 1 / 3) + near * (
            10 * J3 * z * (zz - 0.6) + near * (5 * J4 / 8) * (zz * (35 * zz - 30) + 3)
        )
        slope = 3 * J2 * z + near * (7.5 * J3 * (zz - 0.2) + near * J4 * z * (17.5 * zz - 7.5))
        south = pull * slope / size
        radial = push[0] + pull * up
        transverse = push[1] - south * 2 * (h * c + k * s)
        normal = push[2] - south * (2 - size)
        shared = (radial, transverse / q, normal / q, power)
        return m.then(gauss, m.sqrt(p), p, f, g, c, s, q, tilt, size, near, *shared)

    def gauss(root, p, f, g, c, s, q, tilt, size, near, radial, along, across, power):
        return [
            root * 2 * p * along,
            root * (s * radial + ((q + 1) * c + f) * along - g * tilt * across),
            root * (((q + 1) * s + g) * along + f * tilt * across - c * radial),
            root * size * c * across / 2,
            root * size * s * across / 2,
            root * (tilt * across + near * near),
            -FLOW * power,
        ]

    power = 1 + parameters[0] / 100
    push = [PUSH * power / x[6] * part for part in u]
    return m.then(geometry, *x[:5], m.cos(x[5]), m.sin(x[5]), power, *push)


def _along_the_velocity(steps=1000):
    """The guess of asset-asrl's and maptor's examples: 90000 s of prograde thrust, 25% down."""
    m, step = mathematics(math), 90000 / SECONDS / steps

    def direction(x):
        c, s = math.cos(x[5]), math.sin(x[5])
        velocity = np.array([x[1] * s - x[2] * c, 1 + x[1] * c + x[2] * s, 0])
        return velocity / np.linalg.norm(velocity)

    def rates(x):
        return np.array(_low_thrust(m, 0, x, direction(x), [-25]))

    states = [np.array(LOW_ORBIT)]
    for _ in range(steps):
        x = states[-1]
        a = rates(x)
        b = rates(x + step / 2 * a)
        c = rates(x + step / 2 * b)
        states.append(x + step / 6 * (a + 2 * b + 2 * c + rates(x + step * c)))
    return Guess(steps * step, states, [direction(x) for x in states], (-25,))


LOW_THRUST = Task(
    _low_thrust,
    initial=LOW_ORBIT,
    final=[40007346.015232 / FEET, *[None] * 6],
    duration=(50000 / SECONDS, 100000 / SECONDS),
    control_bounds=[(-1.1, 1.1)] * 3,
    control_norm=(1, 1),
    parameter_bounds=((-50, 0),),
    ends=(
        Limit(0, lambda m, x: x[1] * x[1] + x[2] * x[2] - 0.73550320568829**2, 0),
        Limit(0, lambda m, x: x[3] * x[3] + x[4] * x[4] - 0.61761258786099**2, 0),
        Limit(0, lambda m, x: x[1] * x[3] + x[2] * x[4], 0),
        Limit(-inf, lambda m, x: x[2] * x[3] - x[4] * x[1], 0),
    ),
    maximised=6,
    guess=_along_the_velocity,
    # Covector has 0.2201791259, and asset-asrl 0.2201791267 with a mesh tolerance of 1e-12.
    optimum=0.220179126,
    source=f"{SUITE}/betts_low_thrust.py",
    known_to=1e-8,
    first_points=64,
    errors=(1e-4, 1e-6),
)

# Tuberculosis. The guess is that of maptor's example, which has no scaling; the unit is ours.
PEOPLE = 1000
POPULATION, DEATH = 30000 / PEOPLE, 0.0143
OUTBREAK = np.array([19000, 250, 9000, 1000, 500, 250]) / PEOPLE


def _epidemic(m, t, x, u, _):
    (s, treated, l1, i1, l2, i2), (finding, holding) = x, u
    typical, resistant, lapsed = 13 / POPULATION * i1, 0.029 / POPULATION * i2, (1 - holding) * i1
    return [
        DEATH * POPULATION - (typical + resistant + DEATH) * s,
        2 * finding * l1 + i1 - 0.5 * lapsed - (typical + resistant + DEATH) * treated,
        typical * (s + treated) + 0.4 * lapsed - (DEATH + 0.5 + 2 * finding + resistant) * l1,
        0.5 * l1 - (DEATH + 1) * i1,
        0.1 * lapsed + resistant * (s + l1 + treated) - (DEATH + 1) * l2,
        l2 - DEATH * i2,
    ]


TUBERCULOSIS = Task(
    _epidemic,
    initial=OUTBREAK.tolist(),
    final=[None] * 6,
    duration=(5, 5),
    control_bounds=[(0.05, 0.95)] * 2,
    running_cost=lambda x, u: x[4] + x[5] + (25 * u[0] * u[0] + 250 * u[1] * u[1]) / PEOPLE,
    guess=lambda: Guess(
        5, [OUTBREAK, np.array([18000, 300, 8500, 800, 400, 200]) / PEOPLE], [[0.5, 0.5]] * 2
    ),
    # As published. Covector and asset-asrl are both within 1e-8 of it.
    optimum=5152.0731,
    source=f"{SUITE}/tuberculosis.py",
    known_to=1e-8,
    first_points=18,
    cost_unit=PEOPLE,
    errors=(1e-4, 1e-6),
)

# The plane change. The guess is that of maptor's example, which has no scaling; the units are ours.
HEIGHT, SPEED, TIME = 1e5, 1e4, 100
RADIUS, MU, SCALE_HEIGHT, CD0 = 2.092643e7, 1.40895e16, 2.41388e4, 0.032
ENTRY = [0, 365000 / HEIGHT, 25745.704 / SPEED, -0.55 * DEG, 0]


def _glide(m, t, x, u, _):
    def rates(latitude, v, r, air, cos_climb, sin_climb, heading, cl, bank):
        lift, turn, gravity = (CD0 / 1.4) ** 0.5 * air * cl, v * cos_climb / r, MU / (r * r)
        return [
            TIME * turn * m.sin(heading),
            TIME / HEIGHT * v * sin_climb,
            -TIME / SPEED * (CD0 * air * v * (1 + cl * cl) + gravity * sin_climb),
            TIME * (lift * m.cos(bank) + turn - gravity * cos_climb / v),
            TIME * (lift * m.sin(bank) / cos_climb - turn * m.cos(heading) * m.tan(latitude)),
        ]

    h, v = HEIGHT * x[1], SPEED * x[2]
    air = 3.3195e-5 * 125.84 / (2 * 331.5) * m.exp((1e5 - h) / SCALE_HEIGHT) * v
    return m.then(rates, x[0], v, RADIUS + h, air, m.cos(x[3]), m.sin(x[3]), x[4], *u)


def _heating(m, x):
    """As a share of its limit."""
    thinning = m.exp(-HEIGHT / (2 * SCALE_HEIGHT) * x[1])
    return 17600 / 800 * thinning * (SPEED / (MU / RADIUS) ** 0.5 * x[2]) ** 3.15


PLANE_CHANGE = Task(
    _glide,
    initial=ENTRY,
    final=[None, ENTRY[1], None, None, None],
    duration=(800 / TIME, 2000 / TIME),
    state_bounds=[
        (-89 * DEG, 89 * DEG),
        (0, 400000 / HEIGHT),
        (20000 / SPEED, 28000 / SPEED),
        (-10 * DEG, 10 * DEG),
        (-89 * DEG, 89 * DEG),
    ],
    control_bounds=[(0, 2), (0, pi)],
    path=(Limit(-inf, _heating, 1),),
    ends=(Limit(0, lambda m, x: m.cos(x[0]) * m.cos(x[4]) - math.cos(18 * DEG), 0),),
    maximised=2,
    guess=lambda: Guess(
        800 / TIME,
        [
            [0, ENTRY[1], 25715.704 / SPEED, ENTRY[3], 0],
            [0, ENTRY[1], 25715.704 / SPEED, 0, 18 * DEG],
        ],
        [[1, 45 * DEG]] * 2,
    ),
    # As published. Covector and asset-asrl are both within 1e-8 of it.
    optimum=22043.5079,
    source=f"{SUITE}/aeroassisted_plane_change.py",
    known_to=1e-8,
    first_points=33,
    cost_unit=SPEED,
    errors=(1e-4, 1e-6),
)

LARGER = {"tuberculosis": TUBERCULOSIS, "plane-change": PLANE_CHANGE, "low-thrust": LOW_THRUST}
