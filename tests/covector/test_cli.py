import csv
import json
import os
import resource
import signal
import subprocess
import sys

import pytest
from common import OPTIMA, covector

import covector as cv


def test_the_main_job(tmp_path):
    run = covector("check", "onoff-establishment", "--json", "--out", tmp_path)
    result = json.loads(run.stdout)
    assert (run.returncode, result["format"], result["status"]) == (0, 1, "solved")
    assert result["cost"] == pytest.approx(OPTIMA["onoff-establishment"]["cost"], rel=1e-6)
    assert result["check"]["verdict"] == "confirmed"
    assert result["check"]["paper"]["steps"][-1]["q"] == 1e4
    assert "relaxed: cost" in run.stderr
    assert json.loads((tmp_path / "result.json").read_text()) == result
    plots = {path.stem for path in tmp_path.glob("*.png")}
    assert plots >= {"throttle", "mass", "relative-motion", "direct-against-indirect"}
    with (tmp_path / "plan.csv").open() as file:
        assert len(list(csv.DictReader(file))) == sum(
            len(entry["time"]) for entry in result["plan"]
        )


@pytest.mark.slow
def test_a_failed_solve_leaves_the_earlier_result(tmp_path):
    (tmp_path / "result.json").write_text("earlier")
    run = covector("solve", "onoff-regroup", "--set", "hardware.thrust_n=0.005", "--out", tmp_path)
    assert run.returncode == 1
    assert "DSM2's slot" in run.stdout
    assert (tmp_path / "result.json").read_text() == "earlier"
    assert json.loads((tmp_path / "unsolved.json").read_text())["status"] == "infeasible"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "hardware.thurst_n=1"], "hardware.thurst_n = 1: unknown key"),
        (
            ["--set", "hardware.mass_kg=-6"],
            "hardware.mass_kg: received -6, expected a number above 0",
        ),
        (
            ["--set", "spacecraft.DSM2.orbit.a_km=6000"],
            "spacecraft[DSM2].orbit.a_km: received 6000",
        ),
        (["--method", "euler"], "unknown method 'euler'"),
        (["--set", "tolerance"], "expected KEY=VALUE"),
    ],
)
def test_bad_input_is_one_sentence(arguments, message, tmp_path):
    run = covector("solve", "onoff-regroup", *arguments, "--out", tmp_path / "out")
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
    assert len(run.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()


def test_a_printed_case_can_be_edited_and_solved(tmp_path):
    assert "lunar-landing" in covector("cases").stdout
    text = covector("cases", "lunar-landing").stdout
    assert "from covector import Problem" in text
    (tmp_path / "mine.py").write_text(text + "print('chatter')\n")
    run = covector("solve", "mine.py", "--json", "--method", "gauss", cwd=tmp_path)
    assert json.loads(run.stdout)["cost"] == pytest.approx(0.395354363964, rel=1e-8)


def test_a_fault_in_a_python_file_names_its_line(tmp_path):
    (tmp_path / "mine.py").write_text("import covector as cv\nproblem = cv.Problem(-1)\n")
    run = covector("solve", "mine.py", cwd=tmp_path)
    assert run.returncode == 2
    assert run.stderr.startswith("error: mine.py, line 2: duration: received -1")


@pytest.mark.parametrize("name", ["problems", "validation"])
def test_a_users_file_that_hides_our_package_is_named(name, tmp_path):
    (tmp_path / f"{name}.py").write_text("")
    command = [sys.executable, "-c", "import covector; covector.solve"]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert f"{name}.py hides Covector's own package" in run.stderr


def test_ctrl_c_inside_ipopt_keeps_the_iterate_and_the_earlier_result(tmp_path):
    (tmp_path / "result.json").write_text("earlier")
    command = [sys.executable, "-m", "covector", "solve", "onoff-regroup", "--out", tmp_path]
    command += ["--set", "ipopt.print_level=5", "--set", "mesh=400"]
    # A shell's background job inherits an ignored SIGINT.
    listening = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **listening) as run:
        next(line for line in run.stderr if "complementarity" in line.lower())
        next(line for line in run.stderr if line.startswith("   2 "))
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate()[1] and run.returncode == 1
    kept = cv.load_solution(tmp_path / "unsolved.json")
    assert (kept.status, kept.reason) == ("failed", "the solve was interrupted")
    assert kept.cost == pytest.approx(0.2346, rel=0.01)
    assert (tmp_path / "result.json").read_text() == "earlier"


def test_a_disk_that_fills_up_leaves_the_earlier_result(tmp_path):
    def fill_early():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    (tmp_path / "result.json").write_text("earlier")
    command = [sys.executable, "-m", "covector", "solve", "goddard", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=fill_early)
    assert (
        run.returncode == 2 and "cannot be written" in run.stderr and "Traceback" not in run.stderr
    )
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "result.json": "earlier"
    }


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_a_read_only_folder_is_refused_before_the_solve(tmp_path):
    tmp_path.chmod(0o500)
    run = covector("solve", "goddard", "--out", tmp_path)
    assert run.returncode == 2 and "--out" in run.stderr and "relaxed" not in run.stderr
