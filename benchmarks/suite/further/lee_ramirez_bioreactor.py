"""Feed glucose and an inducer to a batch of bacteria for the most protein. The problem is singular
but for a small charge on the feeds' rates.

Statement: Lee and Ramirez's reactor, as in PSOPT's example bioreactor, whose charge is 0.1 over its
50 nodes. PSOPT's doc/SQP_ALL_EXAMPLES.csv has 6.163913, with the rates taken from differences on
that mesh. Independent Hermite-Simpson collocation, with the concentrations kept from going
negative, gives 6.14827 on 50, 100 and 200 intervals.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 6.14827, "tolerance": 1e-05, "maximise": True, "best_known": True}

problem = p = cv.Problem(duration=10)
volume = p.state("volume", initial=1, bounds=(-10, 10))
cells = p.state("cells", initial=0.1, bounds=(-10, 10))
glucose = p.state("glucose", initial=40, bounds=(-10, 50))
protein = p.state("protein", initial=0, bounds=(-10, 10))
inducer = p.state("inducer", initial=0, bounds=(-10, 10))
shock = p.state("shock", initial=1, bounds=(-10, 10))
recovery = p.state("recovery", initial=0, bounds=(-10, 10))
feeds = p.state("feeds", 2, bounds=(0, 1))
rates = p.control("rates", 2)

dilution = ca.sum1(feeds) / volume
uptake = glucose / (14.35 + glucose * (1 + glucose / 111.5))
growth = uptake * (shock + 0.22 * recovery / (0.22 + inducer))
adaptation = 0.09 * inducer / (0.034 + inducer)
p.dynamics(
    volume=ca.sum1(feeds),
    cells=(growth - dilution) * cells,
    glucose=100 * feeds[0] / volume - dilution * glucose - growth * cells / 0.51,
    protein=0.233 * uptake * (0.0005 + inducer) / (0.022 + inducer) * cells - dilution * protein,
    inducer=4 * feeds[1] / volume - dilution * inducer,
    shock=-adaptation * shock,
    recovery=adaptation * (1 - recovery),
    feeds=rates,
)
p.maximize(p.final(volume * protein) - 0.002 * p.integral(ca.sumsqr(rates)))
