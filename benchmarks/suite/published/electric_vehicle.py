"""Drive an electric vehicle a set distance over a hilly road on least energy.

Source: Petit and Sciarretta (2011), as electric_vehicle in CTDirect.jl's tests, which have 1.23e6.
Independent collocation on 300 intervals gives 1228580.29.
"""

import covector as cv

EXPECT = {"cost": 1228580.29, "tolerance": 1e-06}

problem = p = cv.Problem(duration=1)
x = p.state("x", initial=0, final=10, bounds=(0, None))
v = p.state("v", initial=0, final=0, bounds=(0, None))
u = p.control("u")
slope = 3 + 0.4 * x - x**2 + 0.1 * x**3
p.dynamics(x=v, v=u - 1e-3 * v**2 - 0.1 - slope)
p.minimize(p.integral(1e3 * u * v + 1e3 * u**2))
