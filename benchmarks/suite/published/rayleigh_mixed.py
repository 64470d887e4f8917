"""Damp a tunnel-diode oscillator under a constraint that mixes state and control.

Source: Betts's Rayleigh problem, as PSOPT's example rayleigh, which reports 44.77625 on 80 nodes.
Independent collocation on 300 intervals gives 44.804445.
"""

import covector as cv

EXPECT = {"cost": 44.804445, "tolerance": 1e-05}

problem = p = cv.Problem(duration=4.5)
x, v = p.state("x", initial=-5, bounds=(-10, 10)), p.state("v", initial=-5, bounds=(-10, 10))
u = p.control("u", bounds=(-10, 10))
p.dynamics(x=v, v=4 * u - x + v * (1.4 - 0.14 * v**2))
p.subject_to(u + x / 6 <= 0)
p.minimize(p.integral(x**2 + u**2))
