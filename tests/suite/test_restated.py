"""Published problems, restated with tables, readings and links that skip."""

from pathlib import Path

import pytest
from suite import run

FILES = run.files([Path(run.__file__).with_name("restated")])


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_it_has_the_published_optimum(path):
    row = run.apart(path, cpu=90)
    assert row["outcome"] == "right", row
