"""An appliance of 4 kW must run for 13 hours of a day, on a tariff with three levels.

After https://stackoverflow.com/questions/66825859. It takes the 9 cheap hours at 0.08 and 4 of the
middle ones at 0.12.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 4.8, "tolerance": 1e-5}

problem = p = cv.Problem(duration=24)
p.state("hours_run", initial=0, final=13)
on = p.control("on", bounds=(0, 1))
tariff = ca.pw_const(p.time, ca.DM([7, 13, 19, 22]), ca.DM([0.08, 0.12, 0.21, 0.12, 0.08]))
p.dynamics(hours_run=on)
p.minimize(p.integral(4 * tariff * on))
