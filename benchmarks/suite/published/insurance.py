"""The health insurance contract of greatest expected utility, with a premium that pays for the
indemnity.

Source: Bocop's example (no audit), as insurance in CTDirect.jl's tests, which have 2.059511 on a
fixed grid. Its algebraic variables are substituted here. Independent collocation on 800 intervals
gives 2.059861.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 2.05986, "tolerance": 0.0001, "maximise": True, "best_known": True}

problem = p = cv.Problem(duration=10)  # time stands for the severity of the illness
indemnity = p.state("indemnity", initial=0, bounds=(0, 1.1))
expense = p.state("expense", initial=0.001, bounds=(0, 1.1))
paid = p.state("paid", initial=0)
slope = p.control("slope", bounds=(0, 25))
premium = p.parameter("premium", bounds=(0, None))

density = 0.25 * ca.exp(-0.25 * p.time) + ca.exp(-2.5) / 10
cure, marginal_cure = expense**2 / (1 + expense**2), 2 * expense / (1 + expense**2) ** 2
revenue = 1 - premium + indemnity - expense
health = 1.5 - 0.2 * p.time * (1 - cure)
utility = 1 - ca.exp(-10 * revenue) + health
marginal_utility = 10 * ca.exp(-10 * revenue)

p.dynamics(
    indemnity=(1 - 0.2 * p.time * marginal_cure / marginal_utility) * slope,
    expense=slope,
    paid=indemnity * density,
)
p.subject_to(ca.vertcat(revenue, health, utility) >= 0)
p.subject_to(premium == p.final(paid))
p.maximize(p.integral(utility * density))
