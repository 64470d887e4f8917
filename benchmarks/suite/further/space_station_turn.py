"""Turn the space station by 90 degrees in two hours on its gyroscopes alone, with the least peak
momentum and torque.

Statement: Bhatt's zero-propellant manoeuvre (thesis, Rice University, 2007), as in PSOPT's example
zpm, case 2, with its slack on the quaternions. Units are slugs, feet and seconds. The control is
the attitude commanded of a PD loop. The optimum, 6.680109e6, was read in PSOPT's stored
psopt_solution_zpm.txt. That run has 60 nodes and a local error of 1e-3, so only two or three digits
count. Independent Hermite-Simpson collocation on 120 intervals gives 6.6811e6.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 6680109.0, "tolerance": 0.005, "best_known": True}

RATE = 1.1475e-3
INERTIA = ca.DM(
    [[18836544, 3666370, 2965301], [3666370, 27984088, -1129004], [2965301, -1129004, 39442649]]
)
START = ca.DM([0.98996, 0.02650, -0.07891, 0.11422])
GOAL = ca.DM([0.70531, -0.06201, -0.03518, -0.70531])


def kinematics(q):
    """The matrix that takes half an angular velocity to the quaternion's rate."""
    return ca.vertcat(-q[1:].T, q[0] * ca.DM.eye(3) + ca.skew(q[1:]))


def orbital_spin(q):
    """The angular velocity of the local vertical frame, in the body's axes."""
    a, b, c, d = ca.vertsplit(q)
    return -RATE * ca.vertcat(2 * (b * c + a * d), 1 - 2 * (b**2 + d**2), 2 * (c * d - a * b))


problem = p = cv.Problem(duration=7200)
q = p.state("q", 4, bounds=([-1, -0.2, -0.2, -1], [1, 0.2, 0.2, 1]))
spin = p.state(
    "spin", 3, initial=orbital_spin(START), final=orbital_spin(GOAL), bounds=(-0.01, 0.01)
)
h = p.state("h", 3, initial=[1000, -500, -4200], final=[-9, -3557, -135], bounds=(-8000, 8000))
command = p.control("command", 4, bounds=(-1, 1))
peak = p.parameter("peak", bounds=(0, 10800**2))

a, b, c, d = ca.vertsplit(q)
nadir = ca.vertcat(2 * (b * d - a * c), 2 * (c * d + a * b), 1 - 2 * (b**2 + c**2))
gravity = 3 * RATE**2 * ca.cross(nadir, INERTIA @ nadir)
error = 2 * kinematics(command).T @ q
torque = INERTIA @ (0.000128 * error + 0.015846 * (spin - orbital_spin(command)))
h_rate = torque - ca.cross(spin, h)
p.dynamics(
    q=kinematics(q) @ (spin - orbital_spin(q)) / 2,
    spin=ca.inv(INERTIA) @ (gravity - ca.cross(spin, INERTIA @ spin) - torque),
    h=h_rate,
)
for miss, slack in (
    (p.initial(q) - START, 1e-4),
    (p.final(q) - GOAL, 1e-4),
    (ca.sumsqr(q) - 1, 2e-4),
    (ca.sumsqr(command) - 1, 2e-4),
):
    p.subject_to(miss >= -slack)
    p.subject_to(miss <= slack)
p.subject_to(ca.sumsqr(h) <= peak)
p.subject_to(ca.sumsqr(h_rate) <= 200**2)
p.minimize(0.1 * peak + p.integral(ca.sumsqr(torque)))
