"""Swing a pole upright on a cart in two seconds, on least squared force.

Source: Kelly (SIAM Review, 2017), as dymos's cart-pole example. Its test has 58.8839 on 40
segments, with the last force held at zero. Independent collocation on 300 intervals gives
58.807667. Here the last force is free.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 58.807667, "tolerance": 1e-05, "best_known": True}

cart, pole, length, g = 1.0, 0.3, 0.5, 9.81

problem = p = cv.Problem(duration=2)
x = p.state("x", initial=0, final=1, bounds=(-2, 2))
angle = p.state("angle", initial=0, final=ca.pi)
v, rate = p.state("v", initial=0, final=0), p.state("rate", initial=0, final=0)
force = p.control("force", bounds=(-20, 20))
s, c = ca.sin(angle), ca.cos(angle)
push, mass = force + pole * length * s * rate**2, cart + pole * s**2
p.dynamics(
    x=v,
    angle=rate,
    v=(push + pole * g * s * c) / mass,
    rate=-(push * c + (cart + pole) * g * s) / (length * mass),
)
p.minimize(p.integral(force**2))
