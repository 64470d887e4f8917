"""The most methane from a digester fed with algae, over a day and night that repeat. The flow
enters linearly.

Statement: Bocop's bioreactor, as read in CTDirect.jl's test problem bioreactor_1day. Its 0.614134
comes from a fixed mesh, so about three digits count.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.614134, "tolerance": 0.001, "maximise": True, "local_optima": True}

problem = p = cv.Problem(duration=10)
algae = p.state("algae", bounds=(0, None))
substrate = p.state("substrate", bounds=(0, None))
biomass = p.state("biomass", bounds=(0.001, None))
flow = p.control("flow", bounds=(0, 1))
light = ca.fmax(0, ca.sin(ca.pi * p.time / 5)) ** 2
growth = 0.1 * substrate / (substrate + 0.05)
p.dynamics(
    algae=light * algae / (1 + algae) - (0.005 + flow) * algae,
    substrate=-growth * biomass + flow * (algae - substrate),
    biomass=(growth - flow) * biomass,
)
p.subject_to(p.initial(algae) >= 1)
p.subject_to(p.initial(biomass) >= 1)
for state in (algae, substrate, biomass):
    p.subject_to(p.final(state) == p.initial(state))
p.maximize(p.integral(growth * biomass) / 3)
