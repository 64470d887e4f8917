"""Park a truck and two trailers at a right angle to their start, quickly and with little folding.

Statement and optimum were read in CTDirect.jl's test problem truck_trailer. It has 59.28, and notes
59.18 from 200 trapezoidal steps, so three digits count.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 59.28, "tolerance": 0.003, "best_known": True}

RIGHT = ca.pi / 2

problem = p = cv.Problem(duration=(1, 1000))
p.state("position", 2, initial=[0, 0], final=[0, -2])  # of the last trailer
truck = p.state("truck", initial=0, final=RIGHT, bounds=(-RIGHT, RIGHT))
first = p.state("first", initial=0, final=RIGHT, bounds=(-RIGHT, RIGHT))
second = p.state("second", initial=0, final=RIGHT)
speed = p.state("speed", bounds=(-0.2, 0.2))
steering = p.state("steering", bounds=(-ca.pi / 6, ca.pi / 6))


def towed(speed, turn, fold, hitch, length):
    """A trailer's speed and rate of turn, from those of what tows it."""
    c, s = ca.cos(fold), ca.sin(fold)
    return speed * c + hitch * turn * s, (speed * s - hitch * turn * c) / length


folds = ca.vertcat(truck - first, first - second)
turn = speed * ca.tan(steering) / 0.4
first_speed, first_turn = towed(speed, turn, folds[0], 0.1, 1.1)
second_speed, second_turn = towed(first_speed, first_turn, folds[1], 0.2, 0.8)
p.dynamics(
    position=second_speed * ca.vertcat(ca.cos(second), ca.sin(second)),
    truck=turn,
    first=first_turn,
    second=second_turn,
    speed=p.control("acceleration", bounds=(-1, 1)),
    steering=p.control("steering_rate", bounds=(-ca.pi / 10, ca.pi / 10)),
)
p.subject_to(folds >= -RIGHT)
p.subject_to(folds <= RIGHT)
p.minimize(p.duration + p.integral(ca.sumsqr(folds)))
