"""Random cases that each once showed a fault of a whole kind."""

import json

import numpy as np
import pytest
from common import DATA
from random_cases import GENERATORS

import covector as cv
from problems.astro import orbits
from problems.schema.tables import Orbit

slow = pytest.mark.slow
# The generator integrates a swarm's targets. They move by a micrometre with SciPy's version, and a
# barely controllable mode turns that into 1e-7 of the cost, so cases with a known cost are stored.
SWARMS = json.loads((DATA / "random-srp.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("kind", "seed", "cost"),
    [
        pytest.param("roe", 103, 0.131294506, id="burns shorter than the sign test's spacing"),
        pytest.param("roe", 121, 0.138091831, id="a steered thrust's scale after its cone"),
        pytest.param("roe", 101, 0.26385262, id="rows that differ by rounding", marks=slow),
        pytest.param("roe", 1095, 0.05226332, id="a flat switching function", marks=slow),
        pytest.param("roe", 2071, 2.32389572, id="a new impulse that shrinks before it turns"),
        pytest.param("roe", 2080, 0.0534173014, id="multipliers that are not unique", marks=slow),
        pytest.param("srp-swarm", 2046, 3393.42158, id="deputies that slow each other", marks=slow),
        pytest.param("srp-swarm", 2023, 35215.2662, id="least time for a swarm", marks=slow),
        pytest.param("srp-swarm", 116, 224.377019, id="a barely controllable mode"),
        pytest.param("srp-swarm", 3071, 195.414322, id="a mode that needs the strictest pivots"),
        pytest.param("srp-swarm", 3072, 550.898489, id="the same for one deputy of two"),
        pytest.param("srp-swarm", 12, 5706.68363, id="the same in a swarm", marks=slow),
    ],
)
@pytest.mark.slow
def test_it_is_solved_and_confirmed(kind, seed, cost):
    tables = SWARMS[str(seed)] if kind == "srp-swarm" else GENERATORS[kind](seed)
    check = cv.check(cv.solve(cv.load_case(tables)))
    assert check.verdict == "confirmed" and check.indirect_cost == pytest.approx(cost, rel=1e-7)


@slow
@pytest.mark.parametrize(("kind", "seed"), [("roe", 1093), ("srp-swarm", 4091)])
def test_a_singular_control_that_jumps_between_intervals_is_written_as_it_is(kind, seed):
    assert cv.solve(cv.load_case(GENERATORS[kind](seed))).misses[0].ratio < 1


@slow
def test_a_least_time_that_lies_below_its_range():
    case = cv.load_case(GENERATORS["srp-swarm"](1005))
    solution = cv.solve(case)
    assert solution.cost == case.duration_s[0] and cv.check(solution).verdict == "confirmed"


@pytest.mark.slow
def test_a_plain_reboost_whose_cost_ignores_the_duration():
    case = cv.load_case("impulsive-release")
    first = Orbit(a_km=6905.7, e=0.002, i_deg=108, argp_deg=90, true_anomaly_deg=270)
    second = Orbit.of_state(case.earth, orbits.turned(np.radians(0.05), first.state(case.earth)))
    changes = {"spacecraft.C.orbit": first, "spacecraft.D.orbit": second}
    changes = {key: table.model_dump(exclude_none=True) for key, table in changes.items()}
    solution = cv.solve(case, parameters=changes | {"spacecraft.D.slot.lead_s": 0})
    climb = 1e3 * (6900 - orbits.mean_elements(case.earth, first.state(case.earth))[0])
    # Each module needs n Δa / 2, a little less at the perigee.
    assert solution.cost == pytest.approx(case.mean_motion * climb, rel=0.01)
