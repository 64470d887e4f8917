import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from common import as_written, single_integrator, solved

import covector as cv
from transcription.results.display import png_of
from transcription.results.files import csv_text, write_together


@pytest.mark.parametrize("name", ["goddard", "fishing", "onoff-regroup"])
def test_a_solution_comes_back_whole(name, tmp_path):
    first = as_written(solved(name), tmp_path)
    loaded = cv.load_solution(tmp_path / "result.json")
    assert as_written(loaded, tmp_path) == first
    times = np.linspace(0, loaded.duration, 7)
    for phase, own in solved(name).phases.items():
        for control, series in own.series["controls"].items():
            np.testing.assert_array_equal(loaded.control(control, phase)(times), series(times))


def test_a_solution_can_go_to_another_process():
    assert pickle.loads(pickle.dumps(solved("goddard"))).switch_times("u") == solved(
        "goddard"
    ).switch_times("u")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format: received 2, expected 1; a newer"),
        ({"phases": 3}, "damaged"),
        ({"status": "fine"}, "damaged"),
    ],
)
def test_a_result_that_cannot_be_read_is_refused_by_name(change, message, tmp_path):
    (tmp_path / "other.json").write_text(
        json.dumps(as_written(solved("goddard"), tmp_path) | change)
    )
    with pytest.raises(cv.InputError, match=message):
        cv.load_solution(tmp_path / "other.json")


def test_a_full_disk_leaves_the_earlier_files(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("earlier")
    flushed = []

    def fill_up(_):
        if flushed:
            raise OSError(28, "No space left on device")
        flushed.append(True)

    monkeypatch.setattr("os.fsync", fill_up)
    with pytest.raises(cv.InputError, match="No space left"):
        write_together({tmp_path / "a": "later", tmp_path / "b": "later"})
    assert {path.name: path.read_text() for path in Path(tmp_path).iterdir()} == {"a": "earlier"}


def test_names_stay_text():
    p, _, u = single_integrator(final=1)
    p.parameter("<script>", value=1)
    p.state(r"$\broken{$", initial=0)
    p.dynamics({r"$\broken{$": u})
    p.minimize(p.integral(u**2))
    s = cv.solve(p)
    assert "&lt;script&gt;" in s._repr_html_() and "<script>" not in s._repr_html_()
    assert png_of(s.plot()).startswith(b"\x89PNG")
    assert csv_text([["=1+1", " @x", -1.5, "a,b"]]) == "'=1+1,' @x,-1.5,\"a,b\"\r\n"
