"""A cart passes a gate between two runs. The gate's phase shrinks to nothing, and its limit on the
energy must still hold.

Each run covers 1 between rest and the speed 1/2, with the peak speed sqrt(9/8). The time is 4
sqrt(9/8) - 1. Without the gate it would be 2 sqrt(2).
"""

import covector as cv

EXPECT = {"cost": 3.242640687119, "tolerance": 1e-05}

problem = p = cv.Problem(duration=(0.1, 10), name="approach")
gate = p.phase("gate", duration=(0, 5), after=p)
leave = p.phase("leave", duration=(0.1, 10), after=gate)

p.state("x", initial=0, final=1)
p.dynamics(x=p.state("v", initial=0), v=p.control("u", bounds=(-1, 1)))

gate.state("x")
v = gate.state("v")
gate.dynamics(x=0, v=0)
p.subject_to(v**2 / 2 <= 0.125)

leave.state("x", final=2)
leave.dynamics(x=leave.state("v", final=0), v=leave.control("u", bounds=(-1, 1)))

p.link(p, gate)
p.link(gate, leave)
p.minimize(leave.end_time)
