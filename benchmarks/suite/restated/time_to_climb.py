"""The published `time_to_climb`, with its data in cubic tables. That file credits the source."""

import casadi as ca
import numpy as np
from scipy.interpolate import RBFInterpolator

import covector as cv

EXPECT = {"cost": 320.45, "tolerance": 1e-4, "best_known": True}

GRAVITY, AREA, DEG, E, X = 32.174, 530, np.pi / 180, 1e-5, np.nan
# fmt: off
LEVELS = np.arange(0, 90001, 5000)
DENSITY = 1e-6 * np.array([2377, 2048, 1756, 1496, 1267, 1066, 890.7, 738.2, 587.3, 462.3, 363.9,
                           286.5, 225.6, 177.7, 139.2, 109.1, 85.71, 67.43, 53.15])
SOUND = [1116.5, 1097.1, 1077.4, 1057.4, 1036.9, 1016.1, 994.8, 973.1, *[968.1] * 6, 970.9, 974.3,
         977.6, 981.0, 984.3]
SLOPE = ([0, 0.4, 0.8, 0.84 - E, 0.84, 0.9, 1, 1.2, 1.4, 1.6, 1.8],
         [*[3.44] * 5, 3.58, 4.44, 3.44, 3.01, 2.86, 2.44])
CD0 = ([0, 0.4, 0.8, 0.86 - E, 0.86, 0.9, 1, 1.2, 1.4, 1.6, 1.8],
       [*[0.013] * 5, 0.014, 0.031, 0.041, 0.039, 0.036, 0.035])
INDUCED = ([0, 0.4, 0.8 - E, 0.8, 0.9, 1, 1 + E, 1.2 - E, 1.2, 1.4, 1.6, 1.6 + E, 1.8 - E, 1.8],
           [*[0.54] * 4, 0.74, 0.79, 0.79 - E / 10, 0.78 + E / 10, 0.78, 0.89, *[0.93] * 4])
HEIGHTS = 1000 * np.array([0, 5, 10, 15, 20, 25, 30, 40, 50, 70])
THRUST = 1000 * np.array([  # a row for each Mach number from 0 to 1.8, a column for each height
    [24.2,    X,    X,    X,    X,    X,    X,    X,    X,   X],
    [28.0, 24.6, 21.1, 18.1, 15.2, 12.8, 10.7,    X,    X,   X],
    [28.3, 25.2, 21.9, 18.7, 15.9, 13.4, 11.2,  7.3,  4.4,   X],
    [30.8, 27.2, 23.8, 20.5, 17.3, 14.7, 12.3,  8.1,  4.9,   X],
    [34.5, 30.3, 26.6, 23.2, 19.8, 16.8, 14.1,  9.4,  5.6, 1.1],
    [37.9, 34.3, 30.4, 26.8, 23.3, 19.8, 16.8, 11.2,  6.8, 1.4],
    [36.1, 38.0, 34.9, 31.3, 27.3, 23.6, 20.1, 13.4,  8.3, 1.7],
    [   X, 36.6, 38.5, 36.1, 31.6, 28.1, 24.2, 16.2, 10.0, 2.2],
    [   X,    X,    X, 38.7, 35.7, 32.0, 28.1, 19.3, 11.9, 2.9],
    [   X,    X,    X,    X,    X, 34.6, 31.1, 21.7, 13.3, 3.1],
])
# fmt: on


def spline(knots, values, x):
    return cv.table(knots, values, kind="cubic")(x)


# A table needs a value at every point, so the source's fit fills the gaps, on a finer grid.
known = np.argwhere(~np.isnan(THRUST))
sites = np.column_stack([known[:, 0] / 9, HEIGHTS[known[:, 1]] / 70000])
shares = np.linspace(0, 1, 37), np.linspace(0, 1, 29)
points = np.stack(np.meshgrid(*shares, indexing="ij"), axis=-1)
filled = RBFInterpolator(sites, THRUST[tuple(known.T)], kernel="cubic")(points.reshape(-1, 2))
thrust_at = cv.table((1.8 * shares[0], 70000 * shares[1]), filled.reshape(37, 29), kind="cubic")

problem = p = cv.Problem(duration=(100, 800))
h = p.state("h", initial=0, final=65600, bounds=(0, 69000))
v = p.state("v", initial=424.26, final=968.148, bounds=(1, 2000))
climb = p.state("climb", initial=0, final=0, bounds=(-40 * DEG, 40 * DEG))
m = p.state("m", initial=42000 / GRAVITY, bounds=(10, 45000 / GRAVITY))
attack = p.control("attack", bounds=(-45 * DEG, 45 * DEG))

mach, force = v / spline(LEVELS, SOUND, h), spline(LEVELS, DENSITY, h) * v**2 * AREA / 2
thrust, lift = thrust_at(mach, h), force * spline(*SLOPE, mach) * attack
drag = force * spline(*CD0, mach) + spline(*INDUCED, mach) * lift * attack
p.dynamics(
    h=v * ca.sin(climb),
    v=(thrust * ca.cos(attack) - drag) / m - GRAVITY * ca.sin(climb),
    climb=((thrust * ca.sin(attack) + lift) / m - GRAVITY * ca.cos(climb)) / v,
    m=-thrust / (1600 * GRAVITY),
)
p.minimize(p.duration)
