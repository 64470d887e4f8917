"""Small problems as users type them, judged by the rules of `benchmarks/suite/run.py`."""

from pathlib import Path

import pytest
from suite import run

FILES = run.files([Path(run.__file__).with_name("everyday")])
# Cheap ones, each of another kind.
QUICK = {
    "battery_hourly_prices",
    "chained_control_limit",
    "double_well",
    "energy_at_least_time",
    "glide_cone_apex",
    "no_regeneration",
    "oscillator_least_time",
    "short_draw_window",
    "table_times_abs",
    "toll_zone",
}
CASES = [
    pytest.param(path, id=path.stem, marks=() if path.stem in QUICK else pytest.mark.slow)
    for path in FILES
]


@pytest.mark.parametrize("path", CASES)
def test_an_everyday_problem_is_right(path):
    *_, row = run.attempt(path, method=None, checks=True)
    assert row["outcome"] == "right", row


def test_the_quick_problems_exist():
    assert QUICK.issubset(path.stem for path in FILES)
