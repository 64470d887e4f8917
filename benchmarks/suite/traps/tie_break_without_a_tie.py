"""A maximum has a tie-break of its size that pulls the other way, but there is no tie: late effort
earns little, and still earns.

Full effort throughout is the only optimum, and earns 1 - exp(-15).
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.9999996940977, "tolerance": 1e-05, "maximise": True}

problem = p = cv.Problem(duration=15)
earned = p.state("earned", initial=0)
effort = p.control("effort", bounds=(0, 1))
p.dynamics(earned=ca.exp(-p.time) * effort)
p.maximize(p.final(earned), tie_break=-p.integral(effort) / 15)
