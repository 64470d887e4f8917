"""Fly written plans with SciPy. Nothing here comes from the product."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

G0 = 9.80665


def earth_of(case):
    earth = case["earth"]
    return earth["mu_km3_s2"] * 1e9, earth["radius_km"] * 1e3, earth["j2"]


def cartesian(orbit, mu):
    e, p = orbit["e"], orbit["a_km"] * 1e3 * (1 - orbit["e"] ** 2)
    f = np.radians(orbit.get("true_anomaly_deg", 0))
    if "mean_anomaly_deg" in orbit:
        mean = eccentric = np.radians(orbit["mean_anomaly_deg"])
        for _ in range(300):
            eccentric = mean + e * np.sin(eccentric)
        f = 2 * np.arctan(np.sqrt((1 + e) / (1 - e)) * np.tan(eccentric / 2))
    turn = Rotation.from_euler(
        "ZXZ", [orbit["raan_deg"], orbit["i_deg"], orbit["argp_deg"]], degrees=True
    )
    position = p / (1 + e * np.cos(f)) * np.array([np.cos(f), np.sin(f), 0])
    return np.r_[
        turn.apply(position), turn.apply(np.sqrt(mu / p) * np.array([-np.sin(f), e + np.cos(f), 0]))
    ]


def gravity(r, mu, radius, j2):
    d = np.linalg.norm(r)
    return -mu * r / d**3 + 1.5 * j2 * mu * radius**2 / d**5 * r * (
        5 * r[2] ** 2 / d**2 - np.array([1, 1, 3])
    )


def rtn(y):
    """The axes, as rows."""
    radial, normal = y[:3] / np.linalg.norm(y[:3]), np.cross(y[:3], y[3:6])
    normal /= np.linalg.norm(normal)
    return np.array([radial, np.cross(normal, radial), normal])


def turned(vector, degrees):
    return Rotation.from_euler("z", degrees, degrees=True).apply(vector)


def is_within(value, wanted, tolerance):
    return np.min(wanted) - tolerance <= value <= np.max(wanted) + tolerance


def fly(rates, y, entry, keys, kick=None, samples=()):
    """``rates(t, y, *channels)``. Returns the last state, and the states at the sample times."""
    times, channels = np.array(entry["time"]), [np.array(entry[key], dtype=float) for key in keys]
    assert times[0] == 0 and (np.diff(times) >= 0).all()
    stops = np.unique(np.r_[times, samples, [impulse["time"] for impulse in entry["impulses"]]])
    states = {}
    for begin, end in zip(stops, [*stops[1:], None], strict=True):
        for impulse in entry["impulses"]:
            if impulse["time"] == begin:
                y = kick(begin, y, np.array(impulse["delta_v"]))
        states[begin] = y
        if end is not None:
            k = np.searchsorted(times, begin, side="right") - 1

            def slope(t, y, k=k):
                share = (t - times[k]) / (times[k + 1] - times[k])
                return rates(t, y, *(c[k] + share * (c[k + 1] - c[k]) for c in channels))

            first = min(end - begin, 100)
            y = solve_ivp(
                slope, (begin, end), y, "DOP853", rtol=1e-13, atol=1e-12, first_step=first
            ).y[:, -1]
    return y, np.array([states[t] for t in samples])


def integral_of(entry, key, function):
    """Of ``function(rows)`` over the plan, by Simpson's rule between the rows."""
    rows = np.array(entry[key], dtype=float)
    values = function(rows[:-1]) + 4 * function((rows[:-1] + rows[1:]) / 2) + function(rows[1:])
    return np.diff(entry["time"]) @ values / 6


def delta_v(entry, order):
    total = sum(np.linalg.norm(impulse["delta_v"], order) for impulse in entry["impulses"])
    if "acceleration" in entry:
        total += integral_of(
            entry, "acceleration", lambda rows: np.linalg.norm(rows, order, axis=1)
        )
    return total
