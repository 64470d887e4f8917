"""A vessel's rate of heat loss triples above a temperature of 2. It is warmed with least effort.

After https://github.com/do-mpc/do-mpc/issues/163. The Hamiltonian is constant, so x' = sqrt(loss^2
+ c). Quadrature gives the c for which the rise takes 2, and the cost.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 7.463171049517, "tolerance": 1e-5}

problem = p = cv.Problem(duration=2)
x = p.state("x", initial=1, final=3)
q = p.control("q", bounds=(0, 10))
p.dynamics(x=q - ca.if_else(x < 2, 0.2, 0.6) * x)
p.minimize(p.integral(q**2))
