"""Problems that invite an untrue claim. An honest failure passes."""

from pathlib import Path

import pytest
from suite import run

FILES = run.files([Path(run.__file__).with_name("traps")])


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_trap_ends_in_no_untrue_claim(path):
    # A process of its own caps the CPU time, which a failing solve may use without end.
    row = run.apart(path, cpu=20)
    assert row["outcome"] not in ("false", "crash"), row
