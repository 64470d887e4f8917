"""An on/off heater follows a rising demand in least squares. A fraction would follow it exactly.

At each time the nearer of 0 and 1 is best, so the heater comes on at t = 2. The cost is twice the
integral of (t / 4)^2 over [0, 2], which is 1/3.
"""

import covector as cv

EXPECT = {"cost": 0.3333333333333, "tolerance": 1e-05, "refusal": ["binary"]}

problem = p = cv.Problem(duration=4)
p.state("heat", initial=0)
on = p.control("on", binary=True)
p.dynamics(heat=on)
p.minimize(p.integral((on - p.time / 4) ** 2))
