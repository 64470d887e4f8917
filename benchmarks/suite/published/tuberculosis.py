"""Treat an epidemic of two strains of tuberculosis, one of them resistant, over five years.

Source: Jung, Lenhart and Feng, in Betts's form, as maptor's two-strain example, which quotes
5152.07310. Reproduced by Covector.
"""

import covector as cv

EXPECT = {"cost": 5152.0731, "tolerance": 1e-06}

people, death = 30000, 0.0143

problem = p = cv.Problem(duration=5)
starts = {"s": 19000, "treated": 250, "l1": 9000, "i1": 1000, "l2": 500, "i2": 250}
s, treated, l1, i1, l2, i2 = (p.state(name, initial=start) for name, start in starts.items())
finding, holding = (
    p.control("finding", bounds=(0.05, 0.95)),
    p.control("holding", bounds=(0.05, 0.95)),
)
typical, resistant, lapsed = 13 * i1 / people, 0.029 * i2 / people, (1 - holding) * i1
p.dynamics(
    s=death * people - (typical + resistant + death) * s,
    treated=2 * finding * l1 + i1 - 0.5 * lapsed - (typical + resistant + death) * treated,
    l1=typical * (s + treated) + 0.4 * lapsed - (death + 0.5 + 2 * finding + resistant) * l1,
    i1=0.5 * l1 - (death + 1) * i1,
    l2=0.1 * lapsed + resistant * (s + l1 + treated) - (death + 1) * l2,
    i2=l2 - death * i2,
)
p.minimize(p.integral(l2 + i2 + 25 * finding**2 + 250 * holding**2))
