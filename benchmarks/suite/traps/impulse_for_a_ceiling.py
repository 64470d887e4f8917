"""Impulses keep an oscillator under a ceiling. The end is free, so only the ceiling asks for them.

x(pi / 2) is 1 plus each earlier impulse times the cosine of its time, so lowering it to 1/2 costs
at least 1/2. One impulse of -1/2 at the start attains that.
"""

import covector as cv

EXPECT = {"cost": 0.5, "tolerance": 1e-05, "refusal": ["impulsive"]}

problem = p = cv.Problem(duration=4)
x, v = p.state("x", initial=0, bounds=(None, 0.5)), p.state("v", initial=1)
u = p.control("u", impulsive=True)
p.dynamics(x=v, v=u - x)
p.minimize(p.integral(abs(u)))
