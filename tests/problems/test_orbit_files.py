"""Orbit files and frames, against published values and other people's readers and writers."""

import json
import re
import tomllib
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from common import extra

import covector as cv
from problems import catalogue
from problems.astro import frames
from problems.casefiles.reader import read_case
from problems.schema.tables import Earth, Orbit
from validation.simulation.campaign import Pilot
from validation.simulation.exchange import messages_of

# Vallado, Fundamentals of Astrodynamics and Applications, example 3-15: one state, in km and km/s.
WHEN = "2004-04-06T07:51:28.386009"
VALLADO = {
    "GCRF": "5102.508958 6123.011401 6378.136928 -4.74322016 0.79053650 5.53375573",
    "ITRF": "-1033.4793830 7901.2952754 6380.3565958 -3.225636520 -2.872451450 5.531924446",
    "PEF": "-1033.4750313 7901.3055856 6380.3445327 -3.225632747 -2.872442511 5.531931288",
    "TEME": "5094.1801621 6127.6446595 6380.3445327 -4.746131487 0.785818041 5.531931288",
    "TOD": "5094.5147804 6127.3664612 6380.3445328 -4.746088567 0.786077222 5.531931288",
    "MOD": "5094.0283745 6127.8708164 6380.2485164 -4.746263052 0.786014045 5.531790562",
}
KEYS = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"


@pytest.fixture(autouse=True)
def flight():
    extra("brahe")


def si(words):
    return 1e3 * np.array(words.split() if isinstance(words, str) else words, dtype=float)


def head(kind, frame):
    return (
        f"CCSDS_{kind}_VERS = 2.0\nCREATION_DATE = 2025-01-01T00:00:00\nORIGINATOR = TEST\n"
        + "META_START\n" * (kind == "OEM")
        + "OBJECT_NAME = SAT\nOBJECT_ID = 1958-002B\nCENTER_NAME = EARTH\n"
        + f"REF_FRAME = {frame}\nTIME_SYSTEM = UTC\n"
    )


def opm(frame="GCRF", name=None):
    pairs = zip(KEYS, VALLADO[frame].split(), strict=True)
    state = "".join(f"{key} = {x} [km{'/s' * ('DOT' in key)}]\n" for key, x in pairs)
    return f"{head('OPM', name or frame)}EPOCH = {WHEN}\n{state}MASS = 6.0 [kg]\n"


def kepler(seconds):
    anomaly = np.degrees(Earth().mean_motion(7000) * seconds)
    return Orbit(a_km=7000, e=0.01, i_deg=50, mean_anomaly_deg=anomaly).state(Earth())


def oem(times=range(0, 900, 60), more=""):
    stamps = [f"{datetime(2025, 3, 1) + timedelta(seconds=t):%Y-%m-%dT%H:%M:%S}" for t in times]
    rows = (" ".join(f"{x:.9f}" for x in kepler(t) / 1e3) for t in times)
    return (
        f"{head('OEM', 'GCRF')}START_TIME = {stamps[0]}\nSTOP_TIME = {stamps[-1]}\n{more}"
        "META_STOP\n" + "".join(f"{t} {row}\n" for t, row in zip(stamps, rows, strict=True))
    )


def verification(name):
    """The files of Vallado and others, Revisiting Spacetrack Report #3, as sgp4 ships them."""
    return (Path(extra("sgp4").__file__).parent / name).read_text().splitlines()


def tle(number="00005"):
    return "".join(f"{line[:69]}\n" for line in verification("SGP4-VER.TLE") if line[2:7] == number)


def omm_fields():
    satellite = extra("sgp4.api").Satrec.twoline2rv(*tle().splitlines())
    return extra("sgp4.exporter").export_omm(satellite, "VANGUARD 1")


def omm():
    fields = {"CCSDS_OMM_VERS": 2.0} | omm_fields()
    return "".join(f"{key} = {value}\n" for key, value in fields.items())


def as_xml(text):
    return extra("ccsds_ndm").from_str(text).to_str("xml")


def tables_of(name):
    return tomllib.loads(catalogue.locate(name).read_text())


@pytest.fixture
def load(tmp_path):
    def loaded(*contents, **more):
        tables = tables_of("impulsive-reboost")
        tables["spacecraft"] = tables["spacecraft"][: len(contents)]
        for k, (craft, content) in enumerate(zip(tables["spacecraft"], contents, strict=True)):
            (path := tmp_path / f"orbit{k}").write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
            craft["orbit"] = str(path)
            if re.search(r"\bMASS\b", str(content).replace("\\n", " "), re.I):
                del craft["mass_kg"]
        return cv.load_case(tables | more)

    return loaded


def start_of(case, k=0):
    """In the GCRF."""
    orbit = case.chief if case.kind == "srp-swarm" else case.spacecraft[k].orbit
    return orbit.state(case.earth) @ frames.from_gcrf(frames.epoch_of(case.epoch))


def assert_near(state, wanted, metres):
    assert np.linalg.norm(state[:3] - wanted[:3]) < metres
    assert np.linalg.norm(state[3:] - wanted[3:]) < 2e-3 * metres


# The book's TOD and MOD are by the IAU's theory of 1976, which is up to a metre from today's.
# It takes UT1 from the start of the day, which turns the Earth by 0.3 m.
@pytest.mark.parametrize(
    ("frame", "name", "metres"),
    [
        *(("ITRF", name, 0.4) for name in ("ITRF2020", "ITRF-93", "itrf2000", "GRC")),
        ("PEF", "TDR", 0.4),
        ("TEME", "TEME", 0.1),
        ("TOD", "TOD", 2),
        ("MOD", "MOD", 2),
        ("GCRF", "ICRF", 1e-3),
    ],
)
def test_the_frames_of_a_file(load, frame, name, metres):
    assert_near(start_of(load(opm(frame, name))), si(VALLADO["GCRF"]), metres)


def test_a_frame_may_be_of_another_date(load):
    """At J2000 the mean equator of the date is EME2000."""
    dated = load(opm(name="MOD\nREF_FRAME_EPOCH = 2000-01-01T11:58:55.816"))
    assert_near(start_of(dated), start_of(load(opm(name="EME2000"))), 0.01)


@pytest.mark.parametrize(
    ("frame", "metres"), [("GCRF", 1e-3), ("TEME", 0.1), ("TOD", 2), ("MOD", 2)]
)
@pytest.mark.parametrize("name", ["impulsive-reboost", "srp"])
@pytest.mark.filterwarnings("ignore:frame")
def test_the_frame_of_a_case(name, frame, metres):
    tables = tables_of(next(known for known in catalogue.shipped() if known.startswith(name)))
    elements = Orbit.of_state(Earth(), si(VALLADO[frame])).model_dump(exclude_none=True)
    for holder in [tables] if name == "srp" else tables["spacecraft"]:
        holder["chief" if name == "srp" else "orbit"] = elements
    case = cv.load_case(tables | {"epoch": WHEN, "frame": frame.lower(), "earth": {}})
    assert_near(start_of(case), si(VALLADO["GCRF"]), metres)
    assert read_case(case.record()).record() == case.record()


def test_the_default_frame_and_its_record_stay():
    plain, named = (cv.load_case("onoff-regroup", keys) for keys in ({}, {"frame": "cirs"}))
    assert "frame" not in plain.record() and named.record() == plain.record() | {"frame": "CIRS"}
    with pytest.raises(cv.InputError, match="frame: received 'ECI', expected 'CIRS'"):
        cv.load_case("onoff-regroup", {"frame": "ECI"})


@pytest.mark.parametrize("frame", ["true of date", "J2000"])
def test_a_mean_chief_turns_as_an_orbit_does(frame):
    keys = {"epoch": "2025-060", "frame": frame}
    angles = {"a_km": 7000, "e": 0.01, "i_deg": 98, "raan_deg": 400, "argp_deg": 200}
    mean = cv.load_case(
        "roe-in-plane", keys | {"chief": angles | {"argument_of_latitude_deg": 230}}
    )
    other = cv.load_case("onoff-regroup", keys | {"spacecraft.2.orbit": angles}).spacecraft[1].orbit
    for key in angles:
        assert getattr(mean.chief, key) == pytest.approx(getattr(other, key))
    assert mean.chief.argument_of_latitude_deg - mean.chief.argp_deg == pytest.approx(30)
    assert 0.01 < abs(400 - mean.chief.raan_deg) < 0.4


def test_a_file_keeps_its_own_frame_and_a_tilted_target_is_warned_of(load):
    assert_near(start_of(load(opm(), frame="TOD")), si(VALLADO["GCRF"]), 1e-3)
    with pytest.warns(UserWarning, match="on the true equator, to which its target refers"):
        cv.load_case("impulsive-reboost", {"frame": "J2000", "spacecraft.1.target.mean_i_deg": 50})


SAVED = {
    "windows": lambda text: b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r").rstrip(),
    "spaced": lambda text: "\n" + text.replace("\n", " \t\n\n"),
    "comments": lambda text: text.replace("\n", "\nCOMMENT X = 1 [m]\n"),
    "lower case": str.lower,
    "day of year": lambda text: (
        text.replace("-04-06T", "-097T").replace("-03-01T", "-060T").replace("-06-27T", "-179T")
    ),
}


@pytest.mark.parametrize("sample", [opm, oem, omm, tle])
def test_files_as_they_are_saved(load, sample):
    wanted = load(sample())
    for name, saved in SAVED.items():
        case = load(saved(sample()))
        assert case.epoch == wanted.epoch, name
        assert case.spacecraft[0].orbit == wanted.spacecraft[0].orbit, name


@pytest.mark.parametrize("sample", [opm, oem])
def test_what_other_libraries_write(load, sample):
    wanted = start_of(load(sample()))
    assert_near(start_of(load(as_xml(sample()))), wanted, 1e-3)
    message = getattr(frames.brahe().ccsds, sample.__name__.upper()).from_str(sample())
    for form in ("KVN", "XML", "JSON")[: 3 if sample is opm else 2]:
        assert_near(start_of(load(message.to_string(form))), wanted, 0.5)  # It rounds to 1 mm/s.


def test_units_and_time_systems_are_converted(load):
    for unit, kg in (("g", 0.006), ("LB", 2.72155422)):
        assert load(opm().replace("[kg]", f"[{unit}]")).spacecraft[0].mass_kg == pytest.approx(kg)
    text = re.sub(r"<X( [^>]*)?>[^<]*", '<X units="m">5102508.958', as_xml(opm()))
    case = load(re.sub("<MASS[^>]*>", '<MASS units="g">', text))
    assert_near(start_of(case), si(VALLADO["GCRF"]), 1e-3)
    assert case.spacecraft[0].mass_kg == 0.006
    assert load(opm().replace("UTC", "TAI").replace("51:28", "52:00")).epoch.isoformat() == WHEN


@pytest.mark.parametrize("form", ["tle", "kvn", "json", "csv"])
def test_sgp4_gives_the_published_state(load, form):
    fields = omm_fields()
    bare = {key: fields[key] for key in list(fields)[list(fields).index("EPOCH") :]}
    text = {
        "tle": "0 VANGUARD 1\n" + tle(),
        "kvn": omm(),
        "json": json.dumps([bare]),
        "csv": "\n".join(",".join(map(str, row)) for row in (bare, bare.values())),
    }[form]
    minutes, *state = verification("tcppver.out")[2].split()[:7]
    own = load(text).epoch
    assert own.isoformat() == "2000-06-27T18:50:19.733568"  # Day 179.78495062
    case = load(text, epoch=own + timedelta(minutes=float(minutes)))
    wanted = frames.brahe().state_teme_to_gcrf(frames.epoch_of(case.epoch), si(state))
    assert_near(start_of(case), wanted, 0.02)


def test_element_sets_meet_at_the_latest_epoch_and_age_is_warned_of(load):
    later = omm().replace("2000-06-27", "2000-07-27")
    with pytest.warns(UserWarning, match=r"spacecraft\[1\].orbit.*30.0 days from"):
        assert load(tle(), later).epoch.month == 7


@pytest.mark.parametrize("method", ["", "INTERPOLATION = HERMITE\nINTERPOLATION_DEGREE = 5\n"])
@pytest.mark.parametrize("seconds", [0, 25, 431.5, 840])
def test_an_oem_is_interpolated(load, method, seconds):
    case = load(oem(more=method), epoch=datetime(2025, 3, 1) + timedelta(seconds=seconds))
    assert_near(start_of(case), kepler(seconds), 0.01)


def test_an_oem_of_segments_and_one_of_long_steps(load):
    later = oem(range(900, 1500, 60)).partition("TEST\n")[2]
    text = f"{oem()}COVARIANCE_START\nEPOCH = 2025-03-01T00:00:00\n1.0\nCOVARIANCE_STOP\n{later}"
    assert_near(start_of(load(text, epoch="2025-03-01T00:15:30")), kepler(930), 0.01)
    with pytest.raises(cv.InputError, match="which covers .* to 2025-03-01T00:14:00, "):
        load(text, epoch="2025-03-01T00:14:30")
    with pytest.warns(UserWarning, match="so far apart"):
        load(oem(range(0, 9000, 900)), epoch="2025-03-01T00:20:00")


@pytest.mark.parametrize(
    ("sample", "old", "new", "words"),
    [
        (opm, "[kg]", "[slug]", "MASS is in 'slug'"),
        (opm, "6.0 [kg]", "6.0 g", "MASS is '6.0 g' (line 16)"),
        (opm, "6.0 [kg]", "-6", "a mass above 0"),
        (opm, "[km/s]", "[km]", "X_DOT is in 'km'"),
        (opm, "5102.508958", "5102508.958", "no orbit about the Earth"),
        (opm, "5102.508958", "nan", "X is 'nan'"),
        (opm, "5102.508958", "5102,5", "decimal point"),
        (opm, "MASS", "X = 1\nMASS", "that keyword once"),
        (opm, "MASS = 6.0 [kg]\n", opm(), "2 messages"),
        (opm, "UTC", "MET", "TIME_SYSTEM is 'MET'"),
        (opm, "04-06T", "367T", "EPOCH is"),
        (opm, "51:28", "51:60", "EPOCH is"),
        (opm, "2004-04-06T07:51:28", "2016-12-31T23:59:60", "EPOCH is"),
        (opm, "OPM", "CDM", "a CCSDS CDM"),
        (oem, "00:01:00 ", "00:00:00 ", "a time after"),
        (oem, "00:01:00 ", "00:01:00 1 ", "6 or 9 numbers"),
        (omm, "SGP4", "DSST", "MEAN_ELEMENT_THEORY"),
        (omm, "TEME", "GCRF", "REF_FRAME"),
        (omm, "BSTAR", "BTERM", "no BSTAR"),
        (omm, "ECCENTRICITY = 0", "ECCENTRICITY = 1", "ECCENTRICITY"),
        (omm, "ECCENTRICITY = 0.1", "ECCENTRICITY = 0.9", "SGP4 cannot|outside the Earth"),
        (tle, "34.2682", "34.2683", "checksum"),
        (tle, "  ", " ", "every space"),
        (tle, "10.824", "1O.824", "its columns"),
        (tle, "\n2", "\n3", "its line 2"),
    ],
)
def test_a_bad_file_is_refused(load, sample, old, new, words):
    assert old in sample()
    with pytest.raises(cv.InputError, match=re.escape(words).replace("\\|", "|")) as error:
        load(sample().replace(old, new))
    assert ".orbit" in str(error.value)


def test_several_spacecraft_in_a_file_are_refused(load):
    message = as_xml(opm()).partition("?>")[2]
    for text in (f"<ndm>{message}{message}</ndm>", json.dumps([omm_fields()] * 2), tle() * 2):
        with pytest.raises(cv.InputError, match="for one spacecraft"):
            load(text)


def test_a_file_from_past_the_data_is_read_with_a_warning(load):
    with pytest.warns(UserWarning, match=r"Earth-orientation data.* by 0\.\d km"):
        assert_near(start_of(load(opm().replace("2004", "2045"))), si(VALLADO["GCRF"]), 1e-3)
    with warnings.catch_warnings(action="error"):
        load(opm())


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fast", "full"])
def test_flights_go_on_past_the_data(model):
    keys = {"epoch": "2045-01-01", "truth.model": model, "truth.degree": 2}
    with pytest.warns(UserWarning, match="past the Earth-orientation data"):
        mission = cv.keep(cv.load_case("impulsive-release", keys), days=0.01, planner="algorithm-1")
    solution = cv.solve(cv.load_case("roe-out-of-plane", keys | {"orbits": 1}))
    with pytest.warns(UserWarning, match="past the Earth-orientation data"):
        flights = cv.fly(solution, runs=1, errors=False, interval=1e6)
    for result, noted in ((mission, mission), (flights, flights["flight"])):
        assert result["status"] == "solved" and "Earth-orientation" in noted["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["impulsive-reboost", "roe-in-plane-impulsive", "onoff-regroup"])
def test_other_libraries_read_and_interpolate_what_is_written(load, tmp_path, name):
    solution = cv.solve(case := cv.load_case(name))
    (first, state), (second, path) = list(messages_of(case, solution).items())[:2]
    assert first.endswith(".opm") and second.endswith(".oem")
    extra("ccsds_ndm").from_str(path)
    data = extra("ccsds_ndm").from_str(state).segment.data
    assert len(data.maneuver_parameters) == len(solution.plan[0]["impulses"])
    assert data.spacecraft_parameters.mass > 0
    assert all(burn.man_delta_mass < 0 for burn in data.maneuver_parameters)
    if case.kind == "roe":
        with pytest.raises(cv.InputError, match="mass_kg: missing"):  # A nominal one is not taken.
            load(state)

    (tmp_path / "path.oem").write_text(path)
    segments = list(extra("oem").OrbitEphemerisMessage.open(tmp_path / "path.oem"))
    assert all(len(list(segment.states)) > 1 for segment in segments)
    flight, epoch = Pilot(case, solution).as_planned(), frames.epoch_of(None)
    zero, second = extra("astropy.time").Time("2024-01-01"), extra("astropy.units").s
    longer = [part for part in flight.segments[0] if np.ptp(part[0]) > 1]
    for segment, (times, states) in zip(segments, longer, strict=False):
        for k in range(1, len(times) - 1, 1 + len(times) // 25):
            ours = states[k, :6] @ frames.from_gcrf(epoch + float(times[k]))
            assert np.linalg.norm(1e3 * segment(zero + times[k] * second).position - ours[:3]) < 0.5
    last = list(segments[-1].states)[0 if len(flight.segments[0][-1][0]) == 1 else -1]
    end = flight.states[0, :6] @ frames.from_gcrf(epoch + float(flight.segments[0][-1][0][-1]))
    assert_near(si(last.vector), end, 1e-3)
