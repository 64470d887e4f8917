"""Buy and sell wheat at a seasonal price, with fees and storage costs, and never in debt or short.

Source: PSOPT's example wheat, which reports 1.738501. That is from a coarse mesh. The problem is
linear, and a linear programme over 3840 steps gives 1.750373.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 1.750374, "tolerance": 0.0001, "maximise": True}

problem = p = cv.Problem(duration=12)
cash, wheat = (
    p.state("cash", initial=1, bounds=(0, None)),
    p.state("wheat", initial=0, bounds=(0, None)),
)
buy, sell = p.control("buy", bounds=(0, 1)), p.control("sell", bounds=(0, 1))
price = 1 - 0.5 * ca.cos(ca.pi * p.time / 3)
p.dynamics(
    cash=0.01 * cash - 0.2 * wheat - (price + 0.01) * buy + (price - 0.05) * sell,
    wheat=buy - sell - 0.05 * wheat,
)
p.maximize(p.final(cash + price * wheat))
