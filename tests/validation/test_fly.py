"""Plans in flight: in open and closed loop, and as CCSDS messages."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from common import covector, extra, solved, without

import covector as cv
from problems import catalogue
from problems.astro import frames
from problems.schema.conditions import Errors
from validation.simulation.campaign import Pilot

extra("brahe")
slow = pytest.mark.slow


def under(name, **changes):
    """The shipped case's solution, to be flown in other conditions."""
    return replace(solved(name), case=cv.load_case(name, changes).record())


def pilot_of(name, errors=None, interval=None, **changes):
    return Pilot(cv.load_case(name, changes), solved(name), errors or Errors(), 0, interval)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("onoff-regroup", 0, 0.02),
        ("impulsive-reboost", 0, 0.01),
        ("srp-reconfig-full-throttle", 0, 1e-3),
        ("srp-reconfig-limited-energy", 0, 1e-3),
        # These two have linear models, of a deputy 11 km away and of satellites that pass by.
        ("roe-in-plane", 0.1, 5),
        ("roe-rr-extended", 0.01, 5),
        ("roe-out-of-plane-impulsive", 1e-3, 5),
        pytest.param("near-miss-energy", 1, 60, marks=slow),
    ],
)
def test_under_j2_alone_a_plan_misses_by_its_models_error(name, least, most):
    pilot = pilot_of(name, truth={"degree": 2, "drag": False})
    assert least <= pilot.outcome(pilot.as_planned())["position_miss"] < most


def test_richer_forces_give_a_greater_model_error():
    pilots = [pilot_of("impulsive-reboost", truth={"model": model}) for model in ("fast", "full")]
    fast, full = (pilot.outcome(pilot.as_planned())["position_miss"] for pilot in pilots)
    assert 0.05 < fast < full < 500


@pytest.mark.parametrize(
    ("name", "interval"),
    [
        ("onoff-regroup", 580),
        ("impulsive-reboost", None),
        ("roe-in-plane", None),
        ("roe-in-plane-impulsive", None),
        ("srp-reconfig-limited-energy", None),
        pytest.param("roe-ttt-on-off", None, marks=slow),
        pytest.param("srp-reconfig-full-throttle", None, marks=slow),
        pytest.param("near-miss-energy", None, marks=slow),
    ],
)
@pytest.mark.slow
def test_the_closed_loop_makes_up_for_a_wrong_thrust(name, interval):
    run = pilot_of(name, Errors(position_m=0, velocity_m_s=0, mass_kg=0), interval)(0)
    assert run["closed_loop"]["position_miss"] < run["open_loop"]["position_miss"] / 5
    assert run["closed_loop"]["failed_solves"] == 0


@slow
def test_the_papers_campaign():
    run = covector("fly", "onoff-regroup", "--runs", 22, "--json")
    blind, guided = (
        json.loads(run.stdout)[key]["position_miss"] for key in ("open_loop", "closed_loop")
    )
    assert len(blind) == len(guided) == 22 and np.median(guided) < np.median(blind) / 10


def test_a_failed_solve_keeps_the_last_plan_and_is_counted():
    solution = solved("impulsive-reboost")
    hobbled = replace(solution, settings=solution.settings | {"ipopt": {"max_iter": 1}})
    flights = cv.fly(hobbled, 2)
    assert flights["closed_loop"]["failed_solves"] == [4, 4]
    blind = flights["open_loop"]["position_miss"]
    assert flights["closed_loop"]["position_miss"] == pytest.approx(blind, rel=1e-6)


@pytest.mark.slow
def test_each_error_acts_and_has_its_size():
    def misses(runs=2, **errors):
        quiet = dict.fromkeys(Errors.model_fields, 0)
        solution = under("roe-out-of-plane-impulsive", errors=quiet | errors)
        return cv.fly(solution, runs, interval=1e6)["open_loop"]

    cost, still = solved("roe-out-of-plane-impulsive").cost, misses()
    assert np.ptp(still["position_miss"]) == 0
    assert np.std(misses(25, thrust_fraction=0.1)["delta_v"]) == pytest.approx(0.1 * cost, rel=0.3)
    assert misses(pointing_deg=5)["delta_v"] == pytest.approx(still["delta_v"])
    for key in ("pointing_deg", "position_m", "velocity_m_s"):
        assert np.ptp(misses(**{key: 1})["position_miss"]) > 1e-3


@pytest.mark.slow
def test_the_command_writes_results_that_another_reader_accepts(tmp_path):
    oem = extra("oem")
    name = "spacecraft.2.name=../D\\nMETA_STOP"
    run = covector(
        "fly", "impulsive-reboost", "--runs", 2, "--set", name, "--out", tmp_path, "--workers", 1
    )
    assert run.returncode == 0 and "Closed loop" in run.stdout, run.stderr
    assert (
        len(json.loads((tmp_path / "result.json").read_text())["closed_loop"]["position_miss"]) == 2
    )
    assert cv.load_solution(tmp_path).plan and (tmp_path / "misses.png").stat().st_size
    assert len(list(tmp_path.glob("*.o?m"))) == 4

    flight, epoch = pilot_of("impulsive-reboost").as_planned(), frames.epoch_of(None)
    segments = list(oem.OrbitEphemerisMessage.open(tmp_path / "1-C.oem"))
    # It begins and ends on an impulse. The OEM begins after the first, and coasts after the last.
    assert [len(times) > 1 for times, _ in flight.segments[0]] == [False, True, False]
    rows = list(segments[0].states), list(segments[1].states)[:1]
    for written, (times, states) in zip(rows, flight.segments[0][1:], strict=True):
        for read, time, state in zip(written, times, states, strict=True):
            ours = state[:6] @ frames.from_gcrf(epoch + float(time))
            assert 1e3 * read.position == pytest.approx(ours[:3], abs=1e-3)
            assert 1e3 * read.velocity == pytest.approx(ours[3:], abs=1e-6)
            assert (read.epoch - segments[0].useable_start_time).sec == pytest.approx(
                time, abs=1e-6
            )

    message = frames.brahe().ccsds.OPM.from_file(str(tmp_path / "1-C.opm"))
    planned = [kick["delta_v"] for kick in solved("impulsive-reboost").plan[0]["impulses"]]
    assert np.array([impulse.dv for impulse in message.maneuvers]) == pytest.approx(
        np.array(planned), abs=1e-7
    )


@pytest.fixture(scope="module")
def opm_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("opm")
    epoch = "epoch=2021-03-04T05:06:07.25"
    assert (
        covector(
            "solve", "impulsive-reboost", "--ccsds", "--set", epoch, "--out", folder
        ).returncode
        == 0
    )
    return folder


def from_opms(folder, first="1-C.opm", **more):
    tables = tomllib.loads(catalogue.locate("impulsive-reboost").read_text())
    for module, name in zip(tables["spacecraft"], (first, "2-D.opm"), strict=True):
        del module["mass_kg"]
        module["orbit"] = str(folder / name)
    return cv.load_case(tables | more)


def test_a_case_can_start_from_opms(opm_folder):
    case, original = from_opms(opm_folder), cv.load_case("impulsive-reboost")
    assert case.epoch.isoformat() == "2021-03-04T05:06:07.250000"
    for module, wanted in zip(case.spacecraft, original.spacecraft, strict=True):
        assert module.orbit.state(case.earth) == pytest.approx(
            wanted.orbit.state(case.earth), abs=1e-5
        )
        assert module.mass_kg == 5.9


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("05:06:07", "05:06:08", "EPOCH"),
        ("= EARTH", "= MOON", "CENTER_NAME"),
        ("[km]", "[m]", "'m'"),
        ("GCRF", "NONSENSE", "spacecraft[1].orbit"),
        ("Z_DOT", "W_DOT", "OPM"),
        ("2021-", "1950-", "Earth-orientation"),
    ],
)
def test_a_bad_opm_is_refused(opm_folder, tmp_path, old, new, words):
    (tmp_path / "bad.opm").write_text((opm_folder / "1-C.opm").read_text().replace(old, new))
    with pytest.raises(cv.InputError) as error:
        from_opms(opm_folder, tmp_path / "bad.opm")
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fly onoff-regroup --set epoch=1960-01-01", "epoch: received 1960-01-01"),
        ("fly roe-in-plane --set chief.i_deg=63.4", "chief.i_deg: received 63.4"),
        ("fly onoff-regroup --runs 0", "runs: received 0"),
        ("fly onoff-regroup --interval 0.001", "interval: received 0.001"),
        ("fly goddard", "expected a case"),
    ],
)
def test_bad_input(arguments, words):
    run = covector(*arguments.split())
    assert run.returncode == 2 and words in run.stderr and "Traceback" not in run.stderr


@pytest.mark.parametrize("command", ["fly", "keep"])
def test_without_the_extra_a_command_says_how_to_install_it(command):
    run = without("brahe", command, "onoff-regroup")
    assert run.returncode == 2 and 'pip install "covector[flight]"' in run.stderr
