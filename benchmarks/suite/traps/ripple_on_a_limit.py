"""A ripple of 50 Hz rides on a limited voltage, with far more cycles than a mesh has nodes.

The voltage rises no faster than 1, so its last value is the least of 1 - 0.05 sin(w t) + 4 - t over
t. That lies in the last cycle, at the phase a with cos(a) = -1 / (0.05 w), and is 1 - 0.05 sin(a) +
(2 pi - a) / w.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.9648986445547, "tolerance": 1e-05, "maximise": True}

problem = p = cv.Problem(duration=4)
voltage = p.state("voltage", initial=0)
p.dynamics(voltage=p.control("charging", bounds=(0, 1)))
p.subject_to(voltage + 0.05 * ca.sin(2 * ca.pi * 50 * p.time) <= 1)
p.maximize(p.final(voltage))
