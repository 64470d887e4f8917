import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from common import covector

from problems.catalogue import shipped
from problems.kinds import KINDS
from transcription.options import Options
from transcription.solve.parallel import Pool
from validation.papers.evidence import Claim, Item, Printed
from validation.report import report as reporting

HOSTILE = r"=1+1 <script>console.error(1)</script> <img src=missing.png> $\input{x}%"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    text = shipped()["roe-out-of-plane"].read_text()
    text = re.sub(r"^(title|name) = .*", lambda key: f"{key[1]} = '{HOSTILE}'", text, flags=re.M)
    (folder / "=a_%$.toml").write_text(text)
    run = covector(
        "report",
        "=a_%$.toml",
        "fishing",
        "srp-reconfig-limited-as-printed",
        "--out",
        "out",
        "--json",
        cwd=folder,
    )
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout) == json.loads((folder / "out/report.json").read_text())
    return folder / "out"


def test_findings_are_no_failures(folder):
    report = json.loads((folder / "report.json").read_text())
    assert report["outcomes"] == {"confirmed": 1, "inconclusive": 1, "infeasible": 1}
    assert report["versions"]["casadi"] and report["settings"]["method"] == "radau"


def test_users_text_stays_text(folder):
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script" not in page
    with (folder / "tables/summary.csv").open(encoding="utf-8") as file:
        assert list(csv.reader(file))[1][0] == "'=a_%$.toml"
    assert r"=a\_\%\$.toml &" in (folder / "tables/summary.tex").read_text(encoding="utf-8")


def test_the_page_opens_in_chromium_with_no_error_or_request(folder, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None and "COVECTOR_TEST_EXTRAS" not in os.environ:
        pytest.skip("Chromium is not installed")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--enable-logging=stderr",
        f"--user-data-dir={tmp_path}",
        "--dump-dom",
    ]

    def opened(page):
        run = subprocess.run(
            [browser, *flags, page.as_uri()],
            capture_output=True,
            text=True,
            check=True,
        )
        return run.stdout, [line for line in run.stderr.splitlines() if "CONSOLE" in line]

    document, messages = opened(folder / "index.html")
    assert "Direct over indirect" in document
    assert messages == []
    # The page's policy turns any request into a console error, as this copy shows.
    (tmp_path / "asks.html").write_text(
        document.replace("<h1>", '<img src="other.png"><h1>'), encoding="utf-8"
    )
    assert opened(tmp_path / "asks.html")[1]


def test_the_whole_report_has_every_paper_and_case():
    contents = reporting.Contents.of([], with_flights=False)
    assert list(contents.papers) == list(KINDS) and contents.methods and not contents.flights
    assert {name for name in shipped() if name.startswith(("roe", "srp"))} < set(contents.cases)


def test_a_paper_opens_with_its_items(tmp_path, monkeypatch):
    """Each paper's real items have a test of their own."""
    items = [
        Item("Table 1", "Equal", [Printed("cost", "0.50", 0.504)]),
        Item("Table 2", "Apart", [Printed("time", "0.50", 0.58)], departures="Another start."),
        Item("Fig. 1", "Denied", claims=[Claim("It is flat", False, "it rises")]),
        Item("Fig. 2", "Unseen", obstacle="No data are given."),
        Item("Fig. 3", "Long", needs_flights=True),
    ]
    monkeypatch.setattr(reporting, "items_of", lambda kind: items)
    contents = reporting.Contents(["roe-out-of-plane-impulsive"], ["roe"])
    reporting.write(reporting.gather_from(contents, Options(), Pool(1), None), tmp_path)
    report = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))
    assert list(report["item_counts"]["roe"].values()) == [1, 2, 1, 1]
    released = {"label", "printed", "ours", "tolerance", "note", "is_reproduced", "is_improved"}
    assert released < set(report["printed"]["roe"][0])
    section = (tmp_path / "index.html").read_text(encoding="utf-8").split('<h2 id="roe">')[1]
    table = section[: section.index("</table>")]
    for text in ("0.58 (+0.08) for 0.50", "Another start.", "it rises", "No data", "--flights"):
        assert text in table
    assert "<details>" in section and "<details open" not in section


@pytest.mark.slow
def test_the_page_of_one_case_from_each_paper(tmp_path):
    names = [
        "impulsive-reboost",
        "near-miss-energy",
        "onoff-regroup",
        "roe-in-plane",
        "srp-reconfig-full-energy",
    ]
    contents = reporting.Contents(names, methods=["radau"])
    report = reporting.gather_from(contents, Options(), Pool(1), None)
    reporting.write(report, tmp_path)
    assert report["outcomes"] == {"confirmed": 5}
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert all(f'<h2 id="{name}">' in page for name in [*KINDS, "methods"])
    steps = [step for case in report["cases"] for step in case["check"]["paper"]["steps"]]
    assert any(step.get("arrives") for step in steps) and "Its plan, flown" in page


def test_a_case_that_fails_appears_as_failed(tmp_path):
    lines = [
        "import covector as cv",
        "problem = cv.Problem(1)",
        "x = problem.state('x', initial=0)",
        "problem.dynamics(x=problem.control('u'))",
        "problem.maximize(problem.final(x))",
    ]
    (tmp_path / "unbounded.py").write_text("\n".join(lines))
    assert covector("report", "unbounded.py", "--out", "out", cwd=tmp_path).returncode == 1
    assert "the problem is unbounded" in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_a_bad_case_is_named_before_any_solve(tmp_path):
    run = covector("report", "goddard", "godard", "--out", tmp_path / "out")
    assert run.returncode == 2
    assert run.stderr.startswith("error: case: received 'godard'") and "1 of" not in run.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(os.name == "nt", reason="it sends a POSIX signal")
@pytest.mark.parametrize("workers", ["1", "2"])
@pytest.mark.slow
def test_an_earlier_report_survives_an_interruption(workers, tmp_path):
    (tmp_path / "index.html").write_text("earlier")
    cases = ["lunar-landing", "onoff-regroup", "onoff-establishment", "impulsive-reboost"]
    command = [
        sys.executable,
        "-m",
        "covector",
        "report",
        *cases,
        "--workers",
        workers,
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"index.html": "earlier"}
