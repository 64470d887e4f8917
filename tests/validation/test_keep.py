"""Keeping a cluster together."""

import json

import numpy as np
import pytest
from common import DATA, covector, extra

import covector as cv
from transcription.results.storage import current_versions
from validation.simulation import keeping
from validation.simulation.coasting import Coasting
from validation.simulation.logbook import DAY, Log
from validation.simulation.watch import least_distances, watch
from validation.truth.forces import Body
from validation.truth.models import forces_of

extra("brahe")
QUICK = {"planner": "algorithm-1"}


def release(**changes):
    return cv.load_case("impulsive-release", changes)


@pytest.mark.slow
def test_a_year_after_release():
    shedding, plain = (cv.keep(release(), 365, disposal=disposal) for disposal in (True, False))
    assert 1 <= len(shedding["manoeuvres"]) <= 4 and shedding["propellant"] <= 0.16
    assert len(plain["manoeuvres"]) > len(shedding["manoeuvres"])
    for mission in (shedding, plain):
        assert mission["status"] == "solved" and mission["days"] == 365
        assert 200 <= mission["distance"][0] < mission["distance"][1] <= 20e3


def test_the_command(tmp_path):
    run = covector("keep", "impulsive-release", "--days", 10, "--out", tmp_path, "--json")
    mission = json.loads(run.stdout)
    assert run.returncode == 0 and mission == json.loads((tmp_path / "result.json").read_text())
    masses = np.array(mission["final_states"])[:, 6]
    assert np.ptp(masses) < 1e-12 and mission["propellant"] == pytest.approx(12 - masses.sum())
    # The correction for the truth model leaves no drift.
    greatest = [row["distance"][1] for row in mission["history"]]
    assert len(greatest) == 10 and np.ptp(greatest) < 20
    assert all(6897 < row["mean_a_km"] < 6903 for row in mission["history"])
    assert len((tmp_path / "history.csv").read_text().splitlines()) == 11
    assert (tmp_path / "history.png").exists() and (tmp_path / "2-D.opm").exists()


@pytest.mark.parametrize("model", ["fast", pytest.param("full", marks=pytest.mark.slow)])
def test_an_on_off_cluster_arrives_in_its_slots(model):
    mission = cv.keep(cv.load_case("onoff-regroup", {"truth.model": model}), 3)
    assert mission["propellant"] == pytest.approx(0.23456, rel=5e-3)
    assert 1e3 < mission["distance"][0] < mission["distance"][1] < 8e3


@pytest.mark.slow
def test_a_limit_brings_a_manoeuvre_before_it_is_passed():
    mission = cv.keep(release(distance_km=[0.2, 6.5]), 20, disposal=False, **QUICK)
    assert {manoeuvre["trigger"] for manoeuvre in mission["manoeuvres"][1:]} == {"distance_km"}
    assert 6450 < mission["distance"][1] <= 6500


@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_end(tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "DAYS_BETWEEN_SAVES", 0)
    said, place = [], {"checkpoint": tmp_path / "checkpoint.json"}

    def interrupt(text):
        if text.startswith("day 3 "):
            raise KeyboardInterrupt

    cut = cv.keep(release(), 6, progress=interrupt, **place, **QUICK)
    assert cut["status"] == "failed" and "interrupted" in cut["reason"] and len(cut["history"]) == 3
    resumed = cv.keep(release(), 6, progress=said.append, **place, **QUICK)
    assert said[0] == "resuming on day 3.0" and resumed == cv.keep(release(), 6, **QUICK)
    cv.keep(release(**{"hardware.isp_s": 80}), 7, progress=said.append, **place, **QUICK)
    assert sum("resuming" in text for text in said) == 1


@pytest.mark.slow
def test_a_checkpoint_is_saved_after_a_manoeuvre_and_by_simulated_days(tmp_path):
    path, saved = tmp_path / "checkpoint.json", []

    def look(_):
        saved.append(json.loads(path.read_text())["log"]["time"] / DAY)

    mission = cv.keep(release(), 21, checkpoint=path, progress=look, **QUICK)
    assert saved == pytest.approx([mission["manoeuvres"][0]["duration"] / DAY, 10, 20])


def test_a_checkpoint_of_the_first_release_resumes(tmp_path):
    stored = json.loads((DATA / "format-1/checkpoint.json").read_text())
    # A checkpoint is taken up only under the versions of Python and the libraries that wrote it.
    stored["mission"]["versions"] = current_versions()
    path, said = tmp_path / "checkpoint.json", []
    path.write_text(json.dumps(stored))
    resumed = cv.keep(release(), 3, checkpoint=path, progress=said.append, **QUICK)
    assert said[0] == "resuming on day 2.0"
    assert (resumed["status"], resumed["days"]) == ("solved", 3)
    assert resumed["history"][:2] == stored["log"]["history"]
    assert resumed["manoeuvres"] == stored["log"]["manoeuvres"]
    fresh = cv.keep(release(), 3, **QUICK)
    assert resumed["distance"] == pytest.approx(fresh["distance"], rel=1e-2)


@pytest.mark.slow
def test_an_empty_tank_ends_the_run_and_keeps_the_history(tmp_path):
    (tmp_path / "result.json").write_text("earlier")
    changes = [
        "hardware.dry_mass_kg=5.88",
        "keeping.mean_a_km=[6899.8, 6903]",
        "hardware.area_m2=1",
    ]
    arguments = [part for change in changes for part in ("--set", change)]
    run = covector(
        "keep", "impulsive-release", "--planner", "algorithm-1", *arguments, "--out", tmp_path
    )
    mission = json.loads((tmp_path / "unsolved.json").read_text())
    assert run.returncode == 1 and "tank is empty" in mission["reason"] and mission["history"]
    assert (tmp_path / "result.json").read_text() == "earlier"


@pytest.mark.parametrize("model", ["fast", "full"])
@pytest.mark.slow
def test_a_reentry_ends_the_run_and_keeps_the_history(model):
    module = {"mass_kg": 5, "isp_s": 70, "drag_coefficient": 2.2, "area_m2": 0.1}
    tables = {"kind": "impulsive-cluster", "duration_s": 600, "truth": {"model": model}}
    low = module | {"name": "low", "orbit": {"a_km": 6600, "i_deg": 50}}
    mission = cv.keep(cv.load_case(tables | {"spacecraft": [low]}), 30)
    assert "low re-entered" in mission["reason"] and 0.2 < mission["days"] < 5
    assert mission["history"][-1]["mean_a_km"] < 6530


@pytest.mark.slow
def test_limits_that_no_manoeuvre_can_keep_end_the_run():
    assert "did not keep distance_km" in cv.keep(release(distance_km=[8, 20]), 9, **QUICK)["reason"]


def test_a_close_pass_between_samples_is_seen():
    paths = np.zeros((2, 5, 7))
    paths[1, :, 0], paths[1, :, 1] = 900 * (np.arange(5) - 2.4), 150
    found = watch(release().model_copy(update={"keeping": None}), paths)
    assert (found.trigger, found.last) == ("distance_km", 1)


@pytest.mark.parametrize(
    ("name", "changes", "options", "words"),
    [
        ("roe-in-plane", {}, {}, "kind: received 'roe'"),
        ("onoff-regroup", {"spacecraft.1.orbit.i_deg": 63.43}, {}, "i_deg: received 63.43"),
        ("onoff-regroup", {"spacecraft.1.orbit.i_deg": 0}, {}, "singular"),
        ("onoff-regroup", {"truth.model": "full", "epoch": "2300-06-01"}, {}, "to 2200"),
        ("onoff-regroup", {"keeping.mean_e": [0, 0.1]}, {}, "keeping.mean_e"),
        ("onoff-regroup", {}, QUICK, "planner"),
        ("onoff-regroup", {}, {"days": float("nan")}, "days"),
        ("onoff-regroup", {}, {"days": 1e9}, "36,525"),
    ],
)
def test_bad_input(name, changes, options, words):
    with pytest.raises(cv.InputError, match=words):
        cv.keep(cv.load_case(name, changes), **{"days": 365} | options)


def test_distances_during_a_manoeuvre_are_reported():
    mission = cv.keep(release(), 1, **QUICK)
    # The pair is released from one point.
    assert mission["manoeuvre_distance"][0] < 0.01 and mission["distance"][0] > 200
    assert mission["manoeuvre_distance"] == mission["manoeuvres"][0]["distance"]
    assert mission["least_distance_time_s"] == 0 and mission["least_distance_pair"] == ["C", "D"]


def test_a_manoeuvre_that_breaks_a_limit_ends_the_mission():
    mission = cv.keep(release(no_thrust_s=[[1000, 3000]]), 1, **QUICK)
    assert mission["status"] == "failed" and "no_thrust_s" in mission["reason"]


@pytest.mark.slow
def test_a_manoeuvre_waits_for_the_end_of_a_window():
    changes = {"duration_s": 5300, "keeping.mean_a_km": [6899.99, 6903]}
    due = cv.keep(cv.load_case("impulsive-reboost", changes), 2)["manoeuvres"][1]["day"] * 86400
    late = cv.load_case("impulsive-reboost", changes | {"no_thrust_s": [[due - 50, due + 9000]]})
    assert cv.keep(late, 2)["manoeuvres"][1]["day"] * 86400 == pytest.approx(due + 9000)


@pytest.mark.slow
def test_slots_that_do_not_keep_the_distance_are_the_cause():
    mission = cv.keep(
        cv.load_case("impulsive-reboost", {"duration_s": 5300, "keep_out_m": 3000}), 1
    )
    assert mission["least_distance_m"] > 2997 and "slots further apart" in mission["reason"]


def test_a_day_is_propagated_once_unless_a_pair_comes_near():
    case = release().model_copy(update={"keep_out_m": 500.0, "keeping": None})
    forces, spans = forces_of(case, case.earth), []

    class Counted:
        def path(self, body, state, times):
            spans.append(times[-1] - times[0])
            return forces.path(body, state, times)

    # On one path and 1.5 km apart, until drag brings the second up to the first.
    coasting = Coasting(case, Counted(), [Body(0.04, 2.2), Body(0.043, 2.2)], 30 * DAY)
    first = np.r_[case.spacecraft[0].orbit.state(case.earth), 6.0]
    second = forces.path(coasting.bodies[1], first, np.array([0, -0.2]))[-1]
    log = coasting.coast(Log([first.tolist(), second.tolist()], trigger=""))
    orbit = 2 * np.pi / case.mean_motion
    assert log.time == DAY and sum(spans) < 2 * (DAY + 1.1 * orbit)
    while not log.trigger:
        log = coasting.coast(log)
    ahead = least_distances(coasting.paths(np.array(log.states), log.time, log.time + 1.02 * orbit))
    assert log.trigger == "keep_out_m" and ahead[-3:].min() < 500 < log.nearest["least_distance_m"]
