"""The greatest harvest of algae that live on a vitamin made by bacteria. The states differ in size
by a thousand.

Source: Asswad and others, as algal_bacterial in CTDirect.jl's tests, which have 5.45. Independent
collocation on 800 intervals gives 5.45217.
"""

import covector as cv

EXPECT = {"cost": 5.45217, "tolerance": 0.0001, "maximise": True, "best_known": True}

least_quota = 2.7628e-3

problem = p = cv.Problem(duration=20)
glucose = p.state("glucose", initial=0.1629, bounds=(0, None))
bacteria = p.state("bacteria", initial=0.0487, bounds=(0, None))
vitamin = p.state("vitamin", initial=0.0003, bounds=(0, None))
quota = p.state("quota", initial=0.0177, bounds=(least_quota, None))
algae = p.state("algae", initial=0.035, bounds=(0, None))
share, dilution = p.control("share", bounds=(0, 1)), p.control("dilution", bounds=(0, 1.5))
feeding = 6.48 * glucose / (0.09 + glucose)
uptake = 27.3e-3 * vitamin / (0.57e-3 + vitamin)
growth = 1.0211 * (1 - least_quota / quota)
p.dynamics(
    glucose=dilution * (0.5 - glucose) - feeding * bacteria / 0.44,
    bacteria=((1 - share) * feeding - dilution) * bacteria,
    vitamin=0.023 * share * feeding * bacteria - uptake * algae - dilution * vitamin,
    quota=uptake - growth * quota,
    algae=(growth - dilution) * algae,
)
p.maximize(p.integral(dilution * algae))
