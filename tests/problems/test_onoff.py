import json

import numpy as np
import pytest
from common import BOTH_METHODS, DATA, OPTIMA, as_written, solved
from flying import G0, cartesian, earth_of, fly, gravity, is_within, turned
from onoff_cases import VARIETY, pair
from random_cases import onoff_cluster

import covector as cv
from validation.papers.onoff.smoothed import continue_in_q

REFERENCE = json.loads((DATA / "onoff-cluster.json").read_text())
LONG = ("nearly circular target", "eccentric")
SHIPPED = ["onoff-establishment", "onoff-regroup"]
MODES = {"I": (2**0.5, 2, 0), "II": (0, 0, 2), "III": (0, 0, 4), "IV": (1, 1, 2), "V": (1, 1, 0)}


def flown_end(case, craft, entry):
    thrust, burn, dump = craft["thrust_n"] * np.array(MODES[craft["mode"]])
    drag = case["earth"]["air_density_kg_m3"] * craft["drag_coefficient"] * craft["area_m2"] / 2

    def rates(_, y, throttle, disposal, direction):
        force = (
            throttle * thrust * direction / np.linalg.norm(direction)
            - drag * np.linalg.norm(y[3:6]) * y[3:6]
        )
        flow = (throttle * burn + disposal * dump) / (craft["isp_s"] * G0)
        return np.r_[y[3:6], gravity(y[:3], *earth_of(case)) + force / y[6], -flow]

    assert set(entry["throttle"]) | set(entry["disposal"]) <= {0, 1}
    start = np.r_[cartesian(craft["orbit"], earth_of(case)[0]), craft["mass_kg"]]
    return fly(rates, start, entry, ["throttle", "disposal", "direction"])[0]


def assert_flies(result):
    case, mu = result["case"], earth_of(result["case"])[0]
    crafts = case["spacecraft"]
    ends = [
        flown_end(case, craft, entry) for craft, entry in zip(crafts, result["plan"], strict=True)
    ]
    assert all(entry["time"][-1] == result["duration"] for entry in result["plan"])
    assert sum(c["mass_kg"] - y[6] for c, y in zip(crafts, ends, strict=True)) == pytest.approx(
        result["cost"], rel=1e-5
    )
    r, v, h = ends[0][:3], ends[0][3:6], np.cross(ends[0][:3], ends[0][3:6])
    elements = {
        "a_km": (1e-3 / (2 / np.linalg.norm(r) - v @ v / mu), 5e-5),
        "e": (np.linalg.norm(np.cross(v, h) / mu - r / np.linalg.norm(r)), 1e-8),
        "i_deg": (np.degrees(np.arctan2(np.hypot(*h[:2]), h[2])), 1e-6),
    }
    for key, wanted in crafts[0].get("target", {}).items():
        assert is_within(elements[key][0], wanted, elements[key][1])
    for craft, y in zip(crafts[1:], ends[1:], strict=True):
        lead, pull = craft["slot"]["lead_s"], -mu * r / np.linalg.norm(r) ** 3
        offset = result["parameters"].get(
            f"{craft['name']} raan_offset_deg", craft["slot"]["raan_offset_deg"][0]
        )
        assert is_within(offset, craft["slot"]["raan_offset_deg"], 0)
        assert np.linalg.norm(y[:3] - turned(r + v * lead + pull * lead**2 / 2, offset)) < 0.01
        assert np.linalg.norm(y[3:6] - turned(v + pull * lead, offset)) < 1e-5
        assert abs(y[6] - ends[0][6] * craft["area_m2"] / crafts[0]["area_m2"]) < 1e-7


@BOTH_METHODS
@pytest.mark.parametrize("name", SHIPPED)
def test_the_papers_manoeuvres(name, method, tmp_path):
    solution, reference = solved(name, method), REFERENCE[name]
    assert solution.cost == pytest.approx(OPTIMA[name]["cost"], rel=1e-8)
    for k, arcs in enumerate(reference["thrust_arcs_s"], 1):
        if k not in reference["slack_modules"]:
            burns = [
                (a.start, a.end) for a in solution.arcs("throttle", f"DSM{k}") if a.kind == "upper"
            ]
            np.testing.assert_allclose(burns, arcs, atol=0.01)
    assert_flies(as_written(solution, tmp_path))
    if method == "radau":  # Shooting's guide may leave its relaxation unfinished.
        assert [stage.name for stage in solution.stages][:3] == [
            "relaxed",
            "complementarity",
            "arcs",
        ]
    check = cv.check(cv.load_solution(tmp_path))
    assert check.verdict == "confirmed"
    assert check.cost_gap < 1e-8
    assert check.switch_gap < 0.01


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in VARIETY]
)
def test_other_clusters_are_solved_and_confirmed(name, tmp_path):
    solution = cv.solve(cv.load_case(VARIETY[name]))
    assert_flies(as_written(solution, tmp_path))
    check = cv.check(solution)
    assert check.verdict == "confirmed"
    assert check.cost_gap < 1e-8


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))]
)
def test_random_clusters(seed, tmp_path):
    solution = cv.solve(cv.load_case(onoff_cluster(seed)))
    assert_flies(as_written(solution, tmp_path))
    assert cv.check(solution).verdict == "confirmed"


@pytest.mark.parametrize(
    ("name", "grams"), [("onoff-establishment", 174.744), ("onoff-regroup", 236.396)]
)
def test_the_papers_smoothing_ends_where_an_independent_run_of_it_did(name, grams):
    last = continue_in_q(cv.load_case(name))[-1]
    assert last.q == 1e4
    assert 1e3 * last.cost == pytest.approx(grams, abs=1e-3)


def test_weak_thrust_is_infeasible_and_the_reason_names_the_module():
    with pytest.raises(cv.SolveError, match=r"infeasible: .*B's slot position is missed by \S+ m"):
        cv.solve(cv.load_case(pair(hardware={"thrust_n": 0.002})))


@pytest.mark.slow
def test_a_tank_that_is_too_small_is_infeasible():
    with pytest.raises(cv.SolveError, match="infeasible"):
        cv.solve(cv.load_case(pair(hardware={"dry_mass_kg": 9.99})))


def test_distances_are_reported_and_warned_of():
    assert solved("onoff-establishment").findings["distance_m"] == pytest.approx(
        [810, 31_000], rel=0.01
    )
    warnings = cv.solve(cv.load_case(pair(distance_km=[3, 4]))).warnings
    assert [warning.split(", ")[-1] for warning in warnings] == [
        "below the limit of 3 km",
        "above the limit of 4 km",
    ]


def test_a_plan_with_a_moved_switch_is_refuted(tmp_path):
    result = as_written(solved("onoff-regroup"), tmp_path)
    times = result["plan"][0]["time"]
    jump = np.flatnonzero(np.diff(times) == 0)[0]
    times[jump] = times[jump + 1] = times[jump] + 0.1
    del result["sha256"]
    (tmp_path / "result.json").write_text(json.dumps(result))
    assert cv.check(cv.load_solution(tmp_path)).verdict == "refuted"


def test_the_papers_establishment_needs_no_disposal():
    without = cv.solve(cv.load_case("onoff-establishment", {"hardware.mode": "V"}))
    assert without.cost == pytest.approx(OPTIMA["onoff-establishment"]["cost"], rel=1e-8)


def test_a_nearby_start_reuses_the_nlp_and_reaches_the_cold_answer(tmp_path):
    case, moved = cv.load_case("onoff-regroup"), {"spacecraft.DSM3.orbit.a_km": 6979.3}
    warm = cv.solve(case, start=solved("onoff-regroup"), parameters=moved)
    assert [stage.name for stage in warm.stages] == ["warm start"]
    assert warm._discrete.transcription is solved("onoff-regroup")._discrete.transcription
    assert warm.cost == pytest.approx(cv.solve(case, parameters=moved).cost, rel=1e-8)
    warm.save(tmp_path / "warm.json")
    assert cv.check(cv.load_solution(tmp_path / "warm.json")).verdict == "confirmed"
