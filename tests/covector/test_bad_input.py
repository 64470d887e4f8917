"""Bad input of many kinds, through the command, under a cap on memory and on time."""

import resource
import subprocess
import sys

import pytest

from problems.catalogue import locate

CLEAN = locate("onoff-regroup").read_text(encoding="utf-8")
MODULE = CLEAN[CLEAN.rindex("[[spacecraft]]") :]

# What replaces what in the file, and the words that the message must have.
FILES = {
    "negative": ("mass_kg = 8", "mass_kg = -8", "mass_kg: received -8"),
    "zero": ("isp_s = 60", "isp_s = 0", "isp_s: received 0"),
    "not a number": ("thrust_n = 0.08", "thrust_n = nan", "thrust_n: received nan"),
    "infinite": ("duration_s = 5800", "duration_s = inf", "duration_s: received inf"),
    "too long": ("duration_s = 5800", "duration_d = 900", "duration_d: received 900"),
    "huge integer": ("isp_s = 60", f"isp_s = {'9' * 400}", "isp_s: received 999"),
    "text": ("mass_kg = 8", 'mass_kg = "heavy"', "mass_kg: received 'heavy'"),
    "list": ("mass_kg = 8", "mass_kg = [8, 9]", "mass_kg: received [8, 9]"),
    "comma": ("thrust_n = 0.08", "thrust_n = 0,08", "line 13, 'thrust_n = 0,08': a decimal comma"),
    "quoted comma": ("thrust_n = 0.08", 'thrust_n = "0,08"', "no comma (line 13)"),
    "twice": ("isp_s = 60", "isp_s = 60\nisp_min = 1", "the quantity once (line 15)"),
    "odd space": ("isp_s = 60", "isp_s =\u00a060", "no-break space"),
    "misspelt key": ("isp_s", "ips_s", "did you mean 'isp_s'"),
    "misspelt kind": ("onoff-cluster", "onof", "kind: received 'onof'"),
    "missing": ("duration_s = 5800", "", "duration_s: missing"),
    "choice": ('"IV"', '"IX"', "mode: received 'IX'"),
    "underground": ("a_km = 6982", "a_km = 6000", "a_km: received 6000"),
    "hyperbolic": ("e = 0.0035", "e = 2", "e: received 2"),
    "crossed": ("= 5800", "= [5800, 10]", "duration_s: received [5800, 10]"),
    "same name": ("DSM3", "DSM2", "name: received 'DSM2'"),
    "nested": ("= 5800", f"= {'[' * 5000}{']' * 5000}", "nested over 20"),
    "large": ("kind", f"{'#' * 2_000_000}\nkind", "over 1,000,000 bytes"),
    "crowd": (MODULE, MODULE * 600, "at most 500"),
    "binary": (CLEAN, "\0\1\2" * 99, "case.toml"),
    "epoch": ("[earth]", "epoch = 5\n[earth]", "epoch: received 5"),
    "no message": (MODULE.splitlines()[2], 'orbit = "no.opm"', "orbit: received 'no.opm'"),
}
ARGUMENTS = {
    "nodes": ("--set mesh=1000000000", "mesh: received 1000000000"),
    "degree": ("--set degree=100000", "degree: received 100000"),
    "budget": ("--set max_nodes=1000000000000", "max_nodes: received 1000000000000"),
    "tolerance": ("--set tolerance=-1", "tolerance: received -1"),
    "method": ("--method radua", "did you mean 'radau'"),
    "no value": ("--set duration_s", "--set: received 'duration_s'"),
    "no such spacecraft": ("--set spacecraft.9.mass_kg=1", "received '9'"),
    "no folder": ("--out case.toml/results", "--out: received 'case.toml/results'"),
}
QUICK = ("quoted comma", "twice", "crowd", "nodes")


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
    resource.setrlimit(resource.RLIMIT_CPU, (15, 15))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in QUICK else pytest.mark.slow)
        for name in FILES | ARGUMENTS
    ],
)
def test_it_is_refused_by_name_and_nothing_is_written(name, tmp_path):
    old, new, words = FILES.get(name, ("", "", ""))
    arguments, words = ARGUMENTS.get(name, ("", words))
    (tmp_path / "case.toml").write_text(CLEAN.replace(old, new, 1), encoding="utf-8")
    command = [sys.executable, "-m", "covector", "solve", "case.toml", "--out", "out"]
    run = subprocess.run(
        command + arguments.split(), cwd=tmp_path, capture_output=True, text=True, preexec_fn=capped
    )
    assert run.returncode == 2 and words in run.stderr and "Traceback" not in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]
