"""Hoist a container and bring its trolley up to speed with the least swing, under limits on both
speeds.

Statement and optimum, 0.0375195, were read in maptor's example container_crane.
"""

import covector as cv

EXPECT = {"cost": 0.0375195, "tolerance": 1e-05}

problem = p = cv.Problem(duration=9)
p.state("trolley", initial=0, final=10)
rope = p.state("rope", initial=22, final=14)
swing = p.state("swing", initial=0, final=0)
speed = p.state("speed", initial=0, final=2.5, bounds=(-2.5, 2.5))
rope_rate = p.state("rope_rate", initial=-1, final=0, bounds=(-1, 1))
swing_rate = p.state("swing_rate", initial=0, final=0)
drive = p.control("drive", bounds=(-2.83374, 2.83374))
hoist = p.control("hoist", bounds=(-0.80865, 0.71265))
p.dynamics(
    trolley=speed,
    rope=rope_rate,
    swing=swing_rate,
    speed=drive + 17.2656 * swing,
    rope_rate=hoist,
    swing_rate=-(drive + 27.0756 * swing + 2 * rope_rate * swing_rate) / rope,
)
p.minimize(p.integral(swing**2 + swing_rate**2 + 0.01 * (drive**2 + hoist**2)) / 2)
