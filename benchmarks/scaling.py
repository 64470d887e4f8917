"""Ten times the size: CPU time and peak memory, each in a process of its own."""

import copy
import json
import subprocess
import sys
import tomllib

import numpy as np
from measure import peak_megabytes, print_table, timed
from random_cases import near_miss

import covector as cv
from problems.catalogue import locate


def tables_of(name):
    return tomllib.loads(locate(name).read_text(encoding="utf-8"))


def modules(count):
    """The regrouping cluster, with more followers about the same orbit."""
    tables, rng = tables_of("onoff-regroup"), np.random.default_rng(0)
    first, second, _ = tables["spacecraft"]
    tables["spacecraft"] = [first]
    for k in range(1, count):
        module = copy.deepcopy(second) | {"name": f"M{k}"}
        for key, spread in {"a_km": 1, "e": 2e-4, "i_deg": 0.01, "true_anomaly_deg": 0.02}.items():
            module["orbit"][key] += spread * rng.uniform(-1, 1)
        module["slot"] = {"lead_s": 0.4 * k / count, "raan_offset_deg": -0.05 * k / count}
        tables["spacecraft"].append(module)
    return cv.load_case(tables), {}


def deputies(count):
    tables = tables_of("srp-swarm-maintain-full")
    shipped = tables["spacecraft"]
    tables["spacecraft"] = [copy.deepcopy(shipped[k % len(shipped)]) for k in range(count)]
    for k, deputy in enumerate(tables["spacecraft"]):
        deputy["name"] = f"D{k}"
        for place in (deputy["start"], deputy["target"]):
            lengths = [key for key in place if key.endswith(("_m", "_m_s"))]
            place.update({key: place[key] * (1 - 0.3 * k / count) for key in lengths})
    return cv.load_case(tables), {}


def orbits(count):
    return cv.load_case("roe-in-plane", {"orbits": count}), {}


def nodes(count):
    return cv.load_case("orbit-raising"), {"mesh": count // 6, "degree": 6}


def satellites(count):
    return cv.load_case(near_miss(0, count) | {"objective": "delta-v"}), {}


FAMILIES = {
    modules: (4, 40),
    deputies: (4, 40),
    orbits: (6, 60),
    nodes: (240, 2400),
    satellites: (10, 16),
}


def measured(family, size):
    done = subprocess.run(
        [sys.executable, __file__, family.__name__, str(size)], stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout)


if __name__ == "__main__" and sys.argv[1:]:
    cv.solve(cv.load_case("lunar-landing"))
    problem, options = globals()[sys.argv[1]](int(sys.argv[2]))
    print(json.dumps([timed(cv.solve, problem, **options)[1], peak_megabytes()]))
elif __name__ == "__main__":
    rows = []
    for family, sizes in FAMILIES.items():
        (seconds, memory), (longer, more) = (measured(family, size) for size in sizes)
        times = f"{seconds:.2f}, {longer:.1f}", f"{longer / seconds:.1f}"
        rows.append(
            [
                "{} and {} {}".format(*sizes, family.__name__),
                *times,
                f"{memory:.0f}, {more:.0f}",
                f"{more / memory:.1f}",
            ]
        )
    print_table(["Sizes", "CPU s", "Ratio", "Peak MB", "Ratio"], rows)
